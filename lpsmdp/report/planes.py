"""The figures of a policy that has more counts than a plane has axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .drawing import COLOURS, INK, NEUTRAL, new_figure
from .overview import Plane, plane
from .records import View

#: The share of the largest cell's time that is still coloured.
_FAINTEST = 1e-4


def _axes(shown: Plane) -> tuple[Figure, Axes]:
    figure = new_figure(6.0, 5.0 if shown.up else 2.4)
    axes = figure.add_subplot(xlabel=shown.across, ylabel=shown.up)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, nbins=8))
    axes.yaxis.set_visible(shown.up is not None)
    return figure, axes


def policy(result: View) -> Figure:
    figure, axes = _axes(shown := plane(result))
    colours = [NEUTRAL, *(COLOURS[i % len(COLOURS)] for i in range(len(shown.kinds) - 1))]
    axes.imshow(
        np.ma.masked_less(shown.code.T, 0),
        cmap=ListedColormap(colours),
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    handles: list = [
        Patch(color=colours[c], label=shown.kinds[c]) for c in np.unique(shown.code[shown.code >= 0])
    ]
    if shown.mixed.any():
        handles += axes.plot(*np.nonzero(shown.mixed), ".", color=INK, label="varies with the finer state")
    axes.set_title(
        f"These counts settle the kind of work {min(shown.explained, 1):.0%} of the time",
        fontsize=9,
        loc="left",
    )
    figure.legend(handles, [str(h.get_label()) for h in handles], loc="outside lower center", ncols=2)
    return figure


def time(result: View) -> Figure:
    figure, axes = _axes(shown := plane(result))
    top = shown.time_share.max()
    image = axes.imshow(
        np.ma.masked_less(shown.time_share.T, top * _FAINTEST),
        cmap="cividis_r",
        norm=LogNorm(top * _FAINTEST, top),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    figure.colorbar(image, label="share of time", format="%g")
    return figure
