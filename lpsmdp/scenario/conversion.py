"""Turns the values of a scenario that were typed with units into numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from lpsmdp.io.quantities import (
    INTEREST,
    MONEY,
    MONEY_RATE,
    NUMBER,
    OUTPUT_RATE,
    PRICE,
    RATE,
    SHARE,
    TIME,
    Kind,
    Units,
)

Key = tuple[str, ...]

#: What each key measures. A star stands for any name.
_KINDS: dict[str, Kind] = {
    "inspection_interval": TIME,
    "demand": OUTPUT_RATE,
    "discount": INTEREST,
    **{f"{owner}rates.*.*": RATE for owner in ("", "groups.*.")},
    **{f"{owner}probabilities.*.*": SHARE for owner in ("", "groups.*.")},
    **{f"{owner}production.*": OUTPUT_RATE for owner in ("", "groups.*.")},
    "groups.*.operating.*": MONEY_RATE,
    "groups.*.price": replace(NUMBER, percent=True),
    "costs.inspection": MONEY,
    "costs.setup": MONEY,
    "costs.wait": MONEY,
    "costs.lost_production": PRICE,
    "costs.excess_production": PRICE,
    "costs.operating.*": MONEY_RATE,
    "costs.renewal.*": MONEY,
    "costs.outage": MONEY_RATE,
    "capacity.spend": MONEY,
    "treatments.*.cost.*": MONEY,
    "spares.holding": MONEY_RATE,
    "spares.order": MONEY,
    "spares.lead_time": TIME,
    "actions.*.setup": MONEY,
    "actions.*.cost.*": MONEY,
    "actions.*.per_unit": TIME,
    "actions.*.duration.shape": NUMBER,
    "actions.*.duration.rate": RATE,
    **{f"actions.*.duration.{name}": TIME for name in ("value", "mean", "sd", "scale")},
}


def places(table: Any, pattern: list[str], above: Key = ()) -> Iterator[tuple[Key, dict]]:
    """Each key that fits `pattern`, with the table that holds it."""
    first, *rest = pattern
    for name in [n for n in table if first in ("*", n)] if isinstance(table, dict) else ():
        if rest:
            yield from places(table[name], rest, (*above, name))
        else:
            yield (*above, name), table


def convert(tables: dict[str, Any]) -> tuple[Units, dict[Key, tuple[str, float]], dict[Key, str]]:
    """Convert `tables` in place. Returns the units, what was converted, and what could not be and why."""
    names = {key: tables[key] for key in ("time_unit", "currency") if isinstance(tables.get(key), str)}
    units = Units(**names)
    for _, action in places(tables, ["actions", "*", "duration"]):
        if isinstance(action["duration"], str | int | float):
            action["duration"] = {"distribution": "fixed", "value": action["duration"]}
    typed, problems = {}, {}
    for pattern, kind in _KINDS.items():
        for key, table in places(tables, pattern.split(".")):
            if isinstance(text := table[key[-1]], str):
                try:
                    table[key[-1]] = units.read(text, kind)
                    typed[key] = text, table[key[-1]]
                except ValueError as error:
                    problems[key] = f"{'.'.join(map(str, key))}: {error}"
    return units, typed, problems


def restore(tables: dict[str, Any], typed: Mapping[Key, tuple[str, float]]) -> None:
    """Put values back as they were typed, so that "30 days" stays 30 days under another `time_unit`."""
    for key, (text, value) in typed.items():
        for _, table in places(tables, list(key)):
            if table[key[-1]] == value:
                table[key[-1]] = text
