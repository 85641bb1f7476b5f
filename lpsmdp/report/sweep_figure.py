"""The figure of a sweep: costs against one key, or maps of the saving over two."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpsmdp.analysis.sweep import is_approximate, is_finished, varied_keys
from lpsmdp.report.drawing import COLOURS, INK, NEUTRAL, in_words, new_figure, styled
from lpsmdp.report.number_format import NumberFormat

#: More maps than this cannot be read on one page.
_MOST_PANELS = 12
#: So many maps fit side by side.
_PANELS_ACROSS = 3
#: The colour scale reaches at least this far, so that round-off is not painted as a saving.
_LEAST_SAVING = 1e-3
#: A map with at most so many cells each way has room for a figure in each.
_MOST_LABELLED_CELLS = 12
#: More labels than this on an axis would overlap.
_MOST_TICKS = 8
#: Past this share of the colour scale, a cell is too dark for dark text.
_DARK_CELL = 0.6


def sweep_figure(table: pd.DataFrame) -> Figure:
    """Return the figure of a table that `sweep` made."""
    keys = varied_keys(table)
    numbers = NumberFormat(table.attrs.get("time_unit"), table.attrs.get("currency"))
    with styled():
        if len(keys) == 1:
            return _cost_curves(table, keys[0], numbers)
        return _saving_maps(table, keys, numbers)


def _axis_label(key: str, numbers: NumberFormat) -> str:
    units = {
        "inspection_interval": numbers.time_unit,
        "costs.setup": numbers.currency,
        "costs.inspection": numbers.currency,
    }
    if units.get(key):
        return f"{key}, {units[key]}"
    return key


def _cost_curves(table: pd.DataFrame, key: str, numbers: NumberFormat) -> Figure:
    figure = new_figure(6.6, 4.2)
    y_label = numbers.cost_axis(table["average_cost"].dropna())
    axes = figure.add_subplot(xlabel=_axis_label(key, numbers), ylabel=y_label)
    in_words(axes.yaxis)
    if pd.api.types.is_numeric_dtype(table[key]):
        rows = table.sort_values(key)
        x = rows[key]
    else:
        rows = table
        x = rows[key].astype(str)
    costs = rows[["average_cost", "threshold_cost", "lower_bound"]].astype(float) * numbers.factor
    finished = is_finished(rows)
    axes.plot(x, costs["threshold_cost"], "s--", color=COLOURS[0], label="best threshold")
    (best,) = axes.plot(x, costs["average_cost"].where(finished), ".-", color=INK, label="optimum")
    if is_approximate(rows).any():
        best.set_label("best rule found")
        axes.plot(x, costs["lower_bound"].where(finished), ":", color=INK, label="lower bound")
    if pd.api.types.is_numeric_dtype(x):
        _mark_breakpoints(axes, [change["value"] for change in table.attrs.get("breakpoints", ())])
    axes.legend()
    return figure


def _mark_breakpoints(axes: Axes, values: list[float]) -> None:
    if not values:
        return
    whole_height = axes.get_xaxis_transform()
    axes.vlines(values, 0, 1, "grey", transform=whole_height, linewidth=0.7, zorder=0, label="breakpoint")


def _saving_maps(table: pd.DataFrame, keys: list[str], numbers: NumberFormat) -> Figure:
    """Return a map over the first two keys for each combination of the others."""
    x_key, y_key, *panel_keys = keys
    labelled = table.astype(dict.fromkeys(keys, str))
    panels = list(labelled.groupby(panel_keys, sort=False)) if panel_keys else [((), labelled)]
    n_shown = min(len(panels), _MOST_PANELS)
    n_across = min(n_shown, _PANELS_ACROSS)
    n_down = math.ceil(n_shown / n_across)
    width = 7 if n_shown == 1 else 4.2 * n_across
    figure = new_figure(width, 1 + 3.8 * n_down)
    largest_saving = 100 * max(_LEAST_SAVING, table["relative_gap"].astype(float).fillna(0).max())
    for position, (values, rows) in enumerate(panels[:n_shown], start=1):
        title = ", ".join(f"{key} = {value}" for key, value in zip(panel_keys, values, strict=True))
        axes = figure.add_subplot(n_down, n_across, position, title=title)
        axes.set(xlabel=_axis_label(x_key, numbers), ylabel=_axis_label(y_key, numbers))
        _draw_map(axes, rows, x_key, y_key, largest_saving)
    figure.colorbar(axes.images[0], ax=figure.axes, label="saving over the best threshold, %")
    legend = "\u25cf a threshold is optimal     \u00d7 no feasible threshold, or no answer"
    if n_shown < len(panels):
        legend += f" (first {n_shown} of {len(panels)} panels)"
    figure.suptitle(legend, fontsize=10)
    return figure


def _draw_map(axes: Axes, rows: pd.DataFrame, x_key: str, y_key: str, largest_saving: float) -> None:
    x, x_labels = pd.factorize(rows[x_key])
    y, y_labels = pd.factorize(rows[y_key])
    saving = 100 * rows["relative_gap"].astype(float).where(is_finished(rows)).to_numpy()
    cells = np.full((len(y_labels), len(x_labels)), np.nan)
    cells[y, x] = saving
    axes.set_facecolor(NEUTRAL)
    axes.imshow(cells, cmap="Blues", vmin=0, vmax=largest_saving, origin="lower", aspect="auto")

    is_optimal = rows["threshold_optimal"].fillna(False).to_numpy(dtype=bool)
    is_unknown = np.isnan(saving) & ~is_optimal
    has_room = max(cells.shape) <= _MOST_LABELLED_CELLS
    axes.plot(x[is_optimal], y[is_optimal], "o", color=INK, markersize=8 if has_room else 3)
    axes.plot(x[is_unknown], y[is_unknown], "x", color=INK)
    if has_room:
        for i in np.flatnonzero(~is_optimal & ~is_unknown):
            colour = "white" if saving[i] > _DARK_CELL * largest_saving else INK
            axes.text(x[i], y[i], f"{saving[i]:.2g}", ha="center", va="center", fontsize=8, color=colour)
    for axis, labels in ((axes.xaxis, x_labels), (axes.yaxis, y_labels)):
        step = math.ceil(len(labels) / _MOST_TICKS)
        axis.set_ticks(range(0, len(labels), step), list(labels[::step]))
