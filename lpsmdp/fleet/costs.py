"""What one decision costs and accrues, in every state."""

import numpy as np

from ..scenario.schema import Scenario
from ..smdp.process import Floats
from .durations import Rule
from .wear import Mixture, Wear, unit_transitions


def by_condition(scenario: Scenario, table: dict[str, float]) -> Floats:
    return np.array([table.get(name, 0.0) for name in scenario.conditions])


def rate_matrix(scenario: Scenario) -> Floats:
    return np.array([by_condition(scenario, scenario.rates.get(name, {})) for name in scenario.conditions])


def setup_cost(scenario: Scenario, action: str) -> float:
    own = scenario.actions[action].setup
    return (scenario.costs.setup or 0.0) if own is None else own


def accruals(
    scenario: Scenario, wear: Wear, action: str, end: Rule, course: Rule
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The metrics, and the parts that add up to the cost, over the time to the next decision."""
    costs, counts, time = scenario.costs, wear.states.counts, course.weights.sum()
    # For a unit inspected in each condition: where it is at the end, and how long it spends in each.
    final = np.tensordot(end.weights, unit_transitions(wear.rates, end.times), 1)
    sojourn = np.tensordot(course.weights, unit_transitions(wear.rates, course.times), 1)
    working = sojourn[:, :-1].sum(axis=1)
    output, operating = by_condition(scenario, scenario.production), by_condition(scenario, costs.operating)
    production = counts @ (sojourn @ output)

    surplus = counts @ output - scenario.demand
    surplus[np.abs(surplus) <= 1e-12 * scenario.demand] = 0.0  # Meeting demand exactly survives rescaling.
    integral = Mixture(wear, course)
    if scenario.accounting == "continuous":
        shortfall, excess = (
            integral.apply(np.maximum(-surplus, 0.0)),
            integral.apply(np.maximum(surplus, 0.0)),
        )
        running = counts @ (sojourn @ operating)
    else:
        # Output lost to wear is summed apart, which keeps its digits when the fleet just meets demand.
        net = surplus * time + counts @ (sojourn * (output[None, :] - output[:, None])).sum(axis=1)
        shortfall, excess = np.maximum(-net, 0.0), np.maximum(net, 0.0)
        running = counts @ (operating * working)

    ones, visit = np.ones(len(counts)), action != "wait"
    prices = {name: costs.renewal[name] for name in scenario.actions[action].renews} if visit else {}
    parts = {
        "inspection": costs.inspection * (scenario.units - counts[:, -1]),
        "wait": ones * (0.0 if visit else costs.wait),
        "setup": ones * (setup_cost(scenario, action) if visit else 0.0),
        "renewal": counts @ (final @ by_condition(scenario, prices)),
        "operating": running,
        "lost_production": costs.lost_production * shortfall,
        "excess_production": -costs.excess_production * excess,
    }
    metrics = {
        "cost": np.sum(list(parts.values()), axis=0),
        "spend": parts["setup"] + parts["renewal"],
        "availability": counts @ working / scenario.units,
        "demand_met": integral.apply((surplus >= 0).astype(float)),
        "production": production,
        "shortfall": shortfall,
        "visits": ones * visit,
    }
    return metrics, parts
