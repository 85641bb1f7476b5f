"""Undoes what people do to make a spreadsheet readable: rows of totals, and things written once per block."""

import math
import re
from collections.abc import Sequence

import numpy as np

from lpsmdp.errors import listing, warn
from lpsmdp.io.cells import is_blank, label
from lpsmdp.io.numbers import either_number
from lpsmdp.io.sheet import Sheet

_WORD = r"(?:(?:sub|grand)[ -]?)?(?:totals?|sum|summe|gesamt|totaal|totale|average|avg|mean|median|count)"
_TOTAL = re.compile(rf"{_WORD}\b.*|.*\s{_WORD}:?", re.IGNORECASE)
_ONLY_TOTAL = re.compile(rf"{_WORD}\s*:?", re.IGNORECASE)
#: A total that was saved as it is shown has only a few digits.
_SHOWN_DIGITS = 1e-3


def _is_sum(sheet: Sheet, column: str) -> bool:
    *above, last = map(either_number, sheet.columns[column].tolist())
    return len(above) > 1 and last != 0 and math.isclose(np.nansum(above), last, rel_tol=_SHOWN_DIGITS)


def without_totals(sheet: Sheet, keys: Sequence[str]) -> Sheet:
    """Drop rows of totals, and say so. `keys` are the columns that identify a row of data.

    Such a row starts with a word like "Total" and has no other key. Or it is the last, has no key at all,
    and holds a column's sum. With one key, the word alone must mark it.
    """
    filled = {key: ~sheet.blank(key) for key in keys}
    count = np.sum(list(filled.values()), axis=0)
    cells = {name: column.to_numpy() for name, column in sheet.columns.items()}
    total = np.zeros(len(sheet), dtype=bool)
    candidates = np.flatnonzero(count <= 1)
    # A word that is a label in a complete row is a label everywhere.
    complete = count == len(keys)
    labels = {label(c) for k in keys for c in set(cells[k][complete])} if keys[1:] and len(candidates) else ()
    for i in candidates.tolist():
        name = next(name for name in cells if not is_blank(cells[name][i]))
        word = cells[name][i]
        if isinstance(word, str) and (name in keys or not count[i]) and label(word) not in labels:
            total[i] = bool((_ONLY_TOTAL if complete[i] else _TOTAL).fullmatch(word.strip()))
    if keys and not count[-1] and not total[-1]:
        total[-1] = any(_is_sum(sheet, name) for name in cells)
    if not total.any() or total.all():
        return sheet
    warn(f"{sheet.source}: row {listing(sheet.rows[total])} holds totals, and is skipped")
    return sheet.take(~total)


def _carried(blank: np.ndarray) -> np.ndarray:
    """For each row, the nearest row at or above it that is not blank."""
    return np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))


def fill_blocks(sheet: Sheet, keys: Sequence[str]) -> Sheet:
    """Carry labels down where they are written once per block, and say so.

    A column is read that way only if it keeps to the habit throughout; a gap in any other is an omission.
    A block is a run of one label that is written nowhere else, or, with several keys, a run in which
    nothing changes in all of them, or in those to the left.
    """
    blank = {key: sheet.blank(key) for key in sheet.columns if key in keys}
    if not any(gaps.any() for gaps in blank.values()):
        return sheet
    codes = {key: sheet.texts(key)[0][_carried(gaps)] for key, gaps in blank.items()}
    same = np.array([np.r_[False, np.diff(code) == 0] for code in codes.values()])
    done = []
    for j, (key, gaps) in enumerate(blank.items()):
        once = len(np.unique(codes[key][~gaps])) == np.count_nonzero(~gaps)
        runs = [same.all(axis=0), same[: j + 1].all(axis=0)] if len(blank) > 1 else []
        if gaps.any() and not gaps[0] and (once or any(np.array_equal(gaps, run) for run in runs)):
            sheet = sheet.with_column(key, sheet.columns[key].to_numpy()[_carried(gaps)])
            done.append(key)
    if done:
        warn(f"{sheet.source}: {listing(done)}: written once per block, so carried down to the empty cells")
    return sheet


def fill_groups(sheet: Sheet, columns: Sequence[str], group: np.ndarray, what: str) -> Sheet:
    """Give each group's value to all its rows, in columns that are filled on every group's first row only."""
    _, first, which = np.unique(group, return_index=True, return_inverse=True)
    later = first[which] != np.arange(len(group))
    done = [name for name in columns if later.any() and np.array_equal(sheet.blank(name), later)]
    for name in done:
        sheet = sheet.with_column(name, sheet.columns[name].to_numpy()[first[which]])
    if done:
        warn(
            f"{sheet.source}: {listing(done)}: given only on the first row of each {what}, so taken for all "
            "of it"
        )
    return sheet
