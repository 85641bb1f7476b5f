"""Reads the layouts in which a row has a start and an end: pairs of inspections, and lifetimes.

Each row becomes a history of two inspections.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io import size_limits
from lpsmdp.io.numbers import read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.tidying import without_totals
from lpsmdp.records.grouping import read_grouping, repeat_rows
from lpsmdp.records.inspections import Inspections, stack_conditions, unused_columns
from lpsmdp.records.marks import read_failures, read_renewals, uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.times import Times, read_lengths, read_times
from lpsmdp.smdp.arrays import Floats, Mask

#: The conditions of lifetimes, unless the user or the scenario names two others.
LIFETIME_CONDITIONS = ("working", "failed")


def _expand_counts(sheet: Sheet, options: Options) -> tuple[Sheet, tuple[str, ...]]:
    """Return the sheet with each row as often as its column "count" says, and a remark if it has one."""
    if "count" not in sheet.columns:
        return sheet, ()
    counts = read_numbers(sheet, ["count"], options.decimal)["count"]
    is_invalid = (counts < 0) | (counts % 1 != 0) | (counts.sum() == 0)
    if is_invalid.any():
        raise sheet.error(is_invalid, "count", "is not a number of units; correct it, or rename the column")
    size_limits.check_size(int(counts.sum()), 1, sheet.source)
    remark = f"Each row counts as often as '{sheet.titles['count']}' says."
    repeated_rows = np.repeat(np.arange(len(sheet)), counts.astype(int))
    return sheet.take(repeated_rows), (remark,)


def _rows_with_conditions(sheet: Sheet, columns: Sequence[str], options: Options) -> Mask:
    """Return a mask of the rows in which none of `columns` says "not inspected"."""
    is_complete = ~np.any([uninspected(sheet, column, options) for column in columns], axis=0)
    if not is_complete.any():
        raise InputError(
            f"no row has all of {', '.join(columns)}; check --missing and the columns", sheet.source
        )
    return is_complete


def _rows_with_time(sheet: Sheet, column: str) -> Mask:
    """Return a mask of the rows with a value in a column of times, to which --missing does not apply."""
    return ~uninspected(sheet, column, Options())


def _interleave(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.column_stack([starts, ends]).ravel()


def _two_per_row(layout: str, sheet: Sheet, is_kept: Mask, conditions: Sheet, times: Times) -> Inspections:
    """Return the inspections of the kept rows. `conditions` and `times` have each start and end in turn."""
    rows = np.flatnonzero(is_kept)
    grouping = read_grouping(sheet.take(is_kept))
    unit_count = len(sheet)
    if "unit" in sheet.columns:
        unit_count = len(sheet.texts("unit")[1])
    return Inspections(
        layout=layout,
        sheet=conditions,
        history=np.repeat(rows, 2),
        describe_history=lambda _: "the unit",
        times=times,
        renewed=np.zeros(2 * len(rows), dtype=bool),
        record=np.repeat(rows, 2),
        record_count=len(sheet),
        units=unit_count,
        unused_columns=unused_columns(sheet),
        grouping=repeat_rows(grouping, 2),
    )


def read_pairs(sheet: Sheet, options: Options) -> Inspections:
    """Return two inspections for each row: "before" at time zero, and "after" when the interval is over."""
    ends = ["before", "after"]
    sheet, remarks = _expand_counts(without_totals(sheet, ends), options)
    is_kept = _rows_with_conditions(sheet, ends, options) & _rows_with_time(sheet, "interval")
    pairs = sheet.take(is_kept)
    lengths = read_lengths(pairs, "interval", options)
    times = replace(lengths, values=_interleave(np.zeros_like(lengths.values), lengths.values))
    inspections = _two_per_row("pairs", sheet, is_kept, stack_conditions(pairs, ends), times)
    renewed = _interleave(np.zeros(len(pairs), dtype=bool), read_renewals(pairs))
    return replace(inspections, renewed=renewed, remarks=remarks, has_ages=False)


def _read_entries(lives: Sheet, end_times: Times, options: Options) -> Floats:
    """Read the column "entry" on the scale of `end_times`, unless its own header gives a unit."""
    title = lives.titles["time"]
    if lives.unit("entry"):
        title = lives.titles["entry"]
    kind = options.times
    if kind is None and not end_times.calendar:
        kind = "numbers"
    entry_options = replace(options, time_unit=end_times.unit, times=kind)
    retitled = replace(lives, titles={"entry": title})
    return read_times(retitled, "entry", entry_options, are_ages=True).values


def _observation_times(lives: Sheet, has_entry: Mask, options: Options) -> Times:
    """Return the start and the end of each row's observation, in turn. The default start is age zero."""
    end_times = read_times(lives, "time", options, are_ages=True)
    if end_times.calendar and not has_entry.all():
        raise lives.error(
            has_entry.argmin(),
            "time",
            "is a date or a year, not an age; give each unit's start in a column 'entry'",
        )
    entries = np.zeros(len(lives))
    if has_entry.any():
        entries[has_entry] = _read_entries(lives.take(has_entry), end_times, options)
    is_invalid = end_times.values < entries
    if not end_times.calendar:
        is_invalid |= entries < 0
    if is_invalid.any():
        raise lives.error(
            is_invalid, "time", "is before the unit's entry, or that is negative; give both as ages"
        )
    return replace(end_times, values=_interleave(entries, end_times.values))


