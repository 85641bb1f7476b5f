"""The tables of a result that the terminal and the report both show."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from rich.table import Table

from lpsmdp.analysis.findings import Findings
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.report import lookup, supply_words, words
from lpsmdp.report.layout import frame_table, table, text
from lpsmdp.report.number_format import label, number, percent, rounded
from lpsmdp.report.words import numbers_of

#: Losses that come this near to the gap add up to it: the rest would not show in four digits.
_ADDS_UP = 1e-6
_ORDER_COLUMNS, _LEVELS = 11, 6
_OF_OUTPUT = ("demand_met", "production", "shortfall")


def card(result: Findings, most: int) -> Iterator[Any]:
    found = lookup.card(lookup.map_of(result), most)
    yield table(found.headers, found.rows, left=0)
    yield text(found.caption, "dim")


def treatment_table(result: Findings) -> pd.DataFrame:
    """By condition: the units that an inspection finds on average, and how many get each treatment."""
    space, occupation = result.model.space, result.optimum.value.occupation
    assert isinstance(space, FleetSpace) and occupation is not None
    share = occupation.time_share
    found = pd.DataFrame(
        {"condition": space.scenario.conditions, "found": share @ space.in_condition(occupation.states)}
    )
    for name in space.work_names:
        given: dict[int, float] = {}
        for slot, count in zip(space.slots, share @ occupation.decisions.treated, strict=True):
            if slot.step.work == name:
                given[slot.step.source] = given.get(slot.step.source, 0.0) + count
        found.insert(len(found.columns), name, pd.Series(given), allow_duplicates=True)
    return found


def order_grid(ordering: pd.DataFrame) -> pd.DataFrame:
    """Orders by spares on hand and on order, and by worn units: the cells that the fleet gets to, as text."""
    reached = ordering[ordering["share"] > 1e-4]
    ordered = reached[reached["order"] > 0]
    last = ordered["position"].max() + 1 if len(ordered) else 0
    shown = ordering[
        (ordering["position"] <= last)
        & ordering["units"].between(reached["units"].min(), reached["units"].max())
    ]
    cells = shown["order"].astype(str) + np.where(shown["share_followed"] < 0.95 * shown["share"], "*", "")
    return shown.assign(cell=cells).pivot(index="position", columns="units", values="cell").fillna("")


def treatments(result: Findings) -> Table:
    found = treatment_table(result)
    rows = (
        [name, *("" if np.isnan(n) else f"{n:.2f}" for n in counts)]
        for name, *counts in found.itertuples(index=False)
    )
    return table(["Units", *found.columns[1:]], rows)


def commonest_work(result: Findings, most: int) -> Iterator[Table]:
    occupation = result.optimum.value.occupation
    assert occupation is not None
    with_work = result.policy_frame[occupation.decisions.has_work & (occupation.time_share > 0)]
    rows = with_work.nlargest(most, "time_share").to_dict("records")
    if rows:
        cells = (
            (words.state_words(result, row), row["action"], percent(round(row["time_share"], 3)))
            for row in rows
        )
        yield table(["Found", "Do", "Time"], cells, left=2)


def orders(result: Findings) -> Iterator[Any]:
    if result.spares:
        grid, (down, across) = order_grid(result.spares.table.cells), supply_words.ordering_heads(result)
        grid = grid.iloc[:, :_ORDER_COLUMNS]
        yield text(f"Down: {down}. Across: {across}.")
        yield table(["", *grid.columns], grid.itertuples(), left=0)
        yield text(supply_words.ordering_caption(result), "dim")


def outlook(result: Findings) -> Iterator[Any]:
    """Turned so that years run across, since there may be many conditions."""
    if result.outlook is not None and result.scenario:
        numbers, rows = numbers_of(result), result.outlook.iloc[[0, 1, 5, 10, -1]].to_numpy()
        mix = [
            (name, *(f"{n:,.0f}" for n in rows[:, c])) for c, name in enumerate(result.scenario.conditions, 1)
        ]
        spend = (
            f"spend {result.model.currency or ''}".strip(),
            *(rounded(value, 2) for value in rows[:, -4]),
        )
        times = (rounded(time / numbers.factor) for time in rows[:, 0])
        yield table(["Year" if numbers.yearly else "Time", *times], [*mix, spend])


def costs(result: Findings) -> Table:
    numbers = numbers_of(result)
    rows = ((name, numbers.rate(value)) for name, value in words.shown_parts(result).items())
    return table(["Cost", numbers.period if numbers.yearly else "rate"], rows)


def fleet_metrics(values: Mapping[str, float]) -> list[str]:
    """Without those of output, if the fleet makes nothing and is asked for nothing."""
    idle = not values["production"] and not values["shortfall"]
    return [name for name in values if not (idle and name in _OF_OUTPUT)]


def shown_metrics(result: Findings) -> list[str]:
    return (
        fleet_metrics(result.optimum.value.metrics) if result.scenario else list(result.optimum.value.metrics)
    )


def metrics(result: Findings) -> Table:
    numbers, names = numbers_of(result), shown_metrics(result)
    return table(
        ["Metric", "rate"],
        ((label(name), numbers.metric(name, result.optimum.value.metrics[name])) for name in names),
    )


def thresholds(result: Findings, rules: pd.DataFrame) -> Iterator[Any]:
    numbers = numbers_of(result)

    def cell(cost: float, feasible: bool, bound: float) -> str:
        if not np.isnan(cost):
            return numbers.rate(cost, digits=4) if feasible else f"({numbers.rate(cost, digits=4)})"
        if not (np.isfinite(bound) and bound):
            return "-"
        digit = 10.0 ** (np.floor(np.log10(abs(bound * numbers.factor))) - 2)
        return f">{numbers.amount(digit * np.floor(bound * numbers.factor / digit), 3)}"

    cells = [cell(*row) for row in rules[["average_cost", "feasible", "lower_bound"]].itertuples(index=False)]
    by_level = rules.assign(cell=cells).pivot(index="level", columns="action", values="cell").fillna("")
    best = result.thresholds.action_and_level if result.thresholds else None
    centre = by_level.index.get_loc(best[1]) if best else 0
    first = max(0, min(centre - (_LEVELS - 1) // 2, len(by_level) - _LEVELS))
    shown = by_level[rules["action"].unique()].iloc[first : first + _LEVELS]
    yield table(["L", *shown.columns], shown.itertuples(), left=0)
    if shown.map(lambda each: each.startswith("(")).any(axis=None):
        yield text("A cost in brackets: that threshold breaks a limit.", "dim")


def losses(result: Findings, found: pd.DataFrame, gap: float, most: int = 3) -> Table:
    numbers, rows = numbers_of(result), []
    for row in found.head(most).to_dict("records"):
        rows.append(
            (
                words.state_words(result, row),
                row["action"],
                row["better_action"],
                numbers.rate(row["loss"], 4),
            )
        )
    if len(found) > most:
        rows.append(
            (f"{len(found) - most:,} other states", "", "", numbers.rate(found["loss"].iloc[most:].sum(), 4))
        )
    if abs(rest := gap - found["loss"].sum()) > _ADDS_UP * abs(gap):
        why = (
            "room left or overdrawn in the limits, at their prices"
            if result.optimum.limits
            else "ending in a dearer class"
        )
        why += ", less the cost of not randomizing" if result.optimum.randomized_cost else ""
        rows.append((why, "", "", numbers.rate(rest, 4)))
    return table(["Found", "It does", "Better", "Loss"], rows, left=3)


def table_policy(result: Findings, most: int) -> Iterator[Any]:
    policy, by_start = result.policy_frame, result.cost_by_start or {}
    if len({number(cost) for cost in by_start.values()}) > 1:
        policy = policy.assign(cost_from_here=policy["state"].map(by_start))
    if len(policy) > most:
        policy = policy.sort_values("time_share", ascending=False, kind="stable")
    yield from frame_table(policy, most)
