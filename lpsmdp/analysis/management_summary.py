"""What a report tells a manager beyond the solve: next year's range, and what would change the advice."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import pandas as pd

from lpsmdp.analysis.guidance import BEST, Instruction
from lpsmdp.analysis.horizon import default_period
from lpsmdp.analysis.inputs import broad_inputs
from lpsmdp.analysis.regret import QUARTER, RegretStudy
from lpsmdp.errors import LpsmdpError, NotCertifiedError
from lpsmdp.policy.base import Policy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.base import Solution
from lpsmdp.solvers.records import Forecast, PolicyValue
from lpsmdp.solvers.settings import Settings

#: The simulated years behind the range.
SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class ManagementSummary:
    """None where time ran out, or the fleet is too large for it."""

    #: The recommended policy's own rates.
    value: PolicyValue | None = None
    forecast: Forecast | None = None
    #: Whether the forecast is from the start state, or of any period of the long run.
    from_start: bool = True
    #: For a few kinds of input and a `factor`: the best `cost`, and the `regret` of keeping the policy.
    shifts: pd.DataFrame | None = None


def management_summary(solution: Solution, recommended: Instruction, monitor: Monitor) -> ManagementSummary:
    """Return the summary of a fleet under the recommended policy, as far as the time allows."""
    model = solution.problem.model
    if model.scenario is None:
        return ManagementSummary(solution.value)
    solver = type(solution.solver)(solution.problem, Settings(), monitor)
    policy = recommended.policy
    horizon = default_period(model)
    summary = ManagementSummary()
    with suppress(NotCertifiedError):
        value = solution.value if recommended.kind == BEST else solver.evaluate(policy)
        summary = ManagementSummary(value)
        forecast = None
        if model.starts_new and not model.discount:
            forecast = solver.long_run_forecast(value, horizon, SAMPLES, 0)
        if forecast is None:
            summary = ManagementSummary(value, solver.forecast(policy, horizon, SAMPLES, 0))
        else:
            summary = ManagementSummary(value, forecast, from_start=False)
        as_stated = solution.limits == solution.problem.limits and not solution.own_rows
        if solver.is_quick() and as_stated and not solution.own_objective:
            summary = replace(summary, shifts=_shifts(solution, policy, monitor))
    return summary


def _shifts(solution: Solution, policy: Policy, monitor: Monitor) -> pd.DataFrame | None:
    scenario = solution.problem.model.require_scenario("")
    rows = []
    for varied in broad_inputs(scenario):
        for factor in QUARTER.values():
            if monitor.expired:
                return None
            row = {"input": varied.name, "factor": factor}
            with suppress(LpsmdpError):  # Such as a limit that can no longer be met.
                study = RegretStudy.of(solution, Settings(time_limit=monitor.remaining), policy)
                row |= asdict(study.with_input_scaled(scenario, varied, factor))
            rows.append(row)
    return pd.DataFrame(rows, columns=["input", "factor", "cost", "kept_cost", "regret", "breaks_limit"])
