"""What one decision costs and accrues, in every state."""

from dataclasses import dataclass

import numpy as np

from ..smdp.arrays import Floats
from .durations import Rule
from .groups import Fleet, Group
from .mixture import Mixture
from .wear import unit_transitions

#: Output within this share of demand meets it exactly, so that a change of units cannot tip it either way.
_EXACTLY_MET = 1e-12
#: Every unit can fail in any time. Where that is too rare to compute, this stands for it: a zero would
#: promise that demand is always met.
_POSSIBLE = 1e-100
#: A share of the time that is left by less than this is round-off in the rest.
_NEVER_MET = 1e-14


@dataclass(frozen=True)
class Charges:
    """What a kind of work itself costs and counts, as one number or one per state."""

    wait: Floats | float = 0.0
    setup: Floats | float = 0.0
    renewal: Floats | float = 0.0
    visits: Floats | float = 0.0


@dataclass(frozen=True)
class Accrued:
    """The metrics, and the parts that add up to the cost, over the time to the next decision."""

    metrics: dict[str, Floats]
    parts: dict[str, Floats]
    #: For each metric that is a share of the time, the rest of the time.
    complements: dict[str, Floats]


def accruals(fleet: Fleet, course: Rule, charges: Charges) -> Accrued:
    """The work's own `charges`, with all that accrues while the fleet runs for the time in `course`."""
    scenario, costs, time = fleet.scenario, fleet.scenario.costs, course.weights.sum()
    # For a unit inspected in each condition: how long it spends in each, and how long it works.
    sojourn = {
        g: np.tensordot(course.weights, unit_transitions(g.rates, course.times), 1) for g in fleet.groups
    }
    working = {g: times[:, :-1].sum(axis=1) for g, times in sojourn.items()}

    def output_lost(g: Group) -> Floats:
        return g.counts @ (sojourn[g] * (g.output[:, None] - g.output[None, :])).sum(axis=1)

    surplus = fleet.output - scenario.demand
    surplus[np.abs(surplus) <= _EXACTLY_MET * scenario.demand] = 0.0
    integral, least = Mixture(fleet, course), _POSSIBLE * time * (scenario.demand > 0)
    if scenario.accounting == "continuous":
        shortfall = np.maximum(integral.apply(np.maximum(-surplus, 0.0)), least * scenario.demand)
        excess = integral.apply(np.maximum(surplus, 0.0))
        running = fleet.total(lambda g: g.counts @ (sojourn[g] @ g.operating))
    else:
        # Output lost to wear is summed apart, which keeps its digits when the fleet just meets demand.
        net = surplus * time - fleet.total(output_lost)
        shortfall, excess = np.maximum(-net, 0.0), np.maximum(net, 0.0)
        running = fleet.total(lambda g: g.counts @ (g.operating * working[g]))

    # It is the small side of a share that needs its digits, and demand is nearly always met.
    unmet = integral.apply((surplus < 0).astype(float))
    met = np.where(unmet < time * (1 - _NEVER_MET), time - unmet, 0.0)
    down = fleet.total(lambda g: g.counts @ sojourn[g][:, -1]) / fleet.units
    ones = np.ones(fleet.size)
    parts = {
        "inspection": costs.inspection * (fleet.units - fleet.failed),
        "wait": ones * charges.wait,
        "setup": ones * charges.setup,
        "renewal": ones * charges.renewal,
        "operating": running,
        "lost_production": costs.lost_production * shortfall,
        "excess_production": -costs.excess_production * excess,
    }
    metrics = {
        "cost": np.sum(list(parts.values()), axis=0),
        "spend": parts["setup"] + parts["renewal"],
        "availability": fleet.total(lambda g: g.counts @ working[g]) / fleet.units,
        "demand_met": met,
        "production": fleet.total(lambda g: g.counts @ (sojourn[g] @ g.output)),
        "shortfall": shortfall,
        "visits": ones * charges.visits,
    }
    return Accrued(metrics, parts, {"availability": down, "demand_met": np.maximum(unmet, least)})
