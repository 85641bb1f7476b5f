"""Reads the rows of a CSV or TSV file. The separator is the one under which the header is found."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from lpsmdp.errors import InputError
from lpsmdp.io import size_limits
from lpsmdp.io.headers import HeaderLocation, Shape, find_header
from lpsmdp.io.text import decode, decode_start, read_bytes, unicode_encoding

#: The separators that are tried. The earlier one wins a tie.
_DELIMITERS = ",;\t|"
#: The size limits are checked once per this many rows, which keeps the count out of a Python loop.
_BATCH_ROWS = 10_000


def read_delimited(
    path: Path, first_bytes: bytes, shapes: Sequence[Shape], encoding: str | None, advice: str
) -> tuple[HeaderLocation, list[Any], str]:
    """Return the header's location, the rows from the header on, and the separator.

    The header is looked for in `first_bytes`, the start of the file.
    """
    source = str(path)
    text = decode_start(first_bytes, path, encoding)
    header = find_header([_first_rows(text, delimiter) for delimiter in _DELIMITERS], shapes, source, advice)
    delimiter = _DELIMITERS[header.candidate]
    likely_encoding = unicode_encoding(first_bytes) or encoding or "utf-8"
    try:
        _check_size(path, likely_encoding, delimiter, header.row)
        text = decode(read_bytes(path, size_limits.MOST_BYTES), source, encoding)
        all_rows = _split_rows(io.StringIO(text), delimiter)
        rows = list(map(tuple, islice(all_rows, header.row, None)))
    except csv.Error as error:
        raise InputError(
            f"cannot be split into cells ({error}); look for a quote that is never closed", source
        ) from None
    return header, rows, delimiter


def _split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    """Return the rows in which the header may be, as far as this separator can split them."""
    rows: list[list[str]] = []
    with suppress(csv.Error):  # With the wrong separator, a long line is one overlong cell.
        rows.extend(islice(_split_rows(io.StringIO(text), delimiter), size_limits.HEAD_ROWS))
    return rows


def _check_size(path: Path, encoding: str, delimiter: str, header_row: int) -> None:
    """Refuse a file with too many rows or cells, from a pass that keeps none of them."""
    row_count = 0
    max_width = 0
    with path.open(encoding=encoding, errors="replace") as file:
        rows = islice(_split_rows(file, delimiter), header_row, None)
        widths = map(len, rows)
        while batch := list(islice(widths, _BATCH_ROWS)):
            row_count += len(batch)
            max_width = max(max_width, *batch)
            size_limits.check_size(row_count - 1, max_width, str(path))
