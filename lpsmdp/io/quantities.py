"""Reads values typed with their units, such as "18 months", "0.08/year", "€4000" or "5%".

Times and rates are converted to the model's unit of time. A rate r per period is r * f per f periods, but a
rate of interest compounds to (1 + r)**f - 1. Money and output must each keep to one unit.
"""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal

from lpsmdp.io.units import MULTIPLES, TIME_UNITS, currencies, days_in, same_currency, time_unit_named


@dataclass(frozen=True)
class Kind:
    """What a value measures, and so which units it may carry."""

    #: How to write such a value, for error messages.
    example: str
    #: Whether it is a length of time.
    time: bool = False
    #: Whether it may be per a unit of time.
    per_time: bool = False
    #: Whether it may have a currency, and a multiple such as "k" or "million".
    money: bool = False
    #: Whether it may be a percentage.
    percent: bool = False
    #: 1 for an amount of the fleet's output, such as MWh, and -1 for a price per amount of it.
    output: int = 0
    #: Whether it grows like interest, and so is not in proportion to the time that it is per.
    compound: bool = False
    #: Whether it may be given by its reciprocal, as a mean time.
    mean_time: bool = False


#: A duration.
TIME = Kind('30 or "30 days"', time=True)
#: Events per unit of time.
RATE = Kind('0.08 or "0.08/year"', per_time=True, percent=True)
#: The rate of an event whose waiting time is exponential.
WEAR_RATE = Kind('0.08, "0.08/year" or "mean 12 years"', per_time=True, percent=True, mean_time=True)
#: A probability or a proportion.
SHARE = Kind("0.95 or 95%", percent=True)
#: A number with no unit.
NUMBER = Kind("2.5")
#: A number with no unit, for which a whole number is the natural example.
AMOUNT = Kind("2")
#: A rate of interest or of discount.
INTEREST = Kind('0.035 or "3.5%/year"', per_time=True, percent=True, compound=True)
#: A sum of money.
MONEY = Kind('4000 or "€4000"', money=True)
#: Money per unit of time.
MONEY_RATE = Kind('4000 or "€4000/year"', money=True, per_time=True)
#: The fleet's output per unit of time.
OUTPUT_RATE = Kind('48 or "48 MWh/day"', per_time=True, output=1)
#: Money per amount of output.
PRICE = Kind('110 or "€110/MWh"', money=True, output=-1)

#: The exponential of more than this is past floating point.
_MAX_LOG_GROWTH = 700
#: Anything like a number. It is loose, so that a badly grouped one gets its own message.
_LOOSE_NUMBER = r"[-+]?(?:\d[\d,_'\u2019 ]*(?<![, ]))?\.?\d*(?<=[\d.])(?:[eE][-+]?\d+)?"
#: A number that is not grouped, or is grouped by underscores, or in threes.
_WELL_GROUPED_NUMBER = re.compile(
    r"[-+]?(?:\d*(?:_\d+)*|[1-9]\d{0,2}(?:[,'\u2019 ]\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?"
)
#: A whole value. In "€4 million per 2 years", the prefix is "€", the number "4", the suffix "million",
#: `per_count` "2" and `per_unit` "years".
_QUANTITY = re.compile(
    rf"(?P<prefix>[^\d\s.,+-]*) ?(?P<number>{_LOOSE_NUMBER}) ?(?P<suffix>[^\d/.,]*?)"
    r"(?: ?(?:/|\bper |\ban? |\bevery ) ?\(?(?P<per_count>\d+(?:\.\d+)?)? ?(?P<per_unit>[^\d/()]+?)\)?)?"
)
#: A mean time, such as "MTBF 5 months", "mean time of 5 months", "once every month" or "5 months MTTF".
_MEAN_TIME = re.compile(
    r"(?:mtbf|mttf|mean(?: time| life)?|(?:once )?every)(?![a-z])(?: of| ?[:=])? ?(?P<after>.+)"
    r"|(?P<before>.+) (?:mtbf|mttf)",
    re.IGNORECASE,
)


