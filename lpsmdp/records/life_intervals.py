"""Turns lives into intervals between the conditions working and failed, and accounts for the records."""

import numpy as np

from lpsmdp.errors import InputError, listing
from lpsmdp.records.account import Reading, counted, total_time
from lpsmdp.records.intervals import Intervals
from lpsmdp.records.lifetimes import Lifetimes
from lpsmdp.records.lives import Lives
from lpsmdp.records.options import Options

#: The conditions of lifetimes, unless the user or the scenario names two others.
_CONDITIONS = ("working", "failed")


def _condition_names(options: Options, source: str) -> tuple[str, ...]:
    names = tuple(options.conditions or _CONDITIONS)
    if len({name.casefold() for name in names}) != 2 or len(names) != 2 or options.bands or options.best:
        raise InputError(
            f"lifetimes show only two conditions, working and failed, and not {listing(names, 10)}; use a "
            "scenario or --conditions with two, and no --bands or --best",
            source,
        )
    return names


def _as_intervals(records: Lifetimes, lives: Lives, conditions: tuple[str, ...]) -> Intervals:
    """Return an interval for each life. The fit rests on the lives; these give it scales and checks."""
    end = np.where(lives.bounded, (lives.lower + lives.upper) / 2, lives.lower)
    age = None
    # The test for ageing needs the age at each failure.
    if records.has_ages and not lives.bounded.any():
        age = lives.entry
    return Intervals(
        conditions=conditions,
        before=np.zeros(len(end), dtype=np.intp),
        after=lives.failed.astype(np.intp),
        length=end - lives.entry,
        exact_failures=True,
        age=age,
        sheet=records.sheet,
        end=lives.row,
        lives=lives,
    )


def _summary(records: Lifetimes, lives: Lives) -> str:
    """Return a sentence such as "41 units, 48 failures in 25,363 days; each row is ..."."""
    failures = counted(int(lives.failed.sum()), "failure")
    exposure = total_time((lives.lower - lives.entry).sum(), records.times.unit)
    totals = f"{counted(records.units, 'unit')}, {failures} in {exposure}"
    if lives.bounded.any():
        totals += " or more"
    return f"{totals}; {records.meaning}."


def read_life_intervals(records: Lifetimes, options: Options) -> tuple[Intervals, Reading, list[str]]:
    """Return the intervals to fit, the account of the records, and cautions for the user."""
    source = records.sheet.source
    conditions = _condition_names(options, source)
    lives = records.lives
    lives = lives.subset(lives.failed | (lives.lower > lives.entry))
    intervals = _as_intervals(records, lives, conditions)
    if not intervals.length.any():
        raise InputError("no unit is watched for any time, so there is nothing to fit; add records", source)

    used_count = int(np.count_nonzero(np.bincount(lives.row)))
    skipped = {
        "not_inspected": records.record_count - len(records.sheet),
        "no_time": len(records.sheet) - used_count,
    }
    reading = Reading(
        layout=records.layout,
        records=records.record_count,
        used=used_count,
        skipped={reason: count for reason, count in skipped.items() if count},
        intervals=len(lives.row) + skipped["no_time"],
        split=0,
        renewals=0,
        unused_columns=records.unused_columns,
        remarks=(*records.remarks, *records.times.remarks),
        summary=_summary(records, lives),
    )
    return intervals, reading, list(records.cautions)