def _refuse_log_of_inspections(lives: Sheet, failed: Mask) -> None:
    """Raise if a unit is censored twice: it can fail many times, but only its last life is unfinished."""
    unit, _ = lives.texts("unit")
    censored_rows = np.flatnonzero(~failed)
    is_repeat = pd.Series(unit[censored_rows]).duplicated().to_numpy()
    if is_repeat.any():
        raise lives.error(
            censored_rows[is_repeat.argmax()],
            "unit",
            "is still working in two rows, as in a log of inspections; if so, name its column of "
            "conditions with --condition-column, and otherwise give --layout lifetimes",
        )


def _lifetime_conditions(lives: Sheet, failed: Mask, names: Sequence[str]) -> Sheet:
    """Return the condition at the start and the end of each life, in turn. Each starts as working."""
    working_name, failed_name = names
    lives = lives.with_column("entry", [working_name] * len(lives))
    lives = lives.with_column("event", np.where(failed, failed_name, working_name))
    return stack_conditions(lives, ["entry", "event"])


def read_lifetimes(sheet: Sheet, options: Options) -> Inspections:
    """Return two inspections for each row: working at its entry, and working or failed at its time."""
    names = options.conditions or LIFETIME_CONDITIONS
    if len(names) != 2 or options.bands:
        raise InputError(
            f"lifetimes show only two conditions, working and failed, and not {listing(names, 10)}; use a "
            "scenario or --conditions with two, and no --bands",
            sheet.source,
        )
    has_unit_column = "unit" in sheet.columns
    has_entry_column = "entry" in sheet.columns
    key_column = "unit" if has_unit_column else "time"
    sheet, remarks = _expand_counts(without_totals(sheet, [key_column]), options)
    is_kept = _rows_with_conditions(sheet, ["event"], options) & _rows_with_time(sheet, "time")
    lives = sheet.take(is_kept)
    failed = read_failures(lives)

    has_entry = np.zeros(len(lives), dtype=bool)
    if has_entry_column:
        has_entry = _rows_with_time(lives, "entry")
        without_entry = np.count_nonzero(~has_entry)
        if without_entry:
            remarks += (f"Units with no entry are taken as watched from new: {without_entry:,} of them.",)
    times = _observation_times(lives, has_entry, options)
    if options.layout is None and has_unit_column and not has_entry_column:
        _refuse_log_of_inspections(lives, failed)

    conditions = _lifetime_conditions(lives, failed, names)
    inspections = _two_per_row("lifetimes", sheet, is_kept, conditions, times)
    return replace(inspections, remarks=remarks, has_ages=not times.calendar)
