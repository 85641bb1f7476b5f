"""Dates as people write them. The order of day and month is settled once for the whole column."""

import re
from datetime import UTC, date, datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from ..errors import InputError
from .sheet import Sheet

ORDERS = ("dmy", "mdy", "ymd")
_DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
_SHORT = {
    "s": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "d": "day",
    "wk": "week",
    "y": "year",
    "yr": "year",
}
_NUMERIC = re.compile(
    r"(\d{1,4})\s?[-/.]\s?(\d{1,2})\s?[-/.]\s?(\d{1,4})\.?(?:[ T,]+(.+))?|(\d{4})(\d\d)(\d\d)"
)
_EPOCH = datetime(1970, 1, 1)
TIME_UNITS = tuple(_DAYS)


def days_in(unit: str | None) -> float | None:
    """The length of a unit of time in days, if it is one that has a known length."""
    name = (unit or "").strip().casefold()
    return _DAYS.get(_SHORT.get(name, name.removesuffix("s")))


def _days(moment: datetime) -> float:
    naive = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return (naive - _EPOCH).total_seconds() / 86400


@cache
def _time_of_day(text: str | None) -> float:
    return _days(parser.parse(text, default=_EPOCH)) if text else 0.0


def _parse(cell: Any, order: str) -> float:
    """Days since 1970, or NaN."""
    if isinstance(cell, date) and not pd.isna(cell):
        return _days(cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day))
    text = str(cell).strip().lstrip("'")
    try:
        if found := _NUMERIC.fullmatch(text):
            fields = found.group(5, 6, 7) if found[5] else found.group(1, 2, 3)
            part = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
            if len(part["y"]) not in (2, 4):
                return np.nan
            year = int(part["y"]) if len(part["y"]) == 4 else 1969 + (int(part["y"]) - 69) % 100
            return _days(datetime(year, int(part["m"]), int(part["d"]))) + _time_of_day(found[4])
        if re.search(r"[A-Za-z]{3}", text):
            # Two different defaults show whether the text gave the year, month and day itself.
            first, second = (
                parser.parse(text, default=d, dayfirst=True) for d in (_EPOCH, datetime(1971, 3, 2))
            )
            return _days(first) if first == second else np.nan
    except (ValueError, OverflowError):
        pass
    return np.nan


def read_dates(sheet: Sheet, column: str, order: str | None) -> np.ndarray:
    """Each row's date, in days."""
    if order not in (None, *ORDERS):
        raise InputError(f"date order: '{order}' is not known; choose from {', '.join(ORDERS)}")
    codes, distinct = pd.factorize(sheet.columns[column], use_na_sentinel=False)
    texts = pd.Series(distinct).astype(str)
    if texts.str.match(r"\d{4}-\d\d-\d\d").all():
        stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if stamps.notna().all():
            return ((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)).to_numpy()[codes]
    readings = [
        np.array([_parse(cell, each) for cell in distinct])[codes]
        for each in ([order] if order else ORDERS[:2])
    ]
    readings.sort(key=lambda days: np.count_nonzero(np.isnan(days)))
    if (bad := np.isnan(readings[0])).any():
        raise sheet.error(
            bad, column, "is not a number, or not a date in the order of the others; write it like 2025-03-04"
        )
    if not np.isnan(readings[-1]).any() and (unclear := readings[0] != readings[-1]).any():
        first = np.arange(len(unclear)) == unclear.argmax()
        raise sheet.error(
            first,
            column,
            "is ambiguous: no date shows whether day or month is first; give --date-order dmy or mdy",
        )
    return readings[0]
