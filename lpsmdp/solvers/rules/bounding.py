"""The cheapest rule in some boxes, with most of them ruled out by a bound.

No rule in a box costs less than the best policy over the box's pairs. That is bounded from below by any
relative values, so rough ones do, and only rules that may be the best are evaluated exactly.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.errors import TimeLimitError
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import InfeasibilityProof
from lpsmdp.lp.reformulation import zero_rows
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy, Estimate, Start, estimates, optimize
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.rules.reduced_stock_bounds import ReducedStockBounds
from lpsmdp.solvers.rules.rule_sets import RuleSet

#: Rounds of rough policy iteration that a bound is given, before the box is split or evaluated instead.
_ROUNDS = 10
#: With more rows than this, looking for one that a whole box breaks costs more than it saves.
_MOST_ROWS = 4
#: A change in the cost of under so many tolerances, half a percent, will not reorder the boxes much.
_STEADY = 5e4


@dataclass(frozen=True)
class Priced:
    """A policy within the rows, and its exact cost."""

    cost: float
    occupation: Floats
    #: The chance of each state-action pair, given its state.
    probabilities: Floats


@dataclass(frozen=True)
class _Node:
    box: RuleSet
    bound: float
    start: BestPolicy | Estimate
    #: Whether `start` is an estimate for this box, and not for the one that it came from.
    own: bool = False


class RuleComparison:
    """Other policies against a solution, under the same rows and bars."""

    def __init__(self, process: FleetSMDP, solution: LPSolution, monitor: Monitor) -> None:
        self.process, self.solution, self.program, self.monitor = process, solution, solution.program, monitor
        program = self.program
        self.tolerance = program.tolerance(solution.occupation, solution.extra)
        # At the very edge prices can be so large that their round-off would pass for a bound.
        at_edge = solution.uses_tolerance or zero_rows(program).any()
        prices = program.sign_feasible_prices(solution.priced.prices * (not at_edge))
        self._cost = program.cost - program.rows.T @ prices
        self._shelves = ReducedStockBounds(process)
        self._constant = program.priced_constant(prices, np.zeros(0))

    def gap(self, cost: float) -> float:
        """What a policy costs above the solution; 0 if that is within what the certificate allows."""
        gap = cost - self.solution.objective
        return gap if abs(gap) > self.tolerance else 0.0

    def at_prices(self, occupation: Floats) -> float:
        """A policy's cost with what it uses of the rows priced in."""
        return float(self._cost @ occupation + self._constant)

    def covers(self, pairs: Mask) -> bool:
        return bool(np.logical_or.reduceat(pairs, self.process.first).all())

    def best_within(self, pairs: Mask, start: Start = None) -> Priced | None:
        """The best policy over these pairs that meets the rows, if any does."""
        program = replace(self.program, allowed=pairs & self.program.allowed)
        if not self.covers(program.allowed):
            return None
        if np.count_nonzero(program.allowed) == self.process.n_states:
            occupation = self.process.chain(program.allowed * 1.0).occupation()
            within = program.within(program.rows @ occupation).all()
            return (
                Priced(float(program.cost @ occupation), occupation, program.allowed * 1.0)
                if within
                else None
            )
        free = optimize(
            self.process,
            program.cost,
            program.allowed,
            self.monitor,
            self.solution.priced.optimum if start is None else start,
        )
        try:
            found = certified_optimum(program, free, self.monitor)
        except InfeasibilityProof:
            return None
        if found.status != "optimal":
            raise TimeLimitError("time ran out")
        return Priced(found.objective, found.occupation, found.policy)

    def _level(self, estimate: Estimate) -> float:
        return float(estimate.gain[self.process.start]) + self._constant

    def _refined(self, node: _Node, allowed: Mask, cutoff: float) -> _Node:
        """Go on until the bound passes the cutoff, or it is plain that it will not."""
        before, rounds = math.inf, self._shelves.estimates(node.box, self._cost, allowed, node.start)
        for estimate in itertools.islice(rounds, _ROUNDS):
            node = _Node(node.box, max(node.bound, estimate.bound + self._constant), estimate, True)
            level = self._level(estimate)
            # Without a cutoff the level only ranks the boxes, which takes it to have stopped falling.
            steady = cutoff < math.inf or estimate.settled or abs(before - level) <= _STEADY * self.tolerance
            if node.bound > cutoff or (level <= cutoff and steady) or self.monitor.expired:
                break
            before = level
        return node

    def _breaks_a_row(self, allowed: Mask, start: Estimate) -> bool:
        program = self.program
        for i in range(len(program.names) if len(program.names) <= _MOST_ROWS else 0):
            for sign, side in ((-1, program.lower[i]), (1, program.upper[i])):
                row, most = (
                    sign * program.rows[[i]].toarray()[0],
                    sign * side + FEASIBILITY * program.row_size[i],
                )
                rounds = estimates(self.process, row, allowed, start.choice)
                for estimate in itertools.islice(rounds, _ROUNDS if math.isfinite(side) else 0):
                    if estimate.bound > most:
                        return True
                    if estimate.gain[self.process.start] <= most:
                        break
        return False

    def bound_above(self, box: RuleSet, best: float) -> float | None:
        """A bound on the whole box, if one is soon found that rules it out."""
        if not self.covers(allowed := box.pairs(self.process) & self.program.allowed):
            return math.inf
        cutoff = best + self.tolerance
        node = self._refined(_Node(box, -math.inf, self.solution.priced.optimum), allowed, cutoff)
        return node.bound if node.bound > cutoff else None

    def search(
        self,
        roots: Iterable[RuleSet],
        evaluate: Callable[[RuleSet, Start], float],
        what: str,
        best: float = math.inf,
    ) -> dict[RuleSet, float]:
        """`evaluate` every rule that may cost no more than the best, and return the bounds of the rest.

        It gives infinity for a rule that breaks a row. Raises TimeLimitError if time runs out.
        """
        serial, ruled_out = itertools.count(), {}
        heap = [
            (-math.inf, next(serial), _Node(box, -math.inf, self.solution.priced.optimum)) for box in roots
        ]
        while heap:
            if self.monitor.expired:
                raise TimeLimitError("time ran out")
            self.monitor.report(f"{what}: {len(heap)} sets of rules open")
            level, _, node = heapq.heappop(heap)
            cutoff, fresh = best + self.tolerance, not node.own
            if node.bound <= cutoff:
                if not self.covers(allowed := node.box.pairs(self.process) & self.program.allowed):
                    node = replace(node, bound=math.inf)
                elif fresh or level > cutoff:
                    node = self._refined(node, allowed, cutoff)
            if node.bound > cutoff or node.bound == math.inf:
                ruled_out[node.box] = node.bound
                continue
            assert isinstance(node.start, Estimate)
            if fresh:
                heapq.heappush(heap, (self._level(node.start), next(serial), node))
            elif self._breaks_a_row(allowed, node.start):
                ruled_out[node.box] = math.inf
            elif parts := node.box.split(self.process):
                for box in parts:
                    heapq.heappush(heap, (level, next(serial), _Node(box, node.bound, node.start)))
            else:
                best = min(best, evaluate(node.box, node.start))
        return ruled_out

    def cheapest(self, roots: Iterable[RuleSet], what: str) -> tuple[RuleSet, Priced] | None:
        """The cheapest rule that meets the rows. Raises NotCertifiedError if that is not known."""
        found: list[tuple[RuleSet, Priced]] = []

        def evaluate(box: RuleSet, start: Start) -> float:
            if (priced := self.best_within(box.pairs(self.process), start)) is None:
                return math.inf
            if not found or priced.cost < found[0][1].cost:
                found[:] = [(box, priced)]
            return priced.cost

        self.search(roots, evaluate, what)
        return found[0] if found else None
