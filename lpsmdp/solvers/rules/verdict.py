"""The verdict on thresholds and simple rules: the best of each kind, against the optimum."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpsmdp.errors import NotCertifiedError, TimeLimitError
from lpsmdp.scenario.resolved import Step
from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import FamilyRule, PricedPolicy
from lpsmdp.solvers.rules.bounding import RuleComparison
from lpsmdp.solvers.rules.descent import Descent
from lpsmdp.solvers.rules.families import families
from lpsmdp.solvers.rules.rule_sets import Free, RuleSet, ThresholdLevels
from lpsmdp.solvers.rules.search import RuleSearch
from lpsmdp.solvers.rules.thresholds import Thresholds

#: Thresholds within this share of the allowed gap differ by round-off, and the first of them is named.
_TIE = 1e-5


@dataclass(frozen=True)
class Verdict:
    """Every threshold against the solution."""

    table: pd.DataFrame
    #: Gives the table with the rules that were ruled out evaluated too, where that is affordable.
    completed: Callable[[], pd.DataFrame] | None
    notes: Notes
    #: None if time ran out before it was known.
    optimal: bool | None
    #: The cheapest threshold that meets the rows, and its cost.
    best: RuleSet | None = None
    cost: float | None = None
    #: Its occupation measure, if it costs more than the solution.
    losing_occupation: Floats | None = None


def check_thresholds(comparison: RuleComparison) -> Verdict:
    """Return the best threshold that meets the rows, and whether it is optimal."""
    thresholds = Thresholds(comparison)
    thresholds.find_best()
    table = thresholds.frame()
    skipped = table[~table["evaluated"]]
    bounded = skipped[skipped["lower_bound"].notna()]
    unchecked = skipped[skipped["lower_bound"].isna()]
    later = bounded["action"].map(thresholds.can_complete).to_numpy(dtype=bool) & (len(unchecked) == 0)
    completed = thresholds.completed if later.any() else None
    notes: Notes = ()
    if not later.all():
        notes += (Note(Topic.THRESHOLDS_ONLY_BOUNDED, ranges=_ranges(bounded[~later])),)
    if len(unchecked):
        timed_out = comparison.monitor.expired
        notes += (Note(Topic.THRESHOLDS_UNCHECKED, ranges=_ranges(unchecked), timed_out=timed_out),)
        return Verdict(table, None, notes, None)

    feasible = table[table["feasible"]]
    if not len(feasible):
        return Verdict(table, completed, notes, False)
    least = feasible["average_cost"].min()
    row = feasible[feasible["average_cost"] <= least + _TIE * comparison.tolerance].iloc[0]
    best = thresholds.rule(row["action"], int(row["level"]))
    cost = float(row["average_cost"])
    optimal = bool(cost - comparison.solution.objective <= comparison.tolerance)
    occupation = None
    if not optimal:
        with suppress(TimeLimitError):
            occupation = thresholds.occupation(best)
    proved = optimal if comparison.solution.status == "optimal" else None
    return Verdict(table, completed, notes, proved, best, cost, occupation)


def _ranges(rows: pd.DataFrame) -> list[tuple[str, int, int]]:
    """Return the action, the first level and the last of each run of consecutive levels."""
    run = rows["level"] - np.arange(len(rows))
    ends = rows.groupby(["action", run], sort=False)["level"].agg(["min", "max"])
    return [(action, low, high) for (action, _), low, high in ends.itertuples()]


def best_of_each_family(
    comparison: RuleComparison, threshold: RuleSet | None, fixed: Sequence[Step], thorough: bool
) -> tuple[FamilyRule, ...] | None:
    """Return each family's best rule found, ordering as the best `threshold` does; None if time ran out."""
    template = threshold or RuleSet(Free(), Free())
    if thorough:
        search = RuleSearch(comparison, template.ordering)
    else:
        likeliest = template.maintenance.work if isinstance(template.maintenance, ThresholdLevels) else None
        search = Descent(comparison, template.ordering, likeliest)
    rules = []
    for family in families(comparison.process, fixed):
        try:
            rule = search.best(family)
        except NotCertifiedError:
            return None
        if comparison.monitor.expired:
            return None
        if rule is None:
            rules.append(FamilyRule(family.name, None, thorough))
            continue
        cost = rule.average_cost
        best = PricedPolicy(template.ordering_of(rule.policy), cost, comparison.gap(cost))
        is_optimal = cost - comparison.solution.proved <= comparison.tolerance
        rules.append(FamilyRule(family.name, best, thorough or is_optimal))
    return tuple(rules)
