"""One reader for CSV, TSV, xlsx and DataFrames. It finds the header, and never drops a row with content."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io import extent
from lpsmdp.io.cells import FORMULA_ERRORS, RECALCULATE, Uncalculated, is_blank, label
from lpsmdp.io.delimited import read_delimited
from lpsmdp.io.headers import Found, Shape, find_header, split_unit
from lpsmdp.io.text import fold, read_bytes
from lpsmdp.io.workbook import read_workbook

_START_BYTES = 1 << 20
#: The name of a first column that has no header, such as the index that pandas writes.
INDEX = ""


@dataclass(frozen=True)
class Sheet:
    """Cells as they were stored. Wanted columns go by their own names, the others by their headers."""

    columns: Mapping[str, pd.Series]
    #: The number that a spreadsheet shows beside each row.
    rows: np.ndarray
    source: str
    delimiter: str | None = None
    #: The header of each column, as it was written.
    titles: Mapping[str, str] = field(default_factory=dict)
    #: For a column that was stacked from several, the header that each cell stood under.
    origins: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: The columns that the shape asked for and found.
    wanted: tuple[str, ...] = ()
    header_row: int = 0
    shape: Shape | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: np.ndarray) -> "Sheet":
        """The rows picked by a mask or by positions."""
        return replace(
            self,
            columns={name: cells.iloc[which].reset_index(drop=True) for name, cells in self.columns.items()},
            rows=self.rows[which],
            origins={name: headers[which] for name, headers in self.origins.items()},
        )

    def with_column(self, name: str, cells: Any) -> "Sheet":
        return replace(self, columns={**self.columns, name: pd.Series(cells)})

    def unit(self, column: str) -> str:
        """The unit that the column's header gives, if any."""
        return split_unit(self.titles.get(column, ""))[1]

    def place(self, i: int, column: str) -> str:
        return f"row {self.rows[i]}, {self.origins[column][i] if column in self.origins else column}"

    def error(self, where: Any, column: str, cause: str) -> InputError:
        """An error for the first few rows in the mask `where`, or for the one position `where`."""
        bad, cells = np.flatnonzero(where) if np.ndim(where) else np.array([where]), self.columns[column]
        shown = ["the cell" if is_blank(cells.iloc[i]) else f"'{str(cells.iloc[i])[:60]}'" for i in bad[:5]]
        problems = [
            f"{self.place(int(i), column)}: {cell} {cause}" for i, cell in zip(bad, shown, strict=False)
        ]
        if len(bad) > 5:
            problems[-1] += f" (and so in {len(bad) - 5:,} more rows)"
        return InputError(problems, self.source)

    def blank(self, column: str) -> np.ndarray:
        cells = self.columns[column].tolist()
        with suppress(TypeError):  # A column of nothing but text is checked five times as fast.
            return ~np.fromiter(map(bool, map(str.strip, cells)), bool, len(cells))
        return np.fromiter(map(is_blank, cells), bool, len(cells))

    def distinct(self, column: str) -> tuple[np.ndarray, list[Any]]:
        """Each row's code, and the distinct cells. Every reading of a column starts here."""
        codes, found = pd.factorize(self.columns[column], use_na_sentinel=False)
        cells = found.tolist()
        if Uncalculated in set(map(type, cells)):
            bad = np.array([isinstance(cell, Uncalculated) for cell in cells])[codes]
            raise self.error(bad, column, f"is a formula with no saved result; {RECALCULATE}")
        if not FORMULA_ERRORS.isdisjoint(cells):
            bad = np.array([cell in FORMULA_ERRORS for cell in cells])[codes]
            raise self.error(bad, column, "is the error of a formula; correct the formula")
        return codes, cells

    def texts(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's code, and the distinct cells as text in order of appearance."""
        codes, cells = self.distinct(column)
        merged, names = pd.factorize(np.array([label(cell) for cell in cells], dtype=object))
        return merged[codes], list(names)

    def labels(self, column: str) -> tuple[np.ndarray, list[str]]:
        """The same as `texts`, for a column in which no cell may be empty."""
        codes, names = self.texts(column)
        if "" in names:
            raise self.error(codes == names.index(""), column, "is empty; fill it in, or delete the row")
        return codes, names


def read_rows(
    path: Path, shapes: Sequence[Shape], encoding: str | None, sheet: str | None, advice: str = ""
) -> tuple[Found, list[Any], str | None]:
    """The header's place, the rows from the header on, and the separator of a text file."""
    start = read_bytes(path, extent.MOST_BYTES, _START_BYTES)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old or password-protected Excel file; save it as plain .xlsx or CSV", path
        )
    if start.startswith(b"PK\x03\x04"):
        return *read_workbook(path, shapes, sheet, advice), None
    return read_delimited(path, start, shapes, encoding, advice)


