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
from lpsmdp.records.times import Times
from lpsmdp.records.watch import read_column_like
from lpsmdp.smdp.arrays import Floats, Mask

#: Up to this share of the rows may be wrong through slips of the pen.
_MOST_SHARE_OF_SLIPS = 0.2
#: The relative error of a sum of times that were rounded.
_ROUNDING = 5e-3


def sampled_times(sheet: Sheet, column: str, times: Times, options: Options) -> Floats:
    """Return a spare column in the `sampled_rows`, on the scale of `times`. What is no such time is NaN."""
    numbers = sampled_numbers(sheet, column)
    if not times.calendar and np.isnan(numbers).all():
        return numbers
    try:
        return read_column_like(sheet.take(sampled_rows(sheet)), column, times, options, ("*", "."))
    except InputError:
        return np.full(len(numbers), np.nan)


def check_time_since_entry(events: Events, times: Times, options: Options) -> None:
    """Ask if the times seem to count from each unit's entry, and not from when it was new."""
    sheet = events.sheet
    if events.calendar or "entry" not in sheet.wanted:
        return
    rows = sampled_rows(sheet)
    entry = events.start[rows]
    time = events.time[rows]
    # One or two early rows are slips, and are refused by row.
    many_are_early = np.count_nonzero(time < entry) > max(1, _MOST_SHARE_OF_SLIPS * len(rows))
    if not entry.any() or ("time" in options.columns and not many_are_early):
        return
    finding = f"'{times.title}' seems to count from '{sheet.titles['entry']}', and not from new"
    for column in spare_columns(sheet):
        if np.allclose(sampled_times(sheet, column, times, options), entry + time, rtol=_ROUNDING):
            title = sheet.titles[column]
            remedy = f"give --time-column {as_argument(title)}"
            if not many_are_early:
                remedy += f"; if it does count from new, give --time-column {as_argument(times.title)}"
            raise InputError(f"{finding}, since '{title}' is their sum; {remedy}", sheet.source)
    if many_are_early:
        row = sheet.rows[rows[np.argmax(time < entry)]]
        raise InputError(
            f"{finding}, since it is the smaller in row {row} and others. If so, name the age at the end "
            f"with --time-column, or give --ignore-column {as_argument(sheet.titles['entry'])}; otherwise "
            "give both on one scale",
            sheet.source,
        )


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
