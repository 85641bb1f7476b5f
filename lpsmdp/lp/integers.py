"""A program with integer variables of the analyst's own."""

import math
from dataclasses import replace

import numpy as np

from ..errors import InfeasibleError, InputError, NotCertifiedError, TimeLimitError
from ..smdp.arrays import Floats
from ..smdp.iteration import BestPolicy
from ..smdp.watch import Watch
from .branching import Tree, relaxed
from .certifying import certified_optimum
from .decomposition import Unreachable
from .engine import Engine
from .full import ScaledLP, solve_full
from .incumbent import Search
from .program import Flow, Program
from .solution import Solution
from .solvers import solve_linear

#: Unbounded integers can make a tree that never ends.
_MOST_NODES = 20_000


def _with_integers_fixed(program: Program, extra: Floats) -> Program:
    own = program.extras
    lower, upper = (np.where(own.integer, np.round(extra), side) for side in (own.lower, own.upper))
    return relaxed(replace(program, extras=replace(own, lower=lower, upper=upper)))


def solve_with_integers(
    flow: Flow | None, program: Program, start: BestPolicy, watch: Watch, engine: Engine
) -> Solution:
    """The solver picks the integers if it has the full LP, and the LP with them fixed is then certified.

    Without the full LP, or if that choice does not hold up, they are found by branching on certified LPs.
    """
    picked = None if flow is None else _by_solver(flow, program, start, watch, engine)
    if picked and (
        picked.status == "optimal" or watch.expired or engine.stops_at(picked.objective, picked.bound)
    ):
        return picked
    root = certified_optimum(relaxed(program), start, watch)  # Names the conflict if integrality is not it.
    search = Search(program, root.priced, watch, engine)
    if picked:
        search.adopt(picked)
    bound = Tree(search, root if root.status == "optimal" else None, root.bound, False).grow(_MOST_NODES)
    if search.best is None and bound == math.inf:
        raise InfeasibleError(
            "the constraints can be met only with fractional values of the integer variables"
        )
    if search.best is None and watch.expired:
        raise TimeLimitError("time ran out before an integer solution was found; allow more time", bound)
    if not (search.may_stop(bound) or watch.expired):
        raise NotCertifiedError(
            "the search over the integer variables did not close; give them bounds, or fewer values", bound
        )
    return search.conclude(bound, independent=True)


def _by_solver(
    flow: Flow, program: Program, start: BestPolicy, watch: Watch, engine: Engine
) -> Solution | None:
    scaled = ScaledLP(flow, program)
    watch.say("solving the mixed-integer program")
    answer = solve_linear(scaled.linear, engine.scaled(scaled.cost_scale), time_limit=watch.remaining)
    if answer.status == "unbounded":
        raise InputError("the objective is unbounded; give bounds to the variables you added")
    if answer.values is None:
        return None
    fixed, bound = _with_integers_fixed(program, scaled.point(answer).extra), scaled.objective(answer.bound)
    try:
        found = solve_full(flow, fixed, start, Watch(), engine.untimed())
    except (Unreachable, NotCertifiedError):
        return None
    if answer.status == "time_limit":
        watch.stop()
    tolerance = program.tolerance(found.frequency, found.extra)
    if bound > found.objective + tolerance or not math.isfinite(bound):
        # The solver's arithmetic failed, or it gives no bound. The LP without integers always has one.
        bound, independent = certified_optimum(relaxed(program), start, Watch()).bound, True
    else:
        independent = False
    status = (
        "optimal" if found.objective - bound <= tolerance else "time_limit" if watch.expired else "gap_limit"
    )
    return replace(found, status=status, bound=bound, independent=independent)
