"""Reads when each unit entered service or came under watch, and when the watch ended.

These are read on the scale of the records' own times, so that a year built can stand beside a date.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.dates import is_date, read_dates
from lpsmdp.io.numbers import parse_number_any_mark, read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.units import days_in
from lpsmdp.records.marks import uninspected
from lpsmdp.records.months import first_days, read_months
from lpsmdp.records.options import MONTH_FORMS, Options
from lpsmdp.records.spare_columns import INSTALLED, spare_columns, used_as
from lpsmdp.records.times import SERIAL_OF_1970, SERIAL_RANGE, Times, holds_written_dates, read_times
from lpsmdp.smdp.arrays import Floats, Ints

#: The least and the greatest number that is taken for the year in which a unit was built.
_YEARS_BUILT = (1500, 2100)
#: This many cells tell whether a column holds years or dates.
_CELLS_SAMPLED = 50


def _days_of_years(years: Floats) -> Floats:
    """Return the days since 1970 of calendar years. A whole year stands for its first day."""
    whole_years = np.floor(years)
    return first_days(12 * (whole_years - 1970)) + 365.25 * (years - whole_years)


def _years_of_days(days: Floats) -> Floats:
    """Return calendar years with their fractions, given the days since 1970."""
    whole_years = 1970.0 + days.astype(np.int64).astype("datetime64[D]").astype("datetime64[Y]").astype(int)
    return whole_years + (days - _days_of_years(whole_years)) / 365.25


def _read_calendar_years_or_days(sheet: Sheet, column: str, options: Options) -> tuple[Floats, bool]:
    """Return a column as calendar years or as days since 1970, and whether it is the former."""
    if holds_written_dates(sheet, column, options):
        return read_dates(sheet, column, options.date_order), False
    values = read_numbers(sheet, [column], options.decimal)[column]
    is_year = (values >= _YEARS_BUILT[0]) & (values <= _YEARS_BUILT[1])
    if is_year.all() or options.times == "years":
        return values, True
    if 2 * np.count_nonzero(is_year) < len(values):
        if options.times in MONTH_FORMS:
            return read_months(sheet, column, values, str(options.times)), False
        if options.times == "serials" or _YEARS_BUILT[1] < values.min() <= values.max() <= SERIAL_RANGE[1]:
            return values - SERIAL_OF_1970, False
    raise sheet.error(
        ~is_year,
        column,
        "is not a year or a date, as the other times are; correct it or leave it empty, or give --times "
        "numbers if all are ages",
    )


def _read_on_scale(sheet: Sheet, column: str, scale: Times, options: Options) -> Floats:
    """Read a column without gaps. Plain numbers have the unit of `scale`, unless their header gives one."""
    if not scale.calendar:
        title = scale.title
        if sheet.unit(column):
            title = sheet.titles[column]
        plain = replace(options, time_unit=scale.unit, times="numbers")
        return read_times(replace(sheet, titles={column: title}), column, plain).values

    values, are_years = _read_calendar_years_or_days(sheet, column, options)
    if scale.in_years:
        years = values if are_years else _years_of_days(values)
        days = years * 365.25
    else:
        days = _days_of_years(values) if are_years else values
    return days / (days_in(scale.unit) or 1.0)


def read_column_like(sheet: Sheet, column: str, scale: Times, options: Options, missing: Any = ()) -> Floats:
    """Return a column of times on the same scale as `scale`. An empty cell, or one in `missing`, is NaN."""
    values = np.full(len(sheet), np.nan)
    is_filled = ~uninspected(sheet, column, Options(missing=missing))
    if is_filled.any():
        values[is_filled] = _read_on_scale(sheet.take(is_filled), column, scale, options)
    return values


def read_option_like(name: str, scale: Times, options: Options) -> float:
    """Return the time that the option "since" or "until" gives, on the same scale as `scale`."""
    value = getattr(options, name)
    cell = Sheet({name: pd.Series([value], dtype=object)}, np.zeros(1, dtype=int), name)
    try:
        return float(_read_on_scale(cell, name, scale, options)[0])
    except InputError:
        example = "a date such as 2024-01-31" if scale.calendar else "a plain number"
        raise InputError(
            f"{name}: '{value}' is not a time like those under '{scale.title}'; give {example}"
        ) from None


def filled_within(values: Floats, unit: Ints) -> Floats:
    """Return the values with each NaN replaced by the unit's one value, if it has just one."""
    if not np.isnan(values).any():
        return values
    by_unit = pd.Series(values).groupby(unit)
    least = by_unit.transform("min").to_numpy()
    is_only_value = least == by_unit.transform("max").to_numpy()
    return np.where(np.isnan(values) & is_only_value, least, values)


def _is_year_or_date(cell: Any) -> bool:
    return _YEARS_BUILT[0] <= parse_number_any_mark(cell) <= SERIAL_RANGE[1] or is_date(cell)


def installation_columns(sheet: Sheet) -> list[str]:
    """Return the spare columns that hold years or dates, under a header such as "Year built"."""
    columns = []
    for name in spare_columns(sheet, INSTALLED):
        cells = sheet.columns[name][~sheet.blank(name)].head(_CELLS_SAMPLED)
        if 2 * sum(map(_is_year_or_date, cells)) > len(cells):
            columns.append(name)
    return columns


def with_installation_as_entry(sheet: Sheet) -> Sheet:
    """Return the sheet with its column of installation dates as "entry", if it has one and no "entry"."""
    if "entry" in sheet.wanted:
        return sheet
    columns = installation_columns(sheet)
    if not columns:
        return sheet
    if len(columns) > 1:
        titles = listing(f"'{sheet.titles[name]}'" for name in columns)
        raise InputError(
            f"each of {titles} may say when a unit entered service; choose one with --entry-column",
            sheet.source,
        )
    return used_as(sheet, columns[0], "entry")
