"""Recognises units of time and currencies by their names, signs and abbreviations."""

import re

#: The length of each unit in days. The year and the month are averages over the leap-year cycle.
_DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
#: Other names for those units. A bare "m" is left out: it may be minutes or months.
_TIME_ABBREVIATIONS = {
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
#: The usual names of the units of time, from the shortest to the longest.
TIME_UNITS = tuple(_DAYS)

#: The currencies that are written "$".
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "CLP", "ARS", "COP", "TWD")
#: Currencies that are known by their ISO code, besides those that a sign below brings in.
_OTHER_CODES = ("CHF", "PLN", "CZK", "HUF", "RON", "TRY", "ZAR", "BRL", "KRW", "AED", "SAR", "ILS", "IDR")
#: Each sign or word for money, and the currencies that it can stand for.
_CURRENCY_NAMES: dict[str, tuple[str, ...]] = {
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
#: Each of those ISO codes stands for itself alone.
_CURRENCY_CODES = {
    code.lower(): (code,) for codes in (*_CURRENCY_NAMES.values(), _OTHER_CODES) for code in codes
}
#: Every way to write money, in lower case.
_CURRENCIES = _CURRENCY_NAMES | _CURRENCY_CODES
#: The power of ten that each multiple of money stands for.
MULTIPLES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "million": 6, "bn": 9, "billion": 9}
#: A multiple in a header, where thousands may also be written "'000" or "1,000s".
_MULTIPLE = rf"(?:{'|'.join(MULTIPLES)}|'?000|1,?000)s?"


def time_unit_named(text: str | None) -> str | None:
    """Return the usual name of a unit of time, given that, its plural or its abbreviation; else None."""
    if not text:
        return None
    name = text.strip().casefold().removesuffix(".")
    if name not in _TIME_ABBREVIATIONS:  # "s" is a second, not a plural.
        name = name.removesuffix("s")
    if name in _DAYS:
        return name
    return _TIME_ABBREVIATIONS.get(name)


def days_in(unit: str | None) -> float | None:
    """Return the length of a unit of time in days, or None if it has no known length."""
    name = time_unit_named(unit)
    if name is None:
        return None
    return _DAYS[name]


def currencies(text: str) -> frozenset[str]:
    """Return the currencies that a sign, code or word can stand for; none if it is not known as money."""
    name = text.strip().casefold()
    if name not in _CURRENCIES:
        name = name.removesuffix("s")
    return frozenset(_CURRENCIES.get(name, ()))


def same_currency(one: str, other: str) -> bool:
    """Return whether two names are spelled alike or can stand for one currency, as "$" and "USD" can."""
    if one.strip().casefold() == other.strip().casefold():
        return True
    return bool(currencies(one) & currencies(other))


def is_money(text: str) -> bool:
    """Return whether `text` is a currency, or thousands or millions of one."""
    name = text.strip().casefold()
    without_leading_multiple = re.sub(rf"^{_MULTIPLE}\s*(of\s+)?", "", name)
    without_trailing_multiple = re.sub(rf"\s*{_MULTIPLE}$", "", name)
    return any(map(currencies, (name, without_leading_multiple, without_trailing_multiple)))
