"""The best deterministic policy as a mixed-integer program, for a solver's own branch and bound.

The program is the LP over the occupation measure x, with a binary d(s, a) for each pair and the rows

    sum_a d(s, a) = 1              for every state s
    x(s, a) <= M(s, a) d(s, a)     for every pair

where the big-M coefficient M(s, a) is an upper bound on x(s, a). Rare states slip under the tolerance of such
rows, so every policy that the solver returns is evaluated exactly. One that does not hold up is excluded by a
no-good cut, sum of its d(s, a) <= their number - 1, and the solver goes on.

A proof that took little work is checked with other settings. Work is counted in nodes and simplex iterations,
not in seconds, so that the answer is the same on a slow or busy machine.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ROW_SCALE, Answer, ArrayLP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.decomposition import price
from lpsmdp.lp.full import ScaledLP
from lpsmdp.lp.incumbent import Incumbent
from lpsmdp.lp.stationary import pair_shares
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP
from lpsmdp.smdp.structure import reachable

#: A proof of no more nodes than this is quick: a few seconds on a model of a few hundred pairs.
_QUICK_NODES = 1_000
#: Nor may a quick proof take more simplex iterations than this, since the root alone can be long.
_QUICK_ITERATIONS = 20_000
#: The check of a quick proof may take this many times the work that counts as quick.
_RECHECK_FACTOR = 2
#: After so many no-good cuts, the solver is taken to have failed with its present settings.
_MOST_CUTS = 500
#: Probing runs policy iteration twice per pair, which is too slow on more pairs than this.
_MOST_PROBED_PAIRS = 300
#: Some policy meets each M(s, a) exactly, so it is raised by more than any of the solver's tolerances.
_BIG_M_HEADROOM = 1e-6
#: The solver would drop a smaller M(s, a), which would forbid its pair.
_SMALLEST_BIG_M = 1e-7
#: The share of the allowed gap that the solver may leave open. The rest is for its own error.
_SOLVER_GAP_SHARE = 0.2
#: In a state with a smaller share of the decisions, the solver's choice means nothing.
_RARE_STATE_SHARE = 1e-9


class _Settings(NamedTuple):
    """One way to hand the program to the solver: the size of its rows, and options."""

    row_scale: float
    options: dict[str, Any]


#: The quickest come first. Probabilities span so many orders of magnitude that HiGHS fails now and then
#: under any one of them.
_HIGHS_SETTINGS = (
    _Settings(1.0, {"mip_feasibility_tolerance": 1e-9}),
    _Settings(ROW_SCALE, {"presolve": "off"}),
    _Settings(ROW_SCALE, {"mip_feasibility_tolerance": 1e-7}),
    _Settings(30.0, {"presolve": "off", "mip_feasibility_tolerance": 1e-7}),
)
#: Another solver gets one try, with its own defaults.
_OTHER_SETTINGS = (_Settings(1.0, {}),)


@dataclass(frozen=True)
class _Formulation:
    """The scaled LP, and what is known of every policy that could beat the incumbent."""

    scaled: ScaledLP
    #: M(s, a): the most that each pair's occupation measure can be.
    big_m: Floats
    #: The pairs that such a policy may use.
    allowed: Mask


@dataclass
class _Work:
    """The work that the solver has done under one of the settings, and the most that it may do."""

    node_limit: float = math.inf
    #: HiGHS has no such limit for a mixed-integer program, so it is looked at between runs.
    iteration_limit: float = math.inf
    nodes: int = 0
    iterations: int = 0

    @property
    def is_quick(self) -> bool:
        return self.nodes <= _QUICK_NODES and self.iterations <= _QUICK_ITERATIONS

    @property
    def is_exhausted(self) -> bool:
        return self.nodes >= self.node_limit or self.iterations >= self.iteration_limit

    def record(self, answer: Answer) -> None:
        self.nodes += answer.nodes
        self.iterations += answer.iterations

    def with_node_limit(self, backend: Backend) -> Backend:
        """Return `backend` limited to the nodes that are left, or to the analyst's own lower limit."""
        if self.node_limit == math.inf:
            return backend
        analysts_limit = float(backend.options.get("mip_max_nodes", math.inf))
        nodes_left = int(min(self.node_limit - self.nodes, analysts_limit))
        return replace(backend, options=backend.options | {"mip_max_nodes": nodes_left})


