"""The best policy that never randomizes, as a mixed-integer program.

To the LP it adds a binary d(s, a) per pair, with sum_a d(s, a) = 1 and x(s, a) <= M(s, a) d(s, a). Rare
states slip under the tolerance of such rows, so every policy the solver returns is evaluated exactly;
one that does not hold up is cut off, and the solver goes on.
"""

import itertools
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InfeasibleError, LpsmdpError, NotAttainedError, NotCertifiedError, TimeLimitError
from .decomposition import Priced, Unreachable, price
from .explicit import MatrixChain
from .full import Engine, ScaledLP, relaxed, solve_full
from .iteration import Optimum, optimize
from .optimum import Solution
from .process import Floats, Ints, Mask
from .program import FEASIBILITY, Program
from .reading import Flow, implied_allowed
from .solver import BOOST, Linear, solve_linear
from .stationary import importance
from .structure import reachable
from .watch import Watch

_MOST_PROBED_PAIRS = 300
_QUICK_SECONDS = 5.0
_MOST_CUTS = 500
# Row scale and options, the quickest first. Probabilities span so many orders of magnitude that HiGHS
# fails now and then under any one of them.
_SETTINGS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1.0, {"mip_feasibility_tolerance": 1e-9}),
    (BOOST, {"presolve": "off"}),
    (BOOST, {"mip_feasibility_tolerance": 1e-7}),
    (30.0, {"presolve": "off", "mip_feasibility_tolerance": 1e-7}),
)


class _Search:
    """The best deterministic policy seen so far, and cheap ways to find better ones."""

    def __init__(self, program: Program, priced: Priced, watch: Watch) -> None:
        self.program, self.priced, self.watch = program, priced, watch
        self.best: Solution | None = None
        self.choice = priced.optimum.choice

    @property
    def value(self) -> float:
        return self.best.objective if self.best else math.inf

    def closes(self, bound: float) -> bool:
        best = self.best
        return best is not None and best.objective - bound <= self.program.tolerance(
            best.frequency, best.extra
        )

    def refutes(self, bound: float) -> bool:
        best = self.best
        return best is not None and bound - best.objective > self.program.tolerance(
            best.frequency, best.extra
        )

    def offer(self, choice: Ints) -> None:
        program, extra = self.program, np.zeros(0)
        policy = program.process.policy_of(choice)
        frequency = program.process.chain(policy).frequencies()
        if len(program.extras.cost):
            none = np.zeros((len(program.names) + 1, 0))
            answer, _, extra, _ = program.solve_restricted(
                program.project(frequency), none, np.zeros((0, 0)), np.zeros(0), slack=FEASIBILITY / 2
            )
            if answer.status != "optimal":
                return
        objective = program.objective(frequency, extra)
        if program.violation(frequency, extra) <= FEASIBILITY and objective < self.value:
            self.best = Solution("optimal", policy, frequency, extra, objective, -math.inf, self.priced)
            self.choice = choice

    def round(self, lp: Solution) -> None:
        """Try each way to settle the LP's coin tosses, then policies that price the rows higher."""
        process = self.program.process
        likeliest = process.smallest(-lp.policy)
        states = np.unique(process.state[(lp.policy > 0) & (lp.policy < 1)])
        options = [np.flatnonzero((process.state == s) & (lp.policy > 0)) for s in states]
        for picks in itertools.islice(itertools.product(*options), 64):
            likeliest[states] = picks
            self.offer(likeliest.copy())
        for factor in (1.01, 1.05, 1.2, 1.5, 2, 4, 10, 100):
            if self.watch.expired or self.closes(lp.bound):
                return
            dearer = price(self.program, factor * lp.priced.prices, lp.extra, lp.priced.optimum, self.watch)
            self.offer(dearer.optimum.choice)

    def ceilings(self, bound: float) -> tuple[Floats, Mask]:
        """The most each frequency can be in a policy that beats the best so far, and the pairs it may use."""
        program, optimum = self.program, self.priced.optimum
        process, allowed = program.process, program.allowed.copy()
        with np.errstate(divide="ignore"):
            most = 1 / process.time
            if process.unichain and self.best:
                # A policy's excess over the bound is at least its frequencies times the reduced costs.
                room = self.value - bound + program.tolerance(self.best.frequency, self.best.extra)
                most = np.minimum(most, room / np.maximum(optimum.reduced + optimum.gap * process.time, 0.0))
        if not process.unichain or process.n_pairs > _MOST_PROBED_PAIRS:
            instant = process.time == 0
            if instant.any():
                most[instant] = self._highest(instant.astype(float), allowed)
            return most, allowed
        for pair in np.flatnonzero(allowed).tolist():
            if self.watch.expired:
                break
            forced = allowed & (process.state != process.state[pair])
            forced[pair] = True
            if self.best and pair not in self.choice:
                restricted = replace(program, allowed=forced)
                probe = price(restricted, self.priced.prices, self.best.extra, optimum, self.watch)
                if probe.bound > self.value:
                    allowed[pair] = False
                    continue
                self.offer(probe.optimum.choice)
            most[pair] = min(most[pair], self._highest(np.eye(1, process.n_pairs, pair)[0], forced))
        allowed[self.choice] = True
        return most, allowed

    def _highest(self, amount: Floats, allowed: Mask) -> float:
        best = optimize(self.program.process, -amount, allowed, Watch(), self.priced.optimum)
        return float(best.gap - best.gain.min())


