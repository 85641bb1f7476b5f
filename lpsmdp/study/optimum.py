"""From a problem to its certified solution, on either route, with nothing said about it yet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from lpsmdp.errors import InfeasibleError, NotCertifiedError
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.conflicts import explain
from lpsmdp.lp.decomposition import Unreachable
from lpsmdp.lp.program import Statement
from lpsmdp.lp.routes import Route
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.limits import period_hints
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.study.problem import Problem


@dataclass(frozen=True)
class Optimum:
    statement: Statement
    solution: LPSolution
    #: The metrics of the optimum without any row.
    usual: dict[str, float]
    #: Sentences on limits whose period may be wrong.
    hints: tuple[str, ...]


def optimum(problem: Problem, route: Route, monitor: Monitor, backend: Backend) -> Optimum:
    process = problem.process
    with _explained(route.name):
        start = optimize(process, process.amounts["cost"], problem.allowed, monitor)
        statement = route.state(start.occupation)
    usual = process.rates(start.occupation)
    suspects = [
        limit for limit in problem.limits if problem.model.may_be_mistaken(limit, usual[limit.metric])
    ]
    hints = tuple(period_hints(suspects, usual, problem.model.units.time_unit))
    with _explained(route.name, [*problem.model.ways_out(statement.program), *hints]):
        try:
            solution = route.solve(statement.program, start, monitor, backend)
        except Unreachable as proof:
            raise explain(proof.program, proof.prices, start, monitor) from None
        except NotCertifiedError as error:
            if statement.sign < 0 and error.lower_bound is not None:
                error.args = (f"{error.args[0]}. Figures are of minus the objective, which is minimised",)
            raise
    return Optimum(statement, solution, usual, hints)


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
