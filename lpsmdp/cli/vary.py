"""Reads the values of `sweep --vary KEY=...`: a list, ranges FROM:TO:STEP, or TOML lists and tables."""

import re
from collections.abc import Iterator
from decimal import Decimal, DecimalException
from typing import Any

from lpsmdp.cli import options
from lpsmdp.errors import InputError

#: FROM:TO or FROM:TO:STEP, and then any unit.
_RANGE = r"(?P<numbers>[-+\d.eE ]+(?::[-+\d.eE ]+){1,2})(?<=[\d. ])(?P<unit>[^\d:]*)"
#: No value of a list starts with a zero and goes on with a digit, as the second half of 4,000 does.
_ZERO_AFTER_COMMA = r"\d,0\d"
#: Thousands with a currency before them, or a unit after.
_THOUSANDS_WITH_UNIT = r"[€$£¥]\d{1,3},\d{3}\b|(^|,)\d{1,3},\d{3} ?[^\d,.:eE ]"
#: Two or more numbers that are all grouped in thousands.
_ALL_IN_THOUSANDS = r"(\d\d?(,\d{3})+(, ?|$)){2,}"


def values_of(key: str, text: str) -> Iterator[Any]:
    """Yield the values that a text lists for a key. Raises InputError if its commas are ambiguous."""
    if text[0] in "[{":
        yield from _bracketed_values(text)
        return
    if key not in options.TEXT_KEYS and _has_commas_inside_numbers(text):
        raise InputError(
            f"--vary {key}={text}: it is not clear which commas separate values; write numbers without "
            f'commas, such as 4000,8000 or 0.1,0.2. If all of them do, write "{key}=[{text}]"'
        )
    for item in options.names(text):
        as_range = re.fullmatch(_RANGE, item)
        if as_range:
            yield from _range_values(key, as_range)
        else:
            yield options.typed(key, item)


def _bracketed_values(text: str) -> list[Any]:
    """Return lists or tables, whose own commas do not separate values."""
    values = options.typed("", f"[{text}]")
    if not isinstance(values, list):
        return [text]
    if len(values) == 1 and _is_list_of_numbers(values[0]):
        return values[0]  # No key takes a list of numbers, so these are the values themselves.
    return values


def _is_list_of_numbers(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, int | float) for item in value)


def _has_commas_inside_numbers(text: str) -> bool:
    """Return whether a list such as 4,000,8,000 or 0,1,0,2 may have been meant as fewer numbers."""
    if re.search(_ZERO_AFTER_COMMA, text) or re.search(_THOUSANDS_WITH_UNIT, text):
        return True
    items = options.names(text)
    if len(items) < 4 or not all(item.isdecimal() for item in items):
        return False
    values = list(map(int, items))
    has_repeats = len(set(values)) < len(values)
    if not has_repeats and sorted(values) in (values, values[::-1]):
        return False
    may_have_decimal_commas = has_repeats and len(values) % 2 == 0
    return may_have_decimal_commas or bool(re.fullmatch(_ALL_IN_THOUSANDS, text))


def _range_values(key: str, parts: re.Match[str]) -> Iterator[Any]:
    """Yield a range with both ends. Its arithmetic is decimal, so that steps of 0.1 do not drift."""
    empty = InputError(
        f"--vary {key}={parts[0]}: the range is empty; write FROM:TO:STEP, such as 100:500:100"
    )
    try:
        first, last, *given_step = map(Decimal, parts["numbers"].split(":"))
        step = given_step[0] if given_step else Decimal(1)
        n_steps = (last - first) / step
    except DecimalException:
        raise empty from None
    if n_steps < 0:
        raise empty
    for i in range(int(n_steps) + 1):
        yield options.typed(key, f"{first + i * step} {parts['unit']}".strip())
