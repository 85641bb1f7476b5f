"""HiGHS, through Pyomo."""

import difflib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lpsmdp.errors import InputError
from lpsmdp.lp.backends.linear import Answer, status_of
from lpsmdp.smdp.arrays import Mask
from lpsmdp.smdp.monitor import Monitor

# Near the tightest that HiGHS accepts. They apply to rows and costs that have been multiplied by BOOST.
_HIGHS_OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-7,
}


def check_options(options: dict[str, Any]) -> None:
    """Pyomo passes options on without a look at whether HiGHS took them."""
    import highspy

    trial = highspy.Highs()
    trial.silent()
    for name, value in options.items():
        if trial.getOptionType(str(name))[0] != highspy.HighsStatus.kOk:
            known = [each for each in dir(highspy.HighsOptions) if not each.startswith("_")]
            near = difflib.get_close_matches(str(name).lower(), known, n=1)
            remedy = f"did you mean '{near[0]}'?" if near else "its manual lists them"
            raise InputError(f"solver_options: HiGHS has no option '{name}'; {remedy}")
        try:
            taken = trial.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            taken = False
        trial.silent()
        if not taken:
            raise InputError(
                f"solver_options: HiGHS does not take {value!r} for '{name}'; give a value in its range"
            )


@contextmanager
def own_threads(options: dict[str, Any]) -> Iterator[None]:
    """HiGHS has one pool of threads per process, and refuses to run if another number is asked for."""
    if "threads" not in options:
        yield
        return
    import highspy

    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def solve_with_highs(
    model: Any, discrete: bool, monitor: Monitor, options: dict[str, Any], basis: Any, warm: bool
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
        time_limit=monitor.remaining if math.isfinite(monitor.remaining) else None,
        solver_options=_HIGHS_OPTIONS | options,
        auto_updates=dict.fromkeys(highs.config.auto_updates, False),
        **settings,
    )
    status = status_of(results.termination_condition.name)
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

    backend, position = (
        getattr(highs, "_solver_model", None),
        getattr(highs, "_pyomo_var_to_solver_var_map", None),
    )
    if backend is None or position is None:
        return
    kind = highspy.HighsBasisStatus
    status = [kind.kNonbasic] * len(columns)
    for j in np.flatnonzero(columns).tolist():
        status[position[id(model.x[j])]] = kind.kBasic
    basis = highspy.HighsBasis()
    basis.col_status = status
    basis.row_status = [kind.kBasic if basic else kind.kNonbasic for basic in rows]
    basis.alien = True
    backend.setOptionValue("log_to_console", False)
    backend.setBasis(basis)
