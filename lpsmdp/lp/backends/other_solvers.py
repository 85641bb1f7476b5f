"""Any Pyomo solver but the built-in one."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lpsmdp.errors import InputError, LpsmdpError, warn
from lpsmdp.lp.backends.linear import Answer, status_of
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.tolerances import OPTIMALITY

#: Each family's own names for a limit on time and for the relative gap. Pyomo's `timelimit` is ignored by
#: some interfaces, and with others it kills the process, which loses what was found.
_OPTIONS = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "glpk": ("tmlim", "mipgap"),
    "cbc": ("sec", "ratio"),
    "scip": ("limits/time", "limits/gap"),
    "cplex": ("timelimit", None),
    "xpress": ("maxtime", "miprelstop"),
}


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Each interface has exceptions of its own, and logs them too."""
    from pyomo.common.log import LoggingIntercept

    with LoggingIntercept(module="pyomo", level=logging.WARNING) as log:
        try:
            yield
        except (LpsmdpError, MemoryError):
            raise
        except Exception as error:
            said = [line for line in (log.getvalue() if log else "").splitlines() if line.strip()]
            detail = " ".join(" ".join([str(error), *said[-2:]]).split())[:300]
            raise InputError(
                f"solver '{name}' failed ({detail}); check its options and its licence, or leave the "
                "default, 'highs'"
            ) from None


def open_solver(name: str) -> Any:
    import pyomo.environ as pyo

    with _blaming(name):
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    if not available:
        raise InputError(
            f"solver '{name}' is not available to Pyomo; install it, or leave the default, 'highs'"
        )
    return solver


def _options(backend: Backend, discrete: bool, seconds: float) -> dict[str, Any]:
    time, gap = next((names for family, names in _OPTIONS.items() if family in backend.name), (None, None))
    options = backend.untimed().options
    if discrete and gap and not backend.stops_at(1.0, 1.0):
        options = {gap: OPTIMALITY / 100} | options
    if math.isfinite(seconds) and time is None:
        warn(f"the time limit cannot be passed to '{backend.name}', and is checked only between its runs")
    return options | ({time: max(1, math.ceil(seconds))} if time and math.isfinite(seconds) else {})


def solve_with_other(model: Any, backend: Backend, discrete: bool, seconds: float) -> Answer:
    import pyomo.environ as pyo
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    solver, options = open_solver(backend.name), _options(backend, discrete, seconds)
    if not discrete:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with _blaming(backend.name):
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        try:
            results = solver.solve(model, load_solutions=False, options=options)
        except Exception as error:
            if discrete or "dual" not in str(error).lower():
                raise
            del model.dual  # It gives no prices. Polishing finds them again from exact coefficients.
            results = solver.solve(model, load_solutions=False, options=options)
        status = status_of(str(results.solver.termination_condition))
        if status not in ("optimal", "time_limit") or not len(results.solution):
            return Answer("failed" if status == "optimal" else status)
        results.solver.status = pyo.SolverStatus.ok  # Pyomo will not load from a run that was stopped.
        model.solutions.load_from(results)
    values = np.array([v.value or 0.0 for v in model.x.values()])
    prices = model.component("dual")
    duals = None if prices is None else np.array([prices.get(row, 0.0) for row in model.row.values()])
    bound = results.problem.lower_bound
    return Answer(status, values, duals, float(bound) if isinstance(bound, int | float) else -math.inf)
