"""Reads the layout that has a row per inspection: a log."""

import re
from dataclasses import replace

import numpy as np

from lpsmdp.errors import InputError
from lpsmdp.io.cells import label
from lpsmdp.io.dates import is_date
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.io.tidying import fill_blocks, without_totals
from lpsmdp.records.grouping import read_grouping
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.marks import read_renewals, uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.spare_columns import unused_columns
from lpsmdp.records.times import Times, read_times
from lpsmdp.records.units import check_shared_names, read_units, separate_by_group
from lpsmdp.smdp.arrays import Ints

#: A time with no date, such as 18:00 or 6:00:30 PM.
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.IGNORECASE)


def _join_date_and_time(sheet: Sheet) -> tuple[Sheet, list[str]]:
    """If "time" is only the time of day, add the date to it. Also return the date column, if used."""
    date_columns = [name for name in sheet.titles if fold(name) in ("date", "inspectiondate")]
    time_cells = sheet.columns["time"]
    if not date_columns or not any(_TIME_OF_DAY.fullmatch(label(cell)) for cell in time_cells.head(20)):
        return sheet, []
    date_column = date_columns[0]
    dates = [label(cell).removesuffix(" 00:00:00") for cell in sheet.columns[date_column]]
    moments = [f"{date} {label(cell)}" for date, cell in zip(dates, time_cells, strict=True)]
    return sheet.with_column("time", moments), [date_column]


def _check_against_dates(sheet: Sheet, unit: Ints, times: Times, options: Options) -> None:
    """Ask which column counts, if a column of dates puts a unit's records in another order than `times`."""
    if times.calendar or "time" in options.columns:
        return
    for name in sheet.titles:
        if fold(name) != "date" or not is_date(sheet.columns[name].iloc[0]):
            continue
        try:
            days = read_times(sheet, name, replace(options, time_unit="day", times=None)).values
        except InputError:
            continue
        order = np.lexsort((times.values, days, unit))
        same_unit = np.diff(unit[order]) == 0
        date_advances = np.diff(days[order]) > 0
        time_stalls = np.diff(times.values[order]) <= 0
        conflicts = same_unit & date_advances & time_stalls
        if conflicts.any():
            raise sheet.error(
                order[conflicts.argmax() + 1],
                "time",
                f"does not advance with '{name}'; choose one of the two with --time-column",
            )


def read_log(sheet: Sheet, options: Options) -> Inspections:
    """Return the rows that are inspections or mark a renewal. Each unit is a history."""
    sheet = without_totals(sheet, ["unit", "time"])
    sheet, date_columns = _join_date_and_time(sheet)
    record_count = len(sheet)
    renewed = read_renewals(sheet)
    inspected = ~uninspected(sheet, "condition", options)

    sheet = fill_blocks(sheet, ["unit"])
    untimed_count = np.count_nonzero(sheet.blank("time") & inspected)
    if 2 * untimed_count >= np.count_nonzero(inspected):
        sheet = fill_blocks(sheet, ["time"])  # A date above each round of inspections.

    # A row without an inspection needs no time, unless it marks a renewal.
    is_kept = inspected | renewed
    if not is_kept.any():
        raise InputError(
            "every record says 'not inspected'; check --missing and --condition-column", sheet.source
        )
    if not is_kept.all():
        sheet = sheet.take(is_kept)

    units = read_units(sheet)
    times = read_times(sheet, "time", options)
    grouping = read_grouping(sheet, units.code)
    if grouping is not None:
        units = separate_by_group(units, grouping)
    _check_against_dates(sheet, units.code, times, options)
    name_remarks = check_shared_names(sheet, units.code, times.values)
    return Inspections(
        layout="inspections",
        sheet=sheet,
        history=units.code,
        describe_history=lambda unit: f"unit {units.names[unit]}",
        times=times,
        renewed=renewed[is_kept],
        record=np.flatnonzero(is_kept),
        record_count=record_count,
        units=len(units.names),
        unused_columns=unused_columns(sheet, date_columns),
        meaning=(
            f"each row is the condition '{sheet.titles['condition']}' of the unit "
            f"'{sheet.titles['unit']}' at '{times.title}'"
        ),
        remarks=(*units.remarks, *name_remarks),
        grouping=grouping,
    )
