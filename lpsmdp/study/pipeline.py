"""The one way of a solve, on either route: problem, program, solution, findings, result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..errors import InfeasibleError, NotCertifiedError
from ..lp.conflicts import explain
from ..lp.decomposition import Unreachable
from ..lp.engine import Engine
from ..lp.limits import period_hints
from ..lp.program import Program
from ..lp.routes import Route
from ..lp.solution import Solution
from ..lp.tolerances import FEASIBILITY
from ..smdp.iteration import optimize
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
    #: The shadow price of each row, if there are any.
    prices: list[float] | None


def answer(problem: Problem, route: Route, watch: Watch, engine: Engine, rules: bool | None) -> Solved:
    process = problem.process
    with _explained(route.name):
        start = optimize(process, process.amounts["cost"], problem.allowed, watch)
        statement = route.state(start.frequency)
    usual = process.rates(start.frequency)
    suspects = [
        limit for limit in problem.limits if problem.model.may_be_mistaken(limit, usual[limit.metric])
    ]
    hints = tuple(period_hints(suspects, usual, problem.model.units.time_unit))
    with _explained(route.name, [*problem.model.ways_out(statement.program), *hints]):
        try:
            solution = route.solve(statement.program, start, watch, engine)
        except Unreachable as proof:
            raise explain(proof.program, proof.prices, start, watch) from None
        except NotCertifiedError as error:
            if statement.sign < 0 and error.lower_bound is not None:
                error.args = (f"{error.args[0]}. Figures are of minus the objective, which is minimised",)
            raise
    # The checks are quick at the full route's size, so a search that used all the time still gets them.
    checking = Watch() if route.name == "full" and not rules else watch
    findings = problem.model.findings(statement, solution, checking, rules)
    prices = price_findings(statement, solution, checking, priced=not engine.deterministic)
    notes = [*hints, *prices.notes, *([_EASED] if solution.eased else [])]
    searched = engine.deterministic or statement.program.extras.integer.any() or solution.eased
    if (
        route.name == "full"
        and solution.status == "optimal"
        and solution.solver_objective is None
        and not searched
    ):
        notes.append(_FELL_BACK)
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
        _description=problem.model.description(statement.own_objective),
        present_value=process.present_value(metrics["cost"]),
        **vars(replace(findings, notes=(*notes, *problem.model.notes, *findings.notes))),
    )
    return Solved(problem, statement.program, solution, result, hints, prices.by_row)


_EASED = (
    "The limits are at the edge of what can be reached: this policy meets them only to within "
    f"{FEASIBILITY:g} of their size, and the cost is very sensitive to them."
)
_FELL_BACK = "The solver did not finish the full LP; decomposition found and certified this answer."


@contextmanager
def _explained(route: str, advice: Sequence[str] = ()) -> Iterator[None]:
    """Name the route in any error, and add `advice` to that of limits that cannot be met."""
    try:
        yield
    except NotCertifiedError as error:
        error.method = route
        raise
    except InfeasibleError as error:
        error.method, error.args = route, ("\n".join([str(error), *advice]),)
        raise
