"""What a report tells a manager beyond the solve: next year's range, and what would change the advice."""

from contextlib import suppress

import pandas as pd

from lpsmdp.errors import LpsmdpError, TimeLimitError
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.report.records import Briefing
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.study.forecast import of_fleet, read_period
from lpsmdp.study.inputs import broad_inputs
from lpsmdp.study.optimum import Optimum
from lpsmdp.study.problem import Problem
from lpsmdp.study.regret import QUARTER, Elsewhere, Kept
from lpsmdp.study.routes import single_threaded

SAMPLES = 2000
#: Other scenarios are solved only for a fleet with so few states and pairs; a limit counts as some solves
#: more.
_STATES, _PAIRS, _SOLVES_PER_LIMIT = 12_000, 250_000, 3


def briefing(problem: Problem, found: Optimum, seconds: float) -> Briefing:
    process, solution, monitor = problem.process, found.solution, Monitor(seconds)
    assert isinstance(process, FleetSMDP)
    from_start, forecast, shifts = bool(process.start or process.level), None, None
    start = process.start if from_start else process.per_state(solution.occupation * process.time)
    with single_threaded(problem), monitor.enforced(), suppress(TimeLimitError):
        horizon = read_period(problem.model, None, "horizon")
        forecast = of_fleet(process, solution.policy, start, horizon, SAMPLES, 0, monitor)
        solves = 1 + _SOLVES_PER_LIMIT * len(problem.limits)
        small = process.n_states * solves <= _STATES and process.n_pairs * solves <= _PAIRS
        as_stated = tuple(found.statement.limits.values()) == problem.limits and not found.statement.own_rows
        if small and as_stated and not found.statement.own_objective:
            shifts = _shifts(problem, Kept.of(process, solution.policy), monitor)
    return Briefing(forecast, from_start, shifts)


def _shifts(problem: Problem, kept: Kept, monitor: Monitor) -> pd.DataFrame | None:
    scenario, rows = problem.model.require_scenario(""), []
    for varied in broad_inputs(scenario):
        for factor in QUARTER.values():
            if monitor.expired:
                return None
            row = {"input": varied.name, "factor": factor}
            with suppress(LpsmdpError):  # Such as a limit that can no longer be met.
                row |= Elsewhere(problem.options, kept, Backend(), monitor.remaining).off_by(
                    scenario, varied, factor
                )
            rows.append(row)
    return pd.DataFrame(rows, columns=["input", "factor", "cost", "kept_cost", "regret", "breaks_limit"])
