"""Figures of a fleet's policy and of its time, on the two counts that tell most about the decision."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.policy_map import PolicyMap
from lpsmdp.report.drawing import COLOURS, INK, NEUTRAL, WIDTH, new_figure
from lpsmdp.report.instructions.grids import count_words, marks
from lpsmdp.scenario.resolved import WAIT
from lpsmdp.smdp.arrays import Floats, Mask

#: The share of the largest cell's time that is still coloured.
_FAINTEST = 1e-4
#: Up to so many cells along an axis, each gets a dot for its time.
_DOTTED = 32
#: Up to so many, each gets a letter for its work, which survives printing in grey.
_LETTERED = 16
_TIME_COLOUR = "#0B3C5D"
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}


def policy(found: Findings) -> Figure:
    """Return the kind of work in each cell, with the time spent there."""
    plane = _map_of(found)
    figure, axes = _new_axes(plane)
    handles = _draw_work(axes, plane)
    limits = axes.axis()
    differs = plane.differs[plane.shown]
    if differs.any():
        _hatch(axes, differs)
        handles.append(Patch(fill=False, hatch="///", edgecolor="#555555", label="best threshold differs"))
    handles.append(_draw_time(axes, plane.time_share[plane.shown]))
    axes.axis(limits)
    if not plane.exact:
        axes.set_title("The commonest work at these counts: not a rule to follow", fontsize=9, loc="left")
    figure.legend(
        handles, [str(handle.get_label()) for handle in handles], loc="outside lower center", ncols=2
    )
    return figure


def time(found: Findings) -> Figure:
    """Return the share of time in each cell."""
    plane = _map_of(found)
    figure, axes = _new_axes(plane)
    share = plane.time_share[plane.shown]
    faintest = share.max() * _FAINTEST
    scale = LogNorm(faintest, share.max())
    image = axes.imshow(np.ma.masked_less(share.T, faintest), cmap="cividis_r", norm=scale, **_IMAGE)
    figure.colorbar(image, label="share of time", format="%g")
    return figure


def _map_of(found: Findings) -> PolicyMap:
    assert found.policy_map is not None
    return found.policy_map


def _new_axes(plane: PolicyMap) -> tuple[Figure, Axes]:
    has_two_counts = len(plane.axes) > 1
    figure = new_figure(WIDTH, 4.8 if has_two_counts else 2.6)
    axes = figure.add_subplot(xlabel=count_words(plane.axes[0]), ylabel=count_words(plane.axes[-1]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, nbins=8))
    axes.yaxis.set_visible(has_two_counts)
    return figure, axes


def _draw_work(axes: Axes, plane: PolicyMap) -> list[Artist]:
    """Colour the cells, and return the legend's entries."""
    cells = plane.cells[plane.shown]
    names = [" + ".join(kind) or WAIT for kind in plane.kinds]
    colours = [NEUTRAL, *(COLOURS[i % len(COLOURS)] for i in range(len(names) - 1))]
    scale: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    axes.imshow(np.ma.masked_less(cells.T, 0), **scale, **_IMAGE)

    if max(cells.shape) <= _LETTERED:
        letters = ["", *marks(names[1:])]
        for across, up in np.argwhere(cells > 0):
            axes.text(across - 0.44, up + 0.44, letters[cells[across, up]], va="top", fontsize=7, color=INK)
        names[1:] = [f"{name} ({letter})" for name, letter in zip(names[1:], letters[1:], strict=True)]
    return [Patch(color=colours[kind], label=names[kind]) for kind in np.unique(cells[cells >= 0])]


def _hatch(axes: Axes, cells: Mask) -> None:
    """Hatch each column's stretches as bars, which makes few shapes even on a large plane."""
    padded = np.pad(cells, ((0, 0), (1, 1))).astype(int)
    across, edges = np.nonzero(np.diff(padded, axis=1))
    bottoms = edges[::2]
    tops = edges[1::2]
    style: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#00000070", "linewidth": 0}
    axes.bar(across[::2], tops - bottoms, 1.0, bottoms - 0.5, **style)


def _draw_time(axes: Axes, share: Floats) -> Line2D:
    """Mark where the fleet spends its time, and return the legend's entry."""
    if max(share.shape) <= _DOTTED:
        across, up = np.nonzero(share > _FAINTEST)
        height = 220 if share.shape[1] > 1 else 50  # In points, as is the width of 250.
        widest = 0.7 * min(250 / share.shape[0], height / share.shape[1])
        areas = widest**2 * share[across, up] / share.max()
        axes.scatter(across, up, areas, color=_TIME_COLOUR, alpha=0.75, linewidths=0)
        return Line2D([], [], marker="o", linestyle="", color=_TIME_COLOUR, label="share of the time")

    ordered = np.sort(share.ravel())[::-1]
    last = min(np.searchsorted(np.cumsum(ordered), 0.9 * ordered.sum()), len(ordered) - 1)
    commonest = np.ma.masked_less(share.T, ordered[last])
    axes.imshow(commonest, cmap=ListedColormap([_TIME_COLOUR]), alpha=0.6, **_IMAGE)
    return Line2D(
        [], [], marker="s", linestyle="", color=_TIME_COLOUR, alpha=0.6, label="nine tenths of the time"
    )
