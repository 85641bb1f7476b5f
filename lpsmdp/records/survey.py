"""Reads a survey: one inspection of each unit, at a known age. The units need no names."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.numbers import looks_numeric
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.tidying import without_totals
from lpsmdp.records.counts import check_unnamed_counts
from lpsmdp.records.grouping import read_grouping
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.marks import uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.rows import expand_counts, original_rows
from lpsmdp.records.spare_columns import UNIT, as_argument, header_says, spare_columns, unused_columns
from lpsmdp.records.times import Times, read_times
from lpsmdp.smdp.arrays import Floats

#: So many rows show whether a spare column names units.
_ROWS_EXAMINED = 20_000
#: A unit is seldom inspected twice at one time, whereas many units of one make have one age.
_MOST_SHARE_AT_ONE_TIME = 0.05


def _refuse_log_of_unnamed_units(sheet: Sheet, time: Floats) -> None:
    """Ask if a spare column may name units that are seen several times."""
    rows = np.flatnonzero(original_rows(sheet))[:_ROWS_EXAMINED]
    first_column = next(iter(sheet.titles))
    has_own_names = "unit" in sheet.wanted
    for column in spare_columns(sheet):
        title = sheet.titles[column]
        cells = sheet.columns[column].iloc[rows]
        is_text = not looks_numeric(cells)
        if not (is_text or column == first_column or header_says(title, UNIT)):
            continue
        unit, names = pd.factorize(cells, use_na_sentinel=False)
        if len(names) == len(rows):
            has_own_names |= is_text
            continue
        # Beside names that come once each, only those in blocks or headed like names may be the real ones.
        is_in_blocks = 1 < len(names) == np.count_nonzero(np.diff(unit)) + 1
        if has_own_names and not (is_in_blocks or header_says(title, UNIT)):
            continue
        visits = pd.DataFrame({"unit": unit, "time": time[rows]})
        if visits.duplicated().mean() <= _MOST_SHARE_AT_ONE_TIME:
            raise InputError(
                f"no column is headed 'unit', and '{title}' may name units that are seen several times. If "
                f"so, give --unit-column {as_argument(title)}; if each row is another unit, give --layout "
                "survey",
                sheet.source,
            )


def _refuse_repeated_units(sheet: Sheet) -> None:
    unit, names = sheet.texts("unit")
    is_repeat = pd.Series(unit).duplicated().to_numpy() & (np.array(names)[unit] != "")
    if is_repeat.any():
        raise sheet.error(
            is_repeat.argmax(),
            "unit",
            "has a second row, and a survey has one for each unit; give --layout inspections with "
            "--time-column, or --ignore-column for these names",
        )


def _read_survey_times(sheet: Sheet, options: Options) -> Times:
    """Return the time of each inspection: that in its row, or else the one that --until gives for all."""
    if "time" in sheet.wanted:
        if options.until is not None:
            title = sheet.titles["time"]
            raise InputError(
                f"--until is not used, since '{title}' says when each unit was seen; drop it", sheet.source
            )
        return read_times(sheet, "time", options)
    if options.until is None:
        raise InputError(
            "no column is headed 'time'; name it with --time-column, or give the year or date of the whole "
            "survey with --until",
            sheet.source,
        )
    cells = pd.Series([options.until] * len(sheet), dtype=object)
    dates = Sheet({"date": cells}, sheet.rows, sheet.source, titles={"date": "date"})
    try:
        return read_times(dates, "date", options)
    except InputError:
        raise InputError(
            f"until: '{options.until}' is not clear; give a year, or a date such as 2024-01-31"
        ) from None


def read_survey(sheet: Sheet, options: Options) -> Inspections:
    """Return a history of one inspection for each row."""
    if "unit" in sheet.wanted:
        sheet = without_totals(sheet, ["unit"])
        _refuse_repeated_units(sheet)
    else:
        sheet = without_totals(sheet, ["condition"])
    sheet, remarks = expand_counts(sheet, options)
    inspected = ~uninspected(sheet, "condition", options)
    if not inspected.any():
        raise InputError(
            "every record says 'not inspected'; check --missing and --condition-column", sheet.source
        )
    rows = sheet.take(inspected)
    times = _read_survey_times(rows, options)
    if options.layout is None and "time" in sheet.wanted:
        _refuse_log_of_unnamed_units(rows, times.values)
    when = options.until
    if when is None:
        when = f"'{times.title}'"
    return Inspections(
        layout="survey",
        sheet=rows,
        history=np.arange(len(rows)),
        describe_history=lambda _: "the unit",
        times=times,
        renewed=np.zeros(len(rows), dtype=bool),
        record=np.flatnonzero(inspected),
        record_count=len(sheet),
        units=len(rows),
        unused_columns=unused_columns(rows),
        meaning=f"each row is another unit, in the condition '{sheet.titles['condition']}' at {when}",
        remarks=(*remarks, *check_unnamed_counts(rows)),
        grouping=read_grouping(rows),
    )
