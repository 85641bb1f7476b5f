"""Dates as people write them, read by a list of explicit forms. Nothing outside the list is guessed at.

The order of day and month is settled once for the whole column.
"""

import math
import re
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.sheet import Sheet

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = datetime(1970, 1, 1)
_FIRST_SHORT_YEAR = 1969

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i + 1 for i, name in enumerate(_MONTH_NAMES.split()) for n in (3, None)} | {"sept": 9}
_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS = {name[:n]: i for i, name in enumerate(_DAY_NAMES.split()) for n in (3, 4, 5, None)}
#: Hours ahead of UTC. Any other abbreviation passes only if the whole column has it.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2}
_ZONES |= {"eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_MONTH = rf"(?P<month>{'|'.join(sorted(_MONTHS, key=len, reverse=True))})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_GAP = r"[-/., ]*"
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:h|hrs|uhr)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    r"(?: ?(?P<zone>z|[a-z]{2,4}(?:(?<=t)|(?<=utc)|(?<=msk))))?"
    r"(?: ?(?P<sign>[-+])(?P<ahead>\d{1,2})(?::?(?P<more>\d\d))?)?(?: \(.*\))?"
)
_TIME = rf"(?:(?:t|[ ,:_]+(?:at |- )?){_CLOCK}{_ZONE}|z| utc| gmt)?"
_WEEKDAY = re.compile(rf"\(?\b({'|'.join(sorted(_WEEKDAYS, key=len, reverse=True))})\b\.?\)?,?")
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?P<year>\d{{4}}) ?[-/. ] ?(?P<month>\d\d?) ?[-/. ] ?(?P<day>\d\d?)\.?{_TIME}",
        rf"(?P<a>\d\d?) ?[-/.] ?(?P<b>\d\d?) ?[-/.] ?(?P<c>\d{{4}}|\d\d?)\.?{_TIME}",
        rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d){_TIME}",
        rf"(?P<year>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}{_TIME}",
        rf"(?:the )?{_DAY}(?: of)?{_GAP}{_MONTH}{_GAP}{_YEAR}{_TIME}",
        rf"{_MONTH}{_GAP}{_DAY}[-/., ]+{_YEAR}{_TIME}",
        rf"{_MONTH} {_DAY} (?=\d+:){_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        rf"(?=\d+:){_CLOCK}{_ZONE},? (?:on )?{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
        rf"(?=\d+:){_CLOCK}{_ZONE},? (?:on )?{_MONTH}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        r"(?P<year>\d{4})[-/](?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"{_MONTH}{_GAP}(?P<year>\d{{4}})",
    )
]
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?"

Fields = dict[str, Any]


def _days(moment: datetime) -> float:
    naive = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return (naive - _EPOCH).total_seconds() / 86400


def _fields(cell: Any) -> Fields | None:
    """The parts of a cell in the first form that fits it whole."""
    if isinstance(cell, date):
        whole = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        return None if pd.isna(cell) else {"days": _days(whole)}
    text = str(cell).strip().lstrip("'").casefold().replace("\u2212", "-").replace("\u2013", "-")
    weekday = _WEEKDAY.search(text)
    text = " ".join(_WEEKDAY.sub(" ", text, count=1).split()).strip(",")
    for form in _FORMS:
        if found := form.fullmatch(text):
            given = {name: part for name, part in found.groupdict().items() if part}
            return given | ({"weekday": _WEEKDAYS[weekday[1]]} if weekday else {})
    return None


def _hours(fields: Fields) -> float:
    """The time of day in UTC. Raises ValueError if there is no such time."""
    hour, minute = int(fields.get("hour", 0)), int(fields.get("minute", 0))
    second = float(fields.get("second", "0").replace(",", "."))
    if "half" in fields:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if fields["half"] == "p" else 0)
    ahead = _ZONES.get(fields.get("zone", "z"), 0.0)
    if "sign" in fields:
        ahead = (int(fields["ahead"]) + int(fields.get("more", 0)) / 60) * (
            1 if fields["sign"] == "+" else -1
        )
    clock = hour + minute / 60 + second / 3600
    if minute > 59 or second >= 61 or clock > 24 or abs(ahead) > 14:
        raise ValueError
    return clock - ahead


def _moment(fields: Fields | None, order: str) -> float:
    """Days since 1970, or NaN."""
    if fields is None or "days" in fields:
        return math.nan if fields is None else fields["days"]
    if "a" in fields:
        part = dict(zip(order, (fields["a"], fields["b"], fields["c"]), strict=True))
        year, month, day = part["y"], part["m"], part["d"]
    else:
        year, month, day = fields["year"], fields["month"], fields.get("day", "1")
        if order == "ymd" and len(year) == len(day) == 2:
            year, day = day, year
    if len(year) not in (2, 4):
        return math.nan
    number = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
    try:
        midnight = datetime(number, _MONTHS.get(month) or int(month), int(day))
        agrees = fields.get("weekday", midnight.weekday()) == midnight.weekday()
        return _days(midnight) + _hours(fields) / 24 if agrees else math.nan
    except ValueError:
        return math.nan


def is_date(cell: Any) -> bool:
    fields = _fields(cell)
    return any(not math.isnan(_moment(fields, order)) for order in ORDERS)


def read_dates(sheet: Sheet, column: str, order: str | None) -> np.ndarray:
    """Each row's date, in days since 1970."""
    if order not in (None, *ORDERS):
        raise InputError(f"date order: '{order}' is not known; choose from {', '.join(ORDERS)}")
    # A header such as "Date (dd/mm/yyyy)" gives the order.
    stated = "".join(dict.fromkeys(re.sub(r"\W", "", sheet.unit(column).lower())))
    order = order or (stated if stated in ORDERS else None)
    codes, cells = sheet.distinct(column)
    texts = pd.Series(cells, dtype=object).astype(str)
    if texts.str.fullmatch(_ISO).all():  # The same reading as below, but quick on a million timestamps.
        stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if stamps.notna().all():
            return ((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)).to_numpy()[codes]
    parsed = [_fields(cell) for cell in cells]
    zones = [fields.get("zone", "z") if fields and "sign" not in fields else "z" for fields in parsed]
    if len(set(zones)) > 1 and (unknown := np.array([zone not in _ZONES for zone in zones])).any():
        raise sheet.error(unknown[codes], column, "has a time zone that is not known; write it like +02:00")
    readings = [
        np.array([_moment(fields, each) for fields in parsed])[codes]
        for each in ([order] if order else ORDERS[:2])
    ]
    readings.sort(key=lambda days: np.count_nonzero(np.isnan(days)))
    if (bad := np.isnan(readings[0])).any():
        raise sheet.error(
            bad, column, "is not a number, or not a date in the order of the others; write it like 2025-03-04"
        )
    if not np.isnan(readings[-1]).any() and (unclear := readings[0] != readings[-1]).any():
        raise sheet.error(
            unclear.argmax(),
            column,
            "is ambiguous: no date shows whether day or month is first; give --date-order dmy or mdy",
        )
    return readings[0]