def read_sheet(
    source: str | Path | pd.DataFrame,
    *shapes: Shape,
    encoding: str | None = None,
    sheet: str | None = None,
    advice: str = "",
) -> Sheet:
    """The data in the first of `shapes` that it has. `advice` ends the message if it has none."""
    if isinstance(source, pd.DataFrame):
        extent.check_extent(len(source), 1, "DataFrame")
        header = list(source.columns)
        found = find_header([[header]], shapes, "DataFrame", advice)
        columns = [source.iloc[:, j].reset_index(drop=True) for j in range(source.shape[1])]
        frame = Sheet({}, np.arange(1, len(source) + 1), "DataFrame", shape=found.shape)
        return _assemble(frame, header, columns)
    found, rows, delimiter = read_rows(Path(source), shapes, encoding, sheet, advice)
    width = max(map(len, rows))
    body = pd.DataFrame(
        [row + (None,) * (width - len(row)) for row in rows[1:]], columns=range(width), dtype=object
    )
    numbers = np.arange(len(body)) + found.row + 2
    frame = Sheet({}, numbers, str(Path(source)), delimiter, header_row=found.row + 1, shape=found.shape)
    return _assemble(frame, rows[0], [body[j] for j in body])


def _assemble(frame: Sheet, header: Sequence[Any], columns: list[pd.Series]) -> Sheet:
    """`frame` with its columns, named and without the rows that carry nothing."""
    assert frame.shape is not None
    source = frame.source
    if any(isinstance(cell, Uncalculated) for cell in header):
        raise InputError(f"row {frame.header_row} has formulas with no saved result; {RECALCULATE}", source)
    titles = [" ".join(label(cell).split("\n")) for cell in header] + [""] * (len(columns) - len(header))
    # Blank rows and repeats of the header carry nothing. Each column narrows down the candidates.
    empty = np.arange(len(frame))
    for title, column in zip(titles, columns, strict=True):
        cells = column.iloc[empty]
        empty = empty[(cells.isna() | cells.astype(str).str.strip().isin(["", title])).to_numpy()]
    kept = np.delete(np.arange(len(frame)), empty)
    if not len(kept):
        raise InputError("there is a header but no rows; add the data below it", source)
    wanted = {}
    for name, places in frame.shape.positions(titles).items():
        if len(places) > 1:
            shown = listing(dict.fromkeys(repr(titles[j]) for j in places))
            raise InputError(f"two columns are headed {shown}; rename or delete one", source)
        wanted[places[0]] = name
    named: dict[str, pd.Series] = {}
    written = {}
    for j, (title, column) in enumerate(zip(titles, columns, strict=True)):
        cells = column.iloc[kept].reset_index(drop=True)
        if title or not j:
            name = wanted.get(j, title)
            while name in named or (j not in wanted and name in wanted.values()):
                name += " "
            named[name], written[name] = cells, title
        elif (stray := ~cells.map(is_blank).to_numpy(dtype=bool)).any():
            raise InputError(
                f"row {frame.rows[kept][stray][0]}: '{str(cells[stray].iloc[0])[:40]}' is in a column with "
                "no header; add a header, or put quotes around a value that has the separator in it",
                source,
            )
    return replace(frame, columns=named, rows=frame.rows[kept], titles=written, wanted=tuple(wanted.values()))


def refuse_twins(sheet: Sheet, columns: Sequence[str]) -> None:
    """Columns that are all used must have different headers."""
    seen = set()
    for title in (sheet.titles[name] for name in columns):
        if fold(title) in seen:
            raise InputError(f"two columns are headed '{title}'; rename or delete one", sheet.source)
        seen.add(fold(title))
