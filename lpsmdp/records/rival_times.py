"""Checks whether a spare column of a file of lifetimes may be the real start or end of each life."""

import numpy as np

from lpsmdp.errors import InputError, listing
from lpsmdp.io.numbers import looks_numeric
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.records.options import Options
from lpsmdp.records.repeats import Events
from lpsmdp.records.rows import sampled_numbers, sampled_rows
from lpsmdp.records.spare_columns import (
    DURATION,
    INSTALLED,
    LATE_ENTRY,
    UNIT,
    as_argument,
    header_says,
    spare_columns,
)
from lpsmdp.smdp.arrays import Floats, Mask


def late_entry_cautions(events: Events) -> tuple[str, ...]:
    """Return a caution if a spare column may be the age from which each unit was watched."""
    sheet = events.sheet
    if events.calendar or "entry" in sheet.wanted:
        return ()
    ends = sampled_numbers(sheet, "time")
    for column in spare_columns(sheet, LATE_ENTRY):
        values = sampled_numbers(sheet, column)
        if not (values > ends).any() and (values > 0).any():
            title = sheet.titles[column]
            return (
                f"'{title}' is not used. If a row's watch begins there, the rate is too low; give "
                f"--entry-column {as_argument(title)}.",
            )
    return ()


def _ends_at_one_time(values: Floats, working: Mask) -> bool:
    """Return whether the working units pile up at the greatest value, as at the end of a test."""
    is_greatest = values == values.max()
    if (is_greatest & working).sum() < max(3, working.sum() / 2):
        return False
    return len(np.unique(values[~working])) > 2 and is_greatest[~working].mean() < 0.5


def check_rival_times(sheet: Sheet, working: Mask, options: Options) -> tuple[str, ...]:
    """Ask which column is the life, if a header such as "age" was taken and another fits as well.

    "age" is often a covariate, so beside it any other measurement gets a caution.
    """
    title = sheet.titles["time"]
    if "time" in options.columns or fold(title).startswith(("time", "life")):
        return ()
    is_age = fold(title).startswith("age")
    measurements = []
    for column in spare_columns(sheet):
        rival = sheet.titles[column]
        if header_says(rival, INSTALLED) or header_says(rival, LATE_ENTRY):
            continue
        if not looks_numeric(sheet.columns[column]):
            continue
        values = sampled_numbers(sheet, column)
        if header_says(rival, DURATION) or (
            is_age and _ends_at_one_time(values, working[sampled_rows(sheet)])
        ):
            raise InputError(
                f"both '{title}' and '{rival}' may be the time of each life; give --time-column "
                f"{as_argument(title)} or --time-column {as_argument(rival)}",
                sheet.source,
            )
        if (values > 0).all() and len(np.unique(values)) > 2 and not header_says(rival, UNIT):
            measurements.append(f"'{rival}'")
    if not is_age or not measurements:
        return ()
    return (
        f"'{title}' is taken for the length of each life. If that is {listing(measurements, 3)} instead, "
        "name it with --time-column.",
    )
