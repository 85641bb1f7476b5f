"""Figures of a sweep, a frontier and a study of sensitivity."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpsmdp.analysis.findings import Findings
from lpsmdp.report.drawing import COLOURS, INK, MARKERS, NEUTRAL, in_words, new_figure, styled
from lpsmdp.report.number_format import NumberFormat
from lpsmdp.report.words import numbers_of
from lpsmdp.solvers.records import FINISHED

_MOST_PANELS, _MOST_INPUTS = 12, 15
#: The colour scale reaches at least this far, so that round-off is not painted as a saving.
_LEAST_SAVING = 1e-3


def frontier_figure(result: Findings, metric: str, curve: pd.DataFrame, complete: bool) -> Figure:
    numbers = numbers_of(result)
    factor, words = numbers.axis(metric) if result.scenario else (1.0, metric)
    x, y = curve[metric] * factor, curve["average_cost"] * numbers.factor
    with styled():
        figure = new_figure(7, 4.8)
        axes = figure.add_subplot(xlabel=words, ylabel=f"cost, {numbers.unit}")
        lines = axes.plot(
            x, y, ".-", color=INK, label="least cost" if complete else "least cost (vertices missing)"
        )
        # The last stretch towards a metric's extreme is nearly vertical, and would flatten all the rest.
        top = y.min() + abs(y.min()) if y.max() > y.min() + 2 * abs(y.min()) > y.min() else y.max()
        if top < y.max():
            axes.set_title(f"the curve goes on up to {numbers.amount(y.max(), 4)}", loc="right", fontsize=9)
        rules = (
            pd.DataFrame(columns=[metric, "average_cost", "action"])
            if result.thresholds is None
            else result.thresholds.table.get().query("feasible")
        )
        rules = rules.assign(x=rules[metric] * factor, y=rules["average_cost"] * numbers.factor)
        rules = rules[rules["x"].between(*axes.get_xlim()) & (rules["y"] <= top + (top - y.min()) / 2)]
        if top > y.min():
            highest = max([top, *rules["y"]])
            axes.set(
                xlim=axes.get_xlim(),
                ylim=(y.min() - 0.05 * (highest - y.min()), highest + 0.05 * (highest - y.min())),
            )
        for i, (action, rows) in enumerate(rules.groupby("action", sort=False)):
            style = {
                "color": COLOURS[i % len(COLOURS)],
                "label": f"{action} at L failed",
                "markersize": 6 if len(rows) < 30 else 3,
            }
            lines += axes.plot(rows["x"], rows["y"], MARKERS[i % len(MARKERS)], **style)  # type: ignore[arg-type]
            for row in rows[:: math.ceil(len(rows) / 8)].to_dict("records"):
                axes.annotate(
                    str(row["level"]), (row["x"], row["y"]), (4, 4), textcoords="offset points", fontsize=8
                )
        in_words(axes.xaxis)
        in_words(axes.yaxis)
        figure.legend(lines, [str(line.get_label()) for line in lines], loc="outside lower center", ncols=3)
    return figure


def tornado(result: Findings, inputs: pd.DataFrame) -> Figure:
    """The change in the best cost, and beside it what today's policy loses."""
    numbers, rows = numbers_of(result), inputs.head(_MOST_INPUTS)[::-1]
    with styled():
        figure = new_figure(8.4, 1.4 + 0.32 * len(rows))
        moves, losses = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
        for i, (side, name) in enumerate((("low", "a quarter lower"), ("high", "a quarter higher"))):
            place, style = np.arange(len(rows)) + 0.2 - 0.4 * i, {"height": 0.4, "color": COLOURS[1 - i]}
            moves.barh(
                place, (rows[f"cost_{side}"] - result.optimum.cost) * numbers.factor, label=name, **style
            )
            losses.barh(place, rows[f"regret_{side}"] * numbers.factor, **style)
        moves.set(
            xlabel=f"change in cost, {numbers.unit}", yticks=range(len(rows)), yticklabels=rows["input"]
        )
        losses.set(xlabel="today's policy loses")
        for axes in (moves, losses):
            axes.axvline(0, color=INK, linewidth=0.8)
            axes.locator_params("x", nbins=5)
            in_words(axes.xaxis)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def sweep_figure(table: pd.DataFrame) -> Figure:
    keys = list(table.columns[: table.columns.get_loc("status")])
    time_unit, currency = table.attrs.get("time_unit"), table.attrs.get("currency")
    units = {"inspection_interval": time_unit, "costs.setup": currency, "costs.inspection": currency}
    labels = [f"{key}, {units[key]}" if units.get(key) else key for key in keys]
    with styled():
        if len(keys) == 1:
            figure, numbers, costs = (
                new_figure(6.6, 4.2),
                NumberFormat(time_unit, currency),
                ["average_cost", "threshold_cost", "lower_bound"],
            )
            axes = figure.add_subplot(xlabel=labels[0], ylabel=f"cost, {numbers.unit}")
            table = table.assign(**{name: table[name].astype(float) * numbers.factor for name in costs})
            in_words(axes.yaxis)
            numeric = pd.api.types.is_numeric_dtype(table[keys[0]])
            rows = table.sort_values(keys[0]) if numeric else table
            x = rows[keys[0]] if numeric else rows[keys[0]].astype(str)
            axes.plot(
                x, rows["threshold_cost"].astype(float), "s--", color=COLOURS[0], label="best threshold"
            )
            axes.plot(
                x,
                rows["average_cost"].astype(float).where(rows["status"].isin(FINISHED)),
                ".-",
                color=INK,
                label="best rule found"
                if (bounded := rows["status"].isin(FINISHED) & (rows["status"] != "optimal")).any()
                else "optimum",
            )
            if bounded.any():
                axes.plot(
                    x,
                    rows["lower_bound"].astype(float).where(rows["status"].isin(FINISHED)),
                    ":",
                    color=INK,
                    label="lower bound",
                )
            axes.legend()
            return figure
        named = table.astype(dict.fromkeys(keys, str))
        slices = list(named.groupby(keys[2:], sort=False)) if keys[2:] else [((), named)]
        count = min(len(slices), _MOST_PANELS)
        across = min(count, 3)
        figure = new_figure(7 if count == 1 else 4.2 * across, 1 + 3.8 * math.ceil(count / across))
        top = 100 * max(_LEAST_SAVING, table["relative_gap"].astype(float).fillna(0).max())
        for i, (fixed, rows) in enumerate(slices[:count]):
            title = ", ".join(f"{key} = {value}" for key, value in zip(keys[2:], fixed, strict=True))
            axes = figure.add_subplot(
                math.ceil(count / across), across, i + 1, xlabel=labels[0], ylabel=labels[1], title=title
            )
            _map(axes, rows, keys[0], keys[1], top)
        figure.colorbar(axes.images[0], ax=figure.axes, label="saving over the best threshold, %")
        shown = f" (first {count} of {len(slices)} panels)" if count < len(slices) else ""
        figure.suptitle(
            f"\u25cf a threshold is optimal     \u00d7 no feasible threshold, or no answer{shown}",
            fontsize=10,
        )
    return figure


