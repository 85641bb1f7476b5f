"""Figures as a person would say them. Where the unit of time is known, that is by the year and rounded."""

import math
from dataclasses import dataclass

from lpsmdp.io.units import days_in
from lpsmdp.scenario.checks import SHARES

_YEAR = 365.25
#: A larger share would be rounded to 100%, and says nothing.
_NEARLY_ALL = 0.995
_MULTIPLES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_LABELS = {"demand_met": "demand met", "awaiting_parts": "time awaiting parts", "stock": "spares on hand"}
_MONEY, _EVENTS = ("cost", "spend"), ("visits", "orders")


def number(value: float, digits: int = 6) -> str:
    if math.isfinite(value) and 10**digits > abs(value) + 0.5 and abs(value) < 1e4:
        return f"{value + 0.0:.{digits}g}"
    return (
        f"{value:,.{max(0, digits - len(f'{abs(value):.0f}'))}f}"
        if abs(value) < 1e15
        else f"{value:.{digits}g}"
    )


def rounded(value: float, digits: int = 3) -> str:
    """Such as "17.7 million" or "2,640"."""
    value = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    size, word = next(((size, word) for size, word in _MULTIPLES if abs(value) >= size), (1, ""))
    return f"{value / size:,.12g} {word}".strip()


def percent(share: float) -> str:
    """With two digits of whichever is the smaller, the share or what it lacks."""
    small = min(abs(share), abs(1 - share))
    return (
        f"{round(100 * share, min(4, max(1, -1 - math.floor(math.log10(small)))) if small else 0) + 0.0:g}%"
    )


def percent_of(part: float, whole: float) -> str:
    return f" ({rounded(100 * part / abs(whole), 2)}%)" if 0 <= part < _NEARLY_ALL * abs(whole) else ""


def per_time(amount: str | None, time_unit: str | None) -> str:
    return f"{amount or ''} per {time_unit or 'unit time'}".strip()


def label(name: str) -> str:
    return _LABELS.get(name, name)


@dataclass(frozen=True)
class NumberFormat:
    time_unit: str | None = None
    currency: str | None = None

    @property
    def yearly(self) -> bool:
        return days_in(self.time_unit) is not None

    @property
    def factor(self) -> float:
        """From a rate in the scenario's unit to one as it is spoken."""
        return _YEAR / (days_in(self.time_unit) or _YEAR)

    @property
    def period(self) -> str:
        return "a year" if self.yearly else per_time(None, self.time_unit)

    @property
    def unit(self) -> str:
        return f"{self.currency or ''} {self.period}".strip()

    def amount(self, value: float, exact: int = 6, digits: int = 3) -> str:
        """With so many `exact` digits where nothing is known of the units."""
        return rounded(value, min(digits, exact)) if self.yearly else number(value, exact)

    def money(self, value: float, exact: int = 6) -> str:
        return f"{self.amount(value, exact)} {self.currency or ''}".strip()

    def rate(self, value: float, exact: int = 6, digits: int = 3) -> str:
        return self.amount(value * self.factor, exact, digits)

    def cost(self, value: float, exact: int = 6) -> str:
        return f"{self.rate(value, exact)} {self.unit}"

    def gap(self, difference: float, dearer: float) -> str:
        """A gap is always a share of the dearer of its two costs, so that it has one percentage."""
        return self.rate(abs(difference), 4) + percent_of(abs(difference), dearer)

    def time(self, length: float) -> str:
        years = length / self.factor
        if self.yearly and math.isclose(years, 1):
            return "year"
        if self.yearly and years > 1:
            return f"{rounded(years)} years"
        return f"{number(length, 4)} {self.time_unit or 'time unit'}{'s' if length != 1 else ''}"

    def often(self, rate: float, what: str) -> str:
        """Such as "2.6 visits a year"."""
        if self.yearly or not rate:
            count = rounded(rate * self.factor, 2)
            return f"{count} {what}{'s' * (count != '1')} {self.period}"
        return f"a {what} every {self.time(float(f'{1 / rate:.2g}'))}"

    def metric(self, name: str, value: float, digits: int = 3) -> str:
        if not self.yearly:
            return number(value, max(6, digits))
        if name in SHARES:
            return percent(value) if digits <= 3 else f"{100 * value:.{digits}g}%"
        if name in (*_MONEY, *_EVENTS):
            rate = rounded(value * self.factor, digits - (name in _EVENTS))
            return f"{rate} {self.unit if name in _MONEY else self.period}"
        return rounded(value, digits) + ("" if name == "stock" else f" {per_time(None, self.time_unit)}")

    def axis(self, name: str) -> tuple[float, str]:
        """What to multiply a metric by in a figure, and the axis's label."""
        if name in SHARES:
            return 100.0, f"{label(name)}, %"
        if name in (*_MONEY, *_EVENTS):
            return self.factor, f"{name}, {self.unit if name in _MONEY else self.period}"
        return 1.0, label(name) + ("" if name == "stock" else f", {per_time(None, self.time_unit)}")
