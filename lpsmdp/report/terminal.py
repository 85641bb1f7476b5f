"""A result on about one screen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.text import Text

from lpsmdp.report import headline, overview, sections, supply_words, words
from lpsmdp.report.layout import heading, side_by_side, text
from lpsmdp.report.lookup import marks
from lpsmdp.report.records import View

_MOST_ROWS, _WIDEST_MAP, _COMMONEST, _TABLE_ROWS = 10, 16, 5, 25


def _indented(lines: Any) -> Iterator[Text]:
    return (text("  " + line) for line in lines)


def result_parts(result: View) -> Iterator[Any]:
    first, *rest = headline.verdict(result)
    unit = words.speech_of(result).unit
    yield text(first, "bold")
    yield from map(text, rest)
    yield text(f"Certificate: {words.certificate_words(result)}")
    yield text(f"{result.about.title}; route: {result.method}", "dim")
    yield from map(text, result.notes)
    if result.limits:
        yield heading("Limits")
        yield from _indented(words.limit_sentence(result, limit) for limit in result.limits)
    if tosses := words.coin_tosses(result):
        yield heading("The policy randomizes (--deterministic gives the best that does not)")
        yield from _indented(tosses[:_MOST_ROWS])
    yield from _policy(result)
    if result.scenario and result.scenario.spares:
        yield heading("Spares")
        yield from _indented(supply_words.supply_sentences(result))
        yield heading("How many to order")
        yield from sections.orders(result)
    yield text("")
    blocks, remarks = [*([sections.costs(result)] if result.cost_parts else []), sections.metrics(result)], []
    if result.known_thresholds is not None:
        levels, *remarks = sections.thresholds(result, result.known_thresholds)
        blocks.append(levels)
    yield from side_by_side(blocks)
    yield from remarks
    for rule, losses, gap in words.losing_rules(result):
        yield heading(f"Where the best {rule} loses, {unit}")
        yield sections.losses(result, losses, gap)
    if sentences := [*headline.other_rules(result), *words.monotone_words(result)]:
        yield heading("Rules to remember")
        yield from _indented(sentences)


def _policy(result: View) -> Iterator[Any]:
    if (scenario := result.scenario) is None:
        yield heading("Policy")
        yield from sections.table_policy(result, _TABLE_ROWS)
    elif result.status == "bounded":
        yield from (
            [heading("The years ahead, simulated"), *sections.outlook(result)]
            if result.outlook is not None
            else ()
        )
    elif overview.is_plain(scenario) and len(scenario.conditions) == 3 and scenario.units <= _WIDEST_MAP:
        yield from _map(overview.plane(result))
    else:
        yield heading("Policy") + text("  --out writes every state", "not bold")
        yield from sections.card(result, _MOST_ROWS)
        if scenario.treatments:
            yield from (heading("At an inspection, on average"), sections.treatments(result))
        if not overview.is_plain(scenario) and (work := list(sections.commonest_work(result, _COMMONEST))):
            yield from (heading("The commonest work"), *work)


def _map(plane: overview.Plane) -> Iterator[Text]:
    letters, kinds = [*marks(plane.kinds), "?"], [*plane.kinds, "randomizes"]
    codes = np.where(plane.mixed, len(plane.kinds), plane.code)
    legend = "  ".join(f"{letters[code]} {kinds[code]}" for code in np.unique(codes[codes >= 0]))
    yield heading("Policy") + text(f"  {legend}", "not bold")
    yield text(f"  {plane.across} \\ {plane.up}".replace("units ", ""))
    yield text("      " + "".join(f"{worn:>3}" for worn in range(codes.shape[1])))
    for count, row in enumerate(codes):
        yield text(f"  {count:>4}" + "".join(f"{letters[code]:>3}" for code in row[row >= 0]))
