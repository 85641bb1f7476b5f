"""A result as one self-contained page: for the manager, then the planner, and last the analyst."""

import base64
import platform
from collections.abc import Iterable, Iterator
from html import escape
from importlib import metadata
from typing import Any

import tomlkit
from matplotlib.figure import Figure

from lpsmdp._version import __version__
from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.management_summary import ManagementSummary
from lpsmdp.report import headline, plots, sections, supply_words, words
from lpsmdp.report.drawing import image
from lpsmdp.report.layout import as_html, table, text
from lpsmdp.report.notes import note_sentences
from lpsmdp.report.number_format import label, number, percent, percent_of, rounded
from lpsmdp.report.words import is_plain

_MOST_ROWS, _CARD_ROWS, _LOSSES, _COMMONEST = 200, 60, 6, 10
_CSS = """
* { box-sizing: border-box; }
body { margin: 0; background: #fff; color: #1c2833; font: 16px/1.45 system-ui, sans-serif; }
main { max-width: 62rem; margin: auto; padding: 1.2rem 1rem; overflow-wrap: break-word; }
h1 { font-size: 1rem; font-weight: 500; color: #566573; margin: 0 0 .6rem; overflow-wrap: anywhere; }
h2 { font-size: 1.3rem; border-top: 2px solid #0B3C5D; padding-top: .7rem; margin: 2rem 0 0; }
h2 { break-after: avoid; }
h3 { font-size: 1rem; margin: 1.1rem 0 .2rem; break-after: avoid; }
p { margin: .35rem 0; }
.advice { border-left: 5px solid #0072B2; background: #f0f6fb; padding: .6rem 1rem; }
.advice p:first-child { font-size: 1.35rem; font-weight: 650; line-height: 1.25; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(9.5rem, 1fr)); gap: .6rem; }
.figures { margin: .7rem 0; font-size: .85rem; color: #566573; }
.figures div { border: 1px solid #d5dde3; border-radius: 6px; padding: .4rem .7rem; }
.figures b { display: block; font-size: 1.25rem; color: #1c2833; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); gap: 0 2rem; }
section { break-inside: avoid; min-width: 0; }
img { width: 100%; max-width: 32rem; }
table { border-collapse: collapse; margin: .4rem 0; font-size: .92rem; font-variant-numeric: tabular-nums; }
th, td { padding: .18rem .45rem; border-bottom: 1px solid #e3e8ec; vertical-align: top; }
th:first-child, td:first-child { padding-left: 0; }
th, td[style*=left] { overflow-wrap: break-word; max-width: 45vw; }
pre { font-size: .8rem; white-space: pre-wrap; overflow-wrap: anywhere; columns: 18rem; }
@media (max-width: 30rem) {
  body { font-size: 15px; } .advice p:first-child { font-size: 1.15rem; } .figures b { font-size: 1.05rem; }
  table { font-size: .78rem; } th, td { padding: .15rem .25rem; }
  th:nth-last-child(n+5), th:nth-last-child(n+5) ~ th { overflow-wrap: anywhere; }
}
@media print { body { font-size: 10.5pt; } main { padding: 0; } @page { margin: 16mm; } }
"""


def _lines(lines: Iterable[str]) -> str:
    return as_html(map(text, lines))


def _section(title: str, *parts: Any) -> str:
    """Nothing, if there is nothing in it. A part is a table, a line, or HTML."""
    body = "".join(part if isinstance(part, str) else as_html([part]) for part in parts)
    return f"<section><h3>{escape(title)}</h3>{body}</section>" if body else ""


def _columns(sections_: Iterable[str]) -> str:
    return f'<div class="pair">{body}</div>' if (body := "".join(sections_)) else ""


