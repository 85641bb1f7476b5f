"""Checks whether a column may hold numbers of units: those that a row stands for, or those that failed."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.rows import sampled_numbers, sampled_rows
from lpsmdp.records.spare_columns import (
    COUNT,
    DURATION,
    INSPECTED,
    LAST_SEEN,
    NUMBER_OF,
    UNIT,
    WEIGHT,
    as_argument,
    header_says,
    spare_columns,
)
from lpsmdp.smdp.arrays import Floats, Mask

#: Among so many counts, some would be equal.
_MOST_DISTINCT_COUNTS = 20
#: Counts nearly always include one this small, and measurements seldom do.
_SMALL_COUNT = 2
#: So many failures that stand alone, and this share of them all, are a pattern.
_LEAST_SINGLE_FAILURES = 5
_LEAST_SHARE_SINGLE = 0.8


def _are_whole_numbers(values: Floats) -> bool:
    """Return whether there are values, and all are among 0, 1, 2 and so on."""
    return len(values) > 0 and bool(np.isfinite(values).all() and ((values >= 0) & (values % 1 == 0)).all())


def _is_numbering(values: Floats) -> bool:
    """Return whether the values seem to number the rows or the units."""
    steps = np.diff(values)
    distinct_count = len(np.unique(values))
    if distinct_count > 2 and (np.isin(steps, (0, 1)).all() or (steps > 0).all()):
        return True
    return distinct_count == len(values) > _MOST_DISTINCT_COUNTS


def _only_survivors_are_grouped(values: Floats, working: Mask) -> bool:
    """Return whether failures come one by one and working units in batches, as in most tables of lives."""
    is_single = values[~working] == 1
    if not working.any() or is_single.sum() < max(
        _LEAST_SINGLE_FAILURES, _LEAST_SHARE_SINGLE * len(is_single)
    ):
        return False
    return bool(values.min() > 0 and np.median(values[working]) > _SMALL_COUNT)


def _rows_all_differ(sheet: Sheet) -> bool:
    """Return whether no two rows say the same, as in a table where equal rows were merged."""
    rows = sampled_rows(sheet)
    used_cells = pd.DataFrame({name: sheet.columns[name].iloc[rows] for name in sheet.wanted})
    return not used_cells.duplicated().any()


def check_unnamed_counts(sheet: Sheet, working: Mask | None = None) -> tuple[str, ...]:
    """Ask if a spare column is likely to hold counts of units. Return a caution if one only may."""
    if "count" in sheet.wanted:
        return ()
    names_units = "unit" in sheet.wanted
    cautions = []
    for column in spare_columns(sheet):
        title = sheet.titles[column]
        values = sampled_numbers(sheet, column)
        is_filled = ~np.isnan(values)
        values = values[is_filled]
        # Equal counts leave the rates as they are, unless an empty cell stands for one unit.
        if not _are_whole_numbers(values) or values.max() < 2 or (is_filled.all() and np.ptp(values) == 0):
            continue
        is_likely = header_says(title, COUNT)
        if not is_likely and _is_numbering(values):
            continue
        has_small_count = values.min() <= _SMALL_COUNT
        is_number = header_says(title, NUMBER_OF) or title.startswith("#")
        is_weight = header_says(title, WEIGHT)
        if not names_units:
            is_likely |= is_number or (is_weight and has_small_count)
        if working is not None and not header_says(title, DURATION):
            is_likely |= _only_survivors_are_grouped(values, working[sampled_rows(sheet)][is_filled])
        option = f"--count-column {as_argument(title)}"
        if is_likely:
            raise InputError(
                f"'{title}' may say how many units each row stands for. If so, give {option}; if each row is "
                f"one unit, give --ignore-column {as_argument(title)}",
                sheet.source,
            )
        is_explained = names_units or header_says(title, DURATION) or header_says(title, UNIT)
        fits_counts = has_small_count and values.min() > 0 and len(np.unique(values)) > 2
        if is_number or is_weight or (fits_counts and not is_explained and _rows_all_differ(sheet)):
            cautions.append(f"Each row is taken for one unit. If '{title}' says how many, give {option}.")
    return tuple(cautions[:1])


def refuse_tallies_as_events(sheet: Sheet) -> None:
    """Ask if the "events" seem to be numbers of failures, among the units that another column counts."""
    failures = sampled_numbers(sheet, "event")
    is_filled = ~np.isnan(failures)
    failures = failures[is_filled]
    if not _are_whole_numbers(failures):
        return
    candidates = spare_columns(sheet)
    if "count" in sheet.wanted:
        candidates = ["count"]
    has_many_values = len(np.unique(failures)) > 2
    totals_columns = {}
    for column in candidates:
        title = sheet.titles[column]
        says_inspected = header_says(title, INSPECTED) and not header_says(title, LAST_SEEN)
        if not says_inspected and not has_many_values:
            continue
        totals = sampled_numbers(sheet, column)[is_filled]
        if _are_whole_numbers(totals) and (totals >= failures).all() and totals.max() > 1:
            totals_columns[title] = (
                says_inspected,
                header_says(title, COUNT) or header_says(title, NUMBER_OF),
            )
    if not totals_columns:
        return
    count_title = max(totals_columns, key=totals_columns.__getitem__)
    title = sheet.titles["event"]
    codes = listing((f"{value:g}" for value in np.unique(failures)), 8)
    raise InputError(
        f"'{title}' may be a number of units. If so many of those under '{count_title}' were found failed, "
        f"each at its only inspection, give --found-failed-column {as_argument(title)} --count-column "
        f"{as_argument(count_title)}. If {codes} are codes, say which are failures with --failed",
        sheet.source,
    )
