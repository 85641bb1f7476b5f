"""The layout with a row per inspection."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.cells import label, without_zero_decimals
from lpsmdp.io.dates import is_date
from lpsmdp.io.habits import fill_blocks, without_totals
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.records.grouping import read_grouping
from lpsmdp.records.inspections import Inspections, unused_columns
from lpsmdp.records.marks import renewals, uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.times import Times, read_times
from lpsmdp.smdp.arrays import Ints

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.IGNORECASE)


def _units(data: Sheet) -> tuple[Ints, list[str], list[str]]:
    """Each row's unit, the units' names, and remarks. "7" and "7.0" are one unit; "7" and "007" are two."""
    code, names = data.labels("unit")
    merged, distinct = pd.factorize(np.array([without_zero_decimals(name) for name in names], dtype=object))
    remarks = []
    if len(distinct) < len(names):
        remarks.append("Units written both like 7 and like 7.0 are taken as one.")
    folded = pd.Series([name.casefold() for name in distinct])
    if (twins := folded.duplicated(keep=False).to_numpy()).any():
        remarks.append(
            f"Units that differ only in letter case are kept apart: {listing(distinct[twins], 4)}."
        )
    return merged[code], list(distinct), remarks


def _with_date(data: Sheet) -> tuple[Sheet, list[str]]:
    """Beside a column of dates, a column "time" may be only the time of day."""
    dates = [name for name in data.titles if name != "time" and fold(name) in ("date", "inspectiondate")]
    cells = data.columns["time"]
    if not dates or not any(_CLOCK.fullmatch(label(cell)) for cell in cells.head(20)):
        return data, []
    days = [label(cell).removesuffix(" 00:00:00") for cell in data.columns[dates[0]]]
    joined = [f"{day} {label(clock)}" for day, clock in zip(days, cells, strict=True)]
    return data.with_column("time", joined), dates[:1]


def _check_against_dates(data: Sheet, unit: Ints, times: Times, options: Options) -> None:
    """Ask which column counts, if a column of dates puts a unit's records in another order."""
    for name in [] if times.calendar or "time" in options.columns else data.titles:
        if name != "time" and fold(name) == "date" and is_date(data.columns[name].iloc[0]):
            try:
                days = read_times(data, name, replace(options, time_unit="day", times=None)).values
            except InputError:
                continue
            order = np.lexsort((times.values, days, unit))
            stuck = (np.diff(times.values[order]) <= 0) & (np.diff(days[order]) > 0)
            if (against := stuck & (np.diff(unit[order]) == 0)).any():
                raise data.error(
                    order[against.argmax() + 1],
                    "time",
                    f"does not advance with '{name}'; choose one of the two with --time-column",
                )


def read_log(data: Sheet, options: Options) -> Inspections:
    data, joined = _with_date(without_totals(data, ["unit", "time"]))
    records, renewed = len(data), renewals(data)
    unseen = uninspected(data, "condition", options)
    data = fill_blocks(data, ["unit"])
    if 2 * np.count_nonzero(data.blank("time") & ~unseen) >= np.count_nonzero(~unseen):
        data = fill_blocks(data, ["time"])  # A date above each round of inspections.
    # A row without an inspection needs no time, unless it marks a renewal.
    kept = ~unseen | renewed
    if not kept.any():
        raise InputError(
            "every record says 'not inspected'; check --missing and --condition-column", data.source
        )
    rows = data if kept.all() else data.take(kept)
    (unit, names, remarks), times = _units(rows), read_times(rows, "time", options)
    if (grouping := read_grouping(rows, unit)) is not None:
        apart, _ = pd.factorize(unit * len(grouping.names) + grouping.code)
        if (extra := apart.max() + 1 - len(names)) > 0:
            remarks.append(f"A unit's name in two groups is taken for two units: {extra:,} more units.")
        unit, names = apart, [names[i] for i in unit[np.unique(apart, return_index=True)[1]]]
    _check_against_dates(rows, unit, times, options)
    return Inspections(
        layout="inspections",
        sheet=rows,
        history=unit,
        name=lambda i: f"unit {names[i]}",
        times=times,
        renewed=renewed[kept],
        record=np.flatnonzero(kept),
        records=records,
        units=len(names),
        unused=unused_columns(data, joined),
        remarks=tuple(remarks),
        grouping=grouping,
    )
