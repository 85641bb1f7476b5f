"""The rows of a CSV or TSV file."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from lpsmdp.errors import InputError
from lpsmdp.io import extent
from lpsmdp.io.headers import Found, Shape, find_header
from lpsmdp.io.text import decode, decode_start, read_bytes, unicode_encoding

_DELIMITERS = ",;\t|"
_BATCH = 10_000


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _head(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(_split(io.StringIO(text), delimiter), extent.HEAD_ROWS))
    except csv.Error:  # With the wrong separator, a long line is one overlong cell.
        return rows
    return rows


def _measure(path: Path, encoding: str, delimiter: str, top: int) -> None:
    """Refuse a file that is too large, from a pass that keeps nothing."""
    count = width = 0
    with path.open(encoding=encoding, errors="replace") as file:
        widths = map(len, islice(_split(file, delimiter), top, None))
        while batch := list(islice(widths, _BATCH)):
            count, width = count + len(batch), max(width, *batch)
            extent.check_extent(count - 1, width, str(path))


def read_delimited(
    path: Path, start: bytes, shapes: Sequence[Shape], encoding: str | None, advice: str
) -> tuple[Found, list[Any], str]:
    """The header's place, the rows from the header on, and the separator. `start` opens the file."""
    source, text = str(path), decode_start(start, path, encoding)
    found = find_header([_head(text, d) for d in _DELIMITERS], shapes, source, advice)
    delimiter = _DELIMITERS[found.reading]
    try:
        _measure(path, unicode_encoding(start) or encoding or "utf-8", delimiter, found.row)
        text = decode(read_bytes(path, extent.MOST_BYTES), source, encoding)
        return (
            found,
            list(map(tuple, islice(_split(io.StringIO(text), delimiter), found.row, None))),
            delimiter,
        )
    except csv.Error as error:
        raise InputError(
            f"cannot be split into cells ({error}); look for a quote that is never closed", source
        ) from None
