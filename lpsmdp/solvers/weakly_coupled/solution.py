"""A rule for a large fleet, with the bound that says how much any policy could save on it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from lpsmdp.lp.tolerances import BINDING, OPTIMALITY
from lpsmdp.policy.base import Policy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.triggers import ThresholdPolicy
from lpsmdp.solvers.base import Rivals, Solution, Solver
from lpsmdp.solvers.lazy import Lazy
from lpsmdp.solvers.notes import Note, Topic
from lpsmdp.solvers.records import (
    ActionCosts,
    Certificate,
    LimitResult,
    Optimum,
    PolicyComparison,
    PolicyValue,
    PricedPolicy,
    ThresholdCheck,
)
from lpsmdp.solvers.weakly_coupled.alternatives import first_programme
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows, StatedRow
from lpsmdp.solvers.weakly_coupled.relaxation import Bound
from lpsmdp.solvers.weakly_coupled.search import Search
from lpsmdp.solvers.weakly_coupled.trials import Trial

#: The method's name, and the status of its solutions.
METHOD = "bounded"


class BoundedSolution(Solution):
    """The prices are those of the bound's LP."""

    def __init__(
        self,
        solver: Solver,
        averages: FleetAverages,
        stated: Sequence[StatedRow],
        bound: Bound,
        best: Trial[FixedIntervalPolicy],
        thresholds: ThresholdCheck | None,
        hints: tuple[str, ...],
    ) -> None:
        self.solver = solver
        self.stated = stated
        self.bound = bound
        self.status = METHOD
        self.hints = hints
        self.limits = tuple(row.limit for row in stated if row.is_limit)
        self.own_rows = len(self.limits) < len(stated)
        self._averages = averages
        self._rows = Rows.of(averages, stated)
        self._best = best
        self._thresholds = thresholds
        self._stopped = solver.monitor.expired

    def _value(self) -> PolicyValue:
        return self._best.value(self._averages)

    def _optimum(self) -> Optimum:
        lower_bound = min(self.bound.value, self.value.cost)
        prices = pd.Series(self.bound.prices, self._rows.names).groupby(level=0, sort=False).sum()
        return Optimum(
            status=METHOD,
            method=METHOD,
            value=self.value,
            lower_bound=lower_bound,
            certificate=Certificate.of(lower_bound, self.limits, self.own_rows),
            objective=self.value.cost,
            limits=tuple(self._limit_results()),
            shadow_prices=prices.to_dict(),
            notes=(*self.hints, *self._notes()),
        )

    def _limit_results(self) -> Iterator[LimitResult]:
        room = self._rows.slack(self.bound.point[: self._averages.size])
        for row, price, spare in zip(self.stated, self.bound.prices.tolist(), room, strict=True):
            if row.is_limit:
                limit = row.limit
                value = self.value.metrics[limit.metric]
                binding = bool(spare <= BINDING)
                yield LimitResult(
                    limit.metric, limit.sense, limit.bound, value, binding, price, False, price, price
                )

    def _notes(self) -> Iterator[Note]:
        if self.bound.from_smaller_samples:
            yield Note(Topic.SMALLER_SAMPLES)
        if self._stopped:
            yield Note(Topic.RULE_SEARCH_STOPPED, thresholds_priced=self._thresholds is not None)
        elif not self._best.settled:
            yield Note(Topic.STILL_DRIFTING)

    def _rivals(self) -> Rivals:
        return _SimulatedThresholds(self._thresholds)

    def compare(self, policy: Policy) -> PolicyComparison:
        """Without relative values, the loss cannot be put down to states."""
        with_own_time = type(self.solver)(self.problem, self.solver.settings)
        trial = Search(self._averages, self._rows, with_own_time.monitor).confirmed(policy)
        value = trial.value(self._averages)
        gap = value.cost - self.value.cost
        missed = trial.missed(self._rows, 0.0)
        broken = tuple(row.limit for row, amount in zip(self.stated, missed, strict=True) if amount)
        return PolicyComparison(value, gap, bool(abs(gap) <= OPTIMALITY * abs(value.cost)), broken)

    def action_costs(self) -> ActionCosts:
        programmes, extra_costs = first_programme(self._averages, self._rows, self._best.policy)
        decisions = Decisions.certain(np.zeros(len(programmes), dtype=np.intp), programmes)
        action, *others = self._averages.space.action_labels(decisions)
        notes: list[Note | str] = [
            *self.hints,
            Note(Topic.RULE_WITH_GAP, cost=self.value.cost, bound=self.optimum.lower_bound),
        ]
        if others:
            notes.append(Note(Topic.ALTERNATIVES_ESTIMATED))
        alternatives = dict(zip(others, extra_costs, strict=True))
        return ActionCosts(decisions.take(np.array([0])), {action: 1.0}, alternatives, tuple(notes))


class _SimulatedThresholds(Rivals):
    """The thresholds are priced in the search for the rule itself."""

    def __init__(self, check: ThresholdCheck | None) -> None:
        self._check = check

    def thresholds(self) -> ThresholdCheck | None:
        return self._check


def threshold_check(
    averages: FleetAverages,
    rows: Rows,
    search: Search,
    by_treatment: Mapping[str, list[Trial[FixedIntervalPolicy]]],
    best: Trial[FixedIntervalPolicy] | None,
) -> ThresholdCheck:
    """Return the table of the thresholds that were simulated. They can be shown dearer, but never optimal."""
    cost = averages.metrics["cost"]
    cheapest = search.best_threshold(list(itertools.chain(*by_treatment.values())))
    table = []
    for treatment, trials in by_treatment.items():
        for trial in trials:
            if cheapest and cheapest.policy == trial.policy:
                trial = cheapest  # It has had a longer run.
            rates = averages.named(trial.figures)
            row = {"action": treatment, "level": int(trial.policy.level), "average_cost": rates.pop("cost")}
            row |= {"feasible": not trial.missed(rows, 0.0).any(), **rates}
            row |= {"evaluated": True, "lower_bound": math.nan, "standard_error": float(trial.error(cost))}
            table.append(row)
    frame = Lazy(pd.DataFrame(table))
    if cheapest is None:
        return ThresholdCheck(frame, None)
    policy = ThresholdPolicy(averages.space, cheapest.policy.jobs[0].step.work, int(cheapest.policy.level))
    rate = float(cost @ cheapest.figures)
    if best is None:
        return ThresholdCheck(frame, None, PricedPolicy(policy, rate, math.nan))
    optimal = False if cheapest.dearer_than(best, cost) else None
    return ThresholdCheck(frame, optimal, PricedPolicy(policy, rate, rate - float(cost @ best.figures)))
