"""Checks whether a column may hold numbers of units: those that a row stands for, or those that failed."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.rows import sampled_numbers, sampled_rows
from lpsmdp.records.spare_columns import (
    AMOUNT,
    COUNT,
    DURATION,
    INSPECTED,
    LAST_SEEN,
    NUMBER,
    UNIT,
    as_argument,
    header_says,
    spare_columns,
)
from lpsmdp.smdp.arrays import Floats, Mask

#: Among so many counts, some would be equal.
_MOST_DISTINCT_COUNTS = 20
#: Counts nearly always include one this small, and measurements seldom do.
_SMALL_COUNT = 2
#: A column of events seldom has a greater code.
_MOST_CODES = 6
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
    least_single = max(_LEAST_SINGLE_FAILURES, _LEAST_SHARE_SINGLE * len(is_single))
    if not working.any() or is_single.sum() < least_single:
        return False
    return bool(values.min() > 0 and np.median(values[working]) > _SMALL_COUNT)


def _rows_all_differ(sheet: Sheet) -> bool:
    """Return whether no two rows say the same, as in a table where equal rows were merged."""
    rows = sampled_rows(sheet)
    used_cells = pd.DataFrame({name: sheet.columns[name].iloc[rows] for name in sheet.wanted})
    return not used_cells.duplicated().any()


def _bounds_are_classes(sheet: Sheet) -> bool:
    """Return whether most rows begin where the one above ends, as in a table of frequencies."""
    if "lower" not in sheet.wanted or "unit" in sheet.wanted:
        return False
    follows = sampled_numbers(sheet, "lower")[1:] == sampled_numbers(sheet, "upper")[:-1]
    return follows.sum() > max(1, len(follows) / 2) and _rows_all_differ(sheet)


def _has_small_count(values: Floats) -> bool:
    return bool(0 < values.min() <= _SMALL_COUNT)


def _is_headed_like_counts(sheet: Sheet, title: str, values: Floats) -> bool:
    """Return whether the header speaks for counts. One that may mean something else needs more to agree."""
    if header_says(title, COUNT):
        return True
    if "unit" in sheet.wanted or _is_numbering(values):
        return False
    if header_says(title, NUMBER) or title.startswith("#"):
        return True
    return header_says(title, AMOUNT) and _has_small_count(values)


def _may_be_counts(sheet: Sheet, title: str, values: Floats) -> bool:
    if header_says(title, NUMBER) or header_says(title, AMOUNT):
        return True
    if "unit" in sheet.wanted or header_says(title, UNIT):
        return False
    return _has_small_count(values) and len(np.unique(values)) > 2 and _rows_all_differ(sheet)


def check_unnamed_counts(sheet: Sheet, working: Mask | None = None) -> tuple[str, ...]:
    """Ask if a spare column is likely to hold counts of units. Return a caution if one only may."""
    if "count" in sheet.wanted:
        return ()
    cautions: list[str] = []
    for column in spare_columns(sheet):
        title = sheet.titles[column]
        values = sampled_numbers(sheet, column)
        is_filled = ~np.isnan(values)
        values = values[is_filled]
        # Equal counts leave the rates as they are, unless an empty cell stands for one unit.
        if not _are_whole_numbers(values) or values.max() < 2 or (is_filled.all() and np.ptp(values) == 0):
            continue
        is_likely = _is_headed_like_counts(sheet, title, values)
        if not is_likely and (_is_numbering(values) or header_says(title, DURATION)):
            continue
        if not is_likely and working is not None:
            is_working = working[sampled_rows(sheet)][is_filled]
            is_likely = _only_survivors_are_grouped(values, is_working) or _bounds_are_classes(sheet)
        option = f"--count-column {as_argument(title)}"
        if is_likely:
            raise InputError(
                f"'{title}' may say how many units each row stands for. If so, give {option}; if each row is "
                f"one unit, give --ignore-column {as_argument(title)}",
                sheet.source,
            )
        if not cautions and _may_be_counts(sheet, title, values):
            cautions.append(f"Each row is taken for one unit. If '{title}' says how many, give {option}.")
    return tuple(cautions)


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
    distinct_failures = np.unique(failures)
    # Codes for the kinds of end are few, and are numbered without gaps.
    are_unlike_codes = len(distinct_failures) > 2 and failures.max() > min(
        len(distinct_failures), _MOST_CODES
    )
    ranks = {}
    for column in candidates:
        title = sheet.titles[column]
        if header_says(title, DURATION) or header_says(title, LAST_SEEN):
            continue
        says_inspected = header_says(title, INSPECTED)
        says_count = any(header_says(title, words) for words in (COUNT, NUMBER, AMOUNT))
        if not (says_inspected or are_unlike_codes or (says_count and len(distinct_failures) > 2)):
            continue
        totals = sampled_numbers(sheet, column)[is_filled]
        if _are_whole_numbers(totals) and (totals >= failures).all() and totals.max() > 1:
            ranks[title] = (says_inspected, says_count, not _is_numbering(totals))
    if not ranks:
        return
    count_title = max(ranks, key=ranks.__getitem__)
    title = sheet.titles["event"]
    codes = listing((f"{value:g}" for value in distinct_failures), 8)
    raise InputError(
        f"'{title}' may be a number of units. If so many of those under '{count_title}' were found failed, "
        f"each at its only inspection, give --found-failed-column {as_argument(title)} --count-column "
        f"{as_argument(count_title)}. If {codes} are codes, say which are failures with --failed",
        sheet.source,
    )
