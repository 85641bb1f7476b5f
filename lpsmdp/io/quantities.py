"""Values typed with their units, such as "18 months", "0.08/year", "€4000" or "5%"."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from lpsmdp.io.units import MULTIPLES, TIME_UNITS, currencies, days_in, same_currency, time_unit_named


@dataclass(frozen=True)
class Kind:
    """What a value measures, and so which units it may carry."""

    example: str
    time: bool = False
    per_time: bool = False
    money: bool = False
    percent: bool = False
    #: 1 for an amount of the fleet's output, such as MWh, and -1 for a price per amount of it.
    output: int = 0
    #: Whether it grows like interest, and so is not in proportion to the time that it is per.
    compound: bool = False


TIME = Kind('30 or "30 days"', time=True)
RATE = Kind('0.08 or "0.08/year"', per_time=True, percent=True)
SHARE = Kind("0.95 or 95%", percent=True)
NUMBER = Kind("2.5")
AMOUNT = Kind("2")
INTEREST = Kind('0.035 or "3.5%/year"', per_time=True, percent=True, compound=True)
MONEY = Kind('4000 or "€4000"', money=True)
MONEY_RATE = Kind('4000 or "€4000/year"', money=True, per_time=True)
OUTPUT_RATE = Kind('48 or "48 MWh/day"', per_time=True, output=1)
PRICE = Kind('110 or "€110/MWh"', money=True, output=-1)

#: The exponential of more than this is past floating point.
_MOST_GROWTH = 700
_NUMBER = r"[-+]?(?:\d[\d,_'\u2019 ]*(?<![, ]))?\.?\d*(?<=[\d.])(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(
    rf"(?P<before>[^\d\s.,+-]*) ?(?P<number>{_NUMBER}) ?(?P<after>[^\d/.,]*?)"
    rf"(?: ?(?:/|\bper |\ban? |\bevery ) ?\(?(?P<count>\d+(?:\.\d+)?)? ?(?P<per>[^\d/()]+?)\)?)?"
)
_GROUPED = re.compile(r"[-+]?(?:\d*(?:_\d+)*|[1-9]\d{0,2}(?:[,'\u2019 ]\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?")


class Units:
    """Converts typed values to one unit of time, and sees that they keep to one currency."""

    def __init__(self, time_unit: str | None = None, currency: str | None = None, remedy: str = "") -> None:
        self.time_unit, self.currency = time_unit, currency
        #: The name of the fleet's output, once a value has given it.
        self.output: str | None = None
        self._remedy = remedy or 'add time_unit = "day", or another, to the scenario'

    def read(self, text: str, kind: Kind) -> float:
        """The number meant by `text`. Raises ValueError with the cause and the remedy."""
        found = _parts(text)
        unclear = ValueError(f"{text!r:.60} is not understood; write it like {kind.example}")
        if not found:
            raise unclear
        number, words = _number(found, text, kind), [found["before"], *found["after"].split()]
        factor = 1.0
        for word in filter(None, words):
            multiple, word = _multiple(word, kind)
            number = number.scaleb(multiple)
            if not word:
                continue
            if word == "%" and kind.percent:
                number = number.scaleb(-2)
            elif kind.time and self._is_time(word):
                factor = self._length(word, text)
            elif kind.money and (currencies(word) or same_currency(word, self.currency or "")):
                self._check_currency(word, text)
            elif kind.output == 1 and found["per"] and not (currencies(word) or self._is_time(word)):
                self._check_output(word, text)
            else:
                raise unclear
        if sum(map(self._is_time, words)) > 1:
            raise unclear
        if per := found["per"]:
            if kind.per_time and self._is_time(per) and float(found["count"] or 1):
                factor /= self._length(per, text) * float(found["count"] or 1)
            elif kind.output == -1 and not (found["count"] or self._is_time(per)):
                self._check_output(per, text)
            else:
                raise unclear
        value = float(number) * factor
        if kind.compound and factor != 1 and number > 0:
            growth = math.log1p(number) * factor
            value = math.expm1(growth) if growth < _MOST_GROWTH else math.inf
        if not math.isfinite(value):
            raise unclear
        return value

    def _is_time(self, word: str) -> bool:
        return bool(word) and (bool(time_unit_named(word)) or self._is_own(word))

    def _is_own(self, word: str) -> bool:
        return word.casefold().removesuffix("s") == (self.time_unit or "?").strip().casefold().removesuffix(
            "s"
        )

    def _length(self, unit: str, text: str) -> float:
        if self._is_own(unit):
            return 1.0
        if self.time_unit is None:
            raise ValueError(
                f"'{text}' has a unit of time, but there is no time_unit to convert it to; {self._remedy}"
            )
        ours, theirs = days_in(self.time_unit), days_in(unit)
        if not (ours and theirs):
            raise ValueError(
                f"'{text}' cannot be converted to the time_unit '{self.time_unit}'; give a plain number, or "
                f"set time_unit to one of {', '.join(TIME_UNITS)}"
            )
        return theirs / ours

    def _check_currency(self, word: str, text: str) -> None:
        if self.currency is None:
            self.currency = word
        elif not same_currency(word, self.currency):
            raise ValueError(f"'{text}' is not in {self.currency}, the currency of the rest; convert it")
        elif 0 < len(currencies(word)) < len(currencies(self.currency)):
            self.currency = word  # After "$" and "USD", "CAD" is another currency.

    def _check_output(self, word: str, text: str) -> None:
        if (self.output or word).removesuffix("s") != word.removesuffix("s"):
            raise ValueError(f"'{text}' is not in {self.output}, as other output is; convert it")
        self.output = word


def _parts(text: str) -> re.Match[str] | None:
    tidy = " ".join(text.replace("\u2212", "-").split())
    return _QUANTITY.fullmatch(re.sub(r" ?p\.a\.$", "/year", tidy))


def has_period(value: object) -> bool:
    """Whether a typed value says what time it is per."""
    found = _parts(value) if isinstance(value, str) else None
    return bool(found and found["per"])


def _number(found: re.Match[str], text: str, kind: Kind) -> Decimal:
    digits = found["number"]
    if not _GROUPED.fullmatch(digits) or not re.search(r"\d", re.split("[eE]", digits)[0]):
        raise ValueError(f"'{text}' is not clear; write it with a decimal point and no separators")
    # Money is seldom given to three decimals, so "€4,000" is four thousand and "€4.000" may well be.
    bare_sign = bool(currencies(found["before"] + found["after"]))
    mark = "." if kind.money and bare_sign else "" if kind.money else ","
    if mark and re.fullmatch(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}", digits):
        whole, part = digits.split(mark)
        raise ValueError(f"'{text}' is ambiguous; write {whole}{part}, or {whole}.{part}0 if that is meant")
    if re.search(r"[eE][-+]?\d{4}", digits):
        raise ValueError(f"'{text}' is not a finite number; write it like {kind.example}")
    return Decimal(re.sub(r"[,_'\u2019 ]", "", digits))


def _multiple(word: str, kind: Kind) -> tuple[int, str]:
    """The power of ten in a word such as "k", "million" or "kEUR", and what is left of the word."""
    if kind.money and not currencies(word):
        for name, power in sorted(MULTIPLES.items(), key=lambda item: -len(item[0])):
            rest = word[len(name) :]
            if word.casefold().startswith(name) and (not rest or currencies(rest)):
                return power, rest
    return 0, word