def _map(axes: Axes, rows: pd.DataFrame, across: str, up: str, top: float) -> None:
    (x, x_names), (y, y_names) = pd.factorize(rows[across]), pd.factorize(rows[up])
    saving = 100 * rows["relative_gap"].astype(float).where(rows["status"].isin(FINISHED)).to_numpy()
    cells = np.full((len(y_names), len(x_names)), np.nan)
    cells[y, x] = saving
    axes.set_facecolor(NEUTRAL)
    axes.imshow(cells, cmap="Blues", vmin=0, vmax=top, origin="lower", aspect="auto")
    optimal, roomy = rows["threshold_optimal"].fillna(False).to_numpy(dtype=bool), max(cells.shape) <= 12
    axes.plot(x[optimal], y[optimal], "o", color=INK, markersize=8 if roomy else 3)
    axes.plot(x[np.isnan(saving) & ~optimal], y[np.isnan(saving) & ~optimal], "x", color=INK)
    for i in np.flatnonzero(~optimal & ~np.isnan(saving)) if roomy else ():
        axes.text(
            x[i],
            y[i],
            f"{saving[i]:.2g}",
            ha="center",
            va="center",
            fontsize=8,
            color="white" if saving[i] > 0.6 * top else INK,
        )
    for axis, names in ((axes.xaxis, x_names), (axes.yaxis, y_names)):
        every = math.ceil(len(names) / 8)
        axis.set_ticks(range(0, len(names), every), list(names[::every]))
