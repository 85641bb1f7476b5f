"""What makes a scenario meaningful, and the sentences that say what does not.

The checks read the raw tables and skip what has the wrong type, so one run reports every problem.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError, suggest
from ..files.quantities import MONEY_RATE, OUTPUT_RATE, SHARE, Kind, Units
from ..lp.limits import read_limits
from .probabilities import chance_problems

FORMAT = 1
MOST_STATES = 2_000_000
MOST_UNITS = 2000
MOST_CONDITIONS = 30
#: A fleet's metrics, and what a limit on each measures.
METRICS = {
    "cost": MONEY_RATE,
    "spend": MONEY_RATE,
    "availability": SHARE,
    "demand_met": SHARE,
    "production": OUTPUT_RATE,
    "shortfall": OUTPUT_RATE,
    "visits": Kind('0.01 or "3/year"', per_time=True),
}
SHARES = tuple(name for name, kind in METRICS.items() if kind == SHARE)
_RESERVED = ("action", "probability", "time_share", "loss", "better_action")
# For each law, groups of keys: exactly one key of each group is given.
_PARAMETERS: dict[str, list[tuple[str, ...]]] = {
    "gamma": [("shape",), ("rate", "scale", "mean")],
    "exponential": [("mean", "rate")],
    "fixed": [("value",)],
    "lognormal": [("mean",), ("sd",)],
    "weibull": [("shape",), ("scale",)],
}


def describe(error: Mapping[str, Any], keys: Mapping[str, list[str]]) -> str:
    """One of pydantic's findings, as key, cause and remedy."""
    place, kind, value = error["loc"], error["type"], error["input"]
    key = ".".join(str(part) for part in place)
    if kind == "extra_forbidden":
        table = ("", "costs", "action", "duration")[len(place) - 1]
        if table and place[-1] in keys[""] and place[-1] not in keys[table]:
            return f"{key}: unknown key here; move '{place[-1]}' above the first [table]"
        return f"{key}: unknown key; {suggest(place[-1], keys[table])}"
    if kind == "missing" and place == ("rates",):
        return "rates: missing; add it or `probabilities`, or get it from records with `lpsmdp fit`"
    if kind == "missing":
        return f"{key}: missing; add it (`lpsmdp init` writes a complete example)"
    if kind == "literal_error":
        return f"{key}: {value!r} is not known; choose {error['ctx']['expected']}"
    if kind in ("greater_than", "greater_than_equal"):
        least = "more than 0" if kind == "greater_than" else f"{error['ctx']['ge']:g} or more"
        return f"{key}: {value!r} is {'negative' if value < 0 else 'too small'}; give {least}"
    causes = {
        "finite_number": "is not finite; give an ordinary number",
        "value_error": "is outside 1e-30 to 1e30; use other units of time or money",
        "float_type": "is not a number; write one, or put a value with its unit in quotes",
        "int_type": "is not a whole number; write one without quotes",
        "string_type": "is not text; put it in quotes",
        "list_type": 'is not a list; write ["a", "b"]',
    }
    return f"{key}: {value!r:.60} {causes.get(kind, 'is not a table; write { key = value }')}"


def _table(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}


def _names(value: Any) -> list[str] | None:
    return list(value) if isinstance(value, list | tuple) and all(isinstance(v, str) for v in value) else None


def condition_names(tables: Mapping[str, Any]) -> list[str] | None:
    return _names(tables.get("conditions"))


def meaning_problems(tables: Mapping[str, Any], units: Units) -> list[str]:
    actions, conditions = _table(tables.get("actions")), condition_names(tables)
    problems = list(_name_problems("actions", list(actions), ("wait",)))
    if tables.get("actions") == {}:
        problems.append("actions: there is none; add a table such as [actions.corrective]")
    for name, action in actions.items():
        problems += _duration_problems(f"actions.{name}.duration", _table(_table(action).get("duration")))
    costs = tables.get("costs")
    if (
        isinstance(costs, Mapping)
        and "setup" not in costs
        and any("setup" not in _table(a) for a in actions.values())
    ):
        problems.append("costs.setup: missing; add it, or give every action its own setup")
    try:
        limits = {m: s for m, s in _table(tables.get("limits")).items() if isinstance(s, Mapping)}
        read_limits(limits, None, METRICS, units)
    except InputError as error:
        problems += error.problems
    if conditions is None:
        return problems
    if not 2 <= len(conditions) <= MOST_CONDITIONS:
        return [*problems, f"conditions: list 2 to {MOST_CONDITIONS} of them, from as-new to failed"]
    problems += _name_problems("conditions", conditions, _RESERVED)
    if "rates" in tables and "probabilities" in tables:
        problems.append("probabilities: these stand in place of `rates`; give one of the two")
    if len(set(conditions)) == len(conditions):
        if isinstance(tables.get("rates"), Mapping):
            problems += _rate_problems(tables["rates"], conditions)
        if isinstance(tables.get("probabilities"), Mapping):
            problems += chance_problems(tables["probabilities"], conditions)
        problems += _condition_table_problems(tables, conditions)
        problems += _action_problems(actions, _table(costs).get("renewal"), conditions)
    return problems


