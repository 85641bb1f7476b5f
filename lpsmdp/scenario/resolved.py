"""A scenario with its defaults filled in: each group's own tables, and what each work does to a unit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpsmdp.io.quantities import Kind
from lpsmdp.scenario.checks import METRICS, SUPPLY_METRICS, count_column, supply_columns
from lpsmdp.scenario.probabilities import stated_matrix
from lpsmdp.scenario.schema import Action, Group, Scenario, Treatment
from lpsmdp.scenario.size import DEFAULT_STAGES, Shape
from lpsmdp.smdp.arrays import Floats

WAIT = "wait"


@dataclass(frozen=True, eq=False)
class UnitGroup:
    """Identical units. Arrays run over the conditions; `name` is None in a fleet without groups."""

    name: str | None
    units: int
    price: float
    columns: tuple[str, ...]
    output: Floats
    operating: Floats
    rates: Floats
    #: For periodic work that is given probabilities: one interval's matrix, and then there are no rates.
    chances: Floats | None


@dataclass(frozen=True)
class Step:
    """What one work does to a unit in one condition. A renewal takes a spare, if there are spares."""

    work: str
    source: int
    target: int
    cost: float
    renews: bool


def unit_groups(scenario: Scenario) -> list[UnitGroup]:
    names = scenario.conditions

    def listed(table: Mapping[str, float]) -> Floats:
        return np.array([table.get(name, 0.0) for name in names])

    def cohort(name: str | None, group: Group) -> UnitGroup:
        wear = group if group.rates or group.probabilities else scenario
        chances = (
            stated_matrix(wear.probabilities, names) if scenario.treatments and wear.probabilities else None
        )
        return UnitGroup(
            name,
            group.units,
            group.price,
            tuple(count_column(name, condition) for condition in names),
            listed(scenario.production if group.production is None else group.production),
            listed(scenario.costs.operating if group.operating is None else group.operating),
            np.array([listed((wear.rates or {}).get(source, {})) for source in names]),
            None if chances is None else chances / chances.sum(axis=1, keepdims=True),
        )

    if scenario.groups:
        return [cohort(name, group) for name, group in scenario.groups.items()]
    return [cohort(None, Group(units=scenario.units))]


def works_of(scenario: Scenario) -> Mapping[str, Action | Treatment]:
    return scenario.treatments or scenario.actions


def steps(scenario: Scenario, name: str) -> list[Step]:
    """Worst first."""
    work, index = works_of(scenario)[name], scenario.conditions.index
    prices = scenario.costs.renewal | (work.cost or {})
    found = [Step(name, index(c), 0, prices[c], True) for c in work.renews]
    found += [Step(name, index(a), index(b), prices[a], False) for a, b in (work.restores or {}).items()]
    return sorted(found, key=lambda step: -step.source)


def action_name(task: str, order: int) -> str:
    return f"{task}, order {order}" if order else task


def failures(level: int) -> str:
    return f"{level} or more units have failed" if level > 1 else "a unit has failed"


def plan_words(treatments: Mapping[str, str]) -> str:
    """A treatment by condition, as "patch fair and poor, rebuild closed"."""
    works = dict.fromkeys(treatments.values())
    parts = (f"{work} {' and '.join(c for c in treatments if treatments[c] == work)}" for work in works)
    return ", ".join(parts) or "do nothing"


def setup_of(scenario: Scenario, name: str | None = None) -> float:
    own = scenario.actions[name].setup if name in scenario.actions else None
    return (scenario.costs.setup or 0.0) if own is None else own


def lead_stages(scenario: Scenario) -> int:
    """The ticks that an order takes to arrive."""
    if scenario.spares is None:
        return 0
    if scenario.treatments:
        return round(scenario.spares.lead_time / scenario.inspection_interval)
    return scenario.spares.stages or DEFAULT_STAGES


def shape(scenario: Scenario) -> Shape:
    units = tuple(g.units for g in scenario.groups.values()) if scenario.groups else (scenario.units,)
    if scenario.spares is None:
        return Shape(units, len(scenario.conditions))
    # Periodic work orders just before the tick, so the last stage is empty at every decision.
    places = lead_stages(scenario) + (0 if scenario.treatments else 1)
    return Shape(units, len(scenario.conditions), scenario.spares.max_stock, places)


def with_max_stock(scenario: Scenario, most: int) -> Scenario:
    assert scenario.spares is not None
    return scenario.model_copy(update={"spares": scenario.spares.model_copy(update={"max_stock": most})})


def stock_columns(scenario: Scenario) -> tuple[str, ...]:
    """What is on hand, and then what is due after one tick, two and so on."""
    return supply_columns(shape(scenario).places)


def metrics_of(scenario: Scenario) -> dict[str, Kind]:
    return METRICS | (SUPPLY_METRICS if scenario.spares else {})
