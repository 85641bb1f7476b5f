"""Reads a column of dates, as people write them, into days since 1970.

Each cell must match one of a list of explicit formats; nothing outside the list is guessed at. The order of
day and month is settled once for the whole column.
"""

import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.labels import visible_text
from lpsmdp.io.sheet import Sheet

#: The orders of day, month and year that a user can state.
ORDERS = ("dmy", "mdy", "ymd")
#: The orders that are tried when none is stated. A leading four-digit year is read in any order.
_DEFAULT_ORDERS = ("dmy", "mdy")
#: Day 0. It is that of pandas too, so that `_read_iso_dates` agrees with the general reader.
_EPOCH = datetime(1970, 1, 1)
#: Two-digit years fall in the hundred years from this one, as in POSIX `strptime`.
FIRST_SHORT_YEAR = 1969
#: An earlier year, such as 0025, is a slip of the keyboard or of a program.
_EARLIEST_YEAR = 1000
#: So many distinct dates show the order of day and month, if any do.
_CELLS_SAMPLED = 1000
#: No time zone is further from UTC than this many hours.
_MAX_UTC_OFFSET = 14

#: In calendar order, and in English whatever the locale.
_MONTH_NAMES = "january february march april may june july august september october november december"
#: Each month's number, by its name or its first three letters, and by "sept".
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name[:3], name)
} | {"sept": 9}
#: In the order of `datetime.weekday`.
_WEEKDAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
#: Each weekday's number, by its name or an abbreviation such as "thu", "thur" or "thurs".
_WEEKDAYS = {
    spelling: number
    for number, name in enumerate(_WEEKDAY_NAMES.split())
    for spelling in (name[:3], name[:4], name[:5], name)
}
#: Hours ahead of UTC. Any other abbreviation passes only if the whole column has it.
_UTC_OFFSETS = {
    "z": 0,
    "ut": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}


def _any_of(words: Iterable[str]) -> str:
    """Return a pattern for one of the words. The longest comes first, so that "march" beats "mar"."""
    return "|".join(sorted(words, key=len, reverse=True))


#: A month by name: "march", "mar" or "mar.". Like all the patterns here, it is for text in lower case.
_MONTH = rf"(?P<month>{_any_of(_MONTHS)})\.?"
#: A day of the month: "4" or "4th".
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
#: A year: "2025", "25" or "'25".
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
#: Separators, which may be absent next to a month's name: "04mar2025".
_GAP = r"[-/., ]*"
#: A time of day: "10:30", "10.30.15", "1030", "10h30" or "1:30 p.m.".
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:h|hrs|uhr)?"
    r"(?: ?(?P<am_pm>[ap])\.?m\.?)?"
)
#: A time zone's abbreviation, an offset and a remark, each optional: "gmt+0200 (eastern european time)".
_ZONE = (
    r"(?: ?(?P<zone>z|[a-z]{2,4}(?:(?<=t)|(?<=utc)|(?<=msk))))?"
    r"(?: ?(?P<offset_sign>[-+])(?P<offset_hours>\d{1,2})(?::?(?P<offset_minutes>\d\d))?)?(?: \(.*\))?"
)
#: What may follow a date: a time of day with its zone, or a bare mark of UTC.
_TIME = rf"(?:(?:t|[ ,:_]+(?:at |- )?){_CLOCK}{_ZONE}|z| utc| gmt)?"
#: A weekday. It may stand anywhere, so it is taken out before the formats are tried.
_WEEKDAY = re.compile(rf"\(?\b(?P<weekday>{_any_of(_WEEKDAYS)})\b\.?\)?,?")
#: The accepted formats. The first that matches the whole cell is used.
_FORMATS = [
    re.compile(pattern)
    for pattern in (
        # 2025-03-04
        rf"(?P<year>\d{{4}}) ?[-/. ] ?(?P<month>\d\d?) ?[-/. ] ?(?P<day>\d\d?)\.?{_TIME}",
        # 04/03/2025, where the column's order says which number is which
        rf"(?P<left>\d\d?) ?[-/.] ?(?P<middle>\d\d?) ?[-/.] ?(?P<right>\d{{4}}|\d\d?)\.?{_TIME}",
        # 20250304
        rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d){_TIME}",
        # 2025-mar-04
        rf"(?P<year>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}{_TIME}",
        # 4 march 2025, or the 4th of march 2025
        rf"(?:the )?{_DAY}(?: of)?{_GAP}{_MONTH}{_GAP}{_YEAR}{_TIME}",
        # march 4, 2025
        rf"{_MONTH}{_GAP}{_DAY}[-/., ]+{_YEAR}{_TIME}",
        # mar 4 10:00:00 utc 2025
        rf"{_MONTH} {_DAY} (?=\d+:){_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        # 10:30 on 4 march 2025
        rf"(?=\d+:){_CLOCK}{_ZONE},? (?:on )?{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
        # 10:30 on march 4, 2025
        rf"(?=\d+:){_CLOCK}{_ZONE},? (?:on )?{_MONTH}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        # 2025-03
        r"(?P<year>\d{4})[-/](?P<month>\d\d)",
        # 3/2025
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        # march 2025
        rf"{_MONTH}{_GAP}(?P<year>\d{{4}})",
    )
]
#: The ISO 8601 dates that pandas can read in place of `_FORMATS`: it cannot count the days to a far year.
#: This is matched against the raw text.
_ISO = r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?"

