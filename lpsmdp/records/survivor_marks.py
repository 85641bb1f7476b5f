"""Reads times such as "739+" or ">739", by which a table of lives marks a unit that still worked."""

import re

import numpy as np

from lpsmdp.io.cells import label
from lpsmdp.io.numbers import is_number
from lpsmdp.io.sheet import Sheet
from lpsmdp.smdp.arrays import Mask

#: A plus after a time, or a "greater than" before it.
_MARK = re.compile(r"\A(?:>=?|\u2265)\s*|\s*\+\Z")
_MARK_CHARACTERS = "+>\u2265"


def without_survivor_marks(sheet: Sheet) -> tuple[Sheet, Mask]:
    """Return the sheet with bare numbers in its column "time", and a mask of those that had a mark."""
    is_marked = np.zeros(len(sheet), dtype=bool)
    if sheet.columns["time"].dtype.kind != "O":
        return sheet, is_marked
    code, cells = sheet.distinct("time")
    text = "".join(map(str, cells))
    if not any(character in text for character in _MARK_CHARACTERS):
        return sheet, is_marked
    bare_cells = np.array(cells, dtype=object)
    has_mark = np.zeros(len(cells), dtype=bool)
    for position, cell in enumerate(cells):
        bare, mark_count = _MARK.subn("", label(cell))
        if mark_count and is_number(bare):
            bare_cells[position] = bare
            has_mark[position] = True
    return sheet.with_column("time", bare_cells[code]), has_mark[code]
