"""The figures of a frontier and of a study of sensitivity."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lpsmdp.analysis.findings import Findings
from lpsmdp.report.drawing import COLOURS, INK, MARKERS, in_words, new_figure, styled
from lpsmdp.report.words import numbers_of

#: So many bars keep a tornado chart within half a page.
_MOST_INPUTS = 15
#: From so many thresholds of one action, full-sized markers would overlap.
_CROWDED = 30
#: So many of an action's thresholds have their level written beside them.
_MOST_LEVEL_LABELS = 8


def frontier_figure(result: Findings, metric: str, curve: pd.DataFrame, complete: bool) -> Figure:
    """Return the curve of least cost against a metric, with the feasible thresholds that lie near it."""
    numbers = numbers_of(result)
    factor, x_label = numbers.axis(metric) if result.scenario else (1.0, metric)
    costs = curve["average_cost"] * numbers.factor
    curve_label = "least cost" if complete else "least cost (vertices missing)"
    with styled():
        figure = new_figure(7, 4.8)
        axes = figure.add_subplot(xlabel=x_label, ylabel=numbers.cost_axis(costs))
        lines = axes.plot(curve[metric] * factor, costs, ".-", color=INK, label=curve_label)
        least = costs.min()
        top = _highest_cost_shown(least, costs.max())
        if top < costs.max():
            title = f"the curve goes on up to {numbers.amount(costs.max(), 4)}"
            axes.set_title(title, loc="right", fontsize=9)

        thresholds = _feasible_thresholds(result, metric)
        thresholds = thresholds.assign(
            x=thresholds[metric] * factor, y=thresholds["average_cost"] * numbers.factor
        )
        is_near = thresholds["x"].between(*axes.get_xlim()) & (thresholds["y"] <= top + (top - least) / 2)
        thresholds = thresholds[is_near]
        if top > least:
            highest = max([top, *thresholds["y"]])
            margin = 0.05 * (highest - least)
            axes.set(xlim=axes.get_xlim(), ylim=(least - margin, highest + margin))
        lines += _draw_thresholds(axes, thresholds)
        in_words(axes.xaxis)
        in_words(axes.yaxis)
        figure.legend(lines, [str(line.get_label()) for line in lines], loc="outside lower center", ncols=3)
    return figure


def _highest_cost_shown(least: float, most: float) -> float:
    """Return where the cost axis ends.

    The last stretch towards a metric's extreme is nearly vertical, and would flatten all the rest.
    """
    if least != 0 and most > least + 2 * abs(least):
        return least + abs(least)
    return most


def _feasible_thresholds(result: Findings, metric: str) -> pd.DataFrame:
    if result.thresholds is None:
        return pd.DataFrame(columns=[metric, "average_cost", "action"])
    return result.thresholds.table.get().query("feasible")


def _draw_thresholds(axes: Axes, thresholds: pd.DataFrame) -> list[Line2D]:
    """Mark each threshold at its `x` and `y`, and return a line per action for the legend."""
    lines = []
    for i, (action, rows) in enumerate(thresholds.groupby("action", sort=False)):
        lines += axes.plot(
            rows["x"],
            rows["y"],
            MARKERS[i % len(MARKERS)],
            color=COLOURS[i % len(COLOURS)],
            label=f"{action} at L failed",
            markersize=6 if len(rows) < _CROWDED else 3,
        )
        step = math.ceil(len(rows) / _MOST_LEVEL_LABELS)
        for row in rows[::step].to_dict("records"):
            point = (row["x"], row["y"])
            axes.annotate(str(row["level"]), point, (4, 4), textcoords="offset points", fontsize=8)
    return lines


def tornado(result: Findings, inputs: pd.DataFrame) -> Figure:
    """Return bars of the change in the best cost, and beside them of what today's policy loses."""
    numbers = numbers_of(result)
    rows = inputs.head(_MOST_INPUTS)[::-1]
    with styled():
        figure = new_figure(8.4, 1.4 + 0.32 * len(rows))
        cost_axes, regret_axes = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
        for i, (side, name) in enumerate((("low", "a quarter lower"), ("high", "a quarter higher"))):
            positions = np.arange(len(rows)) + 0.2 - 0.4 * i
            colour = COLOURS[1 - i]
            change = (rows[f"cost_{side}"] - result.optimum.cost) * numbers.factor
            cost_axes.barh(positions, change, label=name, height=0.4, color=colour)
            regret_axes.barh(positions, rows[f"regret_{side}"] * numbers.factor, height=0.4, color=colour)
        cost_axes.set(
            xlabel=f"change in cost, {numbers.unit}", yticks=range(len(rows)), yticklabels=rows["input"]
        )
        regret_axes.set(xlabel="today's policy loses")
        for axes in (cost_axes, regret_axes):
            axes.axvline(0, color=INK, linewidth=0.8)
            axes.locator_params("x", nbins=5)
            in_words(axes.xaxis)
        figure.legend(loc="outside lower center", ncols=2)
    return figure
