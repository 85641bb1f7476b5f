"""Finds the best policy that never randomizes.

The search starts from the LP's optimum, and first branches on its randomized states, with a certified bound
at each node (`branching`). What that leaves open goes to the solver as a mixed-integer program
(`deterministic_mip`). If the gap is still open after that, the branching goes on without a limit.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpsmdp.errors import InfeasibleError, LpsmdpError, NotAttainedError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.branching import BranchAndBound, lp_relaxation
from lpsmdp.lp.decomposition import InfeasibilityProof, price
from lpsmdp.lp.deterministic_mip import mip_bound
from lpsmdp.lp.full import ScaledLP
from lpsmdp.lp.incumbent import Incumbent
from lpsmdp.lp.program import Flow, Program
from lpsmdp.lp.randomized import solve_randomized
from lpsmdp.lp.reformulation import zero_rows
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor

#: Up to so many pairs a model is small: the mixed-integer solver is quick on it.
_SMALL_PAIRS = 200
#: The certified nodes before the solver gets its turn on a small model.
_NODES_IF_SMALL = 300
#: The same on a larger model, where the solver is slow and more branching is worth a try.
_NODES_IF_LARGE = 3000


def solve_deterministic(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """Return the best deterministic policy. Without the full LP's `flow` rows there is only the branching."""
    lp, lp_bound = _randomized_optimum(flow, lp_relaxation(program), start, monitor, backend)
    if lp is not None and program.plain:  # Without side rows, the LP's optimum is deterministic.
        return replace(lp, relaxation=lp.objective)
    if (
        lp is not None and not lp.uses_tolerance
    ):  # Rows that hold frequencies at zero may have forbidden pairs.
        program = replace(program, allowed=lp.program.allowed)

    incumbent = _first_incumbent(program, lp, start, monitor, backend)
    bound, independent = _close_gap(flow, incumbent, lp, lp_bound, backend)
    if incumbent.best is None and bound == math.inf:
        raise InfeasibleError(
            f"no deterministic policy meets the limits, though one that randomizes does (at {lp_bound:.8g}); "
            "loosen a limit, or drop --deterministic"
        )
    if incumbent.best is None:
        raise TimeLimitError("time ran out before a deterministic policy within the limits was found", bound)

    if program.extras.integer.any():
        # The randomized optimum that is reported for comparison keeps the analyst's integers whole.
        try:
            lp, _ = _randomized_optimum(flow, program, start, monitor, backend)
        except (LpsmdpError, InfeasibilityProof):
            lp = None
    randomized_objective = None
    if lp is not None and lp.status == "optimal":
        randomized_objective = lp.objective
    return replace(incumbent.final_solution(bound, independent), relaxation=randomized_objective)


def _randomized_optimum(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> tuple[LPSolution | None, float]:
    """Return the optimum with randomization, if a stationary policy attains it, and its lower bound."""
    try:
        solution = solve_randomized(flow, program, start, monitor, backend)
    except NotAttainedError as error:
        assert error.lower_bound is not None
        return None, error.lower_bound
    return solution, solution.bound


def _first_incumbent(
    program: Program, lp: LPSolution | None, start: BestPolicy, monitor: Monitor, backend: Backend
) -> Incumbent:
    """Return an incumbent with the best policy that the heuristics find from the LP's solution."""
    if lp is None:
        prices = np.zeros(len(program.names))
        extra = np.zeros(len(program.extras.cost))
    else:
        prices = lp.priced.prices
        extra = lp.extra
    # The price of a row with a bound of zero can be astronomical, and forbidding its pairs does its work.
    prices = np.where(zero_rows(program) & program.process.unichain, 0.0, prices)
    incumbent = Incumbent(program, price(program, prices, extra, start, monitor), monitor, backend)
    if lp is not None:
        with suppress(TimeLimitError):  # What has been found so far stands.
            incumbent.run_heuristics(lp)
    return incumbent


def _close_gap(
    flow: Flow | None, incumbent: Incumbent, lp: LPSolution | None, lp_bound: float, backend: Backend
) -> tuple[float, bool]:
    """Improve `incumbent` and the lower bound until they meet, or time is up.

    Returns the bound, which is infinite if no deterministic policy is feasible, and whether it is independent
    of the solver's tolerances. Raises NotCertifiedError if the tree is exhausted and a gap remains.
    """
    program = incumbent.program
    tree = BranchAndBound(incumbent, lp, lp_bound, deterministic=True)
    is_small = program.process.n_pairs <= _SMALL_PAIRS
    bound = tree.explore(_NODES_IF_SMALL if is_small else _NODES_IF_LARGE)
    independent = True

    if _must_go_on(incumbent, bound) and flow is not None:
        solver_bound = mip_bound(ScaledLP(flow, program), incumbent, lp_bound, backend)
        independent = solver_bound <= bound
        bound = max(bound, solver_bound)
    if _must_go_on(incumbent, bound):
        bound = tree.explore(math.inf)
        independent = True
    if _must_go_on(incumbent, bound):
        raise NotCertifiedError(
            "round-off near the limits keeps the search for a deterministic policy from closing; loosen them "
            "slightly, or drop --deterministic",
            bound,
        )
    return bound, independent


def _must_go_on(incumbent: Incumbent, bound: float) -> bool:
    """Return whether a feasible policy may exist, the gap is still too wide, and there is time left."""
    return bound < math.inf and not incumbent.may_stop(bound) and not incumbent.monitor.expired
