"""The policy and the fleet's time, on the two counts that tell most about the decision."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.lookup_card import PolicyMap
from lpsmdp.report.drawing import COLOURS, INK, NEUTRAL, WIDTH, new_figure
from lpsmdp.report.lookup import axis_words, kind_names, map_of, marks
from lpsmdp.smdp.arrays import Floats, Mask

#: The share of the largest cell's time that is still coloured.
_FAINTEST = 1e-4
#: Up to so many cells along an axis, each gets a dot; and up to the second, a letter.
_DOTTED, _LETTERED = 32, 16
_IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}


def _axes(shown: PolicyMap) -> tuple[Figure, Axes]:
    figure = new_figure(WIDTH, 4.8 if axis_words(shown)[1] else 2.6)
    axes = figure.add_subplot(xlabel=axis_words(shown)[0], ylabel=axis_words(shown)[1])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, nbins=8))
    axes.yaxis.set_visible(axis_words(shown)[1] is not None)
    return figure, axes


def _hatch(axes: Axes, cells: Mask) -> None:
    """Each column's stretches as bars, which makes few shapes even on a large plane."""
    across, edge = np.nonzero(np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(int), axis=1))
    style: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": "#00000070", "linewidth": 0}
    axes.bar(across[::2], edge[1::2] - edge[::2], 1.0, edge[::2] - 0.5, **style)


def _time_spent(axes: Axes, share: Floats) -> Line2D:
    if max(share.shape) <= _DOTTED:
        across, up = np.nonzero(share > _FAINTEST)
        widest = 0.7 * min(250 / share.shape[0], (220 if share.shape[1] > 1 else 50) / share.shape[1])
        areas = widest**2 * share[across, up] / share.max()
        axes.scatter(across, up, areas, color="#0B3C5D", alpha=0.75, linewidths=0)
        return Line2D([], [], marker="o", linestyle="", color="#0B3C5D", label="share of the time")
    ordered = np.sort(share.ravel())[::-1]
    level = ordered[min(np.searchsorted(np.cumsum(ordered), 0.9 * ordered.sum()), len(ordered) - 1)]
    dwelling = np.ma.masked_less(share.T, level)
    axes.imshow(dwelling, cmap=ListedColormap(["#0B3C5D"]), alpha=0.6, **_IMAGE)
    return Line2D(
        [], [], marker="s", linestyle="", color="#0B3C5D", alpha=0.6, label="nine tenths of the time"
    )


def policy(result: Findings) -> Figure:
    figure, axes = _axes(whole := map_of(result))
    code, differs, share = (
        whole.card.cells[whole.shown],
        whole.differs[whole.shown],
        whole.time_share[whole.shown],
    )
    colours = [NEUTRAL, *(COLOURS[i % len(COLOURS)] for i in range(len(kind_names(whole)) - 1))]
    scale: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    axes.imshow(np.ma.masked_less(code.T, 0), **scale, **_IMAGE)
    limits, letters, lettered = axes.axis(), marks(kind_names(whole)), max(code.shape) <= _LETTERED
    lettered = lettered and letters[-1].isalpha()
    for across, up in np.argwhere(code > 0) if lettered else ():  # Letters survive printing in grey.
        axes.text(across - 0.44, up + 0.44, letters[code[across, up]], va="top", fontsize=7, color=INK)
    handles: list[Any] = [
        Patch(color=colours[c], label=kind_names(whole)[c] + (f" ({letters[c]})" if lettered and c else ""))
        for c in np.unique(code[code >= 0])
    ]
    if differs.any():
        _hatch(axes, differs)
        handles.append(Patch(fill=False, hatch="///", edgecolor="#555555", label="best threshold differs"))
    handles.append(_time_spent(axes, share))
    axes.axis(limits)
    if whole.explained < 0.995:
        axes.set_title(
            f"These two counts settle the kind of work {whole.explained:.0%} of the time",
            fontsize=9,
            loc="left",
        )
    figure.legend(handles, [str(h.get_label()) for h in handles], loc="outside lower center", ncols=2)
    return figure


def time(result: Findings) -> Figure:
    figure, axes = _axes(whole := map_of(result))
    share = whole.time_share[whole.shown]
    scale = LogNorm(share.max() * _FAINTEST, share.max())
    image = axes.imshow(
        np.ma.masked_less(share.T, share.max() * _FAINTEST), cmap="cividis_r", norm=scale, **_IMAGE
    )
    figure.colorbar(image, label="share of time", format="%g")
    return figure
