"""Hands a well-scaled linear or mixed-integer program to a solver, through Pyomo."""

import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.highs import check_options, own_threads, solve_with_highs
from lpsmdp.lp.backends.linear import Answer, Linear
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.backends.other_solvers import open_solver, solve_with_other
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import Monitor

#: HiGHS refuses a model with a larger coefficient, and no solver can use one.
_LARGEST_COEFFICIENT = 1e15


# Pyomo redirects the process's output while a solver runs, which two threads cannot do at once.
_ONE_AT_A_TIME = threading.Lock()


def weighted_sum(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """A Pyomo linear expression, built in one step rather than term by term."""
    from pyomo.core.expr import LinearExpression, MonomialTermExpression

    return LinearExpression(
        [MonomialTermExpression(t) for t in zip(coefficients.tolist(), variables, strict=True)]
    )


def row_sum(matrix: sparse.csr_array, row: int, variables: Sequence[Any]) -> Any:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return weighted_sum(matrix.data[span], [variables[j] for j in matrix.indices[span].tolist()])


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _to_pyomo(linear: Linear, start: Floats | None) -> Any:
    import pyomo.core as pyo

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(linear.cost)))
    x = list(model.x.values())
    for j, variable in enumerate(x):
        variable.bounds = _finite(linear.lower[j]), _finite(linear.upper[j])
        if linear.integer is not None and linear.integer[j]:
            variable.domain = pyo.Integers
        if start is not None:
            variable.set_value(float(start[j]), skip_validation=True)
    model.row = pyo.Constraint(range(len(linear.row_lower)))
    for i, (low, high) in enumerate(zip(linear.row_lower, linear.row_upper, strict=True)):
        empty = linear.matrix.indptr[i] == linear.matrix.indptr[i + 1]
        body = weighted_sum(np.zeros(1), x[:1]) if empty else row_sum(linear.matrix, i, x)
        model.row[i] = (body, float(low)) if low == high else (_finite(low), body, _finite(high))
    model.objective = pyo.Objective(expr=weighted_sum(linear.cost, x))
    return model


@contextmanager
def _interruptible() -> Iterator[None]:
    """HiGHS stops on Ctrl-C but swallows the exception, which would pass for a failed solve."""
    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False

    def remember(*_: Any) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt


def solve_linear(
    linear: Linear,
    backend: Backend | None = None,
    *,
    time_limit: float = math.inf,
    basis: tuple[Mask, Mask] | None = None,
    start: Floats | None = None,
) -> Answer:
    """Solve `linear`. `basis` marks the basic columns and rows; `start` is an integer solution."""
    if not (np.abs(np.r_[linear.matrix.data, linear.cost]) < _LARGEST_COEFFICIENT).all():
        return Answer("failed")
    monitor = Monitor(time_limit)  # Handing a large model over takes seconds, which count.
    model = _to_pyomo(linear, start)
    discrete = linear.integer is not None and bool(linear.integer.any())
    backend = backend or Backend()
    with _ONE_AT_A_TIME, _interruptible(), own_threads(backend.options if "highs" in backend.name else {}):
        if backend.name != "highs":
            return solve_with_other(model, backend, discrete, monitor.remaining)
        return solve_with_highs(model, discrete, monitor, backend.untimed().options, basis, start is not None)


def check_backend(backend: Backend) -> None:
    """Refuse a solver that is not there, or an option that HiGHS would pass over, before any work."""
    if backend.name != "highs":
        open_solver(backend.name)
    if "highs" in backend.name and backend.options:
        check_options(backend.options)
