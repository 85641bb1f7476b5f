"""What the layouts with a row per unit or per life share: counts of rows, and rows that lack a time."""

import numpy as np
import pandas as pd

from lpsmdp.io import size_limits
from lpsmdp.io.numbers import looks_numeric, parse_number_any_mark, read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.marks import uninspected
from lpsmdp.records.options import Options
from lpsmdp.smdp.arrays import Floats, Ints, Mask

#: So many rows, spread over the file, show what a spare column holds.
_ROWS_EXAMINED = 2000


def expand_counts(sheet: Sheet, options: Options) -> tuple[Sheet, tuple[str, ...]]:
    """Return the sheet with each row as often as its column "count" says, and a remark if it has one."""
    if "count" not in sheet.wanted:
        return sheet, ()
    counts = read_numbers(sheet, ["count"], options.decimal)["count"]
    is_invalid = (counts < 0) | (counts % 1 != 0) | (counts.sum() == 0)
    if is_invalid.any():
        raise sheet.error(is_invalid, "count", "is not a number of units; correct it, or rename the column")
    size_limits.check_size(int(counts.sum()), 1, sheet.source)
    remark = f"Each row counts as often as '{sheet.titles['count']}' says."
    repeated_rows = np.repeat(np.arange(len(sheet)), counts.astype(int))
    return sheet.take(repeated_rows), (remark,)


def original_rows(sheet: Sheet) -> Mask:
    """Return a mask of the rows that are not copies made by a count."""
    return np.r_[True, np.diff(sheet.rows) != 0]


def sampled_rows(sheet: Sheet) -> Ints:
    """Return the positions of some rows from all over the file. None is a copy made by a count."""
    rows = np.flatnonzero(original_rows(sheet))
    return rows[:: 1 + len(rows) // _ROWS_EXAMINED]


def sampled_numbers(sheet: Sheet, column: str) -> Floats:
    """Return a column's numbers in the `sampled_rows`. Other cells are NaN, as is all of a column of text."""
    cells = sheet.columns[column].iloc[sampled_rows(sheet)]
    if not looks_numeric(cells):
        return np.full(len(cells), np.nan)
    code, distinct_cells = pd.factorize(cells, use_na_sentinel=False)
    return np.array([parse_number_any_mark(cell) for cell in distinct_cells])[code]


def rows_with_time(sheet: Sheet, column: str) -> Mask:
    """Return a mask of the rows with a value in a column of times, to which --missing does not apply."""
    return ~uninspected(sheet, column, Options())
