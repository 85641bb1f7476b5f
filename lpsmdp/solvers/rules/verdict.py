"""The verdict on thresholds and simple rules: the best of each kind, against the optimum."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import NotCertifiedError, TimeLimitError
from lpsmdp.scenario.resolved import Step
from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.rules.bounding import Comparison
from lpsmdp.solvers.rules.descent import Descent
from lpsmdp.solvers.rules.families import families
from lpsmdp.solvers.rules.rule_sets import Free, Levels, RuleSet
from lpsmdp.solvers.rules.search import RuleSearch
from lpsmdp.solvers.rules.thresholds import Thresholds

#: Thresholds within this share of the allowed gap differ by round-off, and the first of them is named.
_TIE = 1e-5
_UNSOLVED = "The equations of these thresholds did not converge"


@dataclass(frozen=True)
class Verdict:
    """`optimal` is None if time ran out before it was known."""

    table: pd.DataFrame
    #: Gives the table with the rules that were ruled out evaluated too, if there are any and that is
    #: affordable.
    completed: Callable[[], pd.DataFrame] | None
    notes: tuple[str, ...]
    optimal: bool | None
    #: The action, level and cost of the cheapest threshold that meets the rows, and its box.
    best: tuple[str, int, float] | None = None
    box: RuleSet | None = None
    #: Its frequencies, if it costs more than the solution.
    losing_frequency: Floats | None = None


def check_thresholds(comparison: Comparison) -> Verdict:
    rules, solution = Thresholds(comparison), comparison.solution
    rules.find_best()
    table = rules.frame()
    skipped, notes = table[~table["evaluated"]], tuple[str, ...]()
    bounded, unseen = (skipped[skipped["lower_bound"].isna() == unknown] for unknown in (False, True))
    later = bounded["action"].map(rules.can_complete).to_numpy(dtype=bool) & (len(unseen) == 0)
    completed = rules.completed if later.any() else None
    if not later.all():
        notes += (f"Ruled out by a bound, not evaluated: {_ranges(bounded[~later])}.",)
    if len(unseen):
        why = "Time ran out before these thresholds were checked" if comparison.monitor.expired else _UNSOLVED
        return Verdict(table, None, (*notes, f"{why}: {_ranges(unseen)}."), None)
    feasible = table[table["feasible"]]
    if not len(feasible):
        return Verdict(table, completed, notes, False)
    least = feasible["average_cost"].min()
    row = feasible[feasible["average_cost"] <= least + _TIE * comparison.tolerance].iloc[0]
    action, level, cost = row["action"], int(row["level"]), float(row["average_cost"])
    optimal, box, occupation = (
        bool(cost - solution.objective <= comparison.tolerance),
        rules.box(action, level),
        None,
    )
    if not optimal:
        with suppress(TimeLimitError):
            occupation = rules.occupation(box)
    proved = optimal if solution.status == "optimal" else None
    return Verdict(table, completed, notes, proved, (action, level, cost), box, occupation)


def _ranges(rows: pd.DataFrame) -> str:
    runs = rows.groupby(["action", rows["level"] - np.arange(len(rows))], sort=False)["level"].agg(
        ["min", "max"]
    )
    return ", ".join(f"{action} L = {low} to {high}" for (action, _), low, high in runs.itertuples())


def rule_frame(
    comparison: Comparison, best: RuleSet | None, fixed: Sequence[Step], thorough: bool
) -> pd.DataFrame | None:
    """The best rule found of each family, ordering as the `best` threshold does; None if time ran out."""
    process, monitor = comparison.process, comparison.monitor
    ordering, rows = best.ordering if best else Free(), []
    action = best.maintenance.work if best and isinstance(best.maintenance, Levels) else None
    search = RuleSearch(comparison, ordering) if thorough else Descent(comparison, ordering, action)
    verb = "Do the work" if process.fleet.scenario.treatments else "Send the crew"
    for family in families(process, fixed):
        row: dict[str, Any] = {"family": family.name, "proved": thorough}
        try:
            rule = search.best(family)
        except NotCertifiedError:
            return None
        if rule:
            row |= {"action": rule.action, "rule": f"{verb} ({rule.action}) when {rule.condition}"}
            row |= {"average_cost": rule.average_cost, "gap": comparison.gap(rule.average_cost)}
            row["proved"] = thorough or rule.average_cost - comparison.solution.proved <= comparison.tolerance
        if monitor.expired:
            return None
        rows.append(row)
    return pd.DataFrame(rows, columns=["family", "action", "rule", "average_cost", "gap", "proved"])
