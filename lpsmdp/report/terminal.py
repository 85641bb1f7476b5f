"""A result on about one screen."""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from rich.columns import Columns
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..files.text import plain
from . import overview, rule_words, supply_words, words
from .grid import marks, policy_grid, runs
from .records import View
from .words import number

_MOST_ROWS = 10
_WIDEST_MAP = 16
_COMMONEST = 6
#: Losses that come this near to the gap add up to it: the rest would not show in four digits.
_ADDS_UP = 1e-6


def text(content: object, style: str = "") -> Text:
    """Never markup: names in it are the user's."""
    return Text(plain(content), style=style)


def table(headers: Sequence[object], rows: Iterable[Sequence[object]], left: int = 1) -> Table:
    grid = Table(box=None, pad_edge=False, padding=(0, 1), header_style="bold")
    for i, header in enumerate(headers):
        grid.add_column(text(header), justify="left" if i < left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(text(number(cell) if isinstance(cell, float) else cell) for cell in row))
    return grid


def frame_table(frame: pd.DataFrame, most: int = 25) -> Iterator[Any]:
    shown = frame.head(most).astype(object)
    yield table(list(frame.columns), shown.where(shown.notna(), "").itertuples(index=False), left=0)
    if len(frame) > most:
        yield text(f"... and {len(frame) - most:,} more rows", "dim")


def show(parts: Iterable[Any], console: Console | None = None) -> None:
    console = console or Console(highlight=False, width=None if sys.stdout.isatty() else 120)
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text) and not console.is_terminal)


def result_text(result: View) -> str:
    buffer = io.StringIO()
    show(result_parts(result), Console(file=buffer, width=100, force_terminal=False, force_jupyter=False))
    return buffer.getvalue()


def result_parts(result: View) -> Iterator[Any]:
    first, *rest = words.verdict(result)
    yield text(first, "bold")
    yield from map(text, rest)
    yield text(f"Certificate: {result.certificate}")
    yield text(f"{result.about.title}; route: {result.method}", "dim")
    yield from map(text, result.notes)
    if result.limits:
        yield text("\nLimits", "bold")
        yield from (text("  " + words.limit_sentence(result, limit)) for limit in result.limits)
    if tosses := words.coin_tosses(result):
        yield text("\nThe policy randomizes (--deterministic gives the best that does not)", "bold")
        yield from (text("  " + line) for line in tosses[:_MOST_ROWS])
    if result.scenario is None:
        yield from _table_policy(result)
    elif result.status == "bounded":
        yield from _rule(result)
    else:
        yield from _fleet_policy(result) if overview.is_plain(result.scenario) else _wider_policy(result)
    if result.scenario and result.scenario.spares:
        yield from _supply(result)
    blocks = [table(["Metric", "rate"], result.metrics.items())]
    if result.cost_parts:
        blocks.insert(0, table(["Cost", "rate"], words.shown_parts(result).items()))
    if result.known_thresholds is not None:
        blocks.append(_thresholds(result, result.known_thresholds))
    yield text("")
    yield Columns(blocks, padding=(0, 2))
    if (
        result.known_thresholds is not None
        and not result.known_thresholds["feasible"][result.known_thresholds["evaluated"]].all()
    ):
        yield text("A cost in brackets: that threshold breaks a limit.", "dim")
    if result.threshold_losses is not None:
        yield text(f"\nWhere the best threshold loses, {words.cost_unit(result)}", "bold")
        yield from loss_lines(result, result.threshold_losses, result.threshold_gap or 0.0)
    if result.stock_rule_losses is not None:
        yield text(f"\nWhere the best (s, S) rule loses, {words.cost_unit(result)}", "bold")
        yield from loss_lines(result, result.stock_rule_losses, result.stock_rule_gap or 0.0)
    if sentences := words.rule_sentences(result):
        yield text("\nRules to remember", "bold")
        yield from (text("  " + sentence) for sentence in sentences)


