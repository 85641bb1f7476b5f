"""Which route suits a problem, and how large each may be."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from ..errors import InputError, suggest
from ..scenario.schema import Scenario
from .problem import Problem

METHODS = ("auto", "full", "decomposition")
_SMALL_FLEET, _LARGEST_FULL_FLEET = 250, 3500
_SMALL_TABLE, _LARGEST_FULL_TABLE = 20_000, 1_000_000


def choose_route(problem: Problem, method: str, needs_full: bool) -> str:
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    if method == "decomposition":
        if needs_full:
            raise InputError("--deterministic and --solver need the full LP; drop --method decomposition")
        return method
    if isinstance(problem.model, Scenario):
        size, small, largest, what = problem.n_states, _SMALL_FLEET, _LARGEST_FULL_FLEET, "states"
    else:
        size, small, largest, what = (
            problem.model._kernel.nnz,
            _SMALL_TABLE,
            _LARGEST_FULL_TABLE,
            "transitions",
        )
    if method == "auto" and not needs_full and size > small:
        return "decomposition"
    if size > largest:
        raise InputError(
            f"{size:,} {what} are too many for the full LP, whose limit is {largest:,}. Use --method "
            "decomposition, "
            "which takes limits on any metric but not --deterministic or rows written in Pyomo",
            problem.source,
        )
    return "full"


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def single_threaded(problem: Problem) -> AbstractContextManager[Any]:
    """BLAS threads cost more than they save on the small products of all but the largest fleets."""
    return _libraries().limit(limits=1 if problem.n_states < 200_000 else None, user_api="blas")
