"""The one way of a solve, on either route: problem, program, solution, findings, result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..errors import InfeasibleError, NotCertifiedError
from ..lp.conflicts import explain
from ..lp.decomposition import Unreachable
from ..lp.limits import period_hints
from ..lp.program import Program
from ..lp.routes import Route
from ..lp.solution import Solution
from ..lp.solvers import Engine
from ..lp.tolerances import FEASIBILITY
from ..report.records import Description
from ..smdp.iteration import BestPolicy, optimize
from ..smdp.watch import Watch
from .certificate import certificate, cost_bound
from .frames import policy_frame
from .prices import price_findings
from .problem import Problem
from .result import Result


@dataclass(frozen=True)
class Solved:
    """A result with what it was made from, for the studies that go on from it."""

    problem: Problem
    program: Program
    solution: Solution
    result: Result
    #: Sentences on limits whose period may be wrong. They are among the result's notes too.
    hints: tuple[str, ...]


def answer(problem: Problem, route: Route, watch: Watch, engine: Engine, rules: bool | None) -> Solved:
    process = problem.process
    start = optimize(process, process.amounts["cost"], problem.allowed, watch)
    statement = route.state(start.frequency)
    usual = process.rates(start.frequency)
    suspects = [
        limit for limit in problem.limits if problem.model.may_be_mistaken(limit, usual[limit.metric])
    ]
    hints = tuple(period_hints(suspects, usual, problem.model.units.time_unit))
    with _explained(problem, statement.program, start, watch, route.name, hints):
        solution = route.solve(statement.program, start, watch, engine)
    # The checks are quick at the full route's size, so a search that used all the time still gets them.
    checking = Watch() if route.name == "full" and not rules else watch
    findings = problem.model.findings(statement, solution, checking, rules)
    prices = price_findings(statement, solution, checking, priced=not engine.deterministic)
    notes = [*hints, *prices.notes, *([_EASED] if solution.eased else [])]
    if route.name == "full" and solution.status == "optimal" and solution.solver_objective is None:
        notes += [] if engine.deterministic or solution.eased else [_FELL_BACK]
    metrics = process.rates(solution.frequency)
    result = Result(
        status=solution.status,
        method=route.name,
        average_cost=metrics["cost"],
        lower_bound=min(cost_bound(statement, solution, checking), metrics["cost"]),
        certificate=certificate(statement, solution, engine.deterministic),
        metrics=metrics,
        limits=prices.limits,
        shadow_prices=prices.by_name,
        policy=policy_frame(process, problem.model.labels, solution.policy, solution.frequency),
        objective=statement.sign * solution.objective,
        objective_bound=statement.sign * solution.proved,
        randomized_cost=None if statement.own_objective else solution.relaxation,
        scenario=problem.model.scenario,
        _description=Description(problem.model.title, problem.model.inputs(), statement.own_objective),
        **vars(replace(findings, notes=(*notes, *findings.notes))),
    )
    return Solved(problem, statement.program, solution, result, hints)


_EASED = (
    "The limits are at the edge of what can be reached: this policy meets them only to within "
    f"{FEASIBILITY:g} of their size, and the cost is very sensitive to them."
)
_FELL_BACK = "The solver did not finish the full LP; decomposition found and certified this answer."


@contextmanager
def _explained(
    problem: Problem, program: Program, start: BestPolicy, watch: Watch, route: str, hints: tuple[str, ...]
) -> Iterator[None]:
    """Turn a proof of infeasibility into the error that names the conflict."""
    try:
        try:
            yield
        except Unreachable as proof:
            raise explain(proof.program, proof.prices, start, watch) from None
    except NotCertifiedError as error:
        error.method = route
        raise
    except InfeasibleError as error:
        error.method = route
        error.args = ("\n".join([str(error), *problem.model.ways_out(program), *hints]),)
        raise
