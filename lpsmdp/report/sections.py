"""The tables of a result that the terminal and the report both show."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from rich.table import Table

from lpsmdp.report import lookup, overview, supply_words, words
from lpsmdp.report.layout import frame_table, table, text
from lpsmdp.report.records import View
from lpsmdp.report.speech import label, number, percent, rounded
from lpsmdp.report.words import speech_of

#: Losses that come this near to the gap add up to it: the rest would not show in four digits.
_ADDS_UP = 1e-6
_ORDER_COLUMNS, _LEVELS = 11, 6
_OF_OUTPUT = ("demand_met", "production", "shortfall")


def card(result: View, most: int) -> Iterator[Any]:
    found = lookup.card(overview.plane(result), most)
    yield table(found.headers, found.rows, left=0)
    yield text(found.caption, "dim")


def treatments(result: View) -> Table:
    found = overview.treatment_table(result)
    rows = (
        [name, *("" if np.isnan(n) else f"{n:.2f}" for n in counts)]
        for name, *counts in found.itertuples(index=False)
    )
    return table(["Units", *found.columns[1:]], rows)


def commonest_work(result: View, most: int) -> Iterator[Table]:
    rows = overview.commonest_work(result, most).to_dict("records")
    if rows:
        cells = (
            (words.state_words(result, row), row["action"], percent(round(row["time_share"], 3)))
            for row in rows
        )
        yield table(["Found", "Do", "Time"], cells, left=2)


def orders(result: View) -> Iterator[Any]:
    if result.ordering is not None:
        grid, (down, across) = overview.order_grid(result.ordering), supply_words.ordering_heads(result)
        grid = grid.iloc[:, :_ORDER_COLUMNS]
        yield text(f"Down: {down}. Across: {across}.")
        yield table(["", *grid.columns], grid.itertuples(), left=0)
        yield text(supply_words.ordering_caption(result), "dim")


def outlook(result: View) -> Iterator[Any]:
    """Turned so that years run across, since there may be many conditions."""
    if result.outlook is not None and result.scenario:
        speech, rows = speech_of(result), result.outlook.iloc[[0, 1, 5, 10, -1]].to_numpy()
        mix = [
            (name, *(f"{n:,.0f}" for n in rows[:, c])) for c, name in enumerate(result.scenario.conditions, 1)
        ]
        spend = (
            f"spend {result.about.currency or ''}".strip(),
            *(rounded(value, 2) for value in rows[:, -4]),
        )
        times = (rounded(time / speech.factor) for time in rows[:, 0])
        yield table(["Year" if speech.yearly else "Time", *times], [*mix, spend])


def costs(result: View) -> Table:
    speech = speech_of(result)
    rows = ((name, speech.rate(value)) for name, value in words.shown_parts(result).items())
    return table(["Cost", speech.period if speech.yearly else "rate"], rows)


def fleet_metrics(values: Mapping[str, float]) -> list[str]:
    """Without those of output, if the fleet makes nothing and is asked for nothing."""
    idle = not values["production"] and not values["shortfall"]
    return [name for name in values if not (idle and name in _OF_OUTPUT)]


def shown_metrics(result: View) -> list[str]:
    return fleet_metrics(result.metrics) if result.scenario else list(result.metrics)


def metrics(result: View) -> Table:
    speech, names = speech_of(result), shown_metrics(result)
    return table(
        ["Metric", "rate"], ((label(name), speech.metric(name, result.metrics[name])) for name in names)
    )


def thresholds(result: View, rules: pd.DataFrame) -> Iterator[Any]:
    speech = speech_of(result)

    def cell(cost: float, feasible: bool, bound: float) -> str:
        if not np.isnan(cost):
            return speech.rate(cost, digits=4) if feasible else f"({speech.rate(cost, digits=4)})"
        if not (np.isfinite(bound) and bound):
            return "-"
        digit = 10.0 ** (np.floor(np.log10(abs(bound * speech.factor))) - 2)
        return f">{speech.amount(digit * np.floor(bound * speech.factor / digit), 3)}"

    cells = [cell(*row) for row in rules[["average_cost", "feasible", "lower_bound"]].itertuples(index=False)]
    by_level = rules.assign(cell=cells).pivot(index="level", columns="action", values="cell").fillna("")
    centre = by_level.index.get_loc(result.best_threshold.level) if result.best_threshold else 0
    first = max(0, min(centre - (_LEVELS - 1) // 2, len(by_level) - _LEVELS))
    shown = by_level[rules["action"].unique()].iloc[first : first + _LEVELS]
    yield table(["L", *shown.columns], shown.itertuples(), left=0)
    if shown.map(lambda each: each.startswith("(")).any(axis=None):
        yield text("A cost in brackets: that threshold breaks a limit.", "dim")


def losses(result: View, found: pd.DataFrame, gap: float, most: int = 3) -> Table:
    speech, rows = speech_of(result), []
    for row in found.head(most).to_dict("records"):
        rows.append(
            (words.state_words(result, row), row["action"], row["better_action"], speech.rate(row["loss"], 4))
        )
    if len(found) > most:
        rows.append(
            (f"{len(found) - most:,} other states", "", "", speech.rate(found["loss"].iloc[most:].sum(), 4))
        )
    if abs(rest := gap - found["loss"].sum()) > _ADDS_UP * abs(gap):
        why = (
            "room left or overdrawn in the limits, at their prices"
            if result.limits
            else "ending in a dearer class"
        )
        why += ", less the cost of not randomizing" if result.randomized_cost else ""
        rows.append((why, "", "", speech.rate(rest, 4)))
    return table(["Found", "It does", "Better", "Loss"], rows, left=3)


def table_policy(result: View, most: int) -> Iterator[Any]:
    policy, by_start = result.policy, result.cost_by_start or {}
    if len({number(cost) for cost in by_start.values()}) > 1:
        policy = policy.assign(cost_from_here=policy["state"].map(by_start))
    if len(policy) > most:
        policy = policy.sort_values("time_share", ascending=False, kind="stable")
    yield from frame_table(policy, most)