class Units:
    """Converts typed values to one unit of time, and sees that they keep to one currency and one output.

    The currency, if none is given, and the unit of output are taken from the first value that names them.
    `remedy` ends the message for a value that has a unit of time when `time_unit` is None.
    """

    def __init__(self, time_unit: str | None = None, currency: str | None = None, remedy: str = "") -> None:
        self.time_unit = time_unit
        self.currency = currency
        #: The name of the fleet's output, once a value has given it.
        self.output: str | None = None
        self._remedy = remedy or 'add time_unit = "day", or another, to the scenario'

    def read(self, text: str, kind: Kind) -> float:
        """Return the number meant by `text`. Raise ValueError with the cause and the remedy."""
        if kind.mean_time and is_mean_time(text):
            return self._read_mean_time(text, kind)
        parts = _match_quantity(text)
        if not parts:
            raise _not_understood(text, kind)
        if kind.mean_time and not parts["per_unit"] and self._is_time(parts["suffix"].strip()):
            rate = self._read_mean_time(f"mean {text}", kind)
            raise ValueError(
                f"'{text}' is a time, and a rate is needed; if it is the mean time to this change, write "
                f'"mean {text}", which is a rate of {rate:.3g} per {self.time_unit}'
            )
        number, time_factor = self._read_numerator(parts, text, kind)
        if parts["per_unit"]:
            time_factor /= self._read_denominator(parts, text, kind)

        if kind.compound and time_factor != 1 and number > 0:
            value = _compound(float(number), time_factor)
        else:
            value = float(number) * time_factor
        if not math.isfinite(value):
            raise _not_understood(text, kind)
        return value

    def _read_mean_time(self, text: str, kind: Kind) -> float:
        """Return the rate that has this mean time."""
        words = _MEAN_TIME.fullmatch(" ".join(text.split()))
        assert words is not None
        time = words["after"] or words["before"]
        if self._is_time(time):  # As in "every year".
            time = f"1 {time}"
        parts = _match_quantity(time)
        if not parts or parts["per_unit"]:
            raise _not_understood(text, kind)
        number, time_factor = self._read_numerator(parts, text, replace(TIME, example=kind.example))
        mean = float(number) * time_factor
        if not 0 < mean < math.inf:
            raise ValueError(f"'{text}' gives no rate; give a mean time above 0")
        return 1 / mean

    def _read_numerator(self, parts: re.Match[str], text: str, kind: Kind) -> tuple[Decimal, float]:
        """Return the number before any "per", and the length of its unit of time (1 if it has none).

        Multiples and percent signs are applied in decimal arithmetic, so "3.5%" is the same float as 0.035.
        """
        number = _parse_decimal(parts, text, kind)
        words = parts["suffix"].split()
        if parts["prefix"]:
            words.insert(0, parts["prefix"])

        time_factor = 1.0
        for word in words:
            power_of_ten, unit = _split_multiple(word, kind)
            number = number.scaleb(power_of_ten)
            if not unit:
                continue
            if unit == "%" and kind.percent:
                number = number.scaleb(-2)
            elif kind.time and self._is_time(unit):
                time_factor = self._length_in_model_units(unit, text)
            elif kind.money and (currencies(unit) or same_currency(unit, self.currency or "")):
                self._record_currency(unit, text)
            elif kind.output == 1 and parts["per_unit"] and not (currencies(unit) or self._is_time(unit)):
                self._record_output(unit, text)
            else:
                raise _not_understood(text, kind)
        if sum(map(self._is_time, words)) > 1:
            raise _not_understood(text, kind)
        return number, time_factor

    def _read_denominator(self, parts: re.Match[str], text: str, kind: Kind) -> float:
        """Return the length of the time that a value is per, or 1 for a price per unit of output."""
        unit = parts["per_unit"]
        count = float(parts["per_count"] or 1)
        if kind.per_time and self._is_time(unit) and count != 0:
            return self._length_in_model_units(unit, text) * count
        if kind.output == -1 and not parts["per_count"] and not self._is_time(unit):
            self._record_output(unit, text)
            return 1.0
        raise _not_understood(text, kind)

    def _is_time(self, word: str) -> bool:
        return bool(time_unit_named(word)) or self._is_model_time_unit(word)

    def _is_model_time_unit(self, word: str) -> bool:
        """Return whether the word is `time_unit` or its plural. That may be any word, such as "cycle"."""
        model_unit = (self.time_unit or "?").strip()
        return word.casefold().removesuffix("s") == model_unit.casefold().removesuffix("s")

    def _length_in_model_units(self, unit: str, text: str) -> float:
        """Return the length of one `unit` of time, measured in `time_unit`."""
        if self._is_model_time_unit(unit):
            return 1.0
        if self.time_unit is None:
            raise ValueError(
                f"'{text}' has a unit of time, but there is no time_unit to convert it to; {self._remedy}"
            )
        model_unit_days = days_in(self.time_unit)
        unit_days = days_in(unit)
        if model_unit_days is None or unit_days is None:
            raise ValueError(
                f"'{text}' cannot be converted to the time_unit '{self.time_unit}'; give a plain number, or "
                f"set time_unit to one of {', '.join(TIME_UNITS)}"
            )
        return unit_days / model_unit_days

    def _record_currency(self, word: str, text: str) -> None:
        """Refuse a second currency, and remember the most specific name of the first."""
        if self.currency is None:
            self.currency = word
        elif not same_currency(word, self.currency):
            raise ValueError(f"'{text}' is not in {self.currency}, the currency of the rest; convert it")
        elif 0 < len(currencies(word)) < len(currencies(self.currency)):
            self.currency = word  # After "$" and "USD", "CAD" is another currency.

    def _record_output(self, word: str, text: str) -> None:
        """Refuse a second unit of output, and remember the latest spelling of the first."""
        if self.output and self.output.removesuffix("s") != word.removesuffix("s"):
            raise ValueError(f"'{text}' is not in {self.output}, as other output is; convert it")
        self.output = word


