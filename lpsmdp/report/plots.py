"""Figures of one result."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..files.units import days_in
from . import planes
from .drawing import COLOURS, INK, MARKERS, NEUTRAL, new_figure, styled
from .grid import Grid, marks, policy_grid
from .overview import is_plain
from .records import View
from .words import cost_unit, number, shown_parts

_MOST_PANELS = 6
#: The share of time that earns a second row of panels, and the share of the largest that is still coloured.
_WORTH_A_PANEL, _FAINTEST = 1e-3, 1e-4


def _panels(result: View, figure: Figure) -> Iterator[tuple[Axes, Grid]]:
    """Failed against the mildest wear; a panel for each of the commonest counts of other conditions."""
    assert result.scenario is not None
    conditions, policy = result.scenario.conditions, result.policy
    slices = [("", policy)]
    if others := conditions[2:-1]:
        common = (
            policy.groupby(others, as_index=False)["time_share"].sum().nlargest(_MOST_PANELS, "time_share")
        )
        common = common if common["time_share"].iloc[3:].sum() > _WORTH_A_PANEL else common.head(3)
        slices = [
            (
                ", ".join(f"{row[c]} {c}" for c in others) + f"\n{row['time_share']:.1%} of the time",
                policy[(policy[others] == [row[c] for c in others]).all(axis=1)],
            )
            for row in common.sort_values(others).to_dict("records")
        ]
    across = min(3, len(slices))
    down = math.ceil(len(slices) / across)
    figure.set_size_inches(
        8.4 if others else 6.0, 2.2 if len(conditions) == 2 else 3.1 * down + 0.5 if others else 5.0
    )
    for i, (title, rows) in enumerate(slices):
        axes = figure.add_subplot(down, across, i + 1)
        axes.set(title=title, xlabel=f"units {conditions[-1]}", ylabel=f"units {conditions[1]}")
        axes.title.set_fontsize(9)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, nbins=5 if others else 8))
        axes.yaxis.set_visible(len(conditions) > 2)
        yield axes, policy_grid(result.scenario, rows)


def _threshold_line(result: View, axes: Axes) -> list[Line2D]:
    if not (best := result.best_threshold):
        return []
    label = f"best threshold: {best.action} from {best.level} failed"
    return [axes.axvline(best.level - 0.5, color=INK, linestyle="--", linewidth=1.8, label=label)]


def _policy(result: View) -> Figure:
    figure, used = new_figure(), set()
    for axes, grid in _panels(result, figure):
        codes, names = grid.code, (*grid.actions, "randomizes")
        colours = [NEUTRAL, *(COLOURS[i % len(COLOURS)] for i in range(len(grid.actions) - 1)), "#999999"]
        style: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        axes.imshow(
            np.ma.masked_less(codes.T, 0),
            cmap=ListedColormap(colours),
            vmin=-0.5,
            vmax=len(names) - 0.5,
            **style,
        )
        letters, small = marks(grid.actions), len(codes) <= 16
        for failed, worn in np.argwhere(codes > 0) if small else ():  # Letters survive printing in grey.
            axes.text(
                failed, worn, letters[codes[failed, worn]], ha="center", va="center", fontsize=8, color=INK
            )
        if not small:
            axes.plot(*np.nonzero(codes == len(grid.actions)), "o", color="#999999", markeredgecolor="white")
        used |= set(codes[codes >= 0].tolist())
        lines = _threshold_line(result, axes)
    patches = [
        Patch(color=colours[c], label=names[c] + (f" ({letters[c]})" if small and c else ""))
        for c in sorted(used)
    ]
    handles = [*patches, *lines]
    figure.legend(handles, [str(h.get_label()) for h in handles], loc="outside lower center", ncols=2)
    return figure


def _time(result: View) -> Figure:
    figure = new_figure()
    if result.scenario is None:
        shares = result.policy.groupby("state", sort=False)["time_share"].sum().nlargest(20)[::-1]
        axes = figure.add_subplot(xlabel="share of time", ylabel="state")
        axes.barh([name[:30] for name in shares.index], shares, color=COLOURS[1])
        return figure
    panels = list(_panels(result, figure))
    top = max(grid.time_share.max() for _, grid in panels)
    for axes, grid in panels:
        share = np.ma.masked_less(grid.time_share.T, top * _FAINTEST)
        shown = axes.imshow(
            share,
            cmap="cividis_r",
            norm=LogNorm(top * _FAINTEST, top),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        _threshold_line(result, axes)
        if len(grid.time_share) > 30 and share.count():  # A large fleet lives in one corner of its states.
            worn, failed = np.nonzero(~np.ma.getmaskarray(share))
            axes.set(xlim=(-0.5, 1.15 * failed.max() + 1), ylim=(-0.5, 1.15 * worn.max() + 0.5))
    figure.colorbar(
        shown,
        ax=[axes for axes, _ in panels],
        label="share of time (blank: under 1/10,000 of the largest)"
        if len(result.scenario.conditions) > 2
        else "share of time",
        format="%g",
    )
    return figure


def _thresholds(result: View) -> Figure:
    assert result.thresholds is not None
    figure = new_figure()
    axes = figure.add_subplot(xlabel="threshold L: units failed", ylabel=f"cost, {cost_unit(result)}")
    lines = []
    for i, (action, rules) in enumerate(result.thresholds.groupby("action", sort=False)):
        colour, marker = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]
        label = str(action) + ("" if rules["evaluated"].all() else " (where evaluated)")
        every = max(1, len(rules) // 25) if rules["evaluated"].all() else 1
        lines += axes.plot(
            rules["level"], rules["average_cost"], color=colour, marker=marker, markevery=every, label=label
        )
        broken = rules[::every][~rules["feasible"][::every]]
        axes.plot(broken["level"], broken["average_cost"], marker, color=colour, markerfacecolor="white")
    if not result.thresholds["feasible"][result.thresholds["evaluated"]].all():
        lines += axes.plot([], [], "o", color=INK, markerfacecolor="white", label="hollow: breaks a limit")
    name = "optimum" if result.status == "optimal" else "best policy found"
    lines.append(
        axes.axhline(
            result.average_cost, color=INK, linestyle="--", label=f"{name}: {number(result.average_cost)}"
        )
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(lines, [str(line.get_label()) for line in lines], loc="outside lower center", ncols=2)
    return figure


def _costs(result: View) -> Figure:
    parts = dict(reversed(shown_parts(result).items()))
    figure = new_figure()
    axes = figure.add_subplot(xlabel=f"cost, {cost_unit(result)}")
    bars = axes.barh(
        list(parts), list(parts.values()), color=[COLOURS[1 if v > 0 else 2] for v in parts.values()]
    )
    axes.bar_label(bars, [number(value, 4) for value in parts.values()], padding=3)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.margins(x=0.18)
    return figure


def _outlook(result: View) -> Figure:
    assert result.outlook is not None and result.scenario is not None
    scenario, figure, rows = result.scenario, new_figure(6.0, 5.6), result.outlook.to_numpy()
    time, mix, (spend, low, high) = rows[:, 0], rows[:, 1:-4], rows[:, -4:-1].T
    days = days_in(scenario.time_unit)
    time, unit = (time * days / 365.25, "years") if days else (time, "time")
    upper, lower = figure.subplots(2, sharex=True)
    shades = matplotlib.colormaps["cividis_r"](np.linspace(0, 1, mix.shape[1]))
    upper.stackplot(time, mix.T, labels=scenario.conditions, colors=shades)
    upper.set(ylabel="units", ylim=(0, scenario.units), xlim=(0, time[-1]))
    upper.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=min(5, mix.shape[1]),
        columnspacing=1,
        handlelength=1,
    )
    lower.fill_between(time, low, high, color=COLOURS[1], alpha=0.35, linewidth=0, label="9 times in 10")
    lower.plot(time, spend, color=INK, label="mean")
    step = number(time[1], 3)
    period = "a year" if (unit, step) == ("years", "1") else f"in {step} {'years' if days else 'time units'}"
    lower.set(
        xlabel=f"{unit} from now",
        ylabel=f"spend, {scenario.currency or ''} {period}".replace("  ", " "),
        ylim=(0, None),
    )
    lower.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    for axes in (upper, lower):
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def available(result: View) -> dict[str, Callable[[View], Figure]]:
    if result.scenario is None:
        return {"time": _time}
    maps = (_policy, _time) if is_plain(result.scenario) else (planes.policy, planes.time)
    own = dict(zip(("policy", "time"), maps, strict=True))
    if result.status == "bounded":
        own = {} if result.outlook is None else {"outlook": _outlook}
    return own | {"costs": _costs} | ({} if result.known_thresholds is None else {"thresholds": _thresholds})


def draw(result: View, kind: str) -> Figure:
    with styled():
        return available(result)[kind](result)
