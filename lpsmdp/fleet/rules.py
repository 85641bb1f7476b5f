"""Rules that a planner can remember, and the best of each family.

A family is a sequence of scores over states; a rule sends the crew when one score reaches a level. A
small fleet evaluates every distinct rule. A larger one searches boxes of scores and levels, bounding
each by the best policy that agrees with all its rules wherever they agree with each other.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..smdp.decomposition import price
from ..smdp.iteration import optimize
from ..smdp.optimum import Solution
from ..smdp.process import Floats, Mask
from ..smdp.program import FEASIBILITY, Program
from ..smdp.watch import Watch
from .costs import by_condition
from .process import FleetProcess

EXHAUSTIVE_STATES = 100
_LARGEST_WEIGHT = 10


@dataclass(frozen=True)
class Family:
    name: str
    size: int
    #: The i-th score. In each state it is monotone in i, so the ends of a range bracket the rest.
    score: Callable[[int], Floats]
    #: The condition for a visit in words, from i and the states in which the rule goes.
    words: Callable[[int, Mask], str]
    #: The order in which to try scores, so that a rule is found in its simplest form.
    order: list[int]


def _weights(most: int, between: bool) -> list[tuple[int, int]]:
    """Whole weights (failed, worn) by rising share of worn; `between` adds one inside each gap."""
    pairs = [(a, b) for a in range(most + 1) for b in range(most + 1) if math.gcd(a, b) == 1]
    pairs.sort(key=lambda p: p[1] / sum(p))
    pairs += [(a + c, b + d) for (a, b), (c, d) in itertools.pairwise(pairs)] if between else []
    return sorted(pairs, key=lambda p: p[1] / sum(p))


def families(fleet: FleetProcess) -> Iterator[Family]:
    scenario, failed = fleet.scenario, fleet.states.failed
    worn, units = fleet.states.counts[:, 1:-1].sum(axis=1), scenario.units
    worn_words = " or ".join(scenario.conditions[1:-1])
    if worn_words:

        def either(i: int, goes: Mask) -> str:
            text = f"{failed[goes & (worn == 0)].min()} or more units have failed"
            return text + (f", or {i + 1} or more are in {worn_words}" if i < units else "")

        order = list(range(units, -1, -1))
        yield Family(
            "failed_or_worn", units + 1, lambda i: np.where(worn > i, units, failed) * 1.0, either, order
        )
        small = fleet.n_states <= EXHAUSTIVE_STATES
        weights = _weights(units if small else _LARGEST_WEIGHT, between=small)

        def count(i: int) -> Floats:
            return (weights[i][0] * failed + weights[i][1] * worn) / sum(weights[i])

        def weighted(i: int, goes: Mask) -> str:
            a, b = weights[i]
            level = (a * failed + b * worn)[:-1][goes[:-1]].min(initial=(a + b) * units)
            text = f"{a} x failed + {b} x ({worn_words}) is {level} or more"
            return text + (", or all have failed" if a * units < level else "")

        order = sorted(range(len(weights)), key=lambda i: (sum(weights[i]), weights[i][1]))
        yield Family("weighted_count", len(weights), count, weighted, order)
    output = fleet.states.counts @ by_condition(scenario, scenario.production)
    # Equal outputs that differ by round-off must fall on the same side of every level.
    rank = np.unique(np.round(output / (output.max() or 1.0), 12), return_inverse=True)[1]

    def production(_: int, goes: Mask) -> str:
        return f"the production rate is {output[goes].max():.10g} or less"

    yield Family("production_rate", 1, lambda _: (rank.max() - rank) * 1.0, production, [0])


@dataclass(frozen=True)
class Rule:
    action: str
    condition: str
    average_cost: float


class RuleSearch:
    """Finds a family's cheapest rule among those that meet the program's rows."""

    def __init__(self, fleet: FleetProcess, program: Program, solution: Solution, watch: Watch) -> None:
        self._fleet, self._program, self._prices, self._watch = fleet, program, solution.priced.prices, watch
        self._tie = 1e-3 * program.tolerance(solution.frequency, solution.extra)
        self._amounts = np.vstack([program.cost, program.rows.toarray()])
        self._best: Rule | None = None

    def best(self, family: Family) -> Rule | None:
        self._best = None
        fleet = self._fleet
        search = self._try_all if fleet.n_states <= EXHAUSTIVE_STATES else self._branch_and_bound
        for action in fleet.fullest_first:
            search(family, action)
        return self._best

    @property
    def _cutoff(self) -> float:
        return self._best.average_cost - self._tie if self._best else math.inf

    def _pairs(self, action: int, may: Mask, must: Mask) -> Mask:
        fleet = self._fleet
        may = may | (fleet.states.failed == fleet.states.units)
        return np.where(fleet.action == 0, ~must[fleet.state], (fleet.action == action) & may[fleet.state])

    def _offer(
        self, family: Family, i: int, goes: Mask, action: int, frequency: Callable[[Mask], Floats]
    ) -> None:
        program, pairs = self._program, self._pairs(action, goes, goes)
        if goes[0] or not program.allowed[pairs].all():  # Visiting a new fleet is no rule about wear.
            return
        rates = self._amounts @ frequency(pairs)
        if rates[0] < self._cutoff and program.within(rates[1:]).all():
            goes = goes | (np.arange(len(goes)) == len(goes) - 1)
            self._best = Rule(self._fleet.actions[action], family.words(i, goes), float(rates[0]))

    def _try_all(self, family: Family, action: int) -> None:
        fleet = self._fleet
        outflow = -fleet.matrix().toarray()
        own = np.arange(fleet.n_pairs), fleet.state
        outflow[own] = 0.0
        outflow[own] = -outflow.sum(axis=1)
        outflow[:, 0] = fleet.time / fleet.time.max()

        def frequency(pairs: Mask) -> Floats:
            x = np.zeros(fleet.n_pairs)
            x[pairs] = np.linalg.solve(outflow[pairs].T, np.eye(1, fleet.n_states)[0] / fleet.time.max())
            return x

        seen = set()
        for i in family.order:
            score = family.score(i)
            for goes in score >= np.r_[np.unique(score), np.inf][:, None]:
                if goes[:-1].tobytes() not in seen:
                    seen.add(goes[:-1].tobytes())
                    self._offer(family, i, goes, action, frequency)

    def _bound(self, allowed: Mask) -> float:
        fleet, program = self._fleet, self._program
        allowed = allowed & program.allowed
        if not np.logical_or.reduceat(allowed, fleet.first).all():
            return math.inf

        def least(amount: Floats) -> float:
            best = optimize(fleet, amount, allowed, self._watch)
            return float(best.gain[0] - best.gap)

        bound = price(replace(program, allowed=allowed), self._prices, np.zeros(0), None, self._watch).bound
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

    def _branch_and_bound(self, family: Family, action: int) -> None:
        fleet = self._fleet
        # A box has the scores first..last and the levels in (low, high]; it carries its parent's bound.
        boxes = [
            (-math.inf, 0, family.size - 1, 0.0, float(max(family.score(0).max(), fleet.states.units)) + 1)
        ]
        while boxes and boxes[0][0] < self._cutoff and not self._watch.expired:
            _, first, last, low, high = heapq.heappop(boxes)
            self._watch.say(f"rules: {family.name}, {fleet.actions[action]}, {len(boxes)} boxes open")
            one, other = family.score(first), family.score(last)
            may, must = np.maximum(one, other) > low, np.minimum(one, other) >= high
            if (may == must).all():
                simplest = next(i for i in family.order if first <= i <= last)
                self._offer(
                    family, simplest, must, action, lambda pairs: fleet.chain(pairs * 1.0).frequencies()
                )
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


def counter_example(fleet: FleetProcess, policy: Floats, frequency: Floats) -> tuple[int, int] | None:
    """Two states one step of wear apart, where the policy is readier to go in the better one."""
    states, waits, visits = fleet.states, fleet.grid(policy)[0], fleet.per_state(frequency)
    found = []
    for condition in range(states.conditions - 1):
        better = np.flatnonzero((states.counts[:, condition] > 0) & (waits < 1))
        worse = states.moved(condition, condition + 1, 1, better)
        if len(breaks := np.flatnonzero(waits[worse] > waits[better] + 1e-9)):
            commonest = breaks[np.argmax(visits[better[breaks]])]
            found.append((visits[better[commonest]], int(better[commonest]), int(worse[commonest])))
    return max(found)[1:] if found else None
