"""All that there is to say of a solve in a terminal: the first screen in full, and then the details."""

from collections.abc import Iterable, Iterator
from typing import Any

from lpsmdp.analysis.findings import Findings
from lpsmdp.report import comparisons, first_screen, sections
from lpsmdp.report.constraints import constraint_rows, constraint_table
from lpsmdp.report.instructions.render import as_blocks
from lpsmdp.report.layout import Block, heading, screen_lines, side_by_side, text
from lpsmdp.report.verdict import cost_table, cost_words, name_of, parts_of, verdict
from lpsmdp.report.words import best_name, certificate_words, is_plain, numbers_of, title

_TABLE_ROWS = 200
_TOSSES = 20
_COMMONEST = 5
_INDENT = 2


def details(found: Findings) -> Iterator[Any]:
    """Yield the blocks of `solve --details`."""
    yield text(verdict(found), "bold")
    yield text("")
    yield from screen_lines([cost_table(found)], _INDENT)
    rows = constraint_rows(found)
    if rows:
        yield text("")
        yield from screen_lines([constraint_table(found, rows)], _INDENT)
    yield text("")
    yield from first_screen.recommendation(found, _TABLE_ROWS)
    yield from _section("Take note", map(text, first_screen.notes(found)))
    yield heading("Certificate")
    yield text(certificate_words(found))
    yield text(f"{title(found)}; route: {found.optimum.method}", "dim")
    yield from _section("For comparison", _other_policies(found))
    yield from _section("Spares", map(text, comparisons.spares_sentences(found)))
    yield from _best_policy(found)
    for name, losses, gap in comparisons.losing_rules(found):
        yield heading(f"Where the best {name} loses, {numbers_of(found).unit}")
        yield sections.losses(found, losses, gap)


def _section(name: str, blocks: Iterable[Block]) -> list[Block]:
    blocks = list(blocks)
    return [heading(name), *blocks] if blocks else []


def _other_policies(found: Findings) -> Iterator[Block]:
    for instruction in comparisons.not_in_cost_table(found):
        mark = "" if instruction.proved else " *"
        name = name_of(found, instruction)
        yield text(f"{name[0].upper()}{name[1:]}: {cost_words(found, instruction)}.{mark}")
        yield from screen_lines(as_blocks(parts_of(found, instruction)), _INDENT)
    yield from map(text, comparisons.remarks_on_rules(found))


def _best_policy(found: Findings) -> Iterator[Any]:
    """Yield what the solver's policy does and costs, beside the cost of each threshold."""
    value = found.optimum.value
    yield heading(f"Under the {best_name(found)}")
    yield from first_screen.randomization(found, _TOSSES)
    yield from map(text, comparisons.monotone_sentences(found))
    tables = [sections.metrics(found, value)]
    if value.cost_parts:
        tables.insert(0, sections.costs(found))
    yield from side_by_side(tables)
    if found.outlook is not None:
        yield heading("The years ahead, simulated")
        yield sections.outlook(found)
    if found.scenario and value.occupation and not is_plain(found):
        if found.scenario.treatments:
            yield from _section("At an inspection, on average", [sections.treatments(value.occupation)])
        yield from _section(
            "Its commonest work", sections.commonest_work(found, value.occupation, _COMMONEST)
        )
    if found.thresholds:
        yield heading(f"Thresholds, {numbers_of(found).unit}")
        yield from sections.thresholds(found, found.thresholds.table.known)
