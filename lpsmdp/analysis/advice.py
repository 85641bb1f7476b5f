"""What to do today, what each alternative would cost, and what the coming year will."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.analysis.today import Today, units_to_treat
from lpsmdp.errors import NotCertifiedError
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.solvers.base import Solution
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import FINISHED, Forecast

#: The simulated futures behind the forecast.
_SAMPLES = 10_000


@dataclass(frozen=True, kw_only=True, eq=False)
class TodaysAdvice:
    """The action in one state. `lpsmdp.Advice` documents the fields."""

    status: str
    state: Mapping[str, Any]
    action: str
    order: int | None
    probabilities: Mapping[str, float]
    alternatives: pd.DataFrame
    at_prices: bool
    forecast: Forecast
    units: pd.DataFrame | None
    average_cost: float
    notes: Notes


def todays_advice(solution: Solution, today: Today, horizon: float, seed: int) -> TodaysAdvice:
    """Return the advice of a solution whose problem starts from today's state."""
    if solution.status not in FINISHED:
        raise NotCertifiedError("time ran out before the policy was proved optimal; allow more time")
    model = solution.problem.model
    space = model.space
    costs = solution.action_costs()
    extra = np.array(list(costs.extra_costs.values()), dtype=float) + 0.0
    alternatives = pd.DataFrame({"action": list(costs.extra_costs), "extra_cost": extra})
    notes = list(costs.notes)
    if solution.limits:
        notes.insert(0, Note(Topic.COSTS_AT_PRICES))

    units = None
    if today.units is not None and isinstance(space, FleetSpace):
        units = units_to_treat(space, today.units, model.start, costs.decision)
        if costs.decision.action[0]:
            notes.append(Note(Topic.UNITS_MAY_CHANGE))
    notes += today.notes
    if model.discount:
        notes.append(Note(Topic.PRESENT_VALUES))

    solution.solver.monitor.report("simulating the coming year")
    has_spares = model.scenario is not None and model.scenario.spares is not None
    return TodaysAdvice(
        status=solution.status,
        state=dict(space.labels(model.start[None]).to_dict("records")[0]),
        action=space.action_labels(costs.decision)[0],
        order=int(costs.decision.order[0]) if has_spares else None,
        probabilities=costs.probabilities,
        alternatives=alternatives.sort_values("extra_cost", kind="stable", ignore_index=True),
        at_prices=bool(solution.limits),
        forecast=solution.solver.forecast(solution.value.policy, horizon, _SAMPLES, seed),
        units=units,
        average_cost=solution.value.cost,
        notes=tuple(notes),
    )
