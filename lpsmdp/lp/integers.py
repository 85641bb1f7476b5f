"""A program with integer variables of the analyst's own."""

import math
from dataclasses import replace

import numpy as np

from lpsmdp.errors import InfeasibleError, InputError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.branching import Tree, relaxed
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import Unreachable
from lpsmdp.lp.full import ScaledLP, solve_full
from lpsmdp.lp.incumbent import Search
from lpsmdp.lp.program import Flow, Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor

#: Unbounded integers can make a tree that never ends.
_MOST_NODES = 20_000


def _with_integers_fixed(program: Program, extra: Floats) -> Program:
    own = program.extras
    lower, upper = (np.where(own.integer, np.round(extra), side) for side in (own.lower, own.upper))
    return relaxed(replace(program, extras=replace(own, lower=lower, upper=upper)))


def solve_with_integers(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """The solver picks the integers if it has the full LP, and the LP with them fixed is then certified.

    Without the full LP, or if that choice does not hold up, they are found by branching on certified LPs.
    """
    picked = None if flow is None else _by_solver(flow, program, start, monitor, backend)
    if picked and (
        picked.status == "optimal" or monitor.expired or backend.stops_at(picked.objective, picked.bound)
    ):
        return picked
    root = certified_optimum(relaxed(program), start, monitor)  # Names the conflict if integrality is not it.
    search = Search(program, root.priced, monitor, backend)
    if picked:
        search.adopt(picked)
    bound = Tree(search, root if root.status == "optimal" else None, root.bound, False).grow(_MOST_NODES)
    if search.best is None and bound == math.inf:
        raise InfeasibleError(
            "the constraints can be met only with fractional values of the integer variables"
        )
    if search.best is None and monitor.expired:
        raise TimeLimitError("time ran out before an integer solution was found; allow more time", bound)
    if not (search.may_stop(bound) or monitor.expired):
        raise NotCertifiedError(
            "the search over the integer variables did not close; give them bounds, or fewer values", bound
        )
    return search.conclude(bound, independent=True)


def _by_solver(
    flow: Flow, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution | None:
    scaled = ScaledLP(flow, program)
    monitor.say("solving the mixed-integer program")
    answer = solve_linear(scaled.linear, backend.scaled(scaled.cost_scale), time_limit=monitor.remaining)
    if answer.status == "unbounded":
        raise InputError("the objective is unbounded; give bounds to the variables you added")
    if answer.values is None:
        return None
    fixed, bound = _with_integers_fixed(program, scaled.point(answer).extra), scaled.objective(answer.bound)
    try:
        found = solve_full(flow, fixed, start, Monitor(), backend.untimed())
    except (Unreachable, NotCertifiedError):
        return None
    if answer.status == "time_limit":
        monitor.stop()
    tolerance = program.tolerance(found.occupation, found.extra)
    if bound > found.objective + tolerance or not math.isfinite(bound):
        # The solver's arithmetic failed, or it gives no bound. The LP without integers always has one.
        bound, independent = certified_optimum(relaxed(program), start, Monitor()).bound, True
    else:
        independent = False
    status = (
        "optimal"
        if found.objective - bound <= tolerance
        else "time_limit"
        if monitor.expired
        else "gap_limit"
    )
    return replace(found, status=status, bound=bound, independent=independent)
