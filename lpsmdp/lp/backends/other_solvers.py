"""Runs any solver other than the built-in HiGHS, through Pyomo's SolverFactory."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from lpsmdp.errors import InputError, LpsmdpError, warn
from lpsmdp.lp.backends.linear import Answer, Status
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.tolerances import OPTIMALITY


class _OptionNames(NamedTuple):
    """What a solver calls two of its options. None where the option cannot be passed."""

    time_limit: str | None
    relative_gap: str | None


#: Each family of solvers gets the options under its own names. Pyomo's `timelimit` is ignored by some
#: interfaces, and with others it kills the process, which loses the best solution so far.
_OPTION_NAMES = {
    "highs": _OptionNames("time_limit", "mip_rel_gap"),
    "gurobi": _OptionNames("TimeLimit", "MIPGap"),
    "glpk": _OptionNames("tmlim", "mipgap"),
    "cbc": _OptionNames("sec", "ratio"),
    "scip": _OptionNames("limits/time", "limits/gap"),
    "cplex": _OptionNames("timelimit", None),
    "xpress": _OptionNames("maxtime", "miprelstop"),
}
#: By the name of Pyomo's termination condition, in its older and newer interfaces. Any other is a failure.
_STATUSES: dict[str, Status] = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
    "feasible": "time_limit",  # What GLPK says when it is stopped.
}


@contextmanager
def _failures_as_input_errors(solver_name: str) -> Iterator[None]:
    """Turn a solver's failure into one InputError: each interface has its own exceptions, and logs too."""
    from pyomo.common.log import LoggingIntercept

    with LoggingIntercept(module="pyomo", level=logging.WARNING) as log:
        try:
            yield
        except (LpsmdpError, MemoryError):
            raise
        except Exception as error:
            log_text = log.getvalue() if log else ""
            log_lines = [line for line in log_text.splitlines() if line.strip()]
            message = " ".join([str(error), *log_lines[-2:]])
            detail = " ".join(message.split())[:300]
            raise InputError(
                f"solver '{solver_name}' failed ({detail}); check its options and its licence, or leave the "
                "default, 'highs'"
            ) from None


def open_solver(name: str) -> Any:
    """Return Pyomo's interface to the solver. Raises InputError if the solver is not available."""
    import pyomo.environ as pyo

    with _failures_as_input_errors(name):
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    if not available:
        raise InputError(
            f"solver '{name}' is not available to Pyomo; install it, or leave the default, 'highs'"
        )
    return solver


def _option_names(solver_name: str) -> _OptionNames:
    for family, names in _OPTION_NAMES.items():
        if family in solver_name:
            return names
    return _OptionNames(None, None)


def _run_options(backend: Backend, has_integers: bool, seconds: float) -> dict[str, Any]:
    """Return the analyst's options, with the time that is left and, unless they set one, a tight gap."""
    names = _option_names(backend.name)
    options = backend.without_time_limit().options
    # A gap of zero is a reason to stop only if the analyst has set a gap.
    if has_integers and names.relative_gap and not backend.stops_at(1.0, 1.0):
        options = {names.relative_gap: OPTIMALITY / 100} | options
    if not math.isfinite(seconds):
        return options
    if names.time_limit is None:
        warn(f"the time limit cannot be passed to '{backend.name}', and is checked only between its runs")
        return options
    return options | {names.time_limit: max(1, math.ceil(seconds))}


def solve_with_other(model: Any, backend: Backend, has_integers: bool, seconds: float) -> Answer:
    """Solve a Pyomo model with the variables `x` and the constraints `row`, within `seconds`."""
    import pyomo.environ as pyo
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    solver = open_solver(backend.name)
    options = _run_options(backend, has_integers, seconds)
    if not has_integers:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with _failures_as_input_errors(backend.name):
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        try:
            results = solver.solve(model, load_solutions=False, options=options)
        except Exception as error:
            if has_integers or "dual" not in str(error).lower():
                raise
            # This solver gives no duals. Polishing finds them again from exact coefficients.
            del model.dual
            results = solver.solve(model, load_solutions=False, options=options)
        status = _STATUSES.get(str(results.solver.termination_condition), "failed")
        has_solution = len(results.solution) > 0
        if status == "optimal" and not has_solution:
            return Answer("failed")
        if status not in ("optimal", "time_limit") or not has_solution:
            return Answer(status)
        results.solver.status = pyo.SolverStatus.ok  # Pyomo will not load from a run that was stopped.
        model.solutions.load_from(results)

    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    duals = None
    if model.component("dual") is not None:
        duals = np.array([model.dual.get(row, 0.0) for row in model.row.values()])
    bound = results.problem.lower_bound
    if not isinstance(bound, int | float):
        bound = -math.inf
    return Answer(status, values, duals, float(bound))
