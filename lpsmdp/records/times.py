"""Reads a column of times: dates, months, calendar years, a spreadsheet's serial dates, or plain numbers."""

from dataclasses import dataclass, replace

from lpsmdp.errors import InputError, warn
from lpsmdp.io.dates import read_dates
from lpsmdp.io.headers import split_unit
from lpsmdp.io.numbers import looks_numeric, read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.io.units import TIME_UNITS, days_in, time_unit_named
from lpsmdp.records.months import form_in_header, possible_forms, read_months
from lpsmdp.records.options import MONTH_FORMS, Options
from lpsmdp.smdp.arrays import Floats

#: The least and the greatest number that is taken for a calendar year.
YEAR_RANGE = (1900, 2100)
#: The serial numbers of 1930 to 2100, under a header that says they are dates.
SERIAL_RANGE = (10_959, 73_051)
#: The serial number of 1 January 1970, from which dates are counted.
SERIAL_OF_1970 = 25_569
#: The serial numbers of 1980 to 2040. Under another header, others are more likely hours or cycles.
_LIKELY_SERIAL_RANGE = (29_221, 51_136)
#: A date without separators, such as 20190325, which could also be a number.
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"


@dataclass(frozen=True)
class Times:
    """A column of times as numbers, and what is known about their unit."""

    values: Floats
    #: The unit of `values`, if it is known.
    unit: str | None
    #: Whether they are points in the calendar, not ages.
    calendar: bool = False
    #: Each decision that was taken for the user, as a sentence.
    remarks: tuple[str, ...] = ()
    #: Whether the unit is only assumed, and the numbers may be a spreadsheet's dates after all.
    maybe_serials: bool = False
    #: Whether plain numbers were taken in the scenario's unit.
    assumed: bool = False
    #: Whether they are the file's own numbers, with a unit that only they or their header showed.
    unconverted: bool = False
    #: Whether they are calendar years, which count from the year 0 and not from 1970.
    in_years: bool = False
    #: The header of their column.
    title: str = ""


def _all_within(values: Floats, bounds: tuple[int, int]) -> bool:
    lowest, highest = bounds
    return bool(lowest <= values.min() and values.max() <= highest)


def _unit_in_header(title: str) -> str | None:
    """Return the unit of time in a header such as "age (years)", "age_years" or "years", if it has one."""
    stem, suffix = split_unit(title)
    unit = time_unit_named(suffix)
    # A header of one or two letters is too short to be trusted as the abbreviation of a unit.
    if unit is None and len(stem) > 2:
        return time_unit_named(stem)
    return unit


def _convert(
    values: Floats, file_unit: str, options: Options, *, calendar: bool, remarks: tuple[str, ...]
) -> Times:
    """Return `values`, which are in `file_unit`, in the unit that the user asked for, if any."""
    wanted_unit = options.time_unit or file_unit
    days_per_file_unit = days_in(file_unit)
    days_per_wanted_unit = days_in(wanted_unit)
    if not days_per_file_unit or not days_per_wanted_unit:
        subject = "dates" if calendar else f"{file_unit}s"
        raise InputError(
            f"time unit: {subject} cannot be counted in '{wanted_unit}'; choose from {', '.join(TIME_UNITS)}"
        )
    return Times(
        values=values * days_per_file_unit / days_per_wanted_unit,
        unit=wanted_unit,
        calendar=calendar,
        remarks=remarks,
        unconverted=options.time_unit is None,
    )


def _from_dates(days: Floats, sheet: Sheet, options: Options, remarks: tuple[str, ...] = ()) -> Times:
    """Return the times of dates that are given as numbers of days."""
    if options.time_unit is None:
        warn(f"{sheet.source}: times are dates, so the rates are per day; --time-unit gives another unit")
    times = _convert(days, "day", options, calendar=True, remarks=remarks)
    return replace(times, unconverted=False)


def _from_plain_numbers(values: Floats, title: str, options: Options) -> Times:
    """Return numbers as times in the unit of their header, or else in the user's or the scenario's."""
    header_unit = _unit_in_header(title)
    if header_unit and days_in(options.time_unit or header_unit):
        remark = f"Times are in {header_unit}s, as the header '{title}' says."
        return _convert(values, header_unit, options, calendar=False, remarks=(remark,))
    if options.unit_assumed and options.time_unit:
        remark = (
            f"Times are taken in the scenario's unit, the {options.time_unit}; --time-unit gives another."
        )
        return Times(values, options.time_unit, remarks=(remark,), assumed=True)
    return Times(values, options.time_unit)


def holds_written_dates(sheet: Sheet, column: str, options: Options) -> bool:
    """Return whether a column holds dates rather than numbers. Raise if it could be either, like 20190325."""
    cells = sheet.columns[column]
    is_compact = cells.head(1000).astype(str).str.fullmatch(_COMPACT_DATE).all()
    if is_compact and options.date_order is None and options.decimal is None:
        raise sheet.error(
            0,
            column,
            "is ambiguous: a date or a number; give --date-order ymd for dates, or --times numbers",
        )
    return not looks_numeric(cells) or bool(is_compact and options.date_order)


