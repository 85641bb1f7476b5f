"""The best policy that a search has seen, and bounds on frequencies for the mixed-integer solver."""

import itertools
import math
from dataclasses import replace

import numpy as np

from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.decomposition import Priced, price
from lpsmdp.lp.program import Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.monitor import Monitor

_MOST_PROBED_PAIRS = 300
#: Factors on the LP's prices. Dearer rows give policies that keep further inside them.
_DEARER = (1.01, 1.05, 1.2, 1.5, 2, 4, 10, 100)
_CHEAPER = (0.0, 0.1, 0.5)


class Search:
    """The best policy seen so far, and cheap ways to find better deterministic ones."""

    def __init__(self, program: Program, priced: Priced, monitor: Monitor, backend: Backend) -> None:
        self.program, self.priced, self.monitor, self._engine = program, priced, monitor, backend
        self.best: LPSolution | None = None
        self.choice = priced.optimum.choice

    @property
    def value(self) -> float:
        return self.best.objective if self.best else math.inf

    def closes(self, bound: float) -> bool:
        best = self.best
        return best is not None and best.objective - bound <= self.program.tolerance(
            best.occupation, best.extra
        )

    def may_stop(self, bound: float) -> bool:
        return self.closes(bound) or self._engine.stops_at(self.value, bound)

    def conclude(self, bound: float, independent: bool) -> LPSolution:
        """The best policy, with a bound on all others."""
        assert self.best is not None
        status = "optimal" if self.closes(bound) else "gap_limit" if self.may_stop(bound) else "time_limit"
        return replace(self.best, status=status, bound=min(bound, self.value), independent=independent)

    def adopt(self, solution: LPSolution) -> None:
        if solution.objective < self.value:
            self.best = solution

    def refutes(self, bound: float) -> bool:
        best = self.best
        return best is not None and bound - best.objective > self.program.tolerance(
            best.occupation, best.extra
        )

    def offer(self, choice: Ints) -> None:
        program, extra = self.program, np.zeros(0)
        policy = program.process.policy_of(choice)
        occupation = program.process.chain(policy).occupation()
        if len(program.extras.cost):
            none = np.zeros((len(program.names) + 1, 0))
            answer, _, extra, _ = program.solve_restricted(
                program.project(occupation), none, np.zeros((0, 0)), np.zeros(0), slack=FEASIBILITY / 2
            )
            if answer.status != "optimal":
                return
        objective = program.objective(occupation, extra)
        if program.violation(occupation, extra) <= FEASIBILITY and objective < self.value:
            self.best = LPSolution(
                "optimal", policy, occupation, extra, objective, -math.inf, self.priced, program
            )
            self.choice = choice

    def settle(self, lp: LPSolution) -> None:
        process = self.program.process
        likeliest = process.smallest(-lp.policy)
        states = np.flatnonzero(process.per_state((lp.policy > 0).astype(int)) > 1)
        options = [np.flatnonzero((process.state == s) & (lp.policy > 0)) for s in states]
        for picks in itertools.islice(itertools.product(*options), 64):
            likeliest[states] = picks
            self.offer(likeliest.copy())

    def round(self, lp: LPSolution) -> None:
        """Try each way to settle the LP's coin tosses, then policies that price the rows higher."""
        self.settle(lp)
        for factor in _DEARER:
            if self.monitor.expired or self.closes(lp.bound):
                return
            dearer = price(self.program, factor * lp.priced.prices, lp.extra, lp.priced.optimum, self.monitor)
            self.offer(dearer.optimum.choice)
        self._retreat(lp)

    def _retreat(self, lp: LPSolution) -> None:
        """Where the LP shares the long run between two extremes, the good policies lie between them."""
        process = self.program.process
        for pairs in process.hints.restrictions():
            program = replace(self.program, allowed=self.program.allowed & pairs)
            if not np.logical_or.reduceat(program.allowed, process.first).all():
                continue
            for factor in _CHEAPER:
                found = price(program, factor * lp.priced.prices, lp.extra, None, self.monitor)
                if self.monitor.expired or found.bound > self.value:
                    return
                self.offer(found.optimum.choice)

    def ceilings(self, bound: float) -> tuple[Floats, Mask]:
        """The most each frequency can be in a policy that beats the best so far, and the pairs it may use."""
        program, optimum = self.program, self.priced.optimum
        process, allowed = program.process, program.allowed.copy()
        with np.errstate(divide="ignore"):
            most = 1 / process.time
            if process.unichain and self.best:
                # A policy's excess over the bound is at least its frequencies times the reduced costs.
                room = self.value - bound + program.tolerance(self.best.occupation, self.best.extra)
                most = np.minimum(most, room / np.maximum(optimum.reduced + optimum.gap * process.time, 0.0))
        if not process.unichain or process.n_pairs > _MOST_PROBED_PAIRS:
            instant = process.time == 0
            if instant.any():
                most[instant] = self._highest(instant.astype(float), allowed)
            return most, allowed
        for pair in np.flatnonzero(allowed).tolist():
            if self.monitor.expired:
                break
            forced = allowed & (process.state != process.state[pair])
            forced[pair] = True
            if self.best and pair not in self.choice:
                restricted = replace(program, allowed=forced)
                probe = price(restricted, self.priced.prices, self.best.extra, optimum, self.monitor)
                if probe.bound > self.value:
                    allowed[pair] = False
                    continue
                self.offer(probe.optimum.choice)
            most[pair] = min(most[pair], self._highest(np.eye(1, process.n_pairs, pair)[0], forced))
        allowed[self.choice] = True
        return most, allowed

    def _highest(self, amount: Floats, allowed: Mask) -> float:
        best = optimize(self.program.process, -amount, allowed, Monitor(), self.priced.optimum)
        return float(best.gap - best.gain.min())
