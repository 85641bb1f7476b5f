"""Turns a solution into a Result: tables in the user's terms, prices, and the verdict on thresholds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..fleet.process import FleetProcess
from ..fleet.rules import RuleSearch, counter_example, families
from ..fleet.thresholds import Scan, scan_thresholds, threshold_policy
from ..smdp.iteration import Optimum
from ..smdp.limits import Limit
from ..smdp.optimum import Solution, price_sides
from ..smdp.process import Floats
from ..smdp.program import FEASIBILITY, Program
from ..smdp.watch import Watch
from .problem import Problem
from .result import LimitResult, Threshold


def policy_frame(problem: Problem, policy: Floats, frequency: Floats) -> pd.DataFrame:
    process, used = problem.process, np.flatnonzero(policy)
    frame = problem.labels.iloc[process.state[used]].reset_index(drop=True)
    actions = np.array(process.actions, dtype=object)[process.action[used]]
    return frame.assign(action=actions, probability=policy[used], time_share=(frequency * process.time)[used])


def loss_frame(problem: Problem, frequency: Floats, optimum: Optimum) -> pd.DataFrame:
    """Where a policy loses against the optimum: its frequencies times the reduced costs, largest first."""
    process = problem.process
    loss = np.where(optimum.reduced > 1e-11 * optimum.size, frequency * optimum.reduced, 0.0)
    loss[optimum.choice] = 0.0
    pairs = np.flatnonzero(loss > 1e-13 * loss.sum())
    pairs = pairs[np.argsort(-loss[pairs], kind="stable")]
    names, states = np.array(process.actions, dtype=object), process.state[pairs]
    return (
        problem.labels.iloc[states]
        .reset_index(drop=True)
        .assign(
            action=names[process.action[pairs]],
            better_action=names[process.action[optimum.choice[states]]],
            time_share=(frequency * process.time)[pairs],
            loss=loss[pairs],
        )
    )


def price_findings(
    program: Program, solution: Solution, limits: Mapping[int, Limit], priced: bool, sign: float, watch: Watch
) -> dict[str, Any]:
    """`limits` maps rows of the program to the limits they state."""
    priced = priced and solution.status == "optimal"
    smooth = priced and not program.extras.integer.any()
    sides = price_sides(program, solution, watch) if smooth else {}
    prices = solution.priced.prices.copy()
    for row, (tight, loose) in sides.items():
        prices[row] = tight if np.isfinite(tight) else loose
    prices = sign * prices + 0.0
    rates, found = program.process.rates(solution.frequency), []
    for row, limit in limits.items():
        value = rates[limit.metric]
        binding = bool(abs(value - limit.bound) <= 10 * FEASIBILITY * program.row_size[row])
        price = float(prices[row]) if priced else None
        tight, loose = (sign * p + 0.0 for p in sides[row]) if row in sides else (price, price)  # type: ignore[assignment]
        found.append(
            LimitResult(
                limit.metric, limit.sense, limit.bound, value, binding, price, row in sides, tight, loose
            )
        )
    by_name: dict[str, float] = {}
    for name, price in zip(program.names, prices.tolist(), strict=True) if priced else ():
        by_name[name] = by_name.get(name, 0.0) + price
    notes = [
        f"The price of {program.names[row]} is one-sided: {sign * tight + 0.0:.6g} if tightened, "
        f"{sign * loose + 0.0:.6g} if relaxed."
        for row, (tight, loose) in sides.items()
        if row not in limits
    ]
    return {"limits": tuple(found), "shadow_prices": by_name, "notes": notes}


def _threshold_frame(fleet: FleetProcess, scans: list[Scan]) -> pd.DataFrame:
    frames = []
    for scan in scans:
        rates = dict(zip(fleet.amounts, scan.rates.T, strict=False))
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


def threshold_findings(
    problem: Problem, program: Program, solution: Solution, watch: Watch
) -> dict[str, Any]:
    fleet = program.process
    assert isinstance(fleet, FleetProcess)
    table = _threshold_frame(fleet, scan_thresholds(fleet, program, solution, watch))
    found: dict[str, Any] = {"thresholds": table, "threshold_optimal": False, "notes": []}
    skipped = table[~table["evaluated"]]
    if len(bounded := skipped[skipped["lower_bound"].notna()]):
        found["notes"].append(f"Ruled out by a bound, not evaluated: {_ranges(bounded)}.")
    if len(unseen := skipped[skipped["lower_bound"].isna()]):
        found["notes"].append(f"Time ran out before these thresholds were checked: {_ranges(unseen)}.")
        return found | {"threshold_optimal": None}
    feasible = table[table["feasible"]]
    if not len(feasible):
        return found
    tolerance = program.tolerance(solution.frequency, solution.extra)
    row = feasible[feasible["average_cost"] <= feasible["average_cost"].min() + 1e-5 * tolerance].iloc[0]
    best = Threshold(row["action"], int(row["level"]), float(row["average_cost"]))
    optimal = bool(best.average_cost - solution.objective <= tolerance)
    found |= {"best_threshold": best, "threshold_optimal": optimal if solution.status == "optimal" else None}
    if not optimal:
        policy = threshold_policy(fleet, fleet.actions.index(best.action), best.level)
        found["threshold_losses"] = loss_frame(
            problem, fleet.chain(policy).frequencies(), solution.priced.optimum
        )
    return found


def rule_frame(
    fleet: FleetProcess, program: Program, solution: Solution, watch: Watch
) -> pd.DataFrame | None:
    """The best rule of each family, or None if time ran out first."""
    search, rows = RuleSearch(fleet, program, solution, watch), []
    for family in families(fleet):
        row: dict[str, Any] = {"family": family.name}
        if rule := search.best(family):
            gap = rule.average_cost - solution.objective
            row |= {"action": rule.action, "rule": f"Send the crew ({rule.action}) when {rule.condition}"}
            level = abs(gap) <= program.tolerance(solution.frequency, solution.extra)
            row |= {"average_cost": rule.average_cost, "gap": 0.0 if level else gap}
        if watch.expired:
            return None
        rows.append(row)
    return pd.DataFrame(rows, columns=["family", "action", "rule", "average_cost", "gap"])


def monotone_counter_example(fleet: FleetProcess, solution: Solution) -> tuple[dict[str, int], ...] | None:
    states = counter_example(fleet, solution.policy, solution.frequency)
    names = fleet.scenario.conditions
    return states and tuple(dict(zip(names, fleet.states.counts[s].tolist(), strict=True)) for s in states)


def abandonment(fleet: FleetProcess, limits: list[Limit], cost: float) -> float | None:
    """The cost of letting the fleet stand, if that is lower than `cost` and within the limits."""
    rates = fleet.abandoned
    within = all(
        rates[limit.metric] >= limit.bound if limit.sense == "min" else rates[limit.metric] <= limit.bound
        for limit in limits
    )
    return rates["cost"] if within and rates["cost"] < cost else None