def loss_lines(result: View, losses: pd.DataFrame, gap: float, most: int = 3) -> Iterator[Text]:
    for row in losses.head(most).to_dict("records"):
        where = words.state_words(result, row)
        better = row["better_action"]
        instead = f"; better: {better}" if "," in row["action"] + better else f", where {better} is better"
        yield text(f"  {number(row['loss'], 4):>9}  {where}: {row['action']}{instead}")
    if len(losses) > most:
        yield text(
            f"  {number(losses['loss'].iloc[most:].sum(), 4):>9}  in {len(losses) - most:,} other states"
        )
    if abs(rest := gap - losses["loss"].sum()) > _ADDS_UP * abs(gap):
        why = (
            "room left or overdrawn in the limits, at their prices"
            if result.limits
            else "ending in a dearer class"
        )
        why += ", less the cost of not randomizing" if result.randomized_cost else ""
        yield text(f"  {number(rest, 4):>9}  {why}")


def _threshold_cell(cost: float, feasible: bool, bound: float) -> str:
    if np.isnan(cost):
        if not (np.isfinite(bound) and bound):
            return "-"
        digit = 10.0 ** (np.floor(np.log10(abs(bound))) - 2)
        return f">{number(digit * np.floor(bound / digit), 3)}"
    return number(cost) if feasible else f"({number(cost)})"


def _thresholds(result: View, rules: pd.DataFrame) -> Table:
    rows = rules[["average_cost", "feasible", "lower_bound"]].itertuples(index=False)
    cells = rules.assign(cell=[_threshold_cell(*row) for row in rows])
    by_level = cells.pivot(index="level", columns="action", values="cell")[rules["action"].unique()].fillna(
        ""
    )
    centre = by_level.index.get_loc(result.best_threshold.level) if result.best_threshold else 0
    first = max(0, min(centre - 3, len(by_level) - 7))
    return table(["L", *by_level.columns], by_level.iloc[first : first + 7].itertuples(), left=0)


def _fleet_policy(result: View) -> Iterator[Text]:
    assert result.scenario is not None
    grid, failed = policy_grid(result.scenario, result.policy), result.scenario.conditions[-1]
    names = (*grid.actions, "randomizes")
    codes = grid.code
    if len(result.scenario.conditions) > 3:
        yield from _policy_by_lines(result.policy, result.scenario.conditions)
    elif not grid.worn_label:
        yield text("\nPolicy", "bold")
        yield from (
            text(f"  {_span(a, b)} {failed}: {names[code]}") for code, a, b in runs(codes[:, 0])[:_MOST_ROWS]
        )
    elif len(codes) <= _WIDEST_MAP + 1:
        letters = marks(grid.actions)
        legend = "  ".join(f"{letters[code]} {names[code]}" for code in np.unique(codes[codes >= 0]))
        yield text("\nPolicy", "bold") + text(f"  {legend}", "not bold")
        yield text(f"  {failed} \\ {grid.worn_label}")
        yield text("      " + "".join(f"{worn:>3}" for worn in range(codes.shape[1])))
        for count, row in enumerate(codes):
            yield text(f"  {count:>4}" + "".join(f"{letters[code]:>3}" for code in row[row >= 0]))
    else:
        yield text("\nPolicy", "bold") + text(
            f"  by {failed}, then by {grid.worn_label}; --out writes every state", "not bold"
        )
        yield from _compact_policy(codes, names, failed)


def _wider_policy(result: View) -> Iterator[Any]:
    assert result.scenario is not None
    if result.scenario.treatments:
        yield text("\nAt an inspection, on average", "bold")
        found = overview.treatment_table(result)
        rows = (
            [name, *("" if np.isnan(n) else f"{n:.2f}" for n in counts)]
            for name, *counts in found.itertuples(index=False)
        )
        yield table(["Units", *found.columns[1:]], rows)
    elif max((plane := overview.plane(result)).code.shape) <= _WIDEST_MAP + 1:
        letters = marks(plane.kinds)
        legend = "  ".join(
            f"{letters[code]} {plane.kinds[code]}" for code in np.unique(plane.code[plane.code >= 0])
        )
        varies = "  * varies with the finer state" if plane.mixed.any() else ""
        yield text("\nPolicy", "bold") + text(f"  {legend}{varies}", "not bold")
        yield text(f"  {plane.across}" + (f" \\ {plane.up}" if plane.up else ""))
        if plane.up:
            yield text("      " + "".join(f"{count:>3} " for count in range(plane.code.shape[1])).rstrip())
        for count, (codes, mixed) in enumerate(zip(plane.code, plane.mixed, strict=True)):
            cells = (
                f"{letters[c]:>3}{'*' if m else ' '}" for c, m in zip(codes, mixed, strict=True) if c >= 0
            )
            yield text(f"  {count:>4}{''.join(cells)}".rstrip())
    yield text("\nThe commonest work", "bold") + text(
        "  by share of time; --out writes every state", "not bold"
    )
    for row in overview.commonest_work(result, _COMMONEST).to_dict("records"):
        yield text(f"  {row['time_share']:6.1%}  {words.state_words(result, row)}: {row['action']}")


