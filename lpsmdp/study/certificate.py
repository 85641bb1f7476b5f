"""What a solution proves, as a bound on the cost and in words."""

import math

from lpsmdp.lp.program import Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.monitor import Monitor


def cost_bound(statement: Statement, solution: LPSolution, monitor: Monitor) -> float:
    """Under the analyst's own objective, all that is known of the cost is its least without any row."""
    if not statement.own_objective:
        return solution.proved
    program, process = statement.program, statement.program.process
    free = optimize(process, process.amounts["cost"], program.allowed, monitor, solution.priced.optimum)
    return float(free.gain[process.start] - free.gap)


def certificate(statement: Statement, solution: LPSolution, deterministic: bool) -> str:
    if not math.isfinite(solution.proved):
        return "No bound was reached."
    who = "No deterministic policy" if deterministic else "No policy"
    if statement.own_rows:
        who += " that meets the model's active constraints"
    elif statement.limits:
        who += " within the limits"
    claim = "costs less than"
    if statement.own_objective:
        claim = f"has an objective {'below' if statement.sign > 0 else 'above'}"
    text = f"{who} {claim} {statement.sign * solution.proved + 0.0:.10g}."
    if not solution.independent:
        text += " That is the solver's branch-and-bound bound, and holds to its tolerances."
    if statement.own_objective:
        text += " The cost is not what was optimised: lower_bound is only the least cost without constraints."
    return text