def _unclear_numbers_error(
    sheet: Sheet, column: str, options: Options, *, look_like: str, kind: str
) -> InputError:
    return sheet.error(
        0,
        column,
        f"looks like {look_like}, but the unit of time is the {options.time_unit}; give --times "
        f"{kind}, or --times numbers if the column does count in that unit",
    )


def _refuse_possible_months(sheet: Sheet, column: str, values: Floats, header_says_date: bool) -> None:
    """Ask about numbers that may well be months, such as 315 or 201503."""
    forms = possible_forms(sheet, column, values, header_says_date)
    if forms:
        choices = " or ".join(f"--times {form}" for form in forms)
        raise sheet.error(
            0,
            column,
            f"may be a month written as {forms[0].upper()}, as may every time there; give {choices}, or "
            "--times numbers if they are plain numbers",
        )


def _infer_kind(sheet: Sheet, column: str, values: Floats, options: Options, are_ages: bool) -> str:
    """Return what the numbers are: a value of --times. Raise if that is unclear and matters."""
    title = sheet.titles.get(column, "")
    header_says_date = any(word in fold(title) for word in ("date", "datum"))
    header_unit = _unit_in_header(title)
    days_per_wanted_unit = days_in(options.time_unit)

    stated_form = form_in_header(title)
    if stated_form:
        return stated_form
    if _all_within(values, YEAR_RANGE) and header_unit in (None, "year"):
        no_other_unit = options.time_unit is None or days_per_wanted_unit == days_in("year")
        if header_says_date or header_unit or no_other_unit:
            return "years"
        raise _unclear_numbers_error(sheet, column, options, look_like="a calendar year", kind="years")
    if header_unit in (None, "month", "year"):
        _refuse_possible_months(sheet, column, values, header_says_date)
    if header_says_date and header_unit in (None, "day") and _all_within(values, SERIAL_RANGE):
        return "serials"
    if are_ages or header_unit or not _all_within(values, _LIKELY_SERIAL_RANGE):
        return "numbers"

    # They may be serial numbers. That matters only if the unit is known, and is not the day.
    if not days_per_wanted_unit or days_per_wanted_unit == 1:
        return "numbers"
    if days_per_wanted_unit > 1:  # No unit lasts thirty thousand weeks.
        return "serials"
    if not options.unit_assumed:
        return "numbers"
    raise _unclear_numbers_error(
        sheet, column, options, look_like="a spreadsheet's serial number of a date", kind="serials"
    )


def read_lengths(sheet: Sheet, column: str, options: Options) -> Times:
    """Read a column of lengths of time."""
    values = read_numbers(sheet, [column], options.decimal)[column]
    is_negative = values < 0
    if is_negative.any():
        raise sheet.error(is_negative, column, "is negative; give a length of time")
    title = sheet.titles.get(column, "")
    return replace(_from_plain_numbers(values, title, options), title=title)


def read_times(sheet: Sheet, column: str, options: Options, are_ages: bool = False) -> Times:
    """Read a column of points in time. If they `are_ages`, large numbers are not suspected of being dates."""
    times = _read_untitled_times(sheet, column, options, are_ages)
    return replace(times, title=sheet.titles.get(column, ""))


def _read_untitled_times(sheet: Sheet, column: str, options: Options, are_ages: bool) -> Times:
    kind = options.times
    if kind is None and holds_written_dates(sheet, column, options):
        return _from_dates(read_dates(sheet, column, options.date_order), sheet, options)

    values = read_numbers(sheet, [column], options.decimal)[column]
    if kind is None:
        kind = _infer_kind(sheet, column, values, options, are_ages)
    if kind == "years":
        years = _convert(values, "year", options, calendar=True, remarks=("Times are calendar years.",))
        return replace(years, in_years=True)
    if kind == "serials":
        remark = "Times are a spreadsheet's serial numbers of dates."
        return _from_dates(values - SERIAL_OF_1970, sheet, options, (remark,))
    if kind in MONTH_FORMS:
        remark = f"Times are months written as {kind.upper()}; each stands for its first day."
        return _from_dates(read_months(sheet, column, values, kind), sheet, options, (remark,))

    title = sheet.titles.get(column, "")
    times = _from_plain_numbers(values, title, options)
    if options.times or are_ages or _unit_in_header(title) or not _all_within(values, _LIKELY_SERIAL_RANGE):
        return times
    remark = (
        f"Times such as {values[0]:g} are taken as plain numbers; if they are a spreadsheet's dates, "
        "give --times serials."
    )
    return Times(values, times.unit, remarks=(remark,), maybe_serials=times.unit is None)