def has_period(value: object) -> bool:
    """Return whether a typed value says what time it is per."""
    if not isinstance(value, str):
        return False
    parts = _match_quantity(value)
    return bool(parts and parts["per_unit"])


def is_mean_time(text: str) -> bool:
    """Return whether a typed value calls itself a mean time, as "MTBF 5 months" does."""
    return _MEAN_TIME.fullmatch(" ".join(text.split())) is not None


def _not_understood(text: str, kind: Kind) -> ValueError:
    return ValueError(f"{text!r:.60} is not understood; write it like {kind.example}")


def _match_quantity(text: str) -> re.Match[str] | None:
    """Return the parts of a value as `_QUANTITY` names them, or None. A final "p.a." means per year."""
    text = text.replace("\u2212", "-")  # The minus sign.
    text = " ".join(text.split())
    text = re.sub(r" ?p\.a\.$", "/year", text)
    return _QUANTITY.fullmatch(text)


def _parse_decimal(parts: re.Match[str], text: str, kind: Kind) -> Decimal:
    """Return a value's number, exactly. Raise ValueError if it is malformed, ambiguous or out of range."""
    digits = parts["number"]
    mantissa = re.split("[eE]", digits)[0]
    if not _WELL_GROUPED_NUMBER.fullmatch(digits) or not re.search(r"\d", mantissa):
        raise ValueError(f"'{text}' is not clear; write it with a decimal point and no separators")
    mark = _ambiguous_mark(parts, kind)
    if mark and re.fullmatch(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}", digits):
        left, right = digits.split(mark)
        raise ValueError(f"'{text}' is ambiguous; write {left}{right}, or {left}.{right}0 if that is meant")
    if re.search(r"[eE][-+]?\d{4}", digits):
        raise ValueError(f"'{text}' is not a finite number; write it like {kind.example}")
    return Decimal(re.sub(r"[,_'\u2019 ]", "", digits))


def _ambiguous_mark(parts: re.Match[str], kind: Kind) -> str | None:
    """Return the mark that, before three digits, may be either decimal or for thousands in this value.

    Money is seldom given to three decimals, so "€4,000" is four thousand and "€4.000" may well be.
    """
    if not kind.money:
        return ","
    has_only_a_currency = bool(currencies(parts["prefix"] + parts["suffix"]))
    if has_only_a_currency:
        return "."
    return None


def _split_multiple(word: str, kind: Kind) -> tuple[int, str]:
    """Return the power of ten in a word such as "k", "million" or "kEUR", and what is left of the word."""
    if kind.money and not currencies(word):
        for multiple in sorted(MULTIPLES, key=len, reverse=True):
            rest = word[len(multiple) :]
            if word.casefold().startswith(multiple) and (not rest or currencies(rest)):
                return MULTIPLES[multiple], rest
    return 0, word


def _compound(rate: float, periods: float) -> float:
    """Return (1 + rate)**periods - 1, or infinity if that overflows."""
    log_growth = math.log1p(rate) * periods
    if log_growth < _MAX_LOG_GROWTH:
        return math.expm1(log_growth)
    return math.inf
