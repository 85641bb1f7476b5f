"""One reader for CSV, TSV, xlsx and DataFrames. It finds the header, and never drops a row with content."""

import csv
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from .output import unprotect
from .text import decode, fold, read_bytes

MOST_BYTES = 400_000_000
MOST_ROWS = 5_000_000
_MOST_CELLS = 100_000_000
_HEADER_SEARCH = 60

Wanted = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Sheet:
    """Cells as they were stored. Wanted columns go by their own names, the others by their headers."""

    columns: dict[str, pd.Series]
    #: The number that a spreadsheet shows beside each row.
    rows: np.ndarray
    source: str
    delimiter: str | None = None

    def error(self, where: Any, column: str, cause: str) -> InputError:
        """An error for the first few rows in the mask `where`."""
        bad, cells = np.flatnonzero(where), self.columns[column]
        shown = ["the cell" if is_blank(cells.iloc[i]) else f"'{str(cells.iloc[i])[:60]}'" for i in bad[:5]]
        problems = [
            f"row {self.rows[i]}, {column}: {cell} {cause}" for i, cell in zip(bad, shown, strict=False)
        ]
        if len(bad) > 5:
            problems[-1] += f" (and so in {len(bad) - 5:,} more rows)"
        return InputError(problems, self.source)

    def labels(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's code, and the distinct labels as text in order of appearance."""
        codes, distinct = pd.factorize(self.columns[column], use_na_sentinel=False)
        merged, names = pd.factorize(np.array([label(cell) for cell in distinct], dtype=object))
        if (blank := (names == "")[merged][codes]).any():
            raise self.error(blank, column, "is empty; fill it in, or delete the row")
        return merged[codes], list(names)


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell))


