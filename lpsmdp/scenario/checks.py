"""What makes a scenario meaningful, and the sentences that say what does not.

The checks read the raw tables and skip what has the wrong type, so one run reports every problem.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.quantities import AMOUNT, MONEY_RATE, OUTPUT_RATE, SHARE, Kind, Units
from lpsmdp.io.text import fold
from lpsmdp.scenario.probabilities import chance_problems
from lpsmdp.scenario.raw import Tables, condition_names, name_problems, number_in, table_in, wear_owners
from lpsmdp.scenario.size import MOST_CONDITIONS, shape_of
from lpsmdp.scenario.work_checks import kind_problems, work_problems
from lpsmdp.smdp.limits import read_limits

FORMAT = 1
_EVENTS = Kind('0.01 or "3/year"', per_time=True)
#: A fleet's metrics, and what a limit on each measures.
METRICS = {
    "cost": MONEY_RATE,
    "spend": MONEY_RATE,
    "availability": SHARE,
    "demand_met": SHARE,
    "production": OUTPUT_RATE,
    "shortfall": OUTPUT_RATE,
    "visits": _EVENTS,
}
#: Those that it has only with spares.
SUPPLY_METRICS = {"stock": AMOUNT, "orders": _EVENTS, "awaiting_parts": SHARE}
SHARES = tuple(name for name, kind in (METRICS | SUPPLY_METRICS).items() if kind == SHARE)
_RESERVED = ("action", "probability", "time_share", "loss", "better_action")


def describe(error: Mapping[str, Any], known: Sequence[str], top: Sequence[str]) -> str:
    """One of pydantic's findings, as key, cause and remedy. Its table has the keys `known`."""
    place, kind, value = error["loc"], error["type"], error["input"]
    key = ".".join(str(part) for part in place)
    if kind == "extra_forbidden":
        if len(place) > 1 and place[-1] in top:
            return f"{key}: unknown key here; move '{place[-1]}' above the first [table]"
        return f"{key}: unknown key; {suggest(place[-1], known)}"
    if kind == "missing":
        return f"{key}: missing; add it (`lpsmdp init` writes a complete example)"
    if kind == "literal_error":
        return f"{key}: {value!r} is not known; choose {error['ctx']['expected']}"
    if value == 0 and (place == ("capacity", "units") or place[::2] == ("actions", "capacity")):
        return f"{key}: under a cap of 0 no failed unit can be treated; give 1 or more"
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
    example = f"{known[0] if known else 'key'} = value"
    return f"{key}: {value!r:.60} {causes.get(kind, f'is not a table; write {{ {example} }}')}"


def meaning_problems(tables: Tables, units: Units) -> list[str]:
    problems = [*_missing(tables), *kind_problems(tables), *_group_problems(tables)]
    try:
        limits = {m: s for m, s in table_in(tables.get("limits")).items() if isinstance(s, Mapping)}
        read_limits(limits, None, METRICS | (SUPPLY_METRICS if "spares" in tables else {}), units)
    except InputError as error:
        problems += error.problems
    if (conditions := condition_names(tables)) is None:
        return problems
    if not 2 <= len(conditions) <= MOST_CONDITIONS:
        return [*problems, f"conditions: list 2 to {MOST_CONDITIONS} of them, from as-new to failed"]
    problems += list(name_problems("conditions", conditions, _RESERVED)) or _clashes(tables, conditions)
    if len(set(conditions)) == len(conditions):
        for prefix, owner in wear_owners(tables):
            problems += (prefix + text for text in _wear_problems(owner, conditions, "treatments" in tables))
        problems += _condition_table_problems(tables, conditions)
        problems += work_problems(tables, conditions)
    return problems


def _has_wear(owner: Tables) -> bool:
    return "rates" in owner or "probabilities" in owner


def _missing(tables: Tables) -> Iterator[str]:
    """Keys that are required only with or without others."""
    if "units" not in tables and "groups" not in tables:
        yield "units: missing; add it (`lpsmdp init` writes a complete example)"
    owners = list(wear_owners(tables))
    for prefix, owner in [] if _has_wear(tables) else owners[1:] or owners:
        if not _has_wear(owner):
            yield (
                f"{prefix}rates: missing; add it or `probabilities`, or get it from records with `lpsmdp fit`"
            )
    costs = tables.get("costs", {})
    if isinstance(costs, Mapping) and (tables.get("demand") or any("production" in o for _, o in owners)):
        for price in ("lost_production", "excess_production"):
            if price not in costs:
                yield f"costs.{price}: missing, but there is production or demand; give its price (0 if none)"


def _group_problems(tables: Tables) -> Iterator[str]:
    if "groups" in tables and "units" in tables:
        yield "units: [groups] stand in for it; remove it, and give or set groups.NAME.units"
    if tables.get("groups") == {}:
        yield "groups: there is none; add a table such as [groups.old], or give `units`"
    yield from name_problems("groups", list(table_in(tables.get("groups"))), ())


def count_column(group: str | None, condition: str) -> str:
    return condition if group is None else f"{group}_{condition}"


def supply_columns(places: int) -> tuple[str, ...]:
    return ("stock", *(f"due_{k}" for k in range(1, places))) if places else ()


def _clashes(tables: Tables, conditions: list[str]) -> Iterator[str]:
    """Groups, spares and a discount add columns to a policy, which must differ from all the others."""
    shape, groups = shape_of(tables), table_in(tables.get("groups"))
    added = [count_column(group, name) for group in groups for name in conditions]
    added += [*supply_columns(shape.places), "order"] if shape and shape.places else []
    added += ["value"] if number_in(tables.get("discount")) else []
    taken = {fold(name): name for name in (*_RESERVED, *conditions)}
    for column in added if not any(name_problems("", list(groups), ())) else ():
        if fold(column) in taken:
            yield f"conditions: results would have two columns like '{column}'; rename a condition or a group"
            return
        taken[fold(column)] = column


def _wear_problems(owner: Tables, conditions: list[str], periodic: bool) -> Iterator[str]:
    if "rates" in owner and "probabilities" in owner:
        yield "probabilities: these stand in place of `rates`; give one of the two"
    if isinstance(owner.get("rates"), Mapping):
        yield from _rate_problems(owner["rates"], conditions)
    if isinstance(owner.get("probabilities"), Mapping):
        yield from chance_problems(owner["probabilities"], conditions, need_rates=not periodic)


def _rate_problems(rates: Tables, conditions: list[str]) -> Iterator[str]:
    for source, targets in rates.items():
        if source not in conditions:
            yield f"rates.{source}: unknown condition; {suggest(source, conditions)}"
            continue
        for target, rate in table_in(targets).items():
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


def _condition_table_problems(tables: Tables, conditions: list[str]) -> Iterator[str]:
    costs, owners = table_in(tables.get("costs")), list(wear_owners(tables))
    outputs = {f"{prefix}production": owner.get("production") for prefix, owner in owners}
    charges = {f"costs.{name}": costs.get(name) for name in ("operating", "renewal")}
    charges |= {f"{prefix}operating": owner.get("operating") for prefix, owner in owners[1:]}
    for key, table in (outputs | charges).items():
        for name in table_in(table):
            if name not in conditions:
                yield f"{key}.{name}: unknown condition; {suggest(name, conditions)}"
    for key, table in outputs.items():
        if table_in(table).get(conditions[-1], 0) != 0:
            yield f"{key}.{conditions[-1]}: a failed unit does not run; remove this, or set it to 0"
        for name in conditions[:-1]:
            if isinstance(table, Mapping) and name not in table:
                yield f"{key}.{name}: missing; give the output of a unit in this condition (0 if none)"
