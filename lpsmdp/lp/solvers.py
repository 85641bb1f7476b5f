"""Hands a well-scaled linear or mixed-integer program to a solver, through Pyomo."""

import math
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..smdp.arrays import Floats, Mask
from ..smdp.watch import Watch

#: HiGHS drops coefficients under 1e-9 and cannot hold a row tighter than 1e-10. Rows of size 1 are
#: multiplied by this, which moves both thresholds out of the way.
BOOST = 1e3
#: HiGHS refuses a model with a larger coefficient, and no solver can use one.
_LARGEST_COEFFICIENT = 1e15

# Near the tightest that HiGHS accepts. They apply to rows and costs that have been multiplied by BOOST.
_HIGHS_OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-7,
}

# Pyomo redirects the process's output while a solver runs, which two threads cannot do at once.
_ONE_AT_A_TIME = threading.Lock()

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "failed"]


@dataclass(frozen=True)
class Linear:
    """Minimise cost x subject to row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask | None = None


@dataclass(frozen=True)
class Answer:
    status: Status
    values: Floats | None = None
    #: d(objective) / d(bound) of each row; None for a mixed-integer program.
    duals: Floats | None = None
    bound: float = -math.inf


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
    *,
    solver: str = "highs",
    time_limit: float = math.inf,
    options: dict[str, Any] | None = None,
    basis: tuple[Mask, Mask] | None = None,
    start: Floats | None = None,
) -> Answer:
    """Solve `linear`. `basis` marks the basic columns and rows; `start` is an integer solution."""
    if not (np.abs(np.r_[linear.matrix.data, linear.cost]) < _LARGEST_COEFFICIENT).all():
        return Answer("failed")
    watch = Watch(time_limit)  # Handing a large model over takes seconds, which count.
    model = _to_pyomo(linear, start)
    discrete = linear.integer is not None and bool(linear.integer.any())
    with _ONE_AT_A_TIME, _interruptible():
        if solver != "highs":
            return _solve_with_other(model, solver, discrete, watch.remaining, options or {})
        return _solve_with_highs(model, discrete, watch, options or {}, basis, start is not None)


def _solve_with_highs(
    model: Any, discrete: bool, watch: Watch, options: dict[str, Any], basis: Any, warm: bool
) -> Answer:
    from pyomo.contrib.solver.solvers.highs import Highs

    highs = Highs()
    highs.set_instance(model)
    if basis is not None:
        _set_basis(highs, model, *basis)
    settings = {"warmstart_discrete_vars": True} if warm and "warmstart_discrete_vars" in highs.config else {}
    results = highs.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=_finite(watch.remaining),
        solver_options=_HIGHS_OPTIONS | options,
        auto_updates=dict.fromkeys(highs.config.auto_updates, False),
        **settings,
    )
    status = _status(results.termination_condition.name)
    bound = -math.inf if results.objective_bound is None else results.objective_bound
    if results.solution_status.name not in ("optimal", "feasible"):
        return Answer("failed" if status == "optimal" else status, bound=bound)
    found = results.solution_loader.get_vars()
    duals = None
    if status == "optimal" and not discrete:
        by_row = results.solution_loader.get_duals()
        duals = np.array([by_row[row] for row in model.row.values()])
    return Answer(status, np.array([found[v] for v in model.x.values()]), duals, bound)


def _set_basis(highs: Any, model: Any, columns: Mask, rows: Mask) -> None:
    """Pyomo has no call for a starting basis. If its internals move, the solve just starts cold."""
    import highspy

    engine, position = (
        getattr(highs, "_solver_model", None),
        getattr(highs, "_pyomo_var_to_solver_var_map", None),
    )
    if engine is None or position is None:
        return
    kind = highspy.HighsBasisStatus
    status = [kind.kNonbasic] * len(columns)
    for j in np.flatnonzero(columns).tolist():
        status[position[id(model.x[j])]] = kind.kBasic
    basis = highspy.HighsBasis()
    basis.col_status = status
    basis.row_status = [kind.kBasic if basic else kind.kNonbasic for basic in rows]
    basis.alien = True
    engine.setOptionValue("log_to_console", False)
    engine.setBasis(basis)


def _solve_with_other(
    model: Any, name: str, discrete: bool, time_limit: float, options: dict[str, Any]
) -> Answer:
    import logging

    import pyomo.environ as pyo
    from pyomo.common.log import LoggingIntercept

    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    if not available:
        raise InputError(
            f"solver '{name}' is not available to Pyomo; install it, or leave the default, 'highs'"
        )
    if not discrete:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    limit = {"timelimit": math.ceil(time_limit)} if math.isfinite(time_limit) else {}
    results = solver.solve(model, load_solutions=False, options=options, **limit)
    status = _status(str(results.solver.termination_condition))
    if status not in ("optimal", "time_limit") or not len(results.solution):
        return Answer("failed" if status == "optimal" else status)
    model.solutions.load_from(results)
    values = np.array([v.value or 0.0 for v in model.x.values()])
    duals = None if discrete else np.array([model.dual.get(row, 0.0) for row in model.row.values()])
    bound = results.problem.lower_bound
    return Answer(status, values, duals, -math.inf if bound is None else float(bound))


def _status(condition: str) -> Status:
    names: dict[str, Status] = {
        "convergenceCriteriaSatisfied": "optimal",
        "optimal": "optimal",
        "provenInfeasible": "infeasible",
        "infeasible": "infeasible",
        "infeasibleOrUnbounded": "infeasible",
        "unbounded": "unbounded",
        "maxTimeLimit": "time_limit",
    }
    return names.get(condition, "failed")


@dataclass(frozen=True)
class Engine:
    """The Pyomo solver to use, its options, and whether it is to find a policy that never randomizes."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    deterministic: bool = False
