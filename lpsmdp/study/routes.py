"""Which route suits a problem, and how large each may be."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from lpsmdp.errors import InputError, suggest
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.routes import Decomposition, Route
from lpsmdp.study.problem import Problem

METHODS = ("auto", "full", "decomposition", "bounded")


def choose_route(problem: Problem, method: str, backend: Backend, timed: bool) -> str:
    """Without the full LP a deterministic policy is only searched for, which takes a limit on time."""
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    if method == "bounded":
        raise InputError("this needs the exact optimum; drop --method bounded")
    needs_full = backend.name != "highs" or (backend.deterministic and not timed)
    if method == "decomposition":
        if needs_full:
            raise InputError(
                "--solver, and --deterministic without a --time-limit, need the full LP; drop --method "
                "decomposition"
            )
        return method
    size = problem.model.size
    if (
        method == "auto"
        and not needs_full
        and size.count > (size.largest if backend.deterministic else size.small)
    ):
        return "decomposition"
    if size.count > size.largest:
        raise InputError(
            f"{size.count:,} {size.of} are too many for the full LP, whose limit is {size.largest:,}. Use "
            "--method decomposition, which takes limits on any metric, and --deterministic with a "
            "--time-limit",
            problem.model.source,
        )
    return "full"


def open_route(problem: Problem, name: str) -> Route:
    if name == Decomposition.name:
        return Decomposition(problem.process, problem.limits, problem.allowed)
    from lpsmdp.lp.pyomo.route import PyomoRoute  # Importing Pyomo takes longer than many a solve.

    return PyomoRoute(problem.process, problem.limits, problem.allowed, full=True)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def single_threaded(problem: Problem) -> AbstractContextManager[Any]:
    """BLAS threads cost more than they save on the small products of all but the largest fleets."""
    return _libraries().limit(
        limits=1 if problem.model.needs_bounds or problem.model.n_states < 200_000 else None, user_api="blas"
    )
