"""The rule to return: the cheapest of the search's, the best fixed rule and the best threshold."""

from contextlib import suppress

from lpsmdp.errors import TimeLimitError
from lpsmdp.solvers.base import Rivals
from lpsmdp.solvers.records import PricedPolicy, ThresholdCheck
from lpsmdp.solvers.weakly_coupled.fixed_rules import best_fixed_rule, priced_fixed_rule
from lpsmdp.solvers.weakly_coupled.pricing.pricer import Pricer, RuleTrial
from lpsmdp.solvers.weakly_coupled.search import Search
from lpsmdp.solvers.weakly_coupled.thresholds import Thresholds


class Choice(Rivals):
    """Runs the three searches. The usual rules are priced on the way, so they are the rivals as well."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer = pricer
        self._thresholds: Thresholds | None = None
        self._fixed_rule: RuleTrial | None = None
        #: None if no rule is shown to meet the rows.
        self.best = Search(pricer).best_rule()
        with suppress(TimeLimitError):
            self._thresholds = Thresholds(pricer)
            self._consider(self._thresholds.best)
            self._fixed_rule = best_fixed_rule(pricer)
            self._consider(self._fixed_rule)

    def _consider(self, trial: RuleTrial | None) -> None:
        if trial is None:
            return
        cost = self._pricer.cost(trial)
        if self.best is None or cost < self._pricer.cost(self.best):
            self.best = trial

    def thresholds(self) -> ThresholdCheck | None:
        return self._thresholds.check(self.best) if self._thresholds else None

    def best_fixed_rule(self) -> PricedPolicy | None:
        if self._fixed_rule is None or self.best is None:
            return None
        return priced_fixed_rule(self._pricer, self._fixed_rule, self.best)
