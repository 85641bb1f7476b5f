"""Reads the column that says to which group of a fleet each record belongs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.tidying import fill_blocks
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True)
class Grouping:
    """The groups in the records, each as it is first spelled, and the group of each row."""

    names: tuple[str, ...]
    #: Each row's position in `names`.
    code: Ints


def repeat_rows(grouping: Grouping | None, count: int) -> Grouping | None:
    """Return the grouping of the inspections, for a layout that has `count` of them in each row."""
    if grouping is None:
        return None
    return replace(grouping, code=np.repeat(grouping.code, count))


def _merge_spellings(spellings: list[str]) -> tuple[Ints, tuple[str, ...]]:
    """Return each spelling's group, or -1 for a blank, and the groups' names. Letter case does not count."""
    names = [without_zero_decimals(spelling) for spelling in spellings]
    keys = np.array([name.casefold() for name in names], dtype=object)
    keys[keys == ""] = None
    group_of_spelling, _ = pd.factorize(keys)
    _, first_spellings = np.unique(group_of_spelling, return_index=True)
    return group_of_spelling, tuple(names[index] for index in first_spellings if spellings[index])


def read_grouping(sheet: Sheet, unit: Ints | None = None) -> Grouping | None:
    """Return each row's group, or None if there is no such column.

    A group may be written once per block of rows or, given each row's `unit`, once for each unit.
    """
    if "group" not in sheet.wanted:
        return None
    spelling_of_row, spellings = fill_blocks(sheet, ["group"]).texts("group")
    group_of_spelling, names = _merge_spellings(spellings)
    group = pd.Series(group_of_spelling[spelling_of_row])
    group = group.where(group >= 0)
    if unit is not None:
        by_unit = group.groupby(unit)
        has_one_group = by_unit.transform("nunique") == 1
        group = group.fillna(by_unit.transform("min").where(has_one_group))
    is_blank = group.isna().to_numpy()
    if is_blank.any():
        raise sheet.error(is_blank, "group", "is empty; fill it in, or delete the row")
    return Grouping(names, group.to_numpy(dtype=np.intp))