#: A parsed cell: the text of each named group that matched, and the number of the "weekday" if it has one.
#: A cell that was stored as a date has the one field "days", counted since 1970.
Fields = dict[str, Any]


def is_date(cell: Any) -> bool:
    """Return whether the cell is a valid date in some order of day, month and year."""
    fields = _parse_fields(cell)
    return any(not math.isnan(_fields_to_days(fields, order)) for order in ORDERS)


def read_dates(sheet: Sheet, column: str, order: str | None) -> np.ndarray:
    """Return each row's date, in days since 1970.

    Without an `order`, here or in the column's header, day-first and month-first are both tried. The column
    is refused if both are valid and they disagree, unless the sheet's other dates show the order.
    """
    if order not in (None, *ORDERS):
        raise InputError(f"date order: '{order}' is not known; choose from {', '.join(ORDERS)}")
    if order is None:
        order = _order_in_header(sheet, column)

    codes, cells = sheet.distinct(column)
    iso_days = _read_iso_dates(cells)
    if iso_days is not None:
        return iso_days[codes]

    parsed_cells = [_parse_fields(cell) for cell in cells]
    _check_time_zones(sheet, column, codes, parsed_cells)
    orders = (order,) if order else _DEFAULT_ORDERS
    readings = [
        np.array([_fields_to_days(fields, candidate) for fields in parsed_cells])[codes]
        for candidate in orders
    ]
    if order is None and not np.isnan(readings).any() and (readings[0] != readings[1]).any():
        shown_order = _order_in_other_columns(sheet, column)
        if shown_order is not None:
            return readings[orders.index(shown_order)]
    return _choose_reading(sheet, column, readings)


def _order_in_other_columns(sheet: Sheet, column: str) -> str | None:
    """Return the order of day and month that the other columns in use show, if they show just one."""
    shown_orders = set()
    for name in set(sheet.wanted) - {column}:
        for cell in sheet.columns[name].drop_duplicates().head(_CELLS_SAMPLED):
            fields = _parse_fields(cell)
            valid = [order for order in _DEFAULT_ORDERS if not math.isnan(_fields_to_days(fields, order))]
            if len(valid) == 1:
                shown_orders.update(valid)
    if len(shown_orders) == 1:
        return shown_orders.pop()
    return None


def _order_in_header(sheet: Sheet, column: str) -> str | None:
    """Return the order that a header such as "Date (dd/mm/yyyy)" states, if it states one."""
    letters = re.sub(r"\W", "", sheet.unit(column).lower())
    distinct_letters = "".join(dict.fromkeys(letters))
    if distinct_letters in ORDERS:
        return distinct_letters
    return None


def _read_iso_dates(cells: list[Any]) -> np.ndarray | None:
    """Return the days since 1970 if every cell is a valid ISO 8601 date, and otherwise None.

    This is the same reading as the general one, but quick on a million timestamps.
    """
    texts = pd.Series(cells, dtype=object).astype(str)
    if not texts.str.fullmatch(_ISO).all():
        return None
    timestamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if not timestamps.notna().all():
        return None
    epoch = pd.Timestamp(0, tz="UTC")
    return ((timestamps - epoch) / pd.Timedelta(days=1)).to_numpy()


def _zone_name(fields: Fields | None) -> str:
    """Return the abbreviation that a cell's offset from UTC depends on, or "z" if it depends on none."""
    if not fields or "offset_sign" in fields:
        return "z"
    return fields.get("zone", "z")


def _check_time_zones(
    sheet: Sheet, column: str, codes: np.ndarray, parsed_cells: list[Fields | None]
) -> None:
    """Refuse an unknown time zone, unless every cell has it: then it cancels out of every interval."""
    zones = [_zone_name(fields) for fields in parsed_cells]
    if len(set(zones)) <= 1:
        return
    is_unknown = np.array([zone not in _UTC_OFFSETS for zone in zones])
    if is_unknown.any():
        raise sheet.error(
            is_unknown[codes], column, "has a time zone that is not known; write it like +02:00"
        )


