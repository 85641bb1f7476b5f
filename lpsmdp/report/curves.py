"""Figures of a sweep and of a frontier."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import COLOURS, INK, MARKERS, NEUTRAL, new_figure, styled
from .records import ANSWERED, View
from .words import cost_unit, metric_label, per_time

_MOST_PANELS = 12
#: The colour scale reaches at least this far, so that round-off is not painted as a saving.
_LEAST_SAVING = 1e-3


def frontier_figure(result: View, metric: str, curve: pd.DataFrame, complete: bool) -> Figure:
    with styled():
        figure = new_figure(7, 4.8)
        axes = figure.add_subplot(xlabel=metric_label(result, metric), ylabel=f"cost, {cost_unit(result)}")
        label = "least cost" if complete else "least cost (vertices missing)"
        lines = axes.plot(curve[metric], curve["average_cost"], ".-", color=INK, label=label)
        rules = (
            pd.DataFrame(columns=["action"])
            if result.thresholds is None
            else result.thresholds.query("feasible")
        )
        for i, (action, rows) in enumerate(rules.groupby("action", sort=False)):
            style = {
                "color": COLOURS[i % len(COLOURS)],
                "label": f"{action} at L failed",
                "markersize": 6 if len(rows) < 30 else 3,
            }
            lines += axes.plot(rows[metric], rows["average_cost"], MARKERS[i % len(MARKERS)], **style)  # type: ignore[arg-type]
            for row in rows[:: math.ceil(len(rows) / 8)].to_dict("records"):
                axes.annotate(
                    str(row["level"]),
                    (row[metric], row["average_cost"]),
                    xytext=(4, 4),
                    textcoords="offset points",
                    fontsize=8,
                )
        # The last stretch towards a metric's extreme is nearly vertical, and would flatten all the rest.
        low = curve["average_cost"].min()
        high = low + 1.3 * max((rules["average_cost"].max() if len(rules) else low) - low, 0.5 * abs(low))
        if curve["average_cost"].max() > high > low:
            axes.set_ylim(low - 0.05 * (high - low), high)
            axes.set_title(
                f"the curve goes on up to {curve['average_cost'].max():.4g}", loc="right", fontsize=9
            )
        figure.legend(lines, [str(line.get_label()) for line in lines], loc="outside lower center", ncols=3)
    return figure


def sweep_figure(table: pd.DataFrame) -> Figure:
    keys = list(table.columns[: table.columns.get_loc("status")])
    time_unit, currency = table.attrs.get("time_unit"), table.attrs.get("currency")
    units = {"inspection_interval": time_unit, "costs.setup": currency, "costs.inspection": currency}
    labels = [f"{key}, {units[key]}" if units.get(key) else key for key in keys]
    with styled():
        if len(keys) == 1:
            figure = new_figure()
            axes = figure.add_subplot(xlabel=labels[0], ylabel=f"cost, {per_time(currency, time_unit)}")
            numeric = pd.api.types.is_numeric_dtype(table[keys[0]])
            rows = table.sort_values(keys[0]) if numeric else table
            x = rows[keys[0]] if numeric else rows[keys[0]].astype(str)
            axes.plot(
                x, rows["threshold_cost"].astype(float), "s--", color=COLOURS[0], label="best threshold"
            )
            axes.plot(
                x,
                rows["average_cost"].astype(float).where(rows["status"].isin(ANSWERED)),
                ".-",
                color=INK,
                label="best rule found" if (bounded := rows["status"] == "bounded").any() else "optimum",
            )
            if bounded.any():
                axes.plot(
                    x,
                    rows["lower_bound"].astype(float).where(rows["status"].isin(ANSWERED)),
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
    saving = 100 * rows["relative_gap"].astype(float).where(rows["status"].isin(ANSWERED)).to_numpy()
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