def figure_html(figure: Figure, description: str) -> str:
    data = base64.b64encode(image(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def tornado_html(figure: Figure) -> str:
    return figure_html(figure, "How the cost moves with each input")


def frontier_html(figure: Figure, metric: str) -> str:
    return figure_html(figure, f"Least cost against {metric}")


def _figure(result: Findings, kind: str, title: str) -> str:
    return (
        _section(title, figure_html(plots.draw(result, kind), title))
        if kind in plots.available(result)
        else ""
    )


def _key_figures(result: Findings) -> str:
    numbers, cost, best = words.numbers_of(result), result.optimum.cost, result.best_threshold
    whose = "The rule" if result.optimum.approximate else "The best policy"
    found = [(f"{whose} costs", numbers.rate(cost), numbers.unit)]
    if best and not result.threshold_optimal and best.cost > cost:
        saving = best.cost - cost
        found.append(
            (
                f"{whose} saves",
                numbers.rate(saving, 4) + percent_of(saving, best.cost),
                "on the best threshold",
            )
        )
    if scenario := result.scenario:
        count = rounded(result.optimum.value.metrics["visits"] * numbers.factor, 2)
        s = "s" * (count != "1")
        visits = f"{f'round{s} of work' if scenario.treatments else f'visit{s}'} {numbers.period}"
        found += [("It takes", count, visits)] if numbers.yearly else []
        found.append(
            ("It keeps", percent(result.optimum.value.metrics["availability"]), "of the units working")
        )
    cells = (
        f"<div>{escape(above)}<b>{escape(figure)}</b>{escape(below)}</div>" for above, figure, below in found
    )
    return f'<div class="figures">{"".join(cells)}</div>'


def _manager(result: Findings) -> Iterator[str]:
    briefing = result.summary.get() or ManagementSummary(None, False)
    yield f'<h1>{escape(words.title(result))}</h1><div class="advice">{_lines(headline.verdict(result))}</div>'
    yield _key_figures(result)
    ahead = "Next year" if words.numbers_of(result).yearly else "The time ahead"
    changes = headline.what_would_change(result, briefing) if result.scenario else ()
    yield _columns(
        [
            _section(ahead, _lines(headline.next_year(result, briefing))),
            _section("What would change the advice", _lines(changes)),
            _section(
                "Limits", _lines(words.limit_sentence(result, limit) for limit in result.optimum.limits)
            ),
            _section("Take note", _lines(note_sentences(result.notes))),
        ]
    )


def _planner(result: Findings) -> Iterator[str]:
    if (scenario := result.scenario) is None:
        yield _section("What to do", *sections.table_policy(result, _MOST_ROWS))
    elif result.policy_map is None:
        rule = (
            result.policy_frame[result.policy_frame["action"] != "wait"]
            .sort_values("priority")
            .head(_MOST_ROWS)
        )
        columns = [
            c
            for c in ("priority", "group", "part", "condition", "action")
            if c in rule and (c != "part" or rule[c].max() > 1)
        ]
        yield _section(
            "What to do",
            table(columns, rule[columns].itertuples(index=False), len(columns)) if len(rule) else "",
        )
        yield _figure(result, "outlook", "The years ahead")
    else:
        yield _section(
            "What to do",
            *sections.card(result, _CARD_ROWS),
            text("For any one state, lpsmdp advise gives the exact action."),
        )
        yield _figure(result, "policy", "The policy, and where the fleet spends its time")
        if not is_plain(result):
            yield _section("The commonest work", *sections.commonest_work(result, _COMMONEST))
        if scenario.treatments:
            yield _section("At an inspection, on average", sections.treatments(result))
        if scenario.spares:
            yield _section("How many to order", *sections.orders(result))
    yield _section("Where the policy tosses a coin", _lines(words.coin_tosses(result)))


def _prices(result: Findings) -> Iterator[Any]:
    if prices := list(result.optimum.shadow_prices.items())[:_MOST_ROWS]:
        yield text("What one more in a bound adds to the objective, in the scenario's own units.")
        yield table(
            ["Limit or row", "Shadow price"], ((label(name), number(price)) for name, price in prices)
        )


def _analyst(result: Findings) -> Iterator[str]:
    unit = words.numbers_of(result).unit
    yield _figure(result, "thresholds", "Cost of each threshold")
    yield _figure(result, "costs", "What the cost is made of")
    yield "" if result.scenario else _figure(result, "time", "Where time is spent")
    for rule, losses, gap in words.losing_rules(result):
        yield _section(f"Where the best {rule} loses, {unit}", sections.losses(result, losses, gap, _LOSSES))
    yield _section("Simple rules", _lines([*headline.other_rules(result), *words.monotone_words(result)]))
    if result.scenario and result.scenario.spares:
        yield _section("Spares", _lines(supply_words.supply_sentences(result)))
    yield _section("In the long run", sections.metrics(result))
    yield _section("Prices", *_prices(result))
    proof = [("status", result.optimum.status.replace("_", " ")), ("route", result.optimum.method)]
    proof += [("cost", f"{result.optimum.cost:.12g}"), ("lower bound", f"{result.optimum.lower_bound:.12g}")]
    yield _section("Certificate", text(words.certificate_words(result)), table(["", "value"], proof))


def fragment(result: Findings) -> str:
    """The short form that a notebook shows."""
    first, *rest = headline.verdict(result)
    lines = [*rest, words.certificate_words(result), *note_sentences(result.notes)]
    lines += [words.limit_sentence(result, limit) for limit in result.optimum.limits]
    lines += [f"Randomizes in {toss}." for toss in words.coin_tosses(result)]
    if result.scenario:
        policy = figure_html(plots.draw(result, next(iter(plots.available(result)))), "The policy")
    else:
        policy = as_html(sections.table_policy(result, 25))
    head, metrics = as_html([text(first, "bold")]), as_html([sections.metrics(result)])
    return f"<div>{head}{_lines(lines)}{policy}{metrics}</div>"


def page(result: Findings) -> str:
    inputs = (
        result.model.inputs if isinstance(result.model.inputs, str) else tomlkit.dumps(result.model.inputs)
    )
    versions = [f"lpsmdp {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in ("pyomo", "highspy", "numpy", "scipy")]
    body = (
        f"<header>{''.join(_manager(result))}</header>"
        f"<h2>For the planner</h2>{_columns(_planner(result))}"
        f"<h2>For the analyst</h2>{_columns(_analyst(result))}"
        f"<details><summary>Inputs and "
        f"versions</summary><pre>{escape(inputs)}</pre>"
        f"{_lines([', '.join(versions)])}</details>"
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(words.title(result))}</title><style>{_CSS}</style></head>\n"
        f"<body><main>{body}</main></body></html>\n"
    )
