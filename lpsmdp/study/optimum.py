"""From a problem to its certified solution, on either route, with nothing said about it yet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ..errors import InfeasibleError, NotCertifiedError
from ..lp.conflicts import explain
from ..lp.decomposition import Unreachable
from ..lp.engine import Engine
from ..lp.limits import period_hints
from ..lp.program import Statement
from ..lp.routes import Route
from ..lp.solution import Solution
from ..smdp.iteration import optimize
from ..smdp.watch import Watch
from .problem import Problem


@dataclass(frozen=True)
class Optimum:
    statement: Statement
    solution: Solution
    #: The metrics of the optimum without any row.
    usual: dict[str, float]
    #: Sentences on limits whose period may be wrong.
    hints: tuple[str, ...]


def optimum(problem: Problem, route: Route, watch: Watch, engine: Engine) -> Optimum:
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
