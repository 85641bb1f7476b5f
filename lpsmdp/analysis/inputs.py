"""A scenario's uncertain inputs, and the scenario with some of them multiplied by a factor."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpsmdp.scenario.duration_laws import mean_of, time_power
from lpsmdp.scenario.schema import Scenario, make_scenario, provenance_of

Key = tuple[str, ...]

#: Past so many groups, an input is varied in all of them at once.
_MOST_GROUPS = 4
#: What the planner counts or decides, and so knows: such a key, or anything under it.
_KNOWN = ("format", "units", "limits", "capacity", "max_stock", "stages")


@dataclass(frozen=True)
class Input:
    name: str
    keys: tuple[Key, ...]
    #: None for several keys that move together.
    value: float | None = None


def _numbers(tables: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, float]]:
    for name, value in tables.items():
        key = (*above, name)
        named_by_user = above[-1:] in (
            ("groups",),
            ("actions",),
            ("treatments",),
            ("production",),
            ("operating",),
        )
        if (
            name in _KNOWN
            and not named_by_user
            and not {"rates", "probabilities", "cost", "renewal"} & set(above)
        ):
            continue
        if len(key) > 3 and _is_duration(key) and (name == "distribution" or time_power(name) == 0):
            continue  # A duration is one input, its scale. Its shape is taken as known.
        if isinstance(value, Mapping):
            yield from _numbers(value, key)
        elif isinstance(value, int | float) and value and not ("probabilities" in key and key[-1] == key[-2]):
            yield key, float(value)


def _is_duration(key: Key) -> bool:
    return key[0] == "actions" and key[2:3] == ("duration",)


def inputs_of(scenario: Scenario) -> list[Input]:
    """Every number that is not zero, and that is an estimate rather than a count or a choice."""
    numbers, found = dict(_numbers(scenario.to_dict())), dict[str, list[Key]]()
    # These two are tied to whole intervals.
    if any("probabilities" in key for key in numbers) or (scenario.treatments and scenario.spares):
        del numbers["inspection_interval",]
    if scenario.treatments:
        numbers.pop(("spares", "lead_time"), None)
    pooled = len(scenario.groups or ()) > _MOST_GROUPS
    for key in numbers:
        shown = (
            key[:3]
            if _is_duration(key)
            else ("groups", "*", *key[2:])
            if pooled and key[0] == "groups"
            else key
        )
        found.setdefault(".".join(shown), []).append(key)

    def value(keys: list[Key]) -> float | None:
        if _is_duration(keys[0]):
            return mean_of(scenario.actions[keys[0][1]].duration)
        return numbers[keys[0]] if len(keys) == 1 else None

    return [Input(name, tuple(keys), value(keys)) for name, keys in found.items()]


def broad_inputs(scenario: Scenario) -> list[Input]:
    """A few kinds of input, each as one, named as a manager would."""

    def kind(key: Key) -> str | None:
        if key[0] in ("rates", "probabilities") or key[0::2][:2] in (
            ("groups", "rates"),
            ("groups", "probabilities"),
        ):
            return "the pace of wear"
        if key[-1] == "setup":
            return "the set-up cost"
        if key[:2] == ("costs", "renewal") or (key[0] in ("actions", "treatments") and key[2] == "cost"):
            return "the cost of the work"
        down = key[-2:] == ("operating", scenario.conditions[-1])
        if down or (key[0] == "costs" and key[1] in ("outage", "lost_production", "excess_production")):
            return "the cost of downtime"
        return "the lead time" if key == ("spares", "lead_time") else None

    found: dict[str, list[Key]] = {}
    for key in (key for each in inputs_of(scenario) for key in each.keys):
        if name := kind(key):
            found.setdefault(name, []).append(key)
    return [Input(name, tuple(keys)) for name, keys in found.items()]


def scaled(scenario: Scenario, keys: Sequence[Key], factor: float) -> Scenario:
    """Raises InputError if that is no valid scenario."""
    tables = copy.deepcopy(scenario.to_dict())
    for key in keys:
        table = tables
        for name in key[:-1]:
            table = table[name]
        table[key[-1]] *= 1 / factor if _is_duration(key) and time_power(key[-1]) < 0 else factor
        if "probabilities" in key:  # The chance of staying takes up the difference.
            table.pop(key[-2], None)
    return make_scenario(tables, {}, provenance_of(scenario).origin)
