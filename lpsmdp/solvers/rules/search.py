"""The best rule of a family.

A small fleet evaluates every distinct rule. A larger one uses branch and bound over ranges of scores and
levels. Each set of rules is bounded by the best policy that agrees with them wherever they all agree.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lpsmdp.lp.decomposition import price
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.policy.base import Policy
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.iteration import optimize
from lpsmdp.solvers.rules.bounding import RuleComparison
from lpsmdp.solvers.rules.families import EXHAUSTIVE_STATES, Family
from lpsmdp.solvers.rules.rule_sets import Part, go_or_wait

#: Rules within this share of the allowed gap cost the same, and the simpler, which came first, is kept.
_TIE = 1e-3


@dataclass(frozen=True)
class Rule:
    """A rule that meets the rows, and its exact cost."""

    policy: Policy
    average_cost: float


class _Node(NamedTuple):
    """The rules with the scores `first` to `last` and a level in (low, high], and their parent's bound."""

    bound: float
    first: int
    last: int
    low: float
    high: float


class RuleSearch:
    """Finds a family's cheapest rule among those that meet the program's rows."""

    def __init__(self, comparison: RuleComparison, ordering: Part) -> None:
        self._process = comparison.process
        self._program = comparison.program
        self._monitor = comparison.monitor
        self._prices = comparison.solution.priced.prices
        self._tie = _TIE * comparison.tolerance
        self._amounts = np.vstack([self._program.cost, self._program.rows.toarray()])
        self._ordering = ordering.pairs(self._process)
        self._best: Rule | None = None
        #: The task in each state, for a family that has its own in place of the scenario's actions.
        self._fixed_tasks: Ints | None = None

    def best(self, family: Family) -> Rule | None:
        """Return the family's cheapest rule, or None if none meets the rows."""
        self._best = None
        for action in self._actions(family):
            if self._process.n_states <= EXHAUSTIVE_STATES:
                self._try_all(family, action)
            else:
                self._branch_and_bound(family, action)
        return self._best

    def _actions(self, family: Family) -> list[str]:
        """Begin on a family, and return the actions that its rules may call for, the most thorough first."""
        self._fixed_tasks = family.fixed_tasks
        if family.fixed_tasks is not None:
            return ["fixed treatments"]
        space = self._process.space
        return sorted(space.cures, key=lambda name: len(space.steps_of(name)), reverse=True)

    @property
    def _cutoff(self) -> float:
        return self._best.average_cost - self._tie if self._best else math.inf

    def _pairs(self, action: str, may: Mask, must: Mask) -> Mask:
        """Return the pairs of the rules that go where they `must`, and at most where they `may`."""
        process = self._process
        all_failed = process.fleet.failed == process.fleet.units
        going = self._fixed_tasks
        if going is None:
            going = process.tasks_called_for(action)
        return go_or_wait(process, going, may | all_failed, must | all_failed) & self._ordering

    def _occupation(self, pairs: Mask) -> Floats:
        return self._process.chain(pairs.astype(float)).occupation()

    @cached_property
    def _equations(self) -> Floats:
        """A row per pair: those of a policy are its balance equations, with the time in the first column."""
        process = self._process
        outflow = -process.matrix().toarray()
        diagonal = (np.arange(process.n_pairs), process.state)
        outflow[diagonal] = 0.0
        outflow[diagonal] = -outflow.sum(axis=1)
        outflow[:, 0] = process.time / process.time.max()
        return outflow

    def _dense_occupation(self, pairs: Mask) -> Floats:
        """Return what `_occupation` does, ten times sooner, for a small unichain fleet."""
        process = self._process
        right_side = np.eye(1, process.n_states)[0] / process.time.max()
        occupation = np.zeros(len(pairs))
        occupation[pairs] = np.linalg.solve(self._equations[pairs].T, right_side)
        return occupation

    def _offer(
        self, family: Family, i: int, goes: Mask, action: str, occupation_of: Callable[[Mask], Floats]
    ) -> Floats | None:
        """Keep the rule if it is the best so far. Return its occupation measure, if it is a rule at all."""
        pairs = self._pairs(action, goes, goes)
        if goes[0] or not self._program.allowed[pairs].all():  # Visiting a new fleet is no rule about wear.
            return None
        occupation = occupation_of(pairs)
        rates = self._amounts @ occupation
        if rates[0] < self._cutoff and self._program.within(rates[1:]).all():
            self._best = Rule(family.policy(i, goes, action), float(rates[0]))
        return occupation

    def _try_all(self, family: Family, action: str) -> None:
        occupation_of = self._dense_occupation if self._process.unichain else self._occupation
        tried = set()
        for i in family.order:
            score = family.score(i)
            levels = np.r_[np.unique(score), np.inf]
            for goes in score >= levels[:, None]:
                if self._monitor.expired:
                    return
                key = goes[: self._process.fleet.first_all_failed].tobytes()
                if key not in tried:
                    tried.add(key)
                    self._offer(family, i, goes, action, occupation_of)

    def _least_rate(self, amount: Floats, allowed: Mask) -> float:
        """Return a lower bound on the rate of `amount` under any policy over these pairs."""
        best = optimize(self._process, amount, allowed, self._monitor)
        return float(best.gain[self._process.start] - best.gap)

    def _bound(self, allowed: Mask) -> float:
        """Return a lower bound on the cost over these pairs; infinity if they cannot meet the rows."""
        program = self._program
        allowed = allowed & program.allowed
        if not np.logical_or.reduceat(allowed, self._process.first).all():
            return math.inf
        bound = price(replace(program, allowed=allowed), self._prices, np.zeros(0), None, self._monitor).bound
        if bound >= self._cutoff:
            return bound
        for i, row in enumerate(self._amounts[1:]):
            if self._monitor.expired:
                break
            for sign, side in ((-1, program.lower[i]), (1, program.upper[i])):
                most = sign * side + FEASIBILITY * program.row_size[i]
                if np.isfinite(side) and self._least_rate(sign * row, allowed) > most:
                    return math.inf
        return bound

    def _branch_and_bound(self, family: Family, action: str) -> None:
        above_every_score = float(max(family.score(0).max(), self._process.fleet.units)) + 1
        heap = [_Node(-math.inf, 0, family.size - 1, 0.0, above_every_score)]
        while heap and heap[0].bound < self._cutoff and not self._monitor.expired:
            node = heapq.heappop(heap)
            self._monitor.report(f"rules: {family.name}, {action}, {len(heap)} sets of rules open")
            first_score = family.score(node.first)
            last_score = family.score(node.last)
            may = np.maximum(first_score, last_score) > node.low
            must = np.minimum(first_score, last_score) >= node.high
            if (may == must).all():
                simplest = next(i for i in family.order if node.first <= i <= node.last)
                self._offer(family, simplest, must, action, self._occupation)
                continue
            bound = self._bound(self._pairs(action, may, must))
            if bound < self._cutoff:
                for child in _children(family, node._replace(bound=bound), undecided=may & ~must):
                    heapq.heappush(heap, child)


def _children(family: Family, node: _Node, undecided: Mask) -> tuple[_Node, _Node]:
    """Halve the levels if they account for most of the undecided states, and otherwise the scores."""
    middle = (node.first + node.last) // 2
    score = family.score(middle)
    between_levels = (score > node.low) & (score < node.high)
    if 2 * np.count_nonzero(between_levels) < np.count_nonzero(undecided):
        return node._replace(last=middle), node._replace(first=middle + 1)
    levels = np.unique(score[between_levels])
    level = float(levels[len(levels) // 2])
    return node._replace(high=level), node._replace(low=level)
