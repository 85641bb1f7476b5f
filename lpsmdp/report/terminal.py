"""A result on about one screen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.text import Text

from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.lookup_card import PolicyMap
from lpsmdp.report import headline, sections, supply_words, words
from lpsmdp.report.layout import heading, side_by_side, text
from lpsmdp.report.lookup import axis_words, kind_names, map_of, marks
from lpsmdp.report.notes import note_sentences
from lpsmdp.report.words import is_plain, title

_MOST_ROWS, _WIDEST_MAP, _COMMONEST, _TABLE_ROWS = 10, 16, 5, 25


def _indented(lines: Any) -> Iterator[Text]:
    return (text("  " + line) for line in lines)


def result_parts(result: Findings) -> Iterator[Any]:
    first, *rest = headline.verdict(result)
    unit = words.numbers_of(result).unit
    yield text(first, "bold")
    yield from map(text, rest)
    yield text(f"Certificate: {words.certificate_words(result)}")
    yield text(f"{title(result)}; route: {result.optimum.method}", "dim")
    yield from map(text, note_sentences(result.notes))
    if result.optimum.limits:
        yield heading("Limits")
        yield from _indented(words.limit_sentence(result, limit) for limit in result.optimum.limits)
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
    blocks, remarks = (
        [*([sections.costs(result)] if result.optimum.value.cost_parts else []), sections.metrics(result)],
        [],
    )
    if result.thresholds:
        levels, *remarks = sections.thresholds(result, result.thresholds.table.known)
        blocks.append(levels)
    yield from side_by_side(blocks)
    yield from remarks
    for rule, losses, gap in words.losing_rules(result):
        yield heading(f"Where the best {rule} loses, {unit}")
        yield sections.losses(result, losses, gap)
    if sentences := [*headline.other_rules(result), *words.monotone_words(result)]:
        yield heading("Rules to remember")
        yield from _indented(sentences)


def _policy(result: Findings) -> Iterator[Any]:
    if (scenario := result.scenario) is None:
        yield heading("Policy")
        yield from sections.table_policy(result, _TABLE_ROWS)
    elif result.policy_map is None:
        yield from (
            [heading("The years ahead, simulated"), *sections.outlook(result)]
            if result.outlook is not None
            else ()
        )
    elif is_plain(result) and len(scenario.conditions) == 3 and scenario.units <= _WIDEST_MAP:
        yield from _map(map_of(result))
    else:
        yield heading("Policy") + text("  --out writes every state", "not bold")
        yield from sections.card(result, _MOST_ROWS)
        if scenario.treatments:
            yield from (heading("At an inspection, on average"), sections.treatments(result))
        if not is_plain(result) and (work := list(sections.commonest_work(result, _COMMONEST))):
            yield from (heading("The commonest work"), *work)


def _map(plane: PolicyMap) -> Iterator[Text]:
    letters, kinds = [*marks(kind_names(plane)), "?"], [*kind_names(plane), "randomizes"]
    codes = np.where(plane.mixed, len(kind_names(plane)), plane.card.cells)
    legend = "  ".join(f"{letters[code]} {kinds[code]}" for code in np.unique(codes[codes >= 0]))
    yield heading("Policy") + text(f"  {legend}", "not bold")
    yield text(f"  {axis_words(plane)[0]} \\ {axis_words(plane)[1]}".replace("units ", ""))
    yield text("      " + "".join(f"{worn:>3}" for worn in range(codes.shape[1])))
    for count, row in enumerate(codes):
        yield text(f"  {count:>4}" + "".join(f"{letters[code]:>3}" for code in row[row >= 0]))
