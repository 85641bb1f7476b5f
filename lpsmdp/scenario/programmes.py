"""The programmes of periodic work: how many units of each group and condition get which treatment."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpsmdp.scenario.resolved import WAIT, Step, setup_of, shape, steps, unit_groups
from lpsmdp.scenario.schema import Scenario
from lpsmdp.scenario.size import (
    MOST_PAIRS,
    MOST_STATES,
    MOST_UNITS,
    Shape,
    shape_words,
    size_problems,
    what_fits,
)
from lpsmdp.scenario.work_checks import AT_THE_CAP
from lpsmdp.smdp.arrays import Floats, Ints, fan_out


@dataclass(frozen=True)
class Slot:
    """One treatment of the units of one group in one condition."""

    group: int
    step: Step
    #: Per unit, at the group's price.
    cost: float
    #: The units in words, such as "old fair".
    whom: str


@dataclass(frozen=True)
class Caps:
    """What one inspection's treatments may come to: units, money after the set-up, and spares."""

    units: float
    money: float
    spares: float


def slots(scenario: Scenario) -> list[Slot]:
    """In the order in which a programme is read out: by treatment, then group, from the better condition."""
    return [
        Slot(
            g,
            step,
            step.cost * group.price,
            f"{group.name or ''} {scenario.conditions[step.source]}".lstrip(),
        )
        for name in scenario.treatments or ()
        for g, group in enumerate(unit_groups(scenario))
        for step in reversed(steps(scenario, name))
    ]


def caps(scenario: Scenario) -> Caps:
    cap = scenario.capacity
    spend = math.inf if cap is None or cap.spend is None else cap.spend * (1 + AT_THE_CAP)
    spares = scenario.spares.max_stock if scenario.spares else math.inf
    return Caps((cap and cap.units) or math.inf, spend - setup_of(scenario), spares)


def affordable(money: Floats | float, cost: float) -> Floats:
    """How many units at this cost the money pays for."""
    return np.floor(np.maximum(money, 0.0) / cost) if cost else np.where(np.less(money, 0), 0.0, np.inf)


def programmes(listed: list[Slot], cap: Caps, size: Shape) -> Ints | None:
    """Every programme within the caps, as a row of counts by slot; None if they alone are too many pairs.

    The first is no work, and rows are in lexicographic order.
    """
    table: Any = np.zeros((1, 0), dtype=np.int16)
    for i, slot in enumerate(listed):
        before = listed[:i]
        room = np.minimum(
            size.groups[slot.group] - table[:, [s.group == slot.group for s in before]].sum(axis=1),
            cap.units - table.sum(axis=1),
        )
        room = np.minimum(room, affordable(cap.money - table @ np.array([s.cost for s in before]), slot.cost))
        if slot.step.renews:
            room = np.minimum(room, cap.spares - table[:, [s.step.renews for s in before]].sum(axis=1))
        if (room + 1).sum() > MOST_PAIRS // 2:
            return None
        parent, count = fan_out(room.astype(np.intp) + 1)
        table = np.column_stack([table[parent], count.astype(np.int16)])
    return table


def programme_names(listed: list[Slot], table: Ints) -> tuple[str, ...]:
    """Such as "patch 3 fair, rebuild 1 closed"."""
    words = [(slot.step.work, slot.whom) for slot in listed]
    return tuple(
        ", ".join(f"{work} {n} {whom}" for (work, whom), n in zip(words, row, strict=True) if n) or WAIT
        for row in table.tolist()
    )


def count_pairs(scenario: Scenario, size: Shape) -> float:
    """The state-action pairs of the scenario at this size, with the few that a dead fleet bars."""
    stock, places = size.max_stock, size.places
    if not scenario.treatments:
        orders = (stock + places + 1) / (places + 1) if places else 1
        return size.states * orders * (1 + len(scenario.actions))
    listed = slots(scenario)
    table = programmes(listed, replace(caps(scenario), spares=stock if places else math.inf), size)
    if table is None:
        return math.inf
    ways, k = np.ones(len(table)), size.conditions - 1
    for g, units in enumerate(size.groups):
        rest = np.array([float(math.comb(units - treated + k, k)) for treated in range(units + 1)])
        ways *= rest[table[:, [slot.group == g for slot in listed]].sum(axis=1)]
    if places:
        # Of the spares that are not used, some are in each place; the rest of the room is ordered or not.
        by_use = [
            math.comb(stock - used + places + 1, places + 1) + used * math.comb(stock - used + places, places)
            for used in range(stock + 1)
        ]
        ways *= np.array(by_use, dtype=float)[table[:, [slot.step.renews for slot in listed]].sum(axis=1)]
    return float(ways.sum())


def fits(scenario: Scenario, size: Shape) -> bool:
    many_choices = bool(scenario.treatments or scenario.spares)
    return size.fits and (not many_choices or count_pairs(scenario, size) <= MOST_PAIRS)


def too_large(scenario: Scenario) -> Iterator[str]:
    """The problem with a scenario that has too many states or pairs to be solved exactly."""
    size = shape(scenario)
    if not (scenario.treatments or scenario.spares):
        yield from size_problems(scenario.to_dict())
    elif not fits(scenario, size):
        limit = f"{MOST_STATES:,} states, {MOST_PAIRS:,} state-action pairs and {MOST_UNITS:,} units"
        remedy = what_fits(size, lambda other: fits(scenario, other), bool(scenario.treatments))
        tighter = ", or cap the work with capacity.units" if size.fits and scenario.treatments else ""
        yield f"{shape_words(size, bool(scenario.groups))} are past the limit of {limit}; {remedy}{tighter}"