def _name_problems(key: str, names: list[str], reserved: tuple[str, ...]) -> Iterator[str]:
    seen = set()
    for name in names:
        folded = str(name).strip().casefold()
        if not folded or not str(name).isprintable():
            yield f"{key}: {name!r} is blank or has control characters; give it a plain name"
        elif folded in reserved:
            yield f"{key}: '{name}' clashes with a name that results use; rename it"
        elif folded in seen:
            yield f"{key}: '{name}' appears twice; give each its own name"
        seen.add(folded)


def size_problems(tables: Mapping[str, Any]) -> Iterator[str]:
    units, conditions = tables.get("units"), len(condition_names(tables) or ())
    if (
        not isinstance(units, int | float)
        or not 1 <= units < math.inf
        or not 2 <= conditions <= MOST_CONDITIONS
    ):
        return
    if units > MOST_UNITS or math.comb(int(units) + conditions - 1, conditions - 1) > MOST_STATES:
        most = max(n for n in range(1, MOST_UNITS + 1) if math.comb(n + conditions - 1, n) <= MOST_STATES)
        yield (
            f"units: {units} units in {conditions} conditions are past the limit of {MOST_STATES:,} states "
            f"and {MOST_UNITS:,} units; use at most {most} units, or fewer conditions"
        )


def _rate_problems(rates: Mapping[str, Any], conditions: list[str]) -> Iterator[str]:
    for source, targets in rates.items():
        if source not in conditions:
            yield f"rates.{source}: unknown condition; {suggest(source, conditions)}"
            continue
        for target, rate in _table(targets).items():
            if target not in conditions:
                yield f"rates.{source}.{target}: unknown condition; {suggest(target, conditions)}"
            elif target == source and rate != 0:
                yield (
                    f"rates.{source}.{target}: staying has no rate. If these are chances per inspection "
                    "interval, call the table `probabilities`; if it is a generator, leave out its diagonal"
                )
            elif conditions.index(target) < conditions.index(source) and rate != 0:
                yield (
                    f"rates.{source}.{target}: a unit cannot improve by itself, only move to a worse "
                    "condition; remove this rate, or list conditions from best to worst"
                )
    for condition in conditions[:-1]:
        exits = rates.get(condition, {})
        if isinstance(exits, Mapping) and all(rate == 0 for rate in exits.values()):
            yield f"rates.{condition}: a unit in this condition can never fail; give it a rate to a worse one"


def _condition_table_problems(tables: Mapping[str, Any], conditions: list[str]) -> Iterator[str]:
    costs, production = _table(tables.get("costs")), tables.get("production")
    for key, table in (
        ("production", production),
        ("costs.operating", costs.get("operating")),
        ("costs.renewal", costs.get("renewal")),
    ):
        for name, value in _table(table).items():
            if name not in conditions:
                yield f"{key}.{name}: unknown condition; {suggest(name, conditions)}"
            elif name == conditions[-1] and key != "costs.renewal" and value != 0:
                yield f"{key}.{name}: a failed unit does not run; remove this, or set it to 0"
    for name in conditions[:-1]:
        if isinstance(production, Mapping) and name not in production:
            yield f"production.{name}: missing; give the output of a unit in this condition (0 if none)"


def _action_problems(actions: Mapping[str, Any], renewal: Any, conditions: list[str]) -> Iterator[str]:
    for name, action in actions.items():
        if (renews := _names(_table(action).get("renews"))) is None:
            continue
        key = f"actions.{name}.renews"
        yield from _name_problems(key, renews, ())
        if conditions[-1] not in renews:
            yield f"{key}: this leaves failed units failed; add '{conditions[-1]}'"
        for condition in renews:
            if condition not in conditions:
                yield f"{key}: unknown condition '{condition}'; {suggest(condition, conditions)}"
            elif isinstance(renewal, Mapping) and condition not in renewal:
                yield f"costs.renewal.{condition}: missing, but '{name}' renews it; give its cost (0 if free)"


def _duration_problems(key: str, duration: Mapping[str, Any]) -> Iterator[str]:
    law = str(duration.get("distribution"))
    if law not in _PARAMETERS:
        return
    takes = " and ".join(" or ".join(group) for group in _PARAMETERS[law])
    given = [name for name in ("shape", "rate", "scale", "mean", "sd", "value") if name in duration]
    counts = [sum(name in duration for name in group) for group in _PARAMETERS[law]]
    if set(counts) != {1} or len(given) != len(counts):
        yield f"{key}: {law} takes {takes}, but got {', '.join(given) or 'nothing'}; give exactly those"
    shape, least = duration.get("shape"), 0.05 if law == "weibull" else 1e-6
    if isinstance(shape, int | float) and shape > 0 and not least <= shape <= 1e12:
        yield f"{key}.shape: {shape} is outside {least} to 1e12; choose a shape in that range, or another law"
