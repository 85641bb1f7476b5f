"""What a report tells a manager beyond the solve: next year's range, and what would change the advice."""

from contextlib import suppress
from dataclasses import asdict, dataclass

import pandas as pd

from lpsmdp.analysis.horizon import default_period
from lpsmdp.analysis.inputs import broad_inputs
from lpsmdp.analysis.regret import QUARTER, RegretStudy
from lpsmdp.errors import LpsmdpError, TimeLimitError
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.base import Solution
from lpsmdp.solvers.records import Forecast
from lpsmdp.solvers.settings import Settings

#: The simulated years behind the range.
SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class ManagementSummary:
    """None where time ran out, or the fleet is too large for it."""

    forecast: Forecast | None
    #: Whether the forecast is from the start state, or of any period of the long run.
    from_start: bool
    #: For a few kinds of input and a `factor`: the best `cost`, and the `regret` of keeping the policy.
    shifts: pd.DataFrame | None = None


def management_summary(solution: Solution, seconds: float) -> ManagementSummary | None:
    """Return the summary of a fleet's solution, as far as it can be had in so many seconds."""
    model = solution.problem.model
    if model.scenario is None:
        return None
    solver = type(solution.solver)(solution.problem, Settings(), Monitor(seconds))
    horizon = default_period(model)
    start_matters = bool(model.discount) or not model.starts_new
    forecast = None
    from_start = True
    shifts = None
    with solver.running(), suppress(TimeLimitError):
        if not start_matters:
            forecast = solver.long_run_forecast(solution.value, horizon, SAMPLES, 0)
            from_start = forecast is None
        forecast = forecast or solver.forecast(solution.value.policy, horizon, SAMPLES, 0)
        as_stated = solution.limits == solution.problem.limits and not solution.own_rows
        if solver.is_quick() and as_stated and not solution.own_objective:
            shifts = _shifts(solution, solver.monitor)
    return ManagementSummary(forecast, from_start, shifts)


def _shifts(solution: Solution, monitor: Monitor) -> pd.DataFrame | None:
    scenario = solution.problem.model.require_scenario("")
    rows = []
    for varied in broad_inputs(scenario):
        for factor in QUARTER.values():
            if monitor.expired:
                return None
            row = {"input": varied.name, "factor": factor}
            with suppress(LpsmdpError):  # Such as a limit that can no longer be met.
                study = RegretStudy.of(solution, Settings(time_limit=monitor.remaining))
                row |= asdict(study.with_input_scaled(scenario, varied, factor))
            rows.append(row)
    return pd.DataFrame(rows, columns=["input", "factor", "cost", "kept_cost", "regret", "breaks_limit"])
