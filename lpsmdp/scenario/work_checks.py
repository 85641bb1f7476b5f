"""What makes a scenario's work meaningful: its visits or treatments, their caps, and the spares."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lpsmdp.errors import suggest
from lpsmdp.scenario.raw import Tables, name_problems, names_in, number_in, table_in
from lpsmdp.scenario.size import MOST_STAGES

#: Spend within this share of a cap is under it, so that a change of units cannot tip it either way.
AT_THE_CAP = 1e-12
#: A lead time this near to a whole number of intervals is one: "1 year" in intervals of "1 month".
_WHOLE = 1e-9
# For each law, groups of keys: exactly one key of each group is given.
_PARAMETERS: dict[str, list[tuple[str, ...]]] = {
    "gamma": [("shape",), ("rate", "scale", "mean")],
    "exponential": [("mean", "rate")],
    "fixed": [("value",)],
    "lognormal": [("mean",), ("sd",)],
    "weibull": [("shape",), ("scale",)],
}


def _kind(tables: Tables) -> str:
    return "treatments" if "treatments" in tables else "actions"


def kind_problems(tables: Tables) -> Iterator[str]:
    """Those that can be told without knowing the conditions."""
    kind = _kind(tables)
    if kind == "treatments" and "actions" in tables:
        yield (
            "treatments: a scenario has either [actions], visits that take time, or [treatments], work done "
            "at the inspection; remove one of the two"
        )
    elif tables.get(kind, {}) == {}:
        yield (
            f"{kind}: there is none; add a visit such as [actions.corrective], or work at the inspection "
            "such as [treatments.replace]"
        )
    if kind == "treatments" and "accounting" in tables:
        yield "accounting: periodic work counts the fleet as it leaves it, for a whole interval; remove this"
    if kind == "actions" and "capacity" in tables:
        yield "capacity: this caps periodic work; for a visit, write capacity = N under [actions.NAME]"
    yield from name_problems(kind, list(table_in(tables.get(kind))), ("wait",))
    for name, action in table_in(tables.get("actions")).items():
        yield from _duration_problems(f"actions.{name}.duration", table_in(table_in(action).get("duration")))
    yield from _lead_time_problems(tables)


def _duration_problems(key: str, duration: Tables) -> Iterator[str]:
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


def _lead_time_problems(tables: Tables) -> Iterator[str]:
    spares = table_in(tables.get("spares"))
    if _kind(tables) == "actions":
        if (number_in(spares.get("stages")) or 0) > MOST_STAGES:
            yield f"spares.stages: {spares['stages']} is more than {MOST_STAGES}; a few are usually enough"
        return
    if "stages" in spares:
        yield "spares.stages: with periodic work the lead time is a fixed number of intervals; remove this"
    lead, interval = number_in(spares.get("lead_time")), number_in(tables.get("inspection_interval"))
    if not (lead and interval):
        return
    if (count := lead / interval) > MOST_STAGES:
        yield f"spares.lead_time: {lead:g} is more than {MOST_STAGES} intervals; inspect less often"
    elif abs(count - round(count)) > _WHOLE * count:
        near = dict.fromkeys(f"{max(1, n) * interval:.10g}" for n in (math.floor(count), math.ceil(count)))
        yield (
            f"spares.lead_time: {lead:g} is {count:.4g} inspection intervals, and with periodic work orders "
            f"arrive at an inspection; give a whole number of intervals, such as {' or '.join(near)}"
        )


def work_problems(tables: Tables, conditions: list[str]) -> Iterator[str]:
    kind, failed = _kind(tables), conditions[-1]
    works = {name: work for name, work in table_in(tables.get(kind)).items() if isinstance(work, Mapping)}
    renewal = table_in(tables.get("costs")).get("renewal", {})
    for name, work in works.items():
        yield from _step_problems(f"{kind}.{name}", work, renewal, conditions)
    if not works or any(names_in(work.get("renews", [])) is None for work in works.values()):
        return
    prices = [_price(work, failed, renewal) for work in works.values() if failed in _treated(work)]
    if not prices:
        key = kind if len(works) > 1 else f"{kind}.{next(iter(works))}.renews"
        yield f"{key}: this leaves failed units failed; add '{failed}' to a `renews` or `restores`"
    elif kind == "treatments":
        yield from _cap_problems(tables, min(prices), failed)
    if "spares" in tables and not any(work.get("renews") for work in works.values()):
        yield "spares: nothing uses them, since only `renews` takes a spare; add one, or remove [spares]"


def _treated(work: Tables) -> list[str]:
    return [*(names_in(work.get("renews")) or ()), *table_in(work.get("restores"))]


def _price(work: Tables, condition: str, renewal: Any) -> float:
    return number_in(table_in(work.get("cost")).get(condition, table_in(renewal).get(condition))) or 0.0


def _step_problems(key: str, work: Tables, renewal: Any, conditions: list[str]) -> Iterator[str]:
    renews, restores, cost = (
        names_in(work.get("renews")) or [],
        table_in(work.get("restores")),
        work.get("cost", {}),
    )
    if not work.get("renews") and not work.get("restores"):
        yield f"{key}: it treats no condition; give it `renews` or `restores`"
    yield from name_problems(f"{key}.renews", renews, ())
    for name in renews:
        if name not in conditions:
            yield f"{key}.renews: unknown condition '{name}'; {suggest(name, conditions)}"
        elif isinstance(renewal, Mapping) and name not in renewal and name not in table_in(cost):
            work_name = key.partition(".")[2]
            yield f"costs.renewal.{name}: missing, but '{work_name}' renews it; give its cost (0 if free)"
    for source, target in restores.items():
        here = f"{key}.restores.{source}"
        if not isinstance(target, str):
            continue
        if unknown := [name for name in (source, target) if name not in conditions]:
            yield f"{here}: unknown condition '{unknown[0]}'; {suggest(unknown[0], conditions)}"
        elif conditions.index(target) >= conditions.index(source):
            yield f"{here}: '{target}' is no better than '{source}'; a repair leads to an earlier condition"
        elif source in renews:
            yield f"{here}: '{source}' is renewed too; keep one, or make the other a work of its own"
        elif isinstance(cost, Mapping) and source not in cost:
            yield f"{key}.cost.{source}: missing, but it is restored; give the cost per unit (0 if free)"
    for name in table_in(cost):
        if name not in conditions:
            yield f"{key}.cost.{name}: unknown condition; {suggest(name, conditions)}"
        elif name not in _treated(work):
            yield (
                f"{key}.cost.{name}: '{name}' is not treated here; add it to `renews` or `restores`, or "
                "remove this"
            )


def _cap_problems(tables: Tables, price: float, failed: str) -> Iterator[str]:
    if tables.get("capacity") == {}:
        yield "capacity: it caps nothing; give units, spend or both"
    if (cap := number_in(table_in(tables.get("capacity")).get("spend"))) is None:
        return
    factors = [number_in(table_in(g).get("price", 1)) or 0.0 for g in table_in(tables.get("groups")).values()]
    least = (number_in(table_in(tables.get("costs")).get("setup")) or 0.0) + price * min(factors, default=1)
    if least > cap * (1 + AT_THE_CAP):
        yield (
            f"capacity.spend: under {cap:.10g} no {failed} unit can ever be treated; raise it to at least "
            f"{least:.10g}, the set-up and the cheapest treatment of one, or cap the average with --budget"
        )
