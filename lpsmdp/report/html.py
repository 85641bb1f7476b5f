"""A result as one self-contained page. Every piece of text passes through `escape`."""

import base64
import platform
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import metadata

import pandas as pd
import tomlkit
from matplotlib.figure import Figure

from .._version import __version__
from . import overview, plots, rule_words, supply_words, words
from .drawing import image
from .records import View
from .words import number

_MOST_ROWS, _LOSSES, _COMMONEST = 200, 8, 15
_CSS = """
body { margin: 0; background: #fff; color: #222; font: 15px/1.5 system-ui, sans-serif; }
main { max-width: 60rem; margin: auto; padding: 1.5rem; overflow-wrap: anywhere; }
h1 { font-size: 1.45rem; margin-bottom: .6rem; }
h2 { font-size: 1.1rem; border-bottom: 1px solid #ccc; margin: 1.6rem 0 .6rem; break-after: avoid; }
p { margin: .3rem 0; }
.verdict { border-left: 5px solid #0072B2; background: #f2f7fb; padding: .6rem 1rem; }
.verdict p:first-child { font-size: 1.2rem; font-weight: 600; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(19rem, 1fr)); gap: 0 1.5rem; }
section { break-inside: avoid; }
img { width: 100%; max-width: 52rem; }
table { border-collapse: collapse; margin: .5rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .8rem .15rem 0; text-align: left; border-bottom: 1px solid #e5e5e5; }
.number { text-align: right; white-space: nowrap; }
pre { font-size: .8rem; white-space: pre-wrap; columns: 18rem; }
@media print { body { font-size: 10.5pt; } main { padding: 0; } @page { margin: 16mm; } }
"""
_FIGURES = {
    "policy": "The policy",
    "outlook": "The years ahead",
    "time": "Where time is spent",
    "thresholds": "Cost of each threshold",
    "costs": "What the cost is made of",
}


