"""Simpler policies against an exact optimum of a fleet, each as a priced Policy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.isolation import one_blas_thread
from lpsmdp.lp.solution import LPSolution
from lpsmdp.policy.base import Policy
from lpsmdp.policy.ordering import OrderingPolicy
from lpsmdp.scenario.resolved import Step
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.base import Rivals
from lpsmdp.solvers.exact.losses import loss_frame
from lpsmdp.solvers.lazy import Lazy
from lpsmdp.solvers.models.fleet import FleetModel
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import FamilyRule, PricedPolicy, SimpleRules, ThresholdCheck
from lpsmdp.solvers.rules.bounding import Priced, RuleComparison
from lpsmdp.solvers.rules.families import EXHAUSTIVE_STATES
from lpsmdp.solvers.rules.fixed_treatments import FixedTreatments
from lpsmdp.solvers.rules.rule_sets import Free, RuleSet, StockRules
from lpsmdp.solvers.rules.verdict import Verdict, best_of_each_family, check_thresholds

#: Unless rules are to be proved, the search for the best fixed rule is given up after so many splits.
_MOST_SPLITS = 1000


class ExactRivals(Rivals):
    """The searches of `solvers.rules`, under the solution's own rows and bars."""

    def __init__(self, model: FleetModel, solution: LPSolution, monitor: Monitor, prove_rules: bool) -> None:
        self._prove_rules = prove_rules
        self._model = model
        self._process = model.process
        self._solution = solution
        self.comparison = RuleComparison(self._process, solution, monitor)

    def _priced(self, policy: Policy, cost: float, losing_occupation: Floats | None = None) -> PricedPolicy:
        priced = PricedPolicy(policy, cost, self.comparison.gap(cost))
        if losing_occupation is None:
            return priced
        losses = loss_frame(
            self._process, self._model.space, losing_occupation, self._solution.priced.optimum
        )
        return replace(priced, losses=losses)

    def _tabular(self, best: Priced) -> Policy:
        pairs = np.flatnonzero(best.probabilities)
        return self._model.policy_of(pairs, best.probabilities[pairs])

    @cached_property
    def _verdict(self) -> Verdict:
        return check_thresholds(self.comparison)

    def thresholds(self) -> ThresholdCheck:
        """Return how the thresholds compare. With spares each orders by the best (s, S) rule for the best."""
        verdict = self._verdict
        best = None
        if verdict.best and verdict.cost is not None:
            best = self._priced(
                verdict.best.policy(self._model.space), verdict.cost, verdict.losing_occupation
            )
        return ThresholdCheck(Lazy(verdict.table, verdict.completed), verdict.optimal, best, verdict.notes)

    @cached_property
    def _fixed_rule(self) -> tuple[RuleSet, Priced] | NotCertifiedError | None:
        if not self._model.scenario.treatments:
            return None
        ordering = StockRules.every(self._process)
        maintenance = FixedTreatments.every(self._process, self._solution.occupation)
        roots = [RuleSet(part, ordering) for part in maintenance]
        most_splits = math.inf if self._prove_rules else _MOST_SPLITS
        try:
            return self.comparison.cheapest(roots, "fixed treatments", most_splits)
        except NotCertifiedError as error:
            return error

    def best_fixed_rule(self) -> PricedPolicy | None:
        """Return the best fixed treatment per condition. Raises NotCertifiedError if the search failed."""
        if isinstance(self._fixed_rule, NotCertifiedError):
            raise self._fixed_rule
        if self._fixed_rule is None:
            return None
        rule, best = self._fixed_rule
        return self._priced(rule.policy(self._model.space), best.cost)

    def _fixed_steps(self) -> tuple[Step, ...]:
        if not isinstance(self._fixed_rule, tuple):
            return ()
        treatments = self._fixed_rule[0].maintenance
        assert isinstance(treatments, FixedTreatments)
        return treatments.chosen

    def simple_rules(self) -> SimpleRules | None:
        """Return each family's best rule: proved on a small fleet or if asked, else from a short search."""
        threshold = self._verdict.best
        if self._model.scenario.spares and threshold is None:
            return None  # The rules order as the best threshold does.
        notes: Notes = ()
        if self._prove_rules or self._process.n_states <= EXHAUSTIVE_STATES:
            proved = best_of_each_family(self.comparison, threshold, self._fixed_steps(), thorough=True)
            if proved is not None:
                return SimpleRules(Lazy(proved))
            notes = (Note(Topic.SIMPLE_RULES_UNFINISHED),)
        return SimpleRules(Lazy(None, partial(self._short_search, self.comparison.monitor.remaining)), notes)

    def _short_search(self, seconds: float) -> tuple[FamilyRule, ...] | None:
        monitor = Monitor(seconds)
        comparison = RuleComparison(self._process, self._solution, monitor)
        with one_blas_thread(), monitor.enforced():
            return best_of_each_family(comparison, self._verdict.best, self._fixed_steps(), thorough=False)

    def best_stock_rule(self) -> PricedPolicy | None:
        """Return the best (s, S) rule, with the best maintenance for it."""
        cheapest = self.comparison.cheapest([RuleSet(Free(), StockRules.every(self._process))], "stock rules")
        if cheapest is None:
            return None
        rule, best = cheapest
        loses = self.comparison.gap(best.cost) > 0
        return self._priced(
            rule.ordering_of(self._tabular(best)), best.cost, best.occupation if loses else None
        )

    def with_best_maintenance(self, ordering: OrderingPolicy) -> PricedPolicy | None:
        """Return the best policy that orders by this rule."""
        process = self._process
        states = self._model.space.all_states[process.state]
        best = self.comparison.best_within(process.order == ordering.quantities(states, process.position))
        if best is None:
            return None
        return self._priced(replace(ordering, base=self._tabular(best)), best.cost)

    def with_best_orders(self, maintenance: Sequence[Policy]) -> PricedPolicy | None:
        """Return the best policy that maintains, in each state, as one of these deterministic ones does."""
        process = self._process
        allowed = np.zeros(process.n_pairs, dtype=bool)
        for policy in maintenance:
            task = process.maintenance.tasks_of(policy.decide(self._model.space.all_states))
            allowed |= process.task == task[process.state]
        best = self.comparison.best_within(allowed)
        if best is None:
            return None
        return self._priced(self._tabular(best), best.cost)
