"""Undoes what people do to make a spreadsheet readable: rows of totals, and values written once per block.

Every repair is reported in a warning.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lpsmdp.errors import listing, warn
from lpsmdp.io.cells import blank_mask, is_blank, label, plain_text
from lpsmdp.io.numbers import parse_number_any_mark
from lpsmdp.io.sheet import Sheet

#: The words that mark a row of totals or other summary figures.
_TOTAL_WORD = (
    r"(?:(?:sub|grand)[ -]?)?(?:totals?|sum|summe|gesamt|totaal|totale|average|avg|mean|median|count)"
)
#: Text that starts or ends with such a word: "Subtotal pumps" or "Pumps total:".
_TOTAL_PHRASE = re.compile(rf"{_TOTAL_WORD}\b.*|.*\s{_TOTAL_WORD}:?", re.IGNORECASE)
#: Such a word alone, for a row that could otherwise be data.
_TOTAL_WORD_ALONE = re.compile(rf"{_TOTAL_WORD}\s*:?", re.IGNORECASE)
#: The relative error allowed in a total, since one that was saved as it is shown has only a few digits.
_TOTAL_TOLERANCE = 1e-3


def without_totals(sheet: Sheet, keys: Sequence[str]) -> Sheet:
    """Return the sheet without its rows of totals. `keys` are the columns that identify a row of data.

    Such a row starts with a word like "Total" and has no other key. Or it is the last, has no key at all,
    and holds a column's sum. With one key column, the word alone must mark it.
    """
    key_is_filled = {key: ~sheet.blank(key) for key in keys}
    key_count = np.sum(list(key_is_filled.values()), axis=0)
    is_total = _labelled_as_total(sheet, keys, key_count)
    if keys and key_count[-1] == 0 and not is_total[-1]:
        is_total[-1] = any(_ends_with_sum(sheet, column) for column in sheet.columns)
    if not is_total.any() or is_total.all():
        return sheet
    warn(f"{sheet.source}: row {listing(sheet.rows[is_total])} holds totals, and is skipped")
    return sheet.take(~is_total)


def _may_start_with_total(first_cells: list[Any]) -> np.ndarray:
    """Return a mask that rules out most rows by their first cells, without a look at each in turn."""
    text = plain_text(first_cells)
    if text is None or re.search(_TOTAL_WORD, text.lower()):
        return np.ones(len(first_cells), dtype=bool)
    return blank_mask(first_cells)


def _labelled_as_total(sheet: Sheet, keys: Sequence[str], key_count: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that start with a word like "Total" and have no other key.

    `key_count` is the number of filled key cells in each row.
    """
    cells = {name: column.to_numpy() for name, column in sheet.columns.items()}
    candidate_rows = np.flatnonzero(key_count <= 1)
    candidate_rows = candidate_rows[
        _may_start_with_total(next(iter(cells.values()))[candidate_rows].tolist())
    ]
    has_all_keys = key_count == len(keys)

    # A word that is a label in a row with all its keys is a label everywhere.
    data_labels: set[str] = set()
    if len(keys) > 1 and len(candidate_rows) > 0:
        for key in keys:
            data_labels.update(map(label, set(cells[key][has_all_keys])))

    is_total = np.zeros(len(sheet), dtype=bool)
    for row in candidate_rows.tolist():
        first_column = next(name for name in cells if not is_blank(cells[name][row]))
        first_cell = cells[first_column][row]
        if not isinstance(first_cell, str):
            continue
        has_other_key = first_column not in keys and key_count[row] > 0
        if has_other_key or label(first_cell) in data_labels:
            continue
        pattern = _TOTAL_WORD_ALONE if has_all_keys[row] else _TOTAL_PHRASE
        is_total[row] = bool(pattern.fullmatch(first_cell.strip()))
    return is_total


def _ends_with_sum(sheet: Sheet, column: str) -> bool:
    """Return whether the column's last cell is the nonzero sum of the two or more above it."""
    *above, last = map(parse_number_any_mark, sheet.columns[column].tolist())
    return len(above) > 1 and last != 0 and math.isclose(np.nansum(above), last, rel_tol=_TOTAL_TOLERANCE)


def fill_blocks(sheet: Sheet, keys: Sequence[str]) -> Sheet:
    """Return the sheet with labels carried down, in the key columns where they are written once per block.

    A column is read that way only if it is written that way throughout; a gap in any other is an omission.
    A block is a run of one label that is written nowhere else, or, with several keys, a run in which
    nothing changes in all of them, or in those to the left.
    """
    blank_masks = {key: sheet.blank(key) for key in sheet.columns if key in keys}
    if not any(blank.any() for blank in blank_masks.values()):
        return sheet
    filled_keys = _keys_written_per_block(sheet, blank_masks)
    for key in filled_keys:
        cells = sheet.columns[key].to_numpy()
        sheet = sheet.with_column(key, cells[_last_filled_row(blank_masks[key])])
    if filled_keys:
        warn(
            f"{sheet.source}: {listing(filled_keys)}: written once per block, so carried down to the empty "
            "cells"
        )
    return sheet


def _keys_written_per_block(sheet: Sheet, blank_masks: Mapping[str, np.ndarray]) -> list[str]:
    """Return the keys whose blanks are explained by blocks. `blank_masks` has the keys from left to right."""
    carried_codes = {}
    for key, blank in blank_masks.items():
        codes, _ = sheet.texts(key)
        carried_codes[key] = codes[_last_filled_row(blank)]
    # Entry [j, i] says whether the j-th key, once carried down, is the same in row i as in the row above.
    same_as_above = np.array([np.r_[False, np.diff(codes) == 0] for codes in carried_codes.values()])

    block_keys = []
    for j, (key, blank) in enumerate(blank_masks.items()):
        if not blank.any() or blank[0]:
            continue
        distinct_label_count = len(np.unique(carried_codes[key][~blank]))
        if distinct_label_count == np.count_nonzero(~blank):
            block_keys.append(key)
        elif len(blank_masks) > 1:
            all_keys_repeat = same_as_above.all(axis=0)
            leading_keys_repeat = same_as_above[: j + 1].all(axis=0)
            if np.array_equal(blank, all_keys_repeat) or np.array_equal(blank, leading_keys_repeat):
                block_keys.append(key)
    return block_keys


def _last_filled_row(blank: np.ndarray) -> np.ndarray:
    """Return, for each row, the nearest row at or above it that is not blank."""
    return np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))


def fill_groups(sheet: Sheet, columns: Sequence[str], group: np.ndarray, what: str) -> Sheet:
    """Return the sheet with each group's value in all its rows, in columns filled on first rows only.

    `group` gives each row's group, and `what` is the name for a group in the warning.
    """
    _, first_row_of_group, group_index = np.unique(group, return_index=True, return_inverse=True)
    first_row = first_row_of_group[group_index]
    is_later_row = first_row != np.arange(len(group))
    if not is_later_row.any():
        return sheet
    filled_columns = [name for name in columns if np.array_equal(sheet.blank(name), is_later_row)]
    for name in filled_columns:
        sheet = sheet.with_column(name, sheet.columns[name].to_numpy()[first_row])
    if filled_columns:
        warn(
            f"{sheet.source}: {listing(filled_columns)}: given only on the first row of each {what}, so "
            "taken for all of it"
        )
    return sheet