def _paragraphs(lines: Iterable[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def _table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return (
            f'<td class="number">{number(value)}</td>'
            if isinstance(value, float)
            else f"<td>{escape(str(value))}</td>"
        )

    rows = list(rows)
    kinds = [
        ' class="number"' if isinstance(value, float) else "" for value in (rows[0] if rows else headers)
    ]
    head = "".join(f"<th{kind}>{escape(header)}</th>" for header, kind in zip(headers, kinds, strict=True))
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _frame(frame: pd.DataFrame, most: int) -> str:
    more = _paragraphs([f"The first {most} of {len(frame):,} rows."] if len(frame) > most else [])
    return _table(list(frame.columns), frame.head(most).itertuples(index=False)) + more


def _section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>" if body else ""


def figure_html(figure: Figure, description: str) -> str:
    data = base64.b64encode(image(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def _limits(result: View) -> str:
    lines = [words.limit_sentence(result, limit) for limit in result.limits]
    stated = {limit.metric for limit in result.limits}
    lines += [
        f"{name}: shadow price {number(p)}" for name, p in result.shadow_prices.items() if name not in stated
    ]
    return _paragraphs(lines[:_MOST_ROWS] + [f"Randomizes in {toss}." for toss in words.coin_tosses(result)])


def _metrics(result: View) -> str:
    return _table(
        ["metric", "long-run rate"], ((words.metric_label(result, m), v) for m, v in result.metrics.items())
    )


def _losses(result: View, losses: pd.DataFrame) -> str:
    rows = (
        (words.state_words(result, row), row["action"], row["better_action"], row["loss"])
        for row in losses.head(_LOSSES).to_dict("records")
    )
    more = [f"The first {_LOSSES} of {len(losses):,} states."] if len(losses) > _LOSSES else []
    return _table(["state", "the rule's action", "better action", "loss"], rows) + _paragraphs(more)


def _work(result: View) -> Iterator[str]:
    if result.scenario and result.scenario.treatments:
        found = overview.treatment_table(result).round(2).astype(object)
        yield _section(
            "Units at an inspection, on average", _frame(found.where(found.notna(), ""), _MOST_ROWS)
        )
    rows = (
        (words.state_words(result, row), row["action"], f"{row['time_share']:.1%}")
        for row in overview.commonest_work(result, _COMMONEST).to_dict("records")
    )
    yield _section("The commonest work", _table(["state", "action", "share of time"], rows))


def _supply(result: View) -> Iterator[str]:
    yield _section("Spares", _paragraphs(supply_words.supply_sentences(result)))
    if result.ordering is not None:
        grid, (down, across) = overview.order_grid(result.ordering), supply_words.ordering_heads(result)
        table = _table(["", *map(str, grid.columns)], grid.itertuples())
        lines = [f"Down: {down}. Across: {across}.", supply_words.ordering_caption(result)]
        yield _section("How many to order", table + _paragraphs(lines))


def fragment(result: View) -> str:
    """The short form that a notebook shows."""
    first, *rest = words.verdict(result)
    policy = (
        figure_html(plots.draw(result, next(iter(plots.available(result)))), "The policy")
        if result.scenario
        else _frame(result.policy, 25)
    )
    lines = _paragraphs([*rest, result.certificate, *result.notes])
    return f"<div><p><b>{escape(first)}</b></p>{lines}{_limits(result)}{policy}{_metrics(result)}</div>"


def _sections(result: View) -> Iterator[str]:
    scenario, kinds = result.scenario, plots.available(result)
    yield f"<h1>{escape(result.about.title)}</h1>"
    yield f'<div class="verdict">{_paragraphs([*words.verdict(result), *result.notes])}</div>'
    figures = [
        _section(t, figure_html(plots.draw(result, kind), t)) for kind, t in _FIGURES.items() if kind in kinds
    ]
    wide = 2 if scenario and overview.is_plain(scenario) and len(scenario.conditions) > 3 else 0
    yield "".join(figures[:wide]) + f'<div class="pair">{"".join(figures[wide:])}</div>'
    if scenario is None:
        yield _section("The policy", _frame(result.policy, _MOST_ROWS))
    elif result.status == "bounded":
        yield _section("The rule", _paragraphs(rule_words.rule_sentences(result)))
    elif not overview.is_plain(scenario):
        yield from _work(result)
    if scenario and scenario.spares:
        yield from _supply(result)
    yield _section("Limits and their prices", _limits(result) or _paragraphs(["No limits were set."]))
    for rule, losses in (("threshold", result.threshold_losses), ("(s, S) rule", result.stock_rule_losses)):
        if losses is not None:
            yield _section(f"Where the best {rule} loses, {words.cost_unit(result)}", _losses(result, losses))
    yield _section("Rules to remember", _paragraphs(words.rule_sentences(result)))
    proof = [
        ("status", result.status),
        ("route", result.method),
        ("exact cost", f"{result.average_cost:.12g}"),
    ]
    proof += [
        ("lower bound", f"{result.lower_bound:.12g}"),
        ("gap", f"{result.average_cost - result.lower_bound:.2g}"),
    ]
    certificate = _paragraphs([result.certificate]) + _table(["", "value"], proof)
    figures = [_section("Metrics", _metrics(result)), _section("Certificate", certificate)]
    yield f'<div class="pair">{"".join(figures)}</div>'
    inputs = (
        result.about.inputs if isinstance(result.about.inputs, str) else tomlkit.dumps(result.about.inputs)
    )
    versions = [f"lpsmdp {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("pyomo", "highspy", "numpy", "scipy")]
    yield _section(
        "Inputs and versions",
        f"<pre>{escape(inputs)}</pre>" + _paragraphs([", ".join(versions)]),
    )


def page(result: View) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(result.about.title)}</title><style>{_CSS}</style></head>\n"
        f"<body><main>{''.join(_sections(result))}</main></body></html>\n"
    )