def _choose_reading(sheet: Sheet, column: str, readings: list[np.ndarray]) -> np.ndarray:
    """Return the reading, of one for each order tried, in which every row is a date."""
    ranked = sorted(readings, key=lambda days: np.count_nonzero(np.isnan(days)))
    best = ranked[0]
    worst = ranked[-1]
    is_invalid = np.isnan(best)
    if is_invalid.any():
        raise sheet.error(
            is_invalid,
            column,
            "is not a number, or not a date in the order of the others; write it like 2025-03-04",
        )
    if np.isnan(worst).any():
        return best
    is_ambiguous = best != worst
    if is_ambiguous.any():
        raise sheet.error(
            is_ambiguous.argmax(),
            column,
            "is ambiguous: no date shows whether day or month is first; give --date-order dmy or mdy",
        )
    return best


def _parse_fields(cell: Any) -> Fields | None:
    """Return the fields of a cell in the first format that matches all of it, or None if none does."""
    if isinstance(cell, date):
        if pd.isna(cell) or cell.year < _EARLIEST_YEAR:
            return None
        if not isinstance(cell, datetime):
            cell = datetime(cell.year, cell.month, cell.day)
        return {"days": _days_since_epoch(cell)}

    text = visible_text(str(cell)).strip().lstrip("'").casefold()
    text = text.replace("\u2212", "-").replace("\u2013", "-")  # The minus sign and the en dash.
    weekday_match = _WEEKDAY.search(text)
    text = _WEEKDAY.sub(" ", text, count=1)
    text = " ".join(text.split()).strip(",")
    for date_format in _FORMATS:
        match = date_format.fullmatch(text)
        if match:
            fields: Fields = {name: part for name, part in match.groupdict().items() if part}
            if weekday_match:
                fields["weekday"] = _WEEKDAYS[weekday_match["weekday"]]
            return fields
    return None


def _fields_to_days(fields: Fields | None, order: str) -> float:
    """Return the days since 1970, or NaN if the fields are no valid date in this order."""
    if fields is None:
        return math.nan
    if "days" in fields:
        return fields["days"]
    try:
        midnight = _calendar_day(fields, order)
        if "weekday" in fields and fields["weekday"] != midnight.weekday():
            return math.nan
        return _days_since_epoch(midnight) + _utc_hours(fields) / 24
    except ValueError:
        return math.nan


def _calendar_day(fields: Fields, order: str) -> datetime:
    """Return the start of the day that the fields name. Raise ValueError if there is no such day."""
    if "left" in fields:
        numbers = (fields["left"], fields["middle"], fields["right"])
        year = numbers[order.index("y")]
        month = numbers[order.index("m")]
        day = numbers[order.index("d")]
    else:
        year = fields["year"]
        month = fields["month"]
        day = fields.get("day", "1")
        if order == "ymd" and len(year) == len(day) == 2:  # The formats take "25-mar-04" as day first.
            year = day
            day = fields["year"]

    if len(year) == 4 and int(year) >= _EARLIEST_YEAR:
        year_number = int(year)
    elif len(year) == 2:
        year_number = FIRST_SHORT_YEAR + (int(year) - FIRST_SHORT_YEAR) % 100
    else:
        raise ValueError
    month_number = _MONTHS[month] if month in _MONTHS else int(month)
    return datetime(year_number, month_number, int(day))


def _utc_hours(fields: Fields) -> float:
    """Return the time of day in UTC, in hours. Raise ValueError if there is no such time."""
    hour = int(fields.get("hour", 0))
    minute = int(fields.get("minute", 0))
    second = float(fields.get("second", "0").replace(",", "."))
    if "am_pm" in fields:
        if hour > 12:
            raise ValueError
        hour %= 12
        if fields["am_pm"] == "p":
            hour += 12
    local_hours = hour + minute / 60 + second / 3600

    if "offset_sign" in fields:
        offset = int(fields["offset_hours"]) + int(fields.get("offset_minutes", 0)) / 60
        if fields["offset_sign"] == "-":
            offset = -offset
    else:
        offset = _UTC_OFFSETS.get(fields.get("zone", "z"), 0.0)

    # Second 60 is a leap second, and 24:00 is the end of the day.
    if minute > 59 or second >= 61 or local_hours > 24 or abs(offset) > _MAX_UTC_OFFSET:
        raise ValueError
    return local_hours - offset


def _days_since_epoch(moment: datetime) -> float:
    """Return the days since 1970. A moment with no time zone is taken as UTC."""
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH).total_seconds() / 86400
