"""The verdict on thresholds and simple rules: the best of each kind, against the optimum."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TimeLimitError
from ..fleet.process import FleetProcess
from ..lp.program import Program
from ..lp.solution import Solution
from ..smdp.arrays import Floats
from ..smdp.watch import Watch
from .families import families
from .search import RuleSearch
from .thresholds import Scan, scan_thresholds, threshold_policy

#: Thresholds within this share of the allowed gap differ by round-off, and the first of them is named.
_TIE = 1e-5


@dataclass(frozen=True)
class Verdict:
    """`optimal` is None if time ran out before it was known."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    optimal: bool | None
    #: The action, level and cost of the cheapest threshold that meets the rows.
    best: tuple[str, int, float] | None = None
    #: Its frequencies, if it costs more than the solution.
    losing_frequency: Floats | None = None


def check_thresholds(process: FleetProcess, program: Program, solution: Solution, watch: Watch) -> Verdict:
    table = _threshold_frame(process, scan_thresholds(process, program, solution, watch))
    skipped, notes = table[~table["evaluated"]], tuple[str, ...]()
    if len(bounded := skipped[skipped["lower_bound"].notna()]):
        notes += (f"Ruled out by a bound, not evaluated: {_ranges(bounded)}.",)
    if len(unseen := skipped[skipped["lower_bound"].isna()]):
        return Verdict(
            table, (*notes, f"Time ran out before these thresholds were checked: {_ranges(unseen)}."), None
        )
    feasible = table[table["feasible"]]
    if not len(feasible):
        return Verdict(table, notes, False)
    tolerance = program.tolerance(solution.frequency, solution.extra)
    row = feasible[feasible["average_cost"] <= feasible["average_cost"].min() + _TIE * tolerance].iloc[0]
    action, level, cost = row["action"], int(row["level"]), float(row["average_cost"])
    optimal, frequency = bool(cost - solution.objective <= tolerance), None
    if not optimal:
        with suppress(TimeLimitError):
            frequency = process.chain(
                threshold_policy(process, process.actions.index(action), level)
            ).frequencies()
    return Verdict(
        table, notes, optimal if solution.status == "optimal" else None, (action, level, cost), frequency
    )


def _threshold_frame(process: FleetProcess, scans: list[Scan]) -> pd.DataFrame:
    frames = []
    for scan in scans:
        rates = dict(zip(process.amounts, scan.rates.T, strict=False))
        cost = rates.pop("cost")
        head = {"action": scan.action, "level": np.arange(1, len(cost) + 1), "average_cost": cost}
        tail = {"evaluated": ~np.isnan(cost), "lower_bound": np.where(np.isnan(cost), scan.bounds, cost)}
        frames.append(pd.DataFrame(head | {"feasible": scan.feasible} | rates | tail))
    return pd.concat(frames, ignore_index=True)


def _ranges(rows: pd.DataFrame) -> str:
    runs = rows.groupby(["action", rows["level"] - np.arange(len(rows))], sort=False)["level"].agg(
        ["min", "max"]
    )
    return ", ".join(f"{action} L = {low} to {high}" for (action, _), low, high in runs.itertuples())


def rule_frame(
    process: FleetProcess, program: Program, solution: Solution, watch: Watch
) -> pd.DataFrame | None:
    """The best rule of each family, or None if time ran out first."""
    search, rows = RuleSearch(process, program, solution, watch), []
    for family in families(process):
        row: dict[str, Any] = {"family": family.name}
        try:
            rule = search.best(family)
        except TimeLimitError:
            return None
        if rule:
            gap = rule.average_cost - solution.objective
            row |= {"action": rule.action, "rule": f"Send the crew ({rule.action}) when {rule.condition}"}
            level = abs(gap) <= program.tolerance(solution.frequency, solution.extra)
            row |= {"average_cost": rule.average_cost, "gap": 0.0 if level else gap}
        if watch.expired:
            return None
        rows.append(row)
    return pd.DataFrame(rows, columns=["family", "action", "rule", "average_cost", "gap"])
