"""Hands a well-scaled linear or mixed-integer program to a solver.

HiGHS gets the arrays directly. For any other solver they are first written as a Pyomo model, and only then
is Pyomo imported.
"""

import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.highs import check_options, fresh_thread_pool, solve_with_highs
from lpsmdp.lp.backends.linear import Answer, ArrayLP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.backends.other_solvers import open_solver, solve_with_other
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import Monitor

#: HiGHS refuses a model with a larger coefficient, and no solver can use one.
_LARGEST_COEFFICIENT = 1e15
#: The process's output is redirected while a solver runs, which two threads cannot do at once.
_SOLVER_LOCK = threading.Lock()


def solve_linear(
    linear: ArrayLP,
    backend: Backend | None = None,
    *,
    time_limit: float = math.inf,
    basis: tuple[Mask, Mask] | None = None,
    start: Floats | None = None,
) -> Answer:
    """Solve `linear`, by default with HiGHS.

    Two warm starts are offered to HiGHS: `basis` marks the basic columns and rows of an LP, and `start` has
    a solution of a mixed-integer program, of which only the integer columns are read.
    """
    if not (np.abs(np.r_[linear.matrix.data, linear.cost]) < _LARGEST_COEFFICIENT).all():
        return Answer("failed")
    monitor = Monitor(time_limit)  # Handing a large model over takes time, which counts.
    if backend is None:
        backend = Backend()
    if backend.name != "highs":
        model = _to_pyomo(linear, start)
        with _solver_turn(backend):
            return solve_with_other(model, backend, linear.has_integers, monitor.remaining)

    options = backend.without_time_limit().options
    with _solver_turn(backend):
        answer = solve_with_highs(linear, monitor, options, basis, start)
    if answer.status == "iteration_limit" and basis is not None:
        # A starting basis turns presolve off, so a cold start may need fewer iterations.
        return solve_linear(linear, backend, time_limit=monitor.remaining, start=start)
    return answer


def check_backend(backend: Backend) -> None:
    """Refuse a solver that is not there, or an option that HiGHS would ignore, before any work."""
    if backend.name != "highs":
        open_solver(backend.name)
    if "highs" in backend.name and backend.options:
        check_options(backend.options)


@contextmanager
def _solver_turn(backend: Backend) -> Iterator[None]:
    """Run one solver at a time, with the threads that it asks for, and let Ctrl-C stop it."""
    highs_options = backend.options if "highs" in backend.name else {}
    with _SOLVER_LOCK, _interruptible(), fresh_thread_pool(highs_options):
        yield


@contextmanager
def _interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt after Ctrl-C. HiGHS stops but swallows it, which would pass for a failure."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    was_interrupted = False

    def record_interrupt(*_: Any) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, record_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if was_interrupted:
            raise KeyboardInterrupt


def weighted_sum(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """Return a Pyomo linear expression, built in one step rather than term by term."""
    from pyomo.core.expr import LinearExpression, MonomialTermExpression

    terms = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms])


def row_sum(matrix: sparse.csr_array, row: int, variables: Sequence[Any]) -> Any:
    """Return one row of `matrix` times `variables`, as a Pyomo linear expression."""
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    row_variables = [variables[column] for column in matrix.indices[entries].tolist()]
    return weighted_sum(matrix.data[entries], row_variables)


def _pyomo_bound(value: float) -> float | None:
    """Return a bound as Pyomo takes it: None if there is none."""
    if not math.isfinite(value):
        return None
    return float(value)


def _to_pyomo(linear: ArrayLP, start: Floats | None) -> Any:
    """Return `linear` as a Pyomo model with the variables `x` and the constraints `row`."""
    import pyomo.core as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(linear.cost)))
    variables = list(model.x.values())
    for column, variable in enumerate(variables):
        variable.bounds = (_pyomo_bound(linear.lower[column]), _pyomo_bound(linear.upper[column]))
        if linear.integer is not None and linear.integer[column]:
            variable.domain = pyo.Integers
        if start is not None:
            variable.set_value(float(start[column]), skip_validation=True)

    model.row = pyo.Constraint(range(len(linear.row_lower)))
    for row, (low, high) in enumerate(zip(linear.row_lower, linear.row_upper, strict=True)):
        if linear.matrix.indptr[row] == linear.matrix.indptr[row + 1]:
            body = weighted_sum(np.zeros(1), variables[:1])  # Pyomo needs a variable in every row.
        else:
            body = row_sum(linear.matrix, row, variables)
        if low == high:
            model.row[row] = (body, float(low))
        else:
            model.row[row] = (_pyomo_bound(low), body, _pyomo_bound(high))
    model.objective = pyo.Objective(expr=weighted_sum(linear.cost, variables))
    return model
