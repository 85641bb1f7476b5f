"""Checks whether failures that are read as exact may only have been found at their times."""

import numpy as np

from lpsmdp.errors import InputError
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.options import Options
from lpsmdp.records.outcomes import Outcomes
from lpsmdp.records.repeats import Events
from lpsmdp.records.rival_times import sampled_times
from lpsmdp.records.rows import sampled_rows
from lpsmdp.records.spare_columns import (
    INSPECTION,
    LAST_SEEN,
    LATE_ENTRY,
    LOWER_BOUND,
    as_argument,
    header_says,
    spare_columns,
)
from lpsmdp.records.times import Times
from lpsmdp.smdp.arrays import Floats, Mask

#: Under a header that says nothing, so many failures must lie after a column's values.
_LEAST_FAILURES = 3


def bounds_options(sheet: Sheet, column: str) -> str:
    """Return the options by which each failure lies between a column and the row's time."""
    lower = as_argument(sheet.titles[column])
    return f"--lower-column {lower} --upper-column {as_argument(sheet.titles['time'])}"


def _only_failures_have_spans(lower: Floats, time: Floats, working: Mask) -> bool:
    """Return whether working units were last seen at their own time, and most failed ones before it."""
    is_at_end = np.isclose(lower[working], time[working], rtol=1e-12, atol=0)
    if not working.any() or working.all() or not is_at_end.all():
        return False
    return bool((lower < time)[~working].mean() > 0.5)


def _check_entry(events: Events, options: Options) -> tuple[str, ...]:
    """Ask if the column taken for the entry leaves no working unit any time. If it was named, caution."""
    sheet = events.sheet
    if "entry" not in sheet.wanted or events.unit.max() < events.history().max():
        return ()
    if not _only_failures_have_spans(events.start, events.time, events.working):
        return ()
    title = sheet.titles["entry"]
    finding = (
        f"No unit that still worked is watched for any time after '{title}'. If that is when a unit was last "
        f"seen working, give {bounds_options(sheet, 'entry')}"
    )
    # One such unit may be chance.
    if "entry" in options.columns or np.count_nonzero(events.working) == 1:
        return (f"{finding} instead.",)
    raise InputError(
        f"{finding}; if its watch begins there, give --entry-column {as_argument(title)}", sheet.source
    )


def check_lower_bounds(events: Events, times: Times, options: Options) -> tuple[str, ...]:
    """Ask if a column seems to say when each unit was last seen working, or return a caution."""
    sheet = events.sheet
    if events.working.all():
        return ()
    rows = sampled_rows(sheet)
    time = events.time[rows]
    working = events.working[rows]
    for column in spare_columns(sheet):
        title = sheet.titles[column]
        says_bound = header_says(title, LAST_SEEN) or header_says(title, LOWER_BOUND)
        says_start = header_says(title, LATE_ENTRY)
        if events.calendar and not (says_bound or says_start):
            continue
        lower = sampled_times(sheet, column, times, options)
        is_inside = (lower > events.start[rows]) & (lower < time) & ~working
        if (lower > time).any() or not is_inside.any():
            continue
        is_enough = says_start or is_inside.sum() >= _LEAST_FAILURES
        if not says_bound and not (is_enough and _only_failures_have_spans(lower, time, working)):
            continue
        other_reading = f"if the times of failure are exact, give --ignore-column {as_argument(title)}"
        if says_start:
            other_reading = f"if its watch begins there, give --entry-column {as_argument(title)}"
        raise InputError(
            f"'{title}' may be when each unit was last seen working. If a failure lies between that and "
            f"'{times.title}', give {bounds_options(sheet, column)}; {other_reading}",
            sheet.source,
        )
    return _check_entry(events, options)


def late_entry_cautions(events: Events, times: Times, options: Options) -> tuple[str, ...]:
    """Return a caution if a spare column may be the age from which each unit was watched."""
    sheet = events.sheet
    if events.calendar or "entry" in sheet.wanted:
        return ()
    rows = sampled_rows(sheet)
    ends = events.time[rows]
    for column in spare_columns(sheet, LATE_ENTRY):
        values = sampled_times(sheet, column, times, options)
        if (values > ends).any() or not (values > 0).any():
            continue
        title = sheet.titles[column]
        caution = (
            f"'{title}' is not used. If a row's watch begins there, the rate is too low; give "
            f"--entry-column {as_argument(title)}."
        )
        # A span beside a working unit can only be one of service.
        if not (values < ends)[events.working[rows]].any():
            caution += f" If the unit was last seen working then, give {bounds_options(sheet, column)}."
        return (caution,)
    return ()


def check_times_of_inspection(events: Events, outcomes: Outcomes, options: Options) -> tuple[str, ...]:
    """Ask if a header says that failures were found at inspections. After --failed, only caution."""
    sheet = events.sheet
    if not outcomes.failure_values or options.failed_before or events.failed_before.any():
        return ()
    titles = [sheet.titles["time"], sheet.titles["event"]]
    values = as_argument(",".join(outcomes.failure_values))
    remedy = f"If the units were only found failed then, give --failed-before {values}"
    says_inspection = any(header_says(title, INSPECTION) for title in titles)
    if says_inspection and not options.failed:
        raise InputError(
            f"'{titles[0]}' may be the time of an inspection, and not that of a failure. {remedy}; if they "
            f"failed just then, give --failed {values}",
            sheet.source,
        )
    if says_inspection:
        return (f"Each failure is taken to be just at '{titles[0]}'. {remedy} in place of --failed.",)
    return ()