def mip_bound(scaled: ScaledLP, incumbent: Incumbent, lp_bound: float, backend: Backend) -> float:
    """Improve `incumbent`, and return the solver's bound on every deterministic policy that it has not seen.

    Returns `lp_bound` if the solver fails under all settings.
    """
    monitor = incumbent.monitor
    monitor.report("deterministic policy: tightening the mixed-integer program")
    formulation = _formulate(scaled, incumbent)
    all_settings = _HIGHS_SETTINGS if backend.name == "highs" else _OTHER_SETTINGS
    bounds: list[float] = []
    for settings in all_settings:
        work = _Work()
        if bounds:
            work = _Work(_RECHECK_FACTOR * _QUICK_NODES, _RECHECK_FACTOR * _QUICK_ITERATIONS)
        bound = _solve_with_cuts(formulation, incumbent, lp_bound, settings, backend, work)
        if bound is not None:
            bounds.append(bound)
        # A bound above a policy that the solver was free to pick shows that its arithmetic failed.
        bounds = [claim for claim in bounds if not incumbent.refutes(claim)]
        # A proof that came quickly is repeated with other settings, which would expose such a failure.
        if monitor.expired or len(bounds) == 2 or (bounds and not work.is_quick):
            break
    return max(bounds, default=lp_bound)


def _solve_with_cuts(
    formulation: _Formulation,
    incumbent: Incumbent,
    bound: float,
    settings: _Settings,
    backend: Backend,
    work: _Work,
) -> float | None:
    """Solve, evaluate exactly and cut, until `bound` meets the incumbent, or time or `work` runs out.

    Returns the bound reached, or None if the solver fails.
    """
    scaled = formulation.scaled
    monitor = incumbent.monitor
    process = incumbent.program.process
    backend = backend.with_defaults(settings.options)
    cuts: list[Ints] = []
    while not (monitor.expired or work.is_exhausted or incumbent.may_stop(bound)):
        monitor.report(
            f"deterministic policy: branch and bound between {bound:.8g} and {incumbent.value:.8g}"
        )
        linear = _mixed_integer_program(formulation, process, cuts, settings.row_scale)
        start = _warm_start(incumbent, cuts, len(linear.cost))
        run_backend = _with_scaled_gap(backend, incumbent, scaled.cost_scale)
        run_backend = work.with_node_limit(run_backend)
        answer = solve_linear(linear, run_backend, time_limit=monitor.remaining, start=start)
        work.record(answer)
        if answer.status == "infeasible" and start is None:
            return incumbent.value  # No policy is left that could beat the incumbent.
        if answer.values is None or len(cuts) >= _MOST_CUTS:
            if answer.status == "time_limit" or work.is_exhausted:
                return bound
            return None

        binaries = answer.values[-process.n_pairs :]
        choice = process.argmin_per_state(-binaries)
        incumbent.offer_choice(_repair_rare_states(choice, scaled, answer, incumbent))
        incumbent.offer_choice(choice)
        solver_bound = scaled.objective(answer.bound)
        if start is None:
            # The solver's bound does not cover an incumbent that has been cut off.
            solver_bound = min(solver_bound, incumbent.value)
        bound = max(bound, solver_bound)
        cuts.append(_reachable_pairs(process, choice))
    return bound


def _warm_start(incumbent: Incumbent, cuts: list[Ints], n_columns: int) -> Floats | None:
    """Return the incumbent as values of the integer columns, or None if there is none or it is cut off."""
    best = incumbent.best
    if best is None or any(np.isin(cut, incumbent.choice).all() for cut in cuts):
        return None
    n_flow_columns = n_columns - len(best.policy) - len(best.extra)
    return np.r_[np.zeros(n_flow_columns), best.extra, best.policy]


def _with_scaled_gap(backend: Backend, incumbent: Incumbent, cost_scale: float) -> Backend:
    """Return `backend` with an absolute gap in the scaled objective's units: the analyst's, or ours."""
    backend = backend.scaled(cost_scale)
    if incumbent.best is None or backend.name != "highs":
        return backend
    return backend.with_defaults({"mip_abs_gap": _SOLVER_GAP_SHARE * incumbent.tolerance * cost_scale})


def _repair_rare_states(choice: Ints, scaled: ScaledLP, answer: Answer, incumbent: Incumbent) -> Ints:
    """Return `choice` with the Lagrangian policy's action in each state too rare for the solver to see."""
    process = incumbent.program.process
    occupation = np.maximum(scaled.point(answer).occupation, 0.0)
    state_share = process.per_state(pair_shares(process, occupation))
    return np.where(state_share > _RARE_STATE_SHARE, choice, incumbent.priced.optimum.choice)


def _reachable_pairs(process: SMDP, choice: Ints) -> Ints:
    """Return the pairs of `choice` that the start can lead to: any policy with them has the same rates."""
    chain = process.chain(process.policy_of(choice))
    if isinstance(chain, MatrixChain):
        return choice[reachable(chain.moves, process.start)]
    return choice


