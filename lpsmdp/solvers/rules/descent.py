"""A good rule of a family, for a few exact evaluations and with no proof.

A rule loses, against the optimum, its own frequencies times the reduced costs. With another policy's
frequencies in their place that is a quick guess for every rule at once. The search starts from the best
guess, and then moves to neighbours for as long as that helps.
"""

import math
from collections.abc import Iterator

import numpy as np

from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.rules.bounding import RuleComparison
from lpsmdp.solvers.rules.families import Family
from lpsmdp.solvers.rules.rule_sets import Part
from lpsmdp.solvers.rules.search import Rule, RuleSearch

#: Evaluations for each family: the fewest, the most, and between them this many states' worth.
_FEWEST, _MOST, _STATES = 2, 18, 60_000
#: States with a smaller share of the commonest one's decisions do not count in a guess.
_RARE = 1e-7
_MOST_SCORES = 64
#: Another action is tried for every so many evaluations.
_FOR_EACH_ACTION = 4
#: A rule: which of the family's scores, and the level at which to go.
Point = tuple[int, float]


class Descent(RuleSearch):
    def __init__(self, comparison: RuleComparison, ordering: Part, likeliest: str | None) -> None:
        """`likeliest` is the action of the best threshold."""
        super().__init__(comparison, ordering)
        self._solution, self._likeliest = comparison.solution, likeliest
        self._evaluations = int(np.clip(_FEWEST + _STATES // self._process.n_states, _FEWEST, _MOST))

    def best(self, family: Family) -> Rule | None:
        self._best, visits = None, self._process.per_state(self._solution.occupation)
        actions = sorted(self._actions(family), key=lambda name: name != self._likeliest)
        tried = {}
        for action in actions[: max(1, self._evaluations // _FOR_EACH_ACTION)]:
            first = self._guess(family, action, visits, family.order)[1]
            tried[action] = first, self._evaluated(family, action, first)
        action = min(tried, key=lambda name: tried[name][1][0])
        (best, (rank, own)), step = tried[action], (0, 0)
        ranks, weights = {best: rank}, visits + own
        while len(ranks) < self._evaluations and not self._monitor.expired:
            near = (
                found for found in self._near(family, action, best, weights, step) if found[0] not in ranks
            )
            if (move := next(near, None)) is None:
                break
            point, step = move
            ranks[point], own = self._evaluated(family, action, point)
            if ranks[point] < ranks[best]:
                best, weights = point, visits + own
            else:
                step = 0, 0
        return self._best

    def _evaluated(self, family: Family, action: str, point: Point) -> tuple[tuple[float, float], Floats]:
        """By how much it misses the rows and what it costs, and its decisions in each state."""
        goes = family.score(point[0]) >= point[1]
        if (occupation := self._offer(family, point[0], goes, action, self._frequency)) is None:
            return (math.inf, math.inf), np.zeros(len(goes))
        missed = self._program.violation(occupation, np.zeros(0))
        within = self._program.within(self._program.rows @ occupation).all()
        return (0.0 if within else missed, float(self._program.cost @ occupation)), self._process.per_state(
            occupation
        )

    def _guess(self, family: Family, action: str, visits: Floats, scores: list[int]) -> tuple[float, Point]:
        """The rule that would lose least at these visits, and that loss. Ties go to the earlier score."""
        common, reduced = np.flatnonzero(visits > _RARE * visits.max()), self._solution.priced.optimum.reduced
        reduced = np.where(self._program.allowed, reduced, reduced.max())
        waiting, going = (
            (
                visits
                * self._process.per_state(reduced * self._pairs(action, *[np.full(len(visits), goes)] * 2))
            )[common]
            for goes in (False, True)
        )
        found = []
        for i in scores[:: math.ceil(len(scores) / _MOST_SCORES)]:
            score = family.score(i)
            levels, which = np.unique(score[common], return_inverse=True)
            losses = waiting.sum() + np.r_[np.cumsum(np.bincount(which, going - waiting)[::-1])[::-1], 0.0]
            levels = np.r_[levels, score[score > levels[-1]].min(initial=math.inf)]
            losses[levels <= score[0]] = math.inf
            found.append((float(losses.min()), (i, float(levels[losses.argmin()]))))
        return min(found, key=lambda each: each[0])

    def _near(
        self, family: Family, action: str, point: Point, visits: Floats, step: tuple[int, int]
    ) -> Iterator[tuple[Point, tuple[int, int]]]:
        """Neighbours, each with its move in score and level. A move that has just helped is doubled."""
        i, level = point
        score = family.score(i)
        levels = np.unique(
            np.r_[score[visits > _RARE * visits.max()], score[score > level].min(initial=level), level]
        )
        levels = levels[levels > score[0]]
        moves = [(2 * step[0], 2 * step[1])]
        moves += [move for far in (1, 3) for move in ((0, -far), (0, far), (-far, 0), (far, 0))]
        for across, up in moves:
            if across and 0 <= i + across < family.size:
                yield self._guess(family, action, visits, [i + across])[1], (across, up)
            elif up and 0 <= (position := int(np.searchsorted(levels, level)) + up) < len(levels):
                yield (i, float(levels[position])), (across, up)
            elif not (across or up):
                yield self._guess(family, action, visits, family.order)[1], (0, 0)
