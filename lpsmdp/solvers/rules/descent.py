"""A good rule of a family, for a few exact evaluations and with no proof.

A rule loses, against the optimum, its own occupation measure times the reduced costs. With another policy's
occupation measure in its place, that is a quick guess for every rule at once. The search starts from the best
guess, and then moves to neighbours for as long as that helps.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.rules.bounding import RuleComparison
from lpsmdp.solvers.rules.families import Family
from lpsmdp.solvers.rules.rule_sets import Part
from lpsmdp.solvers.rules.search import Rule, RuleSearch

#: The fewest evaluations for a family: the best guess and one neighbour.
_FEWEST_EVALUATIONS = 2
#: The most evaluations for a family, so that the search stays short beside the solve.
_MOST_EVALUATIONS = 18
#: Between those, the evaluations of a family cover about this many states in all.
_STATE_BUDGET = 60_000
#: States with a smaller share of the commonest one's decisions do not count in a guess.
_RARE = 1e-7
#: A guess samples at most this many of a family's scores, since each takes a sort of the states.
_MOST_SCORES = 64
#: Another action is tried for every so many evaluations.
_EVALUATIONS_PER_ACTION = 4


class _Point(NamedTuple):
    """A rule: the index of one of the family's scores, and the level of it at which the crew goes."""

    score: int
    level: float


class _Move(NamedTuple):
    """A step among the scores or among the levels. With neither, it is a new guess over all scores."""

    scores: int = 0
    levels: int = 0


class _Rank(NamedTuple):
    """Orders rules by how far they miss the rows, and then by cost."""

    violation: float
    cost: float


class Descent(RuleSearch):
    """A local search among a family's rules."""

    def __init__(self, comparison: RuleComparison, ordering: Part, likeliest: str | None) -> None:
        """`likeliest` is the action of the best threshold."""
        super().__init__(comparison, ordering)
        self._solution = comparison.solution
        self._likeliest = likeliest
        affordable = _FEWEST_EVALUATIONS + _STATE_BUDGET // self._process.n_states
        self._evaluations = min(affordable, _MOST_EVALUATIONS)

    def best(self, family: Family) -> Rule | None:
        self._best = None
        optimal_visits = self._process.per_state(self._solution.occupation)
        actions = sorted(self._actions(family), key=lambda name: name != self._likeliest)
        n_actions = max(1, self._evaluations // _EVALUATIONS_PER_ACTION)
        guesses = {}
        outcomes = {}
        for action in actions[:n_actions]:
            if self._monitor.expired:
                return self._best
            guesses[action] = self._guess(family, action, optimal_visits, family.order)
            outcomes[action] = self._evaluate(family, action, guesses[action])
        action = min(outcomes, key=lambda name: outcomes[name][0])

        incumbent = guesses[action]
        rank, visits = outcomes[action]
        ranks = {incumbent: rank}
        weights = optimal_visits + visits
        move = _Move()
        while len(ranks) < self._evaluations and not self._monitor.expired:
            neighbours = self._neighbours(family, action, incumbent, weights, move)
            untried = next(((point, step) for point, step in neighbours if point not in ranks), None)
            if untried is None:
                break
            point, move = untried
            ranks[point], visits = self._evaluate(family, action, point)
            if ranks[point] < ranks[incumbent]:
                incumbent = point
                weights = optimal_visits + visits
            else:
                move = _Move()
        return self._best

    def _evaluate(self, family: Family, action: str, point: _Point) -> tuple[_Rank, Floats]:
        """Return a rule's rank, and its decisions per unit time in each state."""
        program = self._program
        goes = family.score(point.score) >= point.level
        occupation = self._offer(family, point.score, goes, action, self._occupation)
        if occupation is None:
            return _Rank(math.inf, math.inf), np.zeros(len(goes))
        violation = 0.0
        if not program.within(program.rows @ occupation).all():
            violation = program.violation(occupation, np.zeros(0))
        return _Rank(violation, float(program.cost @ occupation)), self._process.per_state(occupation)

    def _reduced_costs(self, action: str, goes: bool) -> Floats:
        """Return, by state, the reduced cost of going or of waiting. A forbidden pair gets the largest."""
        reduced = self._solution.priced.optimum.reduced
        reduced = np.where(self._program.allowed, reduced, reduced.max())
        everywhere = np.full(self._process.n_states, goes)
        return self._process.per_state(reduced * self._pairs(action, everywhere, everywhere))

    def _guess(self, family: Family, action: str, visits: Floats, scores: list[int]) -> _Point:
        """Return the rule that would lose least at these visits. Ties go to the earlier score."""
        common = np.flatnonzero(visits > _RARE * visits.max())
        waiting_loss = (visits * self._reduced_costs(action, goes=False))[common]
        going_loss = (visits * self._reduced_costs(action, goes=True))[common]
        least_losses = {}
        for i in scores[:: math.ceil(len(scores) / _MOST_SCORES)]:
            score = family.score(i)
            levels, level_of_state = np.unique(score[common], return_inverse=True)
            change_at_level = np.bincount(level_of_state, going_loss - waiting_loss)
            change_from_level_up = np.cumsum(change_at_level[::-1])[::-1]
            # One more level, above the rest, waits in every common state.
            losses = waiting_loss.sum() + np.r_[change_from_level_up, 0.0]
            levels = np.r_[levels, score[score > levels[-1]].min(initial=math.inf)]
            losses[levels <= score[0]] = math.inf  # These would visit a new fleet.
            least_losses[_Point(i, float(levels[losses.argmin()]))] = float(losses.min())
        return min(least_losses, key=least_losses.__getitem__)

    def _neighbours(
        self, family: Family, action: str, point: _Point, visits: Floats, last_move: _Move
    ) -> Iterator[tuple[_Point, _Move]]:
        """Yield a rule's neighbours, each with the move to it. A move that has just helped is doubled."""
        score = family.score(point.score)
        next_level = score[score > point.level].min(initial=point.level)
        levels = np.unique(np.r_[score[visits > _RARE * visits.max()], next_level, point.level])
        levels = levels[levels > score[0]]
        position = int(np.searchsorted(levels, point.level))
        moves = [_Move(2 * last_move.scores, 2 * last_move.levels)]
        for size in (1, 3):
            moves += [_Move(levels=-size), _Move(levels=size), _Move(scores=-size), _Move(scores=size)]
        for move in moves:
            if move.scores and 0 <= point.score + move.scores < family.size:
                yield self._guess(family, action, visits, [point.score + move.scores]), move
            elif move.levels and 0 <= position + move.levels < len(levels):
                yield _Point(point.score, float(levels[position + move.levels])), move
            elif move == _Move():
                yield self._guess(family, action, visits, family.order), move
