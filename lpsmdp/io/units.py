"""The units of time and money that are known by name."""

import re

_DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
# A bare "m" is left out: it may be minutes or months.
_SHORT = {
    "s": "second",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "d": "day",
    "wk": "week",
    "mo": "month",
    "y": "year",
    "yr": "year",
    "annum": "year",
}
TIME_UNITS = tuple(_DAYS)

_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "CLP", "ARS", "COP", "TWD")
_OTHER_CODES = ("CHF", "PLN", "CZK", "HUF", "RON", "TRY", "ZAR", "BRL", "KRW", "AED", "SAR", "ILS", "IDR")
#: Each way to write money, and the currencies that it can stand for.
_MONEY: dict[str, tuple[str, ...]] = {
    "€": ("EUR",),
    "euro": ("EUR",),
    "£": ("GBP",),
    "pound": ("GBP",),
    "$": _DOLLARS,
    "dollar": _DOLLARS,
    "us$": ("USD",),
    "c$": ("CAD",),
    "a$": ("AUD",),
    "r$": ("BRL",),
    "¥": ("JPY", "CNY"),
    "yen": ("JPY",),
    "₹": ("INR",),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
    "zł": ("PLN",),
}
_MONEY |= {code.lower(): (code,) for codes in (*_MONEY.values(), _OTHER_CODES) for code in codes}
MULTIPLES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "million": 6, "bn": 9, "billion": 9}
_MULTIPLE = rf"(?:{'|'.join(MULTIPLES)}|'?000|1,?000)s?"


def time_unit_named(text: str | None) -> str | None:
    """The usual name of a unit of time, from its plural or its abbreviation."""
    name = (text or "").strip().casefold().removesuffix(".")
    name = name if name in _SHORT else name.removesuffix("s")
    return name if name in _DAYS else _SHORT.get(name)


def days_in(unit: str | None) -> float | None:
    """The length of a unit of time in days, if it is one that has a known length."""
    return _DAYS.get(time_unit_named(unit) or "")


def currencies(text: str) -> frozenset[str]:
    """The currencies that a sign, code or word can stand for; none if it is not known as money."""
    name = text.strip().casefold()
    return frozenset(_MONEY.get(name) or _MONEY.get(name.removesuffix("s"), ()))


def same_currency(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold() or bool(currencies(one) & currencies(other))


def is_money(text: str) -> bool:
    """Whether `text` is a currency, or thousands or millions of one."""
    name = text.strip().casefold()
    bare = re.sub(rf"^{_MULTIPLE}\s*(of\s+)?", "", name), re.sub(rf"\s*{_MULTIPLE}$", "", name)
    return any(map(currencies, (name, *bare)))