def label(cell: Any) -> str:
    if isinstance(cell, str):
        return unprotect(unicodedata.normalize("NFC", cell).strip())
    if is_blank(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def read_sheet(
    source: str | Path | pd.DataFrame,
    required: Wanted,
    optional: Wanted | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    """`required` and `optional` map each column to the headers it may have."""
    wanted = {**required, **(optional or {})}
    if isinstance(source, pd.DataFrame):
        _find_header([[list(source.columns)]], required, "DataFrame")
        columns = [source.iloc[:, j].reset_index(drop=True) for j in range(source.shape[1])]
        return _assemble(
            list(source.columns), columns, np.arange(1, len(source) + 1), wanted, "DataFrame", None
        )
    path = Path(source)
    raw, name = read_bytes(path, MOST_BYTES), str(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old or password-protected Excel file; save it as plain .xlsx or CSV", name
        )
    delimiter = None
    if raw.startswith(b"PK\x03\x04"):
        top, rows = _workbook_rows(raw, required, sheet, name)
    else:
        top, rows, delimiter = _text_rows(decode(raw, name, encoding), required, name)
    header, width = rows[top], max(map(len, rows[top:]))
    if width * (len(rows) - top) > _MOST_CELLS:
        raise InputError(f"more than the limit of {_MOST_CELLS:,} cells; delete unused columns", name)
    body = pd.DataFrame(
        [row + (None,) * (width - len(row)) for row in rows[top + 1 :]], columns=range(width), dtype=object
    )
    columns = [body[j] for j in body]
    return _assemble(header, columns, np.arange(len(body)) + top + 2, wanted, name, delimiter)


def _missing(row: Iterable[Any], required: Wanted) -> list[str]:
    present = {fold(cell) for cell in row}
    return [name for name, headers in required.items() if not present & {fold(h) for h in headers}]


def _find_header(
    readings: Sequence[Sequence[Sequence[Any]]], required: Wanted, source: str
) -> tuple[int, int]:
    """Which reading of the file has the header, and in which row."""
    rows = [
        (len(_missing(row, required)), i, r)
        for r, rows in enumerate(readings)
        for i, row in enumerate(rows)
        if len(row)
    ]
    if not rows:
        raise InputError(f"there is nothing in it; start with a header row: {', '.join(required)}", source)
    lacking, top, reading = min(rows)
    if lacking:
        row = readings[reading][top]
        raise InputError(
            f"no column is headed {listing(repr(required[name][0]) for name in _missing(row, required))}; "
            "the headers found "
            f"are {listing((repr(str(cell)[:30]) for cell in row if not is_blank(cell)), 10)}. Rename or "
            "add it",
            source,
        )
    return reading, top


def _too_long(source: str) -> InputError:
    return InputError(f"more than the limit of {MOST_ROWS:,} rows; split or aggregate the data", source)


def _text_rows(text: str, required: Wanted, source: str) -> tuple[int, list[Any], str]:
    if text.count("\n") > MOST_ROWS + _HEADER_SEARCH:
        raise _too_long(source)
    delimiters = ",;\t|"
    try:
        heads = [
            list(
                islice(
                    csv.reader(io.StringIO(text[:100_000]), delimiter=d, skipinitialspace=True),
                    _HEADER_SEARCH,
                )
            )
            for d in delimiters
        ]
        reading, top = _find_header(heads, required, source)
        rows = list(
            map(tuple, csv.reader(io.StringIO(text), delimiter=delimiters[reading], skipinitialspace=True))
        )
    except csv.Error as error:
        raise InputError(
            f"cannot be split into cells ({error}); look for a quote that is never closed", source
        ) from None
    return top, rows, delimiters[reading]


def _workbook_rows(raw: bytes, required: Wanted, sheet: str | None, source: str) -> tuple[int, list[Any]]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MOST_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MOST_BYTES // 10**6} MB; save it as CSV", source
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which are not read.
            pages = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
            if sheet is not None and sheet not in (titles := [page.title for page in pages]):
                raise InputError(f"no sheet is called '{sheet}'; choose from {listing(titles)}", source)
            pages = [page for page in pages if sheet in (None, page.title)]
            for page in pages:
                page.reset_dimensions()  # Some programs record a wrong size, which would drop rows.
            heads = [list(islice(page.values, _HEADER_SEARCH)) for page in pages]
            reading, top = _find_header(heads, required, source)
            fitting = [
                p.title
                for p, head in zip(pages, heads, strict=True)
                if any(not _missing(r, required) for r in head)
            ]
            if len(fitting) > 1:
                raise InputError(
                    f"the sheets {listing(fitting)} all have these columns; choose one with --sheet", source
                )
            return top, [tuple(row) for row in pages[reading].values]
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in whichever of several parsers meets the damage.
        raise InputError(
            "cannot be read as an .xlsx workbook; save it again as .xlsx or CSV", source
        ) from None


def _assemble(
    header: Sequence[Any],
    columns: list[pd.Series],
    rows: np.ndarray,
    wanted: Wanted,
    source: str,
    delimiter: str | None,
) -> Sheet:
    if len(rows) > MOST_ROWS:
        raise _too_long(source)
    titles = [label(cell) for cell in header] + [""] * (len(columns) - len(header))
    # Blank rows and repeats of the header carry nothing. Each column narrows down the candidates.
    empty = np.arange(len(rows))
    for title, column in zip(titles, columns, strict=True):
        cells = column.iloc[empty]
        empty = empty[(cells.isna() | cells.astype(str).str.strip().isin(["", title])).to_numpy()]
    kept = np.delete(np.arange(len(rows)), empty)
    if not len(kept):
        raise InputError("there is a header but no rows; add the data below it", source)
    folded = [fold(title) for title in titles]
    names = {}
    for name, headers in wanted.items():
        if present := [fold(h) for h in headers if fold(h) in folded]:
            names[present[0]] = name
    named: dict[str, pd.Series] = {}
    for j, (title, column) in enumerate(zip(titles, columns, strict=True)):
        cells = column.iloc[kept].reset_index(drop=True)
        if title and folded.count(folded[j]) > 1:
            raise InputError(f"two columns are headed '{title}'; rename or delete one", source)
        if title:
            named[names.get(folded[j], f"{title} " if title in names.values() else title)] = cells
        elif j and (stray := ~cells.map(is_blank).to_numpy(dtype=bool)).any():  # Column 1 may be an index.
            raise InputError(
                f"row {rows[kept][stray][0]}: '{str(cells[stray].iloc[0])[:40]}' is in a column with no "
                "header; add a "
                "header, or put quotes around a value that has the separator in it",
                source,
            )
    return Sheet(named, rows[kept], source, delimiter)
