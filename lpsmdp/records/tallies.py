"""Reads the layout that has, for each age, how many units were inspected and how many were found failed."""

from dataclasses import replace

import numpy as np

from lpsmdp.io.numbers import read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.tidying import without_totals
from lpsmdp.records.lifetimes import Lifetimes, read_failures
from lpsmdp.records.options import Options
from lpsmdp.records.outcomes import Outcomes
from lpsmdp.records.rows import expand_counts, original_rows, rows_with_time


def read_tallies(sheet: Sheet, options: Options) -> Lifetimes:
    """Return a life for each unit that was inspected. One that was found failed ended before that age."""
    sheet = without_totals(sheet, ["time"])
    numbers = read_numbers(sheet, ["count", "found_failed"], options.decimal)
    found = numbers["found_failed"]
    is_invalid = (found < 0) | (found % 1 != 0) | (found > numbers["count"])
    if is_invalid.any():
        raise sheet.error(
            is_invalid,
            "found_failed",
            f"is not a number of units from 0 to that under '{sheet.titles['count']}'; correct it, or name "
            "the column of all units inspected with --count-column",
        )
    units, remarks = expand_counts(sheet, options)
    counts = numbers["count"].astype(int)
    position = np.arange(len(units))
    position_in_row = position - np.maximum.accumulate(np.where(original_rows(units), position, 0))
    has_failed = position_in_row < np.repeat(found, counts)
    meaning = (
        f"of the units under '{sheet.titles['count']}', each inspected once, those under "
        f"'{sheet.titles['found_failed']}' had failed before then"
    )
    outcomes = Outcomes(np.zeros_like(has_failed), has_failed, ~has_failed, meaning)
    has_time = rows_with_time(units, "time")
    lifetimes = read_failures("tallies", units, outcomes, has_time, replace(options, each_row="life"))
    return replace(lifetimes, remarks=(*remarks, *lifetimes.remarks))
