"""The best policy that never randomizes.

The search first branches on the LP's randomized states, with a certified bound at each node. What that leaves
open goes to the solver as a mixed-integer program: the LP with a binary d(s, a) per pair, sum_a d(s, a) = 1
and x(s, a) <= M(s, a) d(s, a). Rare states slip under the tolerance of such rows, so every policy that the
solver returns is evaluated exactly; one that does not hold up is cut off, and the solver goes on.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.errors import InfeasibleError, LpsmdpError, NotAttainedError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import BOOST, Linear
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.branching import Tree, relaxed
from lpsmdp.lp.decomposition import Unreachable, price
from lpsmdp.lp.full import ScaledLP
from lpsmdp.lp.incumbent import Search
from lpsmdp.lp.program import Flow, Program
from lpsmdp.lp.randomized import solve_randomized
from lpsmdp.lp.reformulation import zero_rows
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.stationary import importance
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.structure import reachable

#: Up to so many pairs the solver is quick, and gets its turn after fewer nodes.
_SOLVER_PAIRS, _NODES_IF_SMALL, _NODES = 200, 300, 3000
_QUICK_SECONDS = 5.0
_MOST_CUTS = 500
#: A ceiling is met exactly by some policy, so it is raised by more than any of the solver's tolerances.
_HEADROOM = 1e-6
#: A lower ceiling would be dropped by the solver, which would bar its pair.
_LOWEST_CEILING = 1e-7
#: The share of the allowed gap that the solver may leave open. The rest is for its own error.
_SOLVER_GAP = 0.2
#: In a state with a smaller share of the decisions, the solver's choice means nothing.
_SEEN = 1e-9
# Row scale and options, the quickest first. Probabilities span so many orders of magnitude that HiGHS
# fails now and then under any one of them.
_SETTINGS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1.0, {"mip_feasibility_tolerance": 1e-9}),
    (BOOST, {"presolve": "off"}),
    (BOOST, {"mip_feasibility_tolerance": 1e-7}),
    (30.0, {"presolve": "off", "mip_feasibility_tolerance": 1e-7}),
)


def _with_binaries(
    scaled: ScaledLP, program: Program, most: Floats, allowed: Mask, cuts: list[Ints], boost: float
) -> Linear:
    lp, process = scaled.linear, program.process
    n, width = process.n_pairs, len(lp.cost)
    ceiling = np.maximum(most / scaled.unit * (1 + _HEADROOM), _LOWEST_CEILING)
    one_each = sparse.csr_array((np.ones(n), (process.state, np.arange(n))))
    banned = sparse.csr_array(np.array([process.policy_of(cut) for cut in cuts]).reshape(-1, n))
    matrix = sparse.block_array(
        [
            [lp.matrix * (boost / BOOST), None],
            [boost * sparse.eye_array(n, width), sparse.diags_array(-boost * ceiling)],
            [None, sparse.vstack([one_each, banned])],
        ],
        format="csr",
    )
    ones = np.ones(process.n_states)
    assert lp.integer is not None
    return Linear(
        np.r_[lp.cost, np.zeros(n)],
        matrix,
        np.r_[lp.row_lower * (boost / BOOST), np.full(n, -np.inf), ones, np.zeros(len(cuts))],
        np.r_[lp.row_upper * (boost / BOOST), np.zeros(n), ones, [len(cut) - 1 for cut in cuts]],
        np.r_[lp.lower, np.zeros(n)],
        np.r_[lp.upper, allowed],
        np.r_[lp.integer, np.ones(n, dtype=bool)],
    )


def _deciding(program: Program, choice: Ints) -> Ints:
    """The pairs of `choice` that the start can lead to: a policy that shares them has the same rates."""
    chain = program.process.chain(program.process.policy_of(choice))
    return choice[reachable(chain.moves, program.process.start)] if isinstance(chain, MatrixChain) else choice


def _randomized(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> tuple[LPSolution | None, float]:
    """The optimum with randomization, if a stationary policy attains it, and its bound."""
    try:
        found = solve_randomized(flow, program, start, monitor, backend)
    except NotAttainedError as error:
        assert error.lower_bound is not None
        return None, error.lower_bound
    return found, found.bound


def solve_deterministic(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """Without the `flow` rows of the full LP, there is only the branching."""
    lp, floor = _randomized(flow, relaxed(program), start, monitor, backend)
    if lp and program.plain:
        return replace(lp, relaxation=lp.objective)
    if lp and not lp.eased:  # Rows that pin frequencies at zero may have barred pairs.
        program = replace(program, allowed=lp.program.allowed)
    prices, extra = (
        (lp.priced.prices, lp.extra) if lp else (np.zeros(len(program.names)), 0 * program.extras.cost)
    )
    # The prices of a row of zero can be astronomical, and the bars have done their work.
    prices = np.where(zero_rows(program) & program.process.unichain, 0.0, prices)
    search = Search(program, price(program, prices, extra, start, monitor), monitor, backend)
    if lp:
        with suppress(TimeLimitError):  # What it has found so far stands.
            search.round(lp)
    tree, small = Tree(search, lp, floor, deterministic=True), program.process.n_pairs <= _SOLVER_PAIRS
    bound, independent = tree.grow(_NODES_IF_SMALL if small else _NODES), True

    def is_open() -> bool:
        return bound < math.inf and not search.may_stop(bound) and not monitor.expired

    if is_open() and flow is not None:
        claimed = _branch_and_bound(ScaledLP(flow, program), search, floor, backend)
        bound, independent = max(bound, claimed), claimed <= bound
    if is_open():
        bound, independent = tree.grow(math.inf), True
    if is_open():
        raise NotCertifiedError(
            "round-off near the limits keeps the search for a deterministic policy from closing; loosen them "
            "slightly, or drop --deterministic",
            bound,
        )
    if search.best is None and bound == math.inf:
        raise InfeasibleError(
            f"no deterministic policy meets the limits, though one that randomizes does (at {floor:.8g}); "
            "loosen a limit, or drop --deterministic"
        )
    if search.best is None:
        raise TimeLimitError("time ran out before a deterministic policy within the limits was found", bound)
    if program.extras.integer.any():
        try:
            lp, _ = _randomized(flow, program, start, monitor, backend)
        except (LpsmdpError, Unreachable):
            lp = None
    relaxation = lp.objective if lp and lp.status == "optimal" else None
    return replace(search.conclude(bound, independent), relaxation=relaxation)


def _branch_and_bound(scaled: ScaledLP, search: Search, floor: float, backend: Backend) -> float:
    """Improve `search`, and return a bound on every deterministic policy that it has not seen."""
    monitor = search.monitor
    monitor.say("deterministic policy: tightening the mixed-integer program")
    ceilings = search.ceilings(search.priced.bound)
    bounds: list[float] = []
    for boost, options in _SETTINGS if backend.name == "highs" else ((1.0, {}),):
        began = time.monotonic()
        allowance = Monitor(min(monitor.remaining, 2 * _QUICK_SECONDS)) if bounds else monitor
        bound = _cutting_loop(
            scaled, search, ceilings, floor, boost, backend.with_defaults(options), allowance
        )
        if bound is not None:
            bounds.append(bound)
        # A bound above a policy that the solver was free to pick shows that its arithmetic failed.
        bounds = [b for b in bounds if not search.refutes(b)]
        # A proof that came quickly is repeated with other settings, which would expose such a failure.
        if monitor.expired or len(bounds) == 2 or (bounds and time.monotonic() - began > _QUICK_SECONDS):
            break
    return max(bounds, default=floor)


def _cutting_loop(
    scaled: ScaledLP,
    search: Search,
    ceilings: tuple[Floats, Mask],
    bound: float,
    boost: float,
    backend: Backend,
    monitor: Monitor,
) -> float | None:
    """Solve, evaluate exactly and cut, until the bound meets the best policy. None if the solver fails."""
    program = search.program
    process, n = program.process, program.process.n_pairs
    cuts: list[Ints] = []
    while not monitor.expired and not search.may_stop(bound):
        search.monitor.say(
            f"deterministic policy: branch and bound between {bound:.8g} and {search.value:.8g}"
        )
        linear = _with_binaries(scaled, program, *ceilings, cuts, boost)
        best, start, tuned = search.best, None, backend.scaled(scaled.cost_scale)
        if best and not any(np.isin(cut, search.choice).all() for cut in cuts):
            start = np.r_[np.zeros(len(linear.cost) - n - len(best.extra)), best.extra, best.policy]
        if best and backend.name == "highs":
            gap = _SOLVER_GAP * program.tolerance(best.occupation, best.extra) * scaled.cost_scale
            tuned = tuned.with_defaults({"mip_abs_gap": gap})
        answer = solve_linear(linear, tuned, time_limit=monitor.remaining, start=start)
        if answer.status == "infeasible" and start is None:
            return search.value
        if answer.values is None or len(cuts) >= _MOST_CUTS:
            return bound if answer.status == "time_limit" else None
        choice = process.smallest(-answer.values[-n:])
        seen = (
            process.per_state(importance(process, np.maximum(scaled.point(answer).occupation, 0.0))) > _SEEN
        )
        search.offer(np.where(seen, choice, search.priced.optimum.choice))
        search.offer(choice)
        claimed = scaled.objective(answer.bound)
        bound = max(bound, claimed if start is not None else min(claimed, search.value))
        cuts.append(_deciding(program, choice))
    return bound
