"""The best threshold of a large fleet, and how it compares with the rule returned.

A small fleet has every level tried. In a large one the levels first double. More are then put between any two
that are near the best cost, or on either side of a limit, until they are neighbours or cannot be told apart.
"""

import itertools
import math

import numpy as np
import pandas as pd

from lpsmdp.errors import TimeLimitError
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.triggers import ThresholdPolicy
from lpsmdp.solvers.lazy import Lazy
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import PricedPolicy, ThresholdCheck
from lpsmdp.solvers.weakly_coupled.finalists import best_confirmed
from lpsmdp.solvers.weakly_coupled.pricing.pricer import Pricer, RuleTrial
from lpsmdp.solvers.weakly_coupled.pricing.trials import SHOWN

#: Up to so many units, every level is tried.
_FEW_UNITS = 32
#: In each pass at most so many gaps between levels are split, each into so many parts.
_PASSES = 12
_GAPS = 8
_PARTS = 4
#: Between two levels the cost may dip below the cheaper by this share of it, and of their difference.
_DIP = 0.02
_DIP_OF_DIFFERENCE = 0.25
#: Two levels are one rule if the visits differ by less than this share: exactly, or in a simulation.
_SAME_VISITS = 1e-9
_LIKE_VISITS = 0.01
#: Simulated levels of a like cost are not told apart within this share of the level.
_CLOSE_LEVELS = 0.15


class Thresholds:
    """Tries the levels of each treatment that can cure a failed unit. Raises TimeLimitError."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer = pricer
        self._averages = pricer.averages
        self._trials: dict[str, list[RuleTrial]] = {name: [] for name in pricer.averages.space.cures}
        units = self._averages.scenario.units
        levels = list(range(1, units + 1))
        if units > _FEW_UNITS:
            levels = sorted({min(2**i, units) for i in range(units.bit_length() + 1)})
        self._try(dict.fromkeys(self._trials, levels))
        for _ in range(_PASSES):
            more = self._levels_to_try()
            if not more:
                break
            self._try(more)
        #: The cheapest that is shown to meet the rows.
        self.best = self._cheapest()

    def _try(self, levels: dict[str, list[int]]) -> None:
        for name, own_levels in levels.items():
            if self._pricer.monitor.expired:
                raise TimeLimitError("time ran out")
            rule = FixedIntervalPolicy.threshold(self._averages.space, name, 0)
            trials = self._trials[name] + self._pricer.at_levels(rule, own_levels)
            self._trials[name] = sorted(trials, key=_level)

    def _leader(self) -> RuleTrial | None:
        return min(itertools.chain(*self._trials.values()), key=self._pricer.rank, default=None)

    def _levels_to_try(self) -> dict[str, list[int]]:
        leader = self._leader()
        gaps = []
        for name, trials in self._trials.items():
            for low, high in itertools.pairwise(trials):
                if leader and self._may_hide_a_better(low, high, leader):
                    priority = min(self._pricer.rank(low), self._pricer.rank(high))
                    gaps.append((priority, name, _level(low), _level(high)))
        levels: dict[str, list[int]] = {}
        for _, name, first, last in sorted(gaps)[:_GAPS]:
            between = {round(level) for level in np.linspace(first, last, _PARTS + 1)} - {first, last}
            levels.setdefault(name, []).extend(sorted(between))
        return levels

    def _may_hide_a_better(self, low: RuleTrial, high: RuleTrial, leader: RuleTrial) -> bool:
        """Return whether a level between two that were tried may beat the leader."""
        if _level(high) - _level(low) <= 1 or not (low.settled or high.settled):
            return False
        low_misses, high_misses = (trial.missed(self._pricer.rows, SHOWN) > 0 for trial in (low, high))
        if (low_misses & high_misses).any():
            return leader in (low, high) and not self._are_alike(low, high)
        if self._are_alike(low, high) and (low_misses == high_misses).all():
            return False
        missed, best_cost = self._pricer.rank(leader)
        cheaper, dearer = sorted(map(self._pricer.cost, (low, high)))
        dip = _DIP_OF_DIFFERENCE * (dearer - cheaper)
        if low.exact and high.exact:
            dip += _DIP * abs(cheaper)
        return bool(missed) or cheaper - dip <= best_cost

    def _are_alike(self, low: RuleTrial, high: RuleTrial) -> bool:
        cost = self._averages.cost
        visits = low.mean[self._averages.visits], high.mean[self._averages.visits]
        if low.dearer_than(high, cost) or high.dearer_than(low, cost):
            return False
        if low.exact and high.exact:
            return math.isclose(*visits, rel_tol=_SAME_VISITS)
        are_close = _level(high) <= (1 + _CLOSE_LEVELS) * _level(low)
        return are_close or math.isclose(*visits, rel_tol=_LIKE_VISITS)

    def _cheapest(self) -> RuleTrial | None:
        """In a large fleet low levels are all one rule, so of those that tie the lowest is named."""
        leader = self._leader()
        if leader is None:
            return None
        ties = [
            trial
            for trial in self._trials[leader.policy.jobs[0].step.work]
            if self._are_alike(trial, leader) and not self._pricer.rank(trial)[0]
        ]
        every = itertools.chain(*self._trials.values())
        return best_confirmed(self._pricer, ties[:1]) or best_confirmed(self._pricer, every)

    def check(self, best: RuleTrial | None) -> ThresholdCheck:
        """Return how they compare with the best rule. They can be shown dearer, but never optimal."""
        rows = [self._row(name, trial) for name, trials in self._trials.items() for trial in trials]
        table = Lazy(pd.DataFrame(rows))
        if self.best is None:
            return ThresholdCheck(table, None, notes=self._notes())
        work = self.best.policy.jobs[0].step.work
        policy = ThresholdPolicy(self._averages.space, work, _level(self.best))
        value = self.best.value(self._averages)
        gap = value.cost - self._pricer.cost(best) if best else math.nan
        is_dearer = best is not None and self.best.dearer_than(best, self._averages.cost)
        priced = PricedPolicy(policy, value.cost, gap, standard_error=value.standard_error)
        return ThresholdCheck(table, False if is_dearer else None, priced, self._notes())

    def _notes(self) -> Notes:
        """Return a note if the cost was still falling at the last level that settled."""
        for name, trials in self._trials.items():
            later = [trial for trial in trials if self.best is None or _level(trial) > _level(self.best)]
            if later and not later[0].settled:
                return (Note(Topic.THRESHOLDS_UNSETTLED, treatment=name, level=_level(later[0])),)
        return ()

    def _row(self, name: str, trial: RuleTrial) -> dict[str, object]:
        if self.best and self.best.policy == trial.policy:
            trial = self.best  # It has had a longer run.
        rates = self._averages.named(trial.mean)
        error = float(trial.error(self._averages.cost))
        if not trial.settled:
            rates = dict.fromkeys(rates, math.nan)
            error = math.nan
        return {
            "action": name,
            "level": _level(trial),
            "average_cost": rates.pop("cost"),
            "feasible": trial.settled and not self._pricer.rank(trial)[0],
            **rates,
            "evaluated": trial.settled,
            "lower_bound": math.nan,
            "standard_error": error,
        }


def _level(trial: RuleTrial) -> int:
    return int(trial.policy.level)
