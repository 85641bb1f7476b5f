"""The layouts in which a row has a start and an end: pairs of inspections, and lifetimes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io import extent
from lpsmdp.io.habits import without_totals
from lpsmdp.io.numbers import read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.grouping import read_grouping
from lpsmdp.records.inspections import Inspections, stacked, unused_columns
from lpsmdp.records.marks import failures, renewals, uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.times import Times, read_lengths, read_times
from lpsmdp.smdp.arrays import Mask

LIFETIME_CONDITIONS = "working", "failed"


def _repeated(data: Sheet, options: Options) -> tuple[Sheet, tuple[str, ...]]:
    """Each row as often as its column "count" says."""
    if "count" not in data.columns:
        return data, ()
    count = read_numbers(data, ["count"], options.decimal)["count"]
    if (bad := (count < 0) | (count % 1 != 0) | (count.sum() == 0)).any():
        raise data.error(bad, "count", "is not a number of units; correct it, or rename the column")
    extent.check_extent(int(count.sum()), 1, data.source)
    remark = f"Each row counts as often as '{data.titles['count']}' says."
    return data.take(np.repeat(np.arange(len(data)), count.astype(int))), (remark,)


def _two_per_row(layout: str, data: Sheet, sheet: Sheet, times: Times, kept: Mask) -> Inspections:
    """Inspections for a layout in which each row of `data` that is `kept` has a start and an end."""
    rows, grouping = np.flatnonzero(kept), read_grouping(data.take(kept))
    return Inspections(
        layout=layout,
        sheet=sheet,
        history=np.repeat(rows, 2),
        name=lambda _: "the unit",
        times=times,
        renewed=np.zeros(2 * len(rows), dtype=bool),
        record=np.repeat(rows, 2),
        records=len(data),
        units=len(data.texts("unit")[1]) if "unit" in data.columns else len(data),
        unused=unused_columns(data),
        grouping=grouping and grouping.repeated(2),
    )


def _complete(data: Sheet, columns: Sequence[str], options: Options) -> Mask:
    kept = ~np.any([uninspected(data, column, options) for column in columns], axis=0)
    if not kept.any():
        raise InputError(
            f"no row has all of {', '.join(columns)}; check --missing and the columns", data.source
        )
    return kept


def read_pairs(data: Sheet, options: Options) -> Inspections:
    data, remarks = _repeated(without_totals(data, ["before", "after"]), options)
    kept = _complete(data, ["before", "after"], options) & ~uninspected(data, "interval", Options())
    rows = data.take(kept)
    lengths = read_lengths(rows, "interval", options)
    times = replace(lengths, values=np.column_stack([0 * lengths.values, lengths.values]).ravel())
    found = _two_per_row("pairs", data, stacked(rows, ["before", "after"]), times, kept)
    renewed = np.column_stack([np.zeros(len(rows), dtype=bool), renewals(rows)]).ravel()
    return replace(found, renewed=renewed, remarks=remarks, aged=False)


def read_lifetimes(data: Sheet, options: Options) -> Inspections:
    names = options.conditions or LIFETIME_CONDITIONS
    if len(names) != 2 or options.bands:
        raise InputError(
            f"lifetimes show only two conditions, working and failed, and not {listing(names, 10)}; use a "
            "scenario or --conditions with two, and no --bands",
            data.source,
        )
    key = "unit" if "unit" in data.columns else "time"
    data, remarks = _repeated(without_totals(data, [key]), options)
    kept = _complete(data, ["event"], options) & ~uninspected(data, "time", Options())
    rows = data.take(kept)
    failed = failures(rows)
    has_entry = "entry" in rows.columns
    late = ~uninspected(rows, "entry", Options()) if has_entry else np.zeros(len(rows), dtype=bool)
    times = _spans(rows, late, options)
    if options.layout is None and key == "unit" and not has_entry:
        watched = pd.Series(np.where(failed, -1 - np.arange(len(rows)), rows.texts("unit")[0]))
        if (again := watched.duplicated().to_numpy()).any():
            raise rows.error(
                again.argmax(),
                "unit",
                "is still working in two rows, as in a log of inspections; if so, name its column of "
                "conditions with --condition-column, and otherwise give --layout lifetimes",
            )
    ends = rows.with_column("entry", [names[0]] * len(rows)).with_column("event", np.array(names)[failed * 1])
    found = _two_per_row("lifetimes", data, stacked(ends, ["entry", "event"]), times, kept)
    if has_entry and (new := np.count_nonzero(~late)):
        remarks += (f"Units with no entry are taken as watched from new: {new:,} of them.",)
    return replace(found, remarks=remarks, aged=not times.calendar)


def _spans(rows: Sheet, late: Mask, options: Options) -> Times:
    """The start and the end of each row's observation, in turn. The `late` rows have an entry."""
    times = read_times(rows, "time", options, ages=True)
    entry = np.zeros(len(rows))
    if times.calendar and not late.all():
        raise rows.error(
            late.argmin(),
            "time",
            "is a date or a year, not an age; give each unit's start in a column 'entry'",
        )
    if late.any():
        # The entry is on the scale of the time, unless its own header says otherwise.
        titles = {"entry": rows.titles["entry" if rows.unit("entry") else "time"]}
        alike = replace(
            options, time_unit=times.unit, times=options.times or (None if times.calendar else "numbers")
        )
        entry[late] = read_times(replace(rows.take(late), titles=titles), "entry", alike, ages=True).values
    if (bad := (times.values < entry) | ((entry < 0) & (not times.calendar))).any():
        raise rows.error(bad, "time", "is before the unit's entry, or that is negative; give both as ages")
    return replace(times, values=np.column_stack([entry, times.values]).ravel())
