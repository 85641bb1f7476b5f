"""From the quick trials of a search to one rule, priced afresh and shown to meet the rows."""

from collections.abc import Iterable
from contextlib import suppress

from lpsmdp.errors import TimeLimitError
from lpsmdp.solvers.weakly_coupled.pricing.pricer import Pricer, RuleTrial
from lpsmdp.solvers.weakly_coupled.pricing.trials import CLEARLY

#: The most rules that are priced afresh: of those that seem to meet the rows, and of those shown to already.
_LIKELY = 3
_SAFE = 2


def best_confirmed(pricer: Pricer, trials: Iterable[RuleTrial]) -> RuleTrial | None:
    """Return the cheapest rule that settles and is shown to meet the rows: a short run can miss a decline."""
    best = None
    one_did_not_settle = False
    likely = sorted(trials, key=lambda trial: pricer.rank(trial, 0.0))
    safe = sorted(likely, key=pricer.rank)
    for trial in dict.fromkeys([*likely[:_LIKELY], *safe[:_SAFE]]):
        missed, cost = pricer.rank(trial, 0.0)
        if missed or (one_did_not_settle and not trial.settled):
            continue
        if best and pricer.cost(best) <= cost + CLEARLY * trial.error(pricer.averages.cost):
            break
        if not (trial.exact or pricer.monitor.expired):
            with suppress(TimeLimitError):  # The quick trial then has to do.
                trial = pricer.final(trial.policy)
        one_did_not_settle |= not trial.settled
        missed, cost = pricer.rank(trial)
        if trial.settled and not missed and (best is None or cost < pricer.cost(best)):
            best = trial
    return best