def _rule(result: View) -> Iterator[Any]:
    yield text("\nThe rule", "bold")
    yield from (text("  " + sentence) for sentence in rule_words.rule_sentences(result))
    if result.outlook is not None:
        yield text("\nThe years ahead, simulated", "bold")
        yield from frame_table(result.outlook.iloc[[0, 1, 2, 5, 10, 20, -1]].round())


def _supply(result: View) -> Iterator[Any]:
    yield text("\nSpares", "bold")
    yield from (text("  " + sentence) for sentence in supply_words.supply_sentences(result))
    if result.ordering is not None:
        grid, (down, across) = (
            overview.order_grid(result.ordering).iloc[:, :_WIDEST_MAP],
            supply_words.ordering_heads(result),
        )
        yield text("\nHow many to order", "bold")
        yield text(f"  {down} \\ {across}")
        for head, cells in [("", map(str, grid.columns)), *grid.iterrows()]:
            yield text(
                f"  {head:>4}"
                + "".join(f"{cell if cell[-1:] == '*' else cell + ' ':>4}" for cell in cells).rstrip()
            )
        yield text("  " + supply_words.ordering_caption(result))


def _policy_by_lines(policy: pd.DataFrame, conditions: list[str]) -> Iterator[Text]:
    """With four or more conditions: the commonest counts of the worse ones, each along the mildest wear."""
    mild, worse = conditions[1], conditions[:1:-1]
    groups = policy.groupby(worse)
    shares = groups["time_share"].sum().nlargest(_MOST_ROWS).sort_index()
    covered = f"  the cases that make up {shares.sum():.1%} of the time; --out writes every state"
    yield text("\nPolicy", "bold") + text(covered, "not bold")
    for key in shares.index:
        line = groups.get_group(key).groupby(mild)["action"].agg(" or ".join)
        changes = line[line != line.shift()]
        steps = [
            action if count == 0 else f"{action} from {count} {mild}" for count, action in changes.items()
        ]
        yield text(f"  {', '.join(f'{n} {c}' for n, c in zip(key, worse, strict=True))}: {', '.join(steps)}")


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def _compact_policy(codes: np.ndarray, names: Sequence[str], failed: str) -> Iterator[Text]:
    lines = []
    for row in codes:
        stretches = runs(row)
        first = names[stretches[0][0]]
        lines.append(
            ", ".join([first, *(f"{names[code]} from {start}" for code, start, _ in stretches[1:6])])
        )
    groups = runs(np.unique(lines, return_inverse=True)[1])
    if len(groups) > _MOST_ROWS:
        # Evenly spaced rows over the range in which the policy ever waits, and the last.
        waiting = max(_MOST_ROWS, sum(bool((codes[first] == 0).any()) for _, first, _ in groups) + 1)
        picks = {*np.linspace(0, min(waiting, len(groups)) - 1, _MOST_ROWS - 1).astype(int), len(groups) - 1}
        yield text(f"  ({len(picks)} of {len(groups)} rows)", "dim")
        groups = [groups[i] for i in sorted(picks)]
    yield from (text(f"  {_span(first, last):>9} {failed}: {lines[first]}") for _, first, last in groups)


def _table_policy(result: View) -> Iterator[Any]:
    policy, by_start = result.policy, result.cost_by_start or {}
    if len({number(cost) for cost in by_start.values()}) > 1:
        policy = policy.assign(cost_from_here=policy["state"].map(by_start))
    if len(policy) > 25:
        policy = policy.sort_values("time_share", ascending=False, kind="stable")
    yield text("\nPolicy", "bold")
    yield from frame_table(policy)
