"""Solves a program that has integer variables of the analyst's own. The policy may randomize."""

import math
from dataclasses import replace

import numpy as np

from lpsmdp.errors import InfeasibleError, InputError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.branching import BranchAndBound, lp_relaxation
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import InfeasibilityProof
from lpsmdp.lp.full import ScaledLP, solve_full
from lpsmdp.lp.incumbent import Incumbent
from lpsmdp.lp.program import Flow, Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor

#: Unbounded integers can make a tree that never ends.
_MOST_NODES = 20_000


def solve_with_integers(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """Return the best solution whose integer variables are whole.

    If there is a full LP (`flow`), the solver picks the integers, and the LP with them fixed is then
    certified. Without one, or if that choice does not hold up, they are found by branching on certified LPs.
    """
    candidate = None
    if flow is not None:
        candidate = _solve_as_mip(flow, program, start, monitor, backend)
    if candidate is not None and (
        candidate.status == "optimal"
        or monitor.expired
        or backend.stops_at(candidate.objective, candidate.bound)
    ):
        return candidate
    return _solve_by_branching(program, start, monitor, backend, candidate)


def _solve_as_mip(
    flow: Flow, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution | None:
    """Return the certified solution at the integers that the solver picks, or None if there is none."""
    scaled = ScaledLP(flow, program)
    monitor.report("solving the mixed-integer program")
    answer = solve_linear(scaled.linear, backend.scaled(scaled.cost_scale), time_limit=monitor.remaining)
    if answer.status == "unbounded":
        raise InputError("the objective is unbounded; give bounds to the variables you added")
    if answer.values is None:
        return None
    fixed_program = _with_integers_fixed(program, scaled.point(answer).extra)
    try:
        solution = solve_full(flow, fixed_program, start, Monitor(), backend.without_time_limit())
    except (InfeasibilityProof, NotCertifiedError):
        return None
    if answer.status == "time_limit":
        monitor.stop()

    bound = scaled.objective(answer.bound)
    independent = False
    tolerance = program.tolerance(solution.occupation, solution.extra)
    if bound > solution.objective + tolerance or not math.isfinite(bound):
        # The solver's arithmetic failed, or it gives no bound. The LP relaxation always has one.
        bound = certified_optimum(lp_relaxation(program), start, Monitor()).bound
        independent = True

    if solution.objective - bound <= tolerance:
        status = "optimal"
    elif monitor.expired:
        status = "time_limit"
    else:
        status = "gap_limit"
    return replace(solution, status=status, bound=bound, independent=independent)


def _with_integers_fixed(program: Program, extra: Floats) -> Program:
    """Return the LP in which each integer variable is fixed at its rounded value in `extra`."""
    extras = program.extras
    rounded = np.round(extra)
    lower = np.where(extras.integer, rounded, extras.lower)
    upper = np.where(extras.integer, rounded, extras.upper)
    fixed_extras = replace(extras, lower=lower, upper=upper)
    return lp_relaxation(replace(program, extras=fixed_extras))


def _solve_by_branching(
    program: Program, start: BestPolicy, monitor: Monitor, backend: Backend, candidate: LPSolution | None
) -> LPSolution:
    """Return the best solution by branch and bound on certified LPs. `candidate` is the first incumbent."""
    # If the rows conflict even without integrality, this raises and names the conflict.
    root = certified_optimum(lp_relaxation(program), start, monitor)
    incumbent = Incumbent(program, root.priced, monitor, backend)
    if candidate is not None:
        incumbent.offer_solution(candidate)
    root_solution = None
    if root.status == "optimal":
        root_solution = root
    tree = BranchAndBound(incumbent, root_solution, root.bound, deterministic=False)
    bound = tree.explore(_MOST_NODES)

    if incumbent.best is None and bound == math.inf:
        raise InfeasibleError(
            "the constraints can be met only with fractional values of the integer variables"
        )
    if incumbent.best is None and monitor.expired:
        raise TimeLimitError("time ran out before an integer solution was found; allow more time", bound)
    if not (incumbent.may_stop(bound) or monitor.expired):
        raise NotCertifiedError(
            "the search over the integer variables did not close; give them bounds, or fewer values", bound
        )
    return incumbent.final_solution(bound, independent=True)
