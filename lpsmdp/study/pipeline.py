"""The one way of a solve, on either route: problem, program, solution, findings, result."""

from dataclasses import dataclass, replace
from functools import partial

from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.program import Program
from lpsmdp.lp.routes import Route
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.report.records import OnRequest
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.study.briefing import briefing
from lpsmdp.study.certificate import certificate, cost_bound
from lpsmdp.study.frames import policy_frame
from lpsmdp.study.optimum import optimum
from lpsmdp.study.prices import price_findings
from lpsmdp.study.problem import Problem
from lpsmdp.study.result import Result


@dataclass(frozen=True)
class Solved:
    """A result with what it was made from, for the studies that go on from it."""

    problem: Problem
    program: Program
    solution: LPSolution
    result: Result
    #: Sentences on limits whose period may be wrong. They are among the result's notes too.
    hints: tuple[str, ...]
    #: The shadow price of each row, if there are any.
    prices: list[float] | None


def answer(problem: Problem, route: Route, monitor: Monitor, backend: Backend, rules: bool | None) -> Solved:
    found = optimum(problem, route, monitor, backend)
    process, statement, solution, hints = problem.process, found.statement, found.solution, found.hints
    # The checks are quick at the full route's size, so a search that used all the time still gets them.
    checking = Monitor() if route.name == "full" and not rules else monitor
    findings = problem.model.findings(statement, solution, checking, rules)
    prices = price_findings(statement, solution, checking, found.usual, priced=not backend.deterministic)
    notes = [*hints, *prices.notes, *([_EASED] if solution.eased else [])]
    searched = backend.deterministic or statement.program.extras.integer.any() or solution.eased
    if (
        route.name == "full"
        and solution.status == "optimal"
        and solution.solver_objective is None
        and not searched
    ):
        notes.append(_FELL_BACK)
    metrics = process.rates(solution.occupation)
    later = OnRequest(
        None, partial(briefing, problem, found, monitor.remaining) if problem.model.scenario else None, True
    )
    result = Result(
        status=solution.status,
        method=route.name,
        average_cost=metrics["cost"],
        lower_bound=min(cost_bound(statement, solution, checking), metrics["cost"]),
        certificate=certificate(statement, solution, backend.deterministic),
        metrics=metrics,
        limits=prices.limits,
        shadow_prices=prices.by_name,
        policy=policy_frame(process, problem.model.labels, solution.policy, solution.occupation),
        objective=statement.sign * solution.objective,
        objective_bound=statement.sign * solution.proved,
        randomized_cost=None if statement.own_objective else solution.relaxation,
        scenario=problem.model.scenario,
        _description=replace(
            problem.model.description(statement.own_objective), usual=found.usual, briefing=later
        ),
        present_value=process.present_value(metrics["cost"]),
        **vars(replace(findings, notes=(*notes, *problem.model.notes, *findings.notes))),
    )
    return Solved(problem, statement.program, solution, result, hints, prices.by_row)


_EASED = (
    "The limits are at the edge of what can be reached: this policy meets them only to within "
    f"{FEASIBILITY:g} of their size, and the cost is very sensitive to them."
)
_FELL_BACK = "The solver did not finish the full LP; decomposition found and certified this answer."