def _with_binaries(
    scaled: ScaledLP, program: Program, most: Floats, allowed: Mask, cuts: list[Ints], boost: float
) -> Linear:
    lp, process = scaled.linear, program.process
    n, width = process.n_pairs, len(lp.cost)
    ceiling = np.maximum(most / scaled.unit * (1 + 1e-6), 1e-7)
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


def _relaxation(
    flow: Flow, program: Program, start: Optimum, watch: Watch, engine: Engine
) -> tuple[Solution | None, float]:
    try:
        lp = solve_full(flow, relaxed(program), start, watch, engine)
    except NotAttainedError as error:
        assert error.lower_bound is not None
        return None, error.lower_bound
    return lp, lp.bound


def solve_deterministic(
    flow: Flow, program: Program, start: Optimum, watch: Watch, engine: Engine
) -> Solution:
    lp, floor = _relaxation(flow, program, start, watch, engine)
    if lp and program.plain:
        return replace(lp, relaxation=lp.objective)
    program = replace(program, allowed=implied_allowed(program))
    prices, extra = (
        (lp.priced.prices, lp.extra)
        if lp
        else (np.zeros(len(program.names)), np.zeros(len(program.extras.cost)))
    )
    search = _Search(program, price(program, prices, extra, start, watch), watch)
    if lp:
        search.round(lp)
    bound, independent = floor, search.closes(floor)
    if not independent:
        bound = max(bound, _branch_and_bound(ScaledLP(flow, program), search, floor, engine))
    if search.best is None:
        if bound == math.inf:
            raise InfeasibleError(
                "no deterministic policy meets the limits, though one that randomizes does "
                f"(at {floor:.8g}); loosen a limit, or drop --deterministic"
            )
        raise TimeLimitError("time ran out before a deterministic policy within the limits was found", bound)
    relaxation = lp.objective if lp and lp.status == "optimal" else None
    if program.extras.integer.any():
        try:
            mixed = solve_full(flow, program, start, watch, engine)
            relaxation = mixed.objective if mixed.status == "optimal" else None
        except (LpsmdpError, Unreachable):
            relaxation = None
    return replace(
        search.best,
        status="optimal" if search.closes(bound) else "time_limit",
        bound=min(bound, search.value),
        independent=independent,
        relaxation=relaxation,
    )


def _branch_and_bound(scaled: ScaledLP, search: _Search, floor: float, engine: Engine) -> float:
    """Improve `search`, and return a bound on every deterministic policy that it has not seen."""
    watch = search.watch
    watch.say("deterministic policy: tightening the mixed-integer program")
    ceilings = search.ceilings(search.priced.bound)
    bounds: list[float] = []
    for boost, options in _SETTINGS if engine.name == "highs" else ((1.0, {}),):
        began = time.monotonic()
        allowance = Watch(min(watch.remaining, 2 * _QUICK_SECONDS)) if bounds else watch
        bound = _cutting_loop(
            scaled, search, ceilings, floor, boost, Engine(engine.name, options | engine.options), allowance
        )
        if bound is not None:
            bounds.append(bound)
        # A bound above a policy that the solver was free to pick shows that its arithmetic failed.
        bounds = [b for b in bounds if not search.refutes(b)]
        # A proof that came quickly is repeated with other settings, which would expose such a failure.
        if watch.expired or len(bounds) == 2 or (bounds and time.monotonic() - began > _QUICK_SECONDS):
            break
    if not bounds and not watch.expired:
        raise NotCertifiedError(
            "the mixed-integer program could not be solved reliably; drop --deterministic", floor
        )
    return max(bounds, default=floor)


def _cutting_loop(
    scaled: ScaledLP,
    search: _Search,
    ceilings: tuple[Floats, Mask],
    bound: float,
    boost: float,
    engine: Engine,
    watch: Watch,
) -> float | None:
    """Solve, evaluate exactly and cut, until the bound meets the best policy. None if the solver fails."""
    program = search.program
    process, n = program.process, program.process.n_pairs
    cuts: list[Ints] = []
    while not watch.expired and not search.closes(bound):
        search.watch.say(f"deterministic policy: branch and bound between {bound:.8g} and {search.value:.8g}")
        linear = _with_binaries(scaled, program, *ceilings, cuts, boost)
        best, start, options = search.best, None, engine.options
        if best and not any(np.isin(cut, search.choice).all() for cut in cuts):
            start = np.r_[np.zeros(len(linear.cost) - n - len(best.extra)), best.extra, best.policy]
        if best and engine.name == "highs":
            options = {
                "mip_abs_gap": 0.2 * program.tolerance(best.frequency, best.extra) * scaled.cost_scale
            } | options
        answer = solve_linear(
            linear, solver=engine.name, options=options, time_limit=watch.remaining, start=start
        )
        if answer.status == "infeasible" and start is None:
            return search.value
        if answer.values is None or len(cuts) >= _MOST_CUTS:
            return bound if answer.status == "time_limit" else None
        choice = process.smallest(-answer.values[-n:])
        seen = process.per_state(importance(process, np.maximum(scaled.point(answer).frequency, 0.0))) > 1e-9
        search.offer(np.where(seen, choice, search.priced.optimum.choice))
        search.offer(choice)
        claimed = scaled.objective(answer.bound)
        bound = max(bound, claimed if start is not None else min(claimed, search.value))
        cuts.append(_deciding(program, choice))
    return bound
