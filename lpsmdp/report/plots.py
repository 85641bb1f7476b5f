"""Figures of one result."""

from collections.abc import Callable

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lpsmdp.analysis.findings import Findings
from lpsmdp.report import planes
from lpsmdp.report.drawing import COLOURS, INK, MARKERS, WIDTH, in_words, new_figure, styled
from lpsmdp.report.words import numbers_of, shown_parts

#: The figure of thresholds goes up to so many times the best one's gap, or this share of the cost.
_GAPS, _SHARE, _FEWEST_LEVELS = 4, 0.3, 6


def _time_in_states(result: Findings) -> Figure:
    figure, shares = (
        new_figure(),
        result.policy_frame.groupby("state", sort=False)["time_share"].sum().nlargest(20)[::-1],
    )
    axes = figure.add_subplot(xlabel="share of time", ylabel="state")
    axes.barh([name[:30] for name in shares.index], shares, color=COLOURS[1])
    return figure


def _thresholds(result: Findings) -> Figure:
    assert result.thresholds is not None
    figure, numbers, table, lines = new_figure(), numbers_of(result), result.thresholds.table.get(), []
    axes = figure.add_subplot(xlabel="threshold L: units failed", ylabel=f"cost, {numbers.unit}")
    # Levels that cost many times the best would flatten all that matters.
    least = result.best_threshold.cost if result.best_threshold else table["average_cost"].min()
    ceiling = least + max(_GAPS * (least - result.optimum.cost), _SHARE * abs(least))
    reach = table["level"][table["average_cost"] <= ceiling].max()
    table = table[table["level"] <= max(_FEWEST_LEVELS, 1.3 * reach)]
    for i, (action, rules) in enumerate(table[table["evaluated"]].groupby("action", sort=False)):
        colour, marker, every = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)], max(1, len(rules) // 20)
        costs, broken = rules["average_cost"] * numbers.factor, ~rules["feasible"][::every]
        lines += axes.plot(
            rules["level"], costs, color=colour, marker=marker, markevery=every, label=str(action)
        )
        axes.plot(
            rules["level"][::every][broken],
            costs[::every][broken],
            marker,
            color=colour,
            markerfacecolor="white",
        )
    if not table["feasible"][table["evaluated"]].all():
        lines += axes.plot([], [], "o", color=INK, markerfacecolor="white", label="hollow: breaks a limit")
    name = "optimum" if result.optimum.proved else "best found"
    style = {"color": INK, "linestyle": "--", "label": f"{name}: {numbers.rate(result.optimum.cost)}"}
    lines.append(axes.axhline(result.optimum.cost * numbers.factor, **style))  # type: ignore[arg-type]
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=7))
    in_words(axes.yaxis)
    figure.legend(lines, [str(line.get_label()) for line in lines], loc="outside lower center", ncols=2)
    return figure


def _costs(result: Findings) -> Figure:
    parts, numbers = dict(sorted(shown_parts(result).items(), key=lambda part: part[1])), numbers_of(result)
    figure = new_figure(WIDTH, 1 + 0.36 * len(parts))
    axes = figure.add_subplot(xlabel=numbers.unit)
    values = [value * numbers.factor for value in parts.values()]
    axes.barh(list(parts), values, color=[COLOURS[1 if value > 0 else 2] for value in values])
    for place, value in enumerate(values):
        axes.annotate(
            numbers.amount(value, 4), (max(value, 0), place), (3, 0), textcoords="offset points", va="center"
        )
    axes.axvline(0, color=INK, linewidth=0.8)
    low, high = min([0, *values]), max([0, *values])
    axes.set_xlim(low, high + 0.35 * (high - low or 1))
    axes.xaxis.set_major_locator(MaxNLocator(nbins=5))
    in_words(axes.xaxis)
    return figure


def _outlook(result: Findings) -> Figure:
    assert result.outlook is not None and result.scenario is not None
    numbers, figure, rows = numbers_of(result), new_figure(WIDTH, 5.2), result.outlook.to_numpy()
    time, mix, (spend, low, high) = rows[:, 0] / numbers.factor, rows[:, 1:-4], rows[:, -4:-1].T
    upper, lower = figure.subplots(2, sharex=True)
    shades = matplotlib.colormaps["cividis_r"](np.linspace(0, 1, mix.shape[1]))
    upper.stackplot(time, mix.T, labels=result.scenario.conditions, colors=shades)
    upper.set(ylabel="units", ylim=(0, result.scenario.units), xlim=(0, time[-1]))
    lower.fill_between(time, low, high, color=COLOURS[1], alpha=0.35, linewidth=0, label="nine times in ten")
    lower.plot(time, spend, color=INK, label="mean")
    span = numbers.time(rows[1, 0])
    spent = f"spend, {numbers.currency or ''} {'a year' if span == 'year' else f'in {span}'}".replace(
        "  ", " "
    )
    lower.set(xlabel=f"{'years' if numbers.yearly else 'time'} from now", ylabel=spent, ylim=(0, None))
    for axes in (upper, lower):
        axes.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=5,
            columnspacing=0.8,
            handlelength=1,
            fontsize=9,
        )
        in_words(axes.yaxis)
    return figure


def available(result: Findings) -> dict[str, Callable[[Findings], Figure]]:
    if result.scenario is None:
        return {"time": _time_in_states}
    own: dict[str, Callable[[Findings], Figure]] = {"policy": planes.policy, "time": planes.time}
    if result.optimum.value.occupation is None:
        own = {} if result.outlook is None else {"outlook": _outlook}
    known = result.thresholds.table.known if result.thresholds else None
    return (
        own
        | {"costs": _costs}
        | ({} if known is None or not known["evaluated"].any() else {"thresholds": _thresholds})
    )


def draw(result: Findings, kind: str) -> Figure:
    with styled():
        return available(result)[kind](result)
