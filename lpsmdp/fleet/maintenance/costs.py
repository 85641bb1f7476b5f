"""What a decision costs and counts, and what accrues from it to the next."""

from dataclasses import dataclass, field

import numpy as np

from lpsmdp.fleet.numerics.sojourn import Course
from lpsmdp.fleet.state.groups import Fleet, Group
from lpsmdp.scenario.resolved import works_of
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Floats

#: Output within this share of demand meets it exactly, so that a change of units cannot tip it either way.
EXACTLY_MET = 1e-12
#: Every unit can fail in any time. Where that is too rare to compute, this stands for it: a zero would
#: promise that demand is always met.
_POSSIBLE = 1e-100
#: A share of the time that is left by less than this is round-off in the rest.
_NEVER_MET = 1e-14
#: The parts of the cost that a budget pays for.
SPEND = ("setup", "renewal", "repair", "order")


@dataclass(frozen=True)
class Accrued:
    """Amounts over the time to the next decision. What is not named is 0."""

    #: Every metric but the cost and the spend, which follow from the parts.
    metrics: dict[str, Floats] = field(default_factory=dict)
    parts: dict[str, Floats] = field(default_factory=dict)
    #: For a metric that is a share of the time, the rest of the time.
    complements: dict[str, Floats] = field(default_factory=dict)

    def __or__(self, other: "Accrued") -> "Accrued":
        return Accrued(
            self.metrics | other.metrics, self.parts | other.parts, self.complements | other.complements
        )

    def totals(self) -> dict[str, Floats]:
        sums = {"cost": list(self.parts.values()), "spend": [self.parts[n] for n in SPEND if n in self.parts]}
        return {name: sum(parts[1:], parts[0]) for name, parts in sums.items() if parts} | self.metrics


def part_names(scenario: Scenario, downtime: bool) -> list[str]:
    """The parts that a scenario's cost can have, in the order in which they are shown."""
    optional = {
        "repair": any(work.restores for work in works_of(scenario).values()),
        "order": scenario.spares,
        "holding": scenario.spares,
        "downtime": downtime,
        "outage": scenario.costs.outage,
    }
    names = ["inspection", "wait", "setup", "renewal", "repair", "order", "holding", "operating", "downtime"]
    return [n for n in (*names, "outage", "lost_production", "excess_production") if optional.get(n, True)]


def running(fleet: Fleet, course: Course) -> Accrued:
    """What the units accrue."""
    scenario, costs, time = fleet.scenario, fleet.scenario.costs, course.time

    def working(_: Group, sojourn: Floats) -> Floats:
        return sojourn[..., :-1].sum(axis=-1)

    def output_lost(g: Group, sojourn: Floats) -> Floats:
        return (sojourn * (g.output[:, None] - g.output[None, :])).sum(axis=-1)

    surplus = fleet.output - scenario.demand
    surplus[np.abs(surplus) <= EXACTLY_MET * scenario.demand] = 0.0
    least = _POSSIBLE * time * (scenario.demand > 0 and course.wears)
    if scenario.accounting == "continuous" or not course.wears:
        shortfall = np.maximum(course.integral(np.maximum(-surplus, 0.0)), least * scenario.demand)
        excess = course.integral(np.maximum(surplus, 0.0))
        operating = course.per_unit(lambda g, sojourn: sojourn[..., :-1] @ g.operating[:-1])
    else:
        # Output lost to wear is summed apart, which keeps its digits when the fleet just meets demand.
        net = surplus * time - course.per_unit(output_lost)
        shortfall, excess = np.maximum(-net, 0.0), np.maximum(net, 0.0)
        operating = course.per_unit(lambda g, sojourn: g.operating * working(g, sojourn))

    # It is the small side of a share that needs its digits, and demand is nearly always met.
    unmet = course.integral((surplus < 0).astype(float))
    parts = {
        "operating": operating,
        "lost_production": costs.lost_production * shortfall,
        "excess_production": -costs.excess_production * excess,
    }
    if any(g.operating[-1] for g in fleet.groups):
        parts["downtime"] = course.per_unit(lambda g, sojourn: sojourn[..., -1] * g.operating[-1])
    if costs.outage:
        parts["outage"] = costs.outage * unmet
    metrics = {
        "availability": course.per_unit(working) / fleet.units,
        "demand_met": np.where(unmet < time * (1 - _NEVER_MET), time - unmet, 0.0),
        "production": course.per_unit(lambda g, sojourn: sojourn @ g.output),
        "shortfall": shortfall,
    }
    down = course.per_unit(lambda _, sojourn: sojourn[..., -1]) / fleet.units
    return Accrued(metrics, parts, {"availability": down, "demand_met": np.maximum(unmet, least)})


def shelved(scenario: Scenario, course: Course, stock: Floats, failed: Floats) -> Accrued:
    """What spares accrue while the fleet starts out with so many on hand and so many units failed."""
    if scenario.spares is None:
        return Accrued()
    held, short = course.integral(stock.astype(float)), course.integral((failed > stock).astype(float))
    return Accrued({"stock": held, "awaiting_parts": short}, {"holding": scenario.spares.holding * held})
