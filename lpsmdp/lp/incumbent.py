"""Good deterministic policies, and bounds on frequencies, for the mixed-integer solver to start from."""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from ..errors import NotCertifiedError
from ..smdp.arrays import Floats, Ints, Mask
from ..smdp.iteration import optimize
from ..smdp.watch import Watch
from .certifying import certified_optimum
from .decomposition import Priced, Unreachable, price
from .program import Program
from .solution import Solution
from .tolerances import FEASIBILITY

_MOST_PROBED_PAIRS = 300
_MOST_NODES = 3000
#: Factors on the LP's prices. Dearer rows give policies that keep further inside them.
_DEARER = (1.01, 1.05, 1.2, 1.5, 2, 4, 10, 100)


class Search:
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
            self.best = Solution(
                "optimal", policy, frequency, extra, objective, -math.inf, self.priced, program
            )
            self.choice = choice

    def _settle(self, lp: Solution) -> None:
        process = self.program.process
        likeliest = process.smallest(-lp.policy)
        states = np.unique(process.state[(lp.policy > 0) & (lp.policy < 1)])
        options = [np.flatnonzero((process.state == s) & (lp.policy > 0)) for s in states]
        for picks in itertools.islice(itertools.product(*options), 64):
            likeliest[states] = picks
            self.offer(likeliest.copy())

    def round(self, lp: Solution) -> None:
        """Try each way to settle the LP's coin tosses, then policies that price the rows higher."""
        self._settle(lp)
        for factor in _DEARER:
            if self.watch.expired or self.closes(lp.bound):
                return
            dearer = price(self.program, factor * lp.priced.prices, lp.extra, lp.priced.optimum, self.watch)
            self.offer(dearer.optimum.choice)

    def branch(self, lp: Solution) -> float:
        """Split on randomized states, best bound first, for a limited number of nodes; returns the bound.

        Each node is an LP solved by decomposition, so this finds good policies at sizes where the
        mixed-integer solver is still working on its first node.
        """
        process, serial = self.program.process, itertools.count()
        nodes = [(lp.bound, next(serial), self.program.allowed, lp)]
        for _ in range(_MOST_NODES):
            if not nodes or self.closes(nodes[0][0]) or self.watch.expired:
                break
            bound, _, allowed, node = nodes[0]
            self.watch.say(f"deterministic policy: between {bound:.8g} and {self.value:.8g}")
            mixed = (node.policy > 0) & (node.policy < 1)
            if not mixed.any():
                break
            pair = int(np.argmax(np.where(mixed, node.frequency, -1.0)))
            own, only = process.state == process.state[pair], np.arange(process.n_pairs) == pair
            children = []
            for mask in (allowed & ~only, allowed & (only | ~own)):
                start = optimize(process, self.program.cost, mask, Watch(), node.priced.optimum)
                try:
                    child = certified_optimum(replace(self.program, allowed=mask), start, Watch())
                except Unreachable:
                    continue
                except NotCertifiedError:
                    return min(bound, self.value)
                self._settle(child)
                children.append((max(bound, child.bound), next(serial), mask, child))
            heapq.heappop(nodes)
            for child_node in children:
                heapq.heappush(nodes, child_node)
        return min(nodes[0][0] if nodes else math.inf, self.value)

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
