"""The best rule of a family.

A small fleet evaluates every distinct rule. A larger one searches boxes of scores and levels, bounding each
by the best policy that agrees with all its rules wherever they agree with each other.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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
    policy: Policy
    average_cost: float


class RuleSearch:
    """Finds a family's cheapest rule among those that meet the program's rows."""

    def __init__(self, comparison: RuleComparison, ordering: Part) -> None:
        self._process, self._program, self._monitor = (
            comparison.process,
            comparison.program,
            comparison.monitor,
        )
        self._prices, self._tie = comparison.solution.priced.prices, _TIE * comparison.tolerance
        self._amounts = np.vstack([self._program.cost, self._program.rows.toarray()])
        self._ordering = ordering.pairs(self._process)
        self._best: Rule | None = None
        self._own: dict[str, Ints] = {}

    def best(self, family: Family) -> Rule | None:
        self._best = None
        process = self._process
        search = self._try_all if process.n_states <= EXHAUSTIVE_STATES else self._branch_and_bound
        for action in self._actions(family):
            search(family, action)
        return self._best

    def _actions(self, family: Family) -> list[str]:
        space = self._process.space
        self._own = {} if family.fixed_tasks is None else {"fixed treatments": family.fixed_tasks}
        return list(self._own) or sorted(
            space.cures, key=lambda name: len(space.steps_of(name)), reverse=True
        )

    @property
    def _cutoff(self) -> float:
        return self._best.average_cost - self._tie if self._best else math.inf

    def _pairs(self, action: str, may: Mask, must: Mask) -> Mask:
        process = self._process
        dead = process.fleet.failed == process.fleet.units
        going = self._own[action] if self._own else process.tasks_called_for(action)
        return go_or_wait(process, going, may | dead, must | dead) & self._ordering

    def _frequency(self, pairs: Mask) -> Floats:
        return self._process.chain(pairs * 1.0).occupation()

    @cached_property
    def _equations(self) -> Floats:
        """A row per pair: those of a policy are its balance equations, with the time in the first column."""
        process = self._process
        outflow = -process.matrix().toarray()
        own = np.arange(process.n_pairs), process.state
        outflow[own] = 0.0
        outflow[own] = -outflow.sum(axis=1)
        outflow[:, 0] = process.time / process.time.max()
        return outflow

    def _dense_frequency(self, pairs: Mask) -> Floats:
        """The same, ten times sooner for a small fleet with one class."""
        process, x = self._process, np.zeros(len(pairs))
        x[pairs] = np.linalg.solve(
            self._equations[pairs].T, np.eye(1, process.n_states)[0] / process.time.max()
        )
        return x

    def _offer(
        self, family: Family, i: int, goes: Mask, action: str, occupation: Callable[[Mask], Floats]
    ) -> Floats | None:
        """Keep the rule if it is the best so far. Returns its frequencies, if it is a rule at all."""
        program, pairs = self._program, self._pairs(action, goes, goes)
        if goes[0] or not program.allowed[pairs].all():  # Visiting a new fleet is no rule about wear.
            return None
        rates = self._amounts @ (found := occupation(pairs))
        if rates[0] < self._cutoff and program.within(rates[1:]).all():
            self._best = Rule(family.policy(i, goes, action), float(rates[0]))
        return found

    def _try_all(self, family: Family, action: str) -> None:
        occupation = self._dense_frequency if self._process.unichain else self._frequency
        seen = set()
        for i in family.order:
            score = family.score(i)
            for goes in score >= np.r_[np.unique(score), np.inf][:, None]:
                if goes[: self._process.fleet.first_all_failed].tobytes() not in seen:
                    seen.add(goes[: self._process.fleet.first_all_failed].tobytes())
                    self._offer(family, i, goes, action, occupation)

    def _bound(self, allowed: Mask) -> float:
        process, program = self._process, self._program
        allowed = allowed & program.allowed
        if not np.logical_or.reduceat(allowed, process.first).all():
            return math.inf

        def least(amount: Floats) -> float:
            best = optimize(process, amount, allowed, self._monitor)
            return float(best.gain[process.start] - best.gap)

        bound = price(replace(program, allowed=allowed), self._prices, np.zeros(0), None, self._monitor).bound
        for row, low, high, size in zip(
            self._amounts[1:], program.lower, program.upper, program.row_size, strict=True
        ):
            for sign, side in ((-1, low), (1, high)):
                if (
                    bound < self._cutoff
                    and np.isfinite(side)
                    and least(sign * row) > sign * side + FEASIBILITY * size
                ):
                    return math.inf
        return bound

    def _branch_and_bound(self, family: Family, action: str) -> None:
        process = self._process
        # A box has the scores first..last and the levels in (low, high]; it carries its parent's bound.
        boxes = [
            (-math.inf, 0, family.size - 1, 0.0, float(max(family.score(0).max(), process.fleet.units)) + 1)
        ]
        while boxes and boxes[0][0] < self._cutoff and not self._monitor.expired:
            _, first, last, low, high = heapq.heappop(boxes)
            self._monitor.report(f"rules: {family.name}, {action}, {len(boxes)} boxes open")
            one, other = family.score(first), family.score(last)
            may, must = np.maximum(one, other) > low, np.minimum(one, other) >= high
            if (may == must).all():
                simplest = next(i for i in family.order if first <= i <= last)
                self._offer(family, simplest, must, action, self._frequency)
                continue
            if (bound := self._bound(self._pairs(action, may, must))) >= self._cutoff:
                continue
            middle = (first + last) // 2
            score = family.score(middle)
            inside = (score > low) & (score < high)
            if 2 * np.count_nonzero(inside) >= np.count_nonzero(may & ~must):
                levels = np.unique(score[inside])
                level = float(levels[len(levels) // 2])
                parts = [(first, last, low, level), (first, last, level, high)]
            else:
                parts = [(first, middle, low, high), (middle + 1, last, low, high)]
            for part in parts:
                heapq.heappush(boxes, (bound, *part))