def _mixed_integer_program(
    formulation: _Formulation, process: SMDP, cuts: list[Ints], row_scale: float
) -> ArrayLP:
    """Return the LP with the binaries as its last columns, and the big-M, one-action and cut rows."""
    lp = formulation.scaled.linear
    assert lp.integer is not None
    n_pairs = process.n_pairs
    big_m = np.maximum(formulation.big_m / formulation.scaled.unit * (1 + _BIG_M_HEADROOM), _SMALLEST_BIG_M)
    one_action_rows = sparse.csr_array((np.ones(n_pairs), (process.state, np.arange(n_pairs))))
    cut_rows = sparse.csr_array(np.array([process.policy_of(cut) for cut in cuts]).reshape(-1, n_pairs))
    rescale = row_scale / ROW_SCALE  # The LP's rows come multiplied by ROW_SCALE.
    matrix = sparse.block_array(
        [
            [lp.matrix * rescale, None],
            [row_scale * sparse.eye_array(n_pairs, len(lp.cost)), sparse.diags_array(-row_scale * big_m)],
            [None, sparse.vstack([one_action_rows, cut_rows])],
        ],
        format="csr",
    )
    one_per_state = np.ones(process.n_states)
    cut_limits = [len(cut) - 1 for cut in cuts]
    return ArrayLP(
        cost=np.r_[lp.cost, np.zeros(n_pairs)],
        matrix=matrix,
        row_lower=np.r_[
            lp.row_lower * rescale, np.full(n_pairs, -np.inf), one_per_state, np.zeros(len(cuts))
        ],
        row_upper=np.r_[lp.row_upper * rescale, np.zeros(n_pairs), one_per_state, cut_limits],
        lower=np.r_[lp.lower, np.zeros(n_pairs)],
        upper=np.r_[lp.upper, formulation.allowed],
        integer=np.r_[lp.integer, np.ones(n_pairs, dtype=bool)],
    )


def _formulate(scaled: ScaledLP, incumbent: Incumbent) -> _Formulation:
    """Return the big-M coefficients and the usable pairs, as tight as the size of the model permits."""
    process = incumbent.program.process
    allowed = incumbent.program.allowed.copy()
    with np.errstate(divide="ignore"):
        big_m = 1 / process.time  # No pair takes more than all of the time.
        if process.unichain and incumbent.best is not None:
            # A policy's excess over the bound is at least its occupation measure times the reduced costs.
            optimum = incumbent.priced.optimum
            largest_excess = incumbent.value - incumbent.priced.bound + incumbent.tolerance
            reduced_costs = np.maximum(optimum.reduced + optimum.gap * process.time, 0.0)
            big_m = np.minimum(big_m, largest_excess / reduced_costs)

    if process.unichain and process.n_pairs <= _MOST_PROBED_PAIRS:
        _probe_pairs(incumbent, big_m, allowed)
    else:
        takes_no_time = process.time == 0
        if takes_no_time.any():
            big_m[takes_no_time] = _highest_rate(incumbent, takes_no_time.astype(float), allowed)
    return _Formulation(scaled, big_m, allowed)


def _probe_pairs(incumbent: Incumbent, big_m: Floats, allowed: Mask) -> None:
    """Force each pair in turn, and tighten `big_m` and `allowed` in place.

    A pair is ruled out if forcing it lifts the Lagrangian bound above the incumbent. Otherwise its M is the
    highest occupation measure that any policy gives it.
    """
    program = incumbent.program
    process = program.process
    priced = incumbent.priced
    for pair in np.flatnonzero(allowed).tolist():
        if incumbent.monitor.expired:
            break
        allowed_if_forced = allowed & (process.state != process.state[pair])
        allowed_if_forced[pair] = True
        if incumbent.best is not None and pair not in incumbent.choice:
            restricted = replace(program, allowed=allowed_if_forced)
            probe = price(restricted, priced.prices, incumbent.best.extra, priced.optimum, incumbent.monitor)
            if probe.bound > incumbent.value:
                allowed[pair] = False
                continue
            incumbent.offer_choice(probe.optimum.choice)
        indicator = np.zeros(process.n_pairs)
        indicator[pair] = 1.0
        big_m[pair] = min(big_m[pair], _highest_rate(incumbent, indicator, allowed_if_forced))
    allowed[incumbent.choice] = True


def _highest_rate(incumbent: Incumbent, amount: Floats, allowed: Mask) -> float:
    """Return an upper bound on the long-run rate of `amount`, over all policies of `allowed` pairs."""
    best = optimize(incumbent.program.process, -amount, allowed, Monitor(), incumbent.priced.optimum)
    return float(best.gap - best.gain.min())
