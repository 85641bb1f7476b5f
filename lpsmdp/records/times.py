"""A column of times: dates, calendar years, a spreadsheet's serial numbers, or plain numbers."""

from dataclasses import dataclass, replace

from lpsmdp.errors import InputError, warn
from lpsmdp.io.dates import read_dates
from lpsmdp.io.headers import split_unit
from lpsmdp.io.numbers import looks_numeric, read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.io.units import TIME_UNITS, days_in, time_unit_named
from lpsmdp.records.options import Options
from lpsmdp.smdp.arrays import Floats

YEARS = 1900, 2100
#: The serial numbers of 1930 to 2100, under a header that says they are dates.
SERIALS = 10_959, 73_051
#: Those of 1980 to 2040. Under another header, numbers outside this are more likely hours or cycles.
_LIKELY_SERIALS = 29_221, 51_136
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"


@dataclass(frozen=True)
class Times:
    values: Floats
    #: The unit of `values`, if it is known.
    unit: str | None
    #: Whether they are points in the calendar, not ages.
    calendar: bool = False
    remarks: tuple[str, ...] = ()
    #: Whether the unit is only assumed, and the numbers may be a spreadsheet's dates after all.
    maybe_serials: bool = False
    #: Whether plain numbers were taken in the scenario's unit.
    assumed: bool = False
    #: Whether they are the file's own numbers, with a unit that only they or their header showed.
    unconverted: bool = False


def _within(values: Floats, span: tuple[int, int]) -> bool:
    return bool(span[0] <= values.min() and values.max() <= span[1])


def _header_unit(title: str) -> str | None:
    """The unit in a header such as "age (years)", "age_years" or "years"."""
    stem, unit = split_unit(title)
    return time_unit_named(unit) or (time_unit_named(stem) if len(stem) > 2 else None)


def _converted(values: Floats, own: str, options: Options, calendar: bool, remark: str | None) -> Times:
    unit = options.time_unit or own
    ours, theirs = days_in(own), days_in(unit)
    if not (ours and theirs):
        raise InputError(
            f"time unit: {'dates' if calendar else own + 's'} cannot be counted in '{unit}'; choose from "
            f"{', '.join(TIME_UNITS)}"
        )
    return Times(
        values * ours / theirs,
        unit,
        calendar,
        (remark,) if remark else (),
        unconverted=options.time_unit is None,
    )


def _from_days(days: Floats, sheet: Sheet, options: Options, remark: str | None) -> Times:
    if options.time_unit is None:
        warn(f"{sheet.source}: times are dates, so the rates are per day; --time-unit gives another unit")
    return replace(_converted(days, "day", options, True, remark), unconverted=False)


def _plain(values: Floats, title: str, options: Options) -> Times:
    if (own := _header_unit(title)) and days_in(options.time_unit or own):
        return _converted(values, own, options, False, f"Times are in {own}s, as the header '{title}' says.")
    if options.unit_assumed and options.time_unit:
        remark = (
            f"Times are taken in the scenario's unit, the {options.time_unit}; --time-unit gives another."
        )
        return Times(values, options.time_unit, remarks=(remark,), assumed=True)
    return Times(values, options.time_unit)


def read_lengths(sheet: Sheet, column: str, options: Options) -> Times:
    """A column of lengths of time."""
    values = read_numbers(sheet, [column], options.decimal)[column]
    if (values < 0).any():
        raise sheet.error(values < 0, column, "is negative; give a length of time")
    return _plain(values, sheet.titles.get(column, ""), options)


def read_times(sheet: Sheet, column: str, options: Options, ages: bool = False) -> Times:
    """A column of points in time. With `ages`, large numbers are not suspected of being serials."""
    cells, title = sheet.columns[column], sheet.titles.get(column, "")
    compact = options.times is None and cells.head(1000).astype(str).str.fullmatch(_COMPACT).all()
    if compact and options.date_order is None and options.decimal is None:
        raise sheet.error(
            0,
            column,
            "is ambiguous: a date or a number; give --date-order ymd for dates, or --times numbers",
        )
    if options.times is None and (not looks_numeric(cells) or (compact and options.date_order)):
        return _from_days(read_dates(sheet, column, options.date_order), sheet, options, None)
    values = read_numbers(sheet, [column], options.decimal)[column]
    kind = options.times or _kind(sheet, column, values, options, ages)
    if kind == "years":
        return _converted(values, "year", options, True, "Times are calendar years.")
    if kind == "serials":
        return _from_days(values, sheet, options, "Times are a spreadsheet's serial numbers of dates.")
    times = _plain(values, title, options)
    if options.times is None and not ages and _within(values, _LIKELY_SERIALS) and not _header_unit(title):
        remark = (
            f"Times such as {values[0]:g} are taken as plain numbers; if they are a spreadsheet's dates, "
            "give --times serials."
        )
        return Times(values, times.unit, remarks=(remark,), maybe_serials=times.unit is None)
    return times


def _kind(sheet: Sheet, column: str, values: Floats, options: Options, ages: bool) -> str:
    """What the numbers are, where that is plain; asks where it is not and the answer matters."""
    title, asked = sheet.titles.get(column, ""), days_in(options.time_unit)
    dated, own = any(word in fold(title) for word in ("date", "datum")), _header_unit(title)
    if _within(values, YEARS) and own in (None, "year"):
        if dated or own or options.time_unit is None or asked == days_in("year"):
            return "years"
        suspect = "a calendar year", "years"
    elif dated and own in (None, "day") and _within(values, SERIALS):
        return "serials"
    elif _within(values, _LIKELY_SERIALS) and not (ages or own) and asked and asked != 1:
        if asked > 1:  # No unit lasts thirty thousand weeks.
            return "serials"
        if not options.unit_assumed:
            return "numbers"
        suspect = "a spreadsheet's serial number of a date", "serials"
    else:
        return "numbers"
    raise sheet.error(
        0,
        column,
        f"looks like {suspect[0]}, but the unit of time is the {options.time_unit}; give --times "
        f"{suspect[1]}, or --times numbers if the column does count in that unit",
    )
