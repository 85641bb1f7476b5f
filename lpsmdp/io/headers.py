"""Finds the header row of a spreadsheet, and which column each header stands for.

A `Shape` describes the header that one layout of data has. A file offers several candidate tables: one for
each possible separator of a text file, or one for each sheet of a workbook. `find_header` matches the shapes
against the `head`, that is the first rows, of each candidate.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from lpsmdp.errors import InputError, listing
from lpsmdp.io import size_limits
from lpsmdp.io.cells import RECALCULATE, Uncalculated, is_blank, label
from lpsmdp.io.labels import label_key
from lpsmdp.io.names import NameIndex
from lpsmdp.io.text import fold
from lpsmdp.io.units import is_money, time_unit_named

#: Rows of cells, which may differ in length.
Rows = Sequence[Sequence[Any]]
#: For each column's name, the headers that it may have, the best first.
AcceptedHeaders = Mapping[str, Sequence[str]]

#: A header that ends in brackets: "Cost (EUR)" or "Time [in days]".
_BRACKETED_UNIT = re.compile(r"(?P<stem>.+?)\s*[(\[]\s*(?:in\s+)?(?P<unit>[^()\[\]]+?)\s*[)\]]", re.DOTALL)
#: A header whose last word may be a unit: "cost_eur", "Time in days", "Time, days" or "Share%".
_TRAILING_UNIT = re.compile(
    r"(?P<stem>.+?)(?:\s*[,/]\s*|[\s_]+(?:in[\s_]+)?|(?=[%€£$]$))(?P<unit>[^\s_,/]+)", re.DOTALL
)
#: A cell that is a number or a date in figures, which few headers are.
_FIGURES = re.compile(r"[-+.]?\d[\d.,/:T +-]*")


class NoHeaderError(InputError):
    """The first row of a file holds data."""


def split_unit(header: str) -> tuple[str, str]:
    """Return ("Cost", "EUR") for "Cost (EUR)" or "Cost_EUR", and the header and "" if it has no unit.

    Without brackets, only a known unit is split off.
    """
    match = _BRACKETED_UNIT.fullmatch(label_key(header))
    if match:
        return match["stem"], match["unit"]
    match = _TRAILING_UNIT.fullmatch(header)
    if match:
        unit = match["unit"]
        if unit == "%" or is_money(unit) or time_unit_named(unit):
            return match["stem"], unit
    return header, ""


@dataclass(frozen=True)
class Match:
    """The row that is most like a shape's header, and the columns that it lacks."""

    #: The row's position, from 0.
    row: int
    #: The usual header of each required column that the row lacks.
    missing: Sequence[str] = ()
    #: How many of the shape's columns the row has. It ranks matches that lack equally many.
    found: int = 0


class Shape(Protocol):
    """One way to lay data out in a table, recognised by its header."""

    def match(self, head: Rows) -> Match:
        """Return the best header among the first rows of a table."""

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each wanted column that is present, the positions of the titles that name it."""


@dataclass(frozen=True)
class Columns:
    """The shape of a table with named columns.

    `required` and `optional` map each column's name to the headers that it may have, the best first.
    """

    required: AcceptedHeaders
    optional: AcceptedHeaders = field(default_factory=dict)
    #: For a column of quantities, a test of whether the unit in a header is one that it can be in.
    units: Mapping[str, Callable[[str], object]] = field(default_factory=dict)

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each wanted column that is present, the positions of the titles that name it.

        A title that matches whole is preferred to one that matches without its unit. No title is given to
        two columns.
        """
        whole_titles = {j: fold(title) for j, title in enumerate(titles)}
        split_titles = [split_unit(title) for title in titles]
        positions: dict[str, list[int]] = {}
        taken: set[int] = set()
        namesakes = self._namesakes(titles)
        for name, headers in {**self.required, **self.optional}.items():
            unavailable = taken | {j for j, namesake in namesakes.items() if namesake != name}
            matching = _matching_positions(whole_titles, headers, unavailable)
            if not matching:
                accepts_unit = self.units.get(name, bool)  # By default, any unit.
                stems = {
                    j: fold(stem)
                    for j, (stem, unit) in enumerate(split_titles)
                    if unit and accepts_unit(unit)
                }
                matching = _matching_positions(stems, headers, unavailable)
            if matching:
                positions[name] = matching
                taken.update(matching)
        return positions

    def _namesakes(self, titles: Sequence[str]) -> dict[int, str]:
        """Return the column of each title that spells one of two like headers, such as "B" and "B-"."""
        usual_headers = {name: headers[0] for name, headers in {**self.required, **self.optional}.items()}
        counts = Counter(map(fold, usual_headers.values()))
        alike = [name for name, header in usual_headers.items() if counts[fold(header)] > 1]
        if not alike:
            return {}
        index = NameIndex((usual_headers[name] for name in alike), ignore_punctuation=False)
        found = {j: index.find(title) for j, title in enumerate(titles)}
        return {j: alike[position] for j, position in found.items() if position is not None}

    def match(self, head: Rows) -> Match:
        """Return the first row that lacks the fewest required columns, and one with content if possible."""
        matches = []
        for i, row in enumerate(head):
            present = self.positions([label(cell) for cell in row if not is_blank(cell)])
            missing = [headers[0] for name, headers in self.required.items() if name not in present]
            matches.append(Match(i, missing, len(self.required) - len(missing)))
        return min(matches, key=lambda match: (len(match.missing), not any(head[match.row])))


@dataclass(frozen=True)
class Unheaded:
    """The shape of a table that has no header, and so many columns. It starts at its first row of data."""

    width: int

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        """Return no columns, since none has a name."""
        return {}

    def match(self, head: Rows) -> Match:
        """Return the first row with content. The nearer the rows are to the width, the better they match."""
        first_row = next((i for i, row in enumerate(head) if _filled_count(row)), None)
        if first_row is None:
            return Match(0, ("data",))
        width = max(j + 1 for row in head for j, cell in enumerate(row) if not is_blank(cell))
        if width == 1 and self.width > 1:  # This separator splits nothing.
            return Match(first_row, found=-size_limits.MOST_CELLS)
        return Match(first_row, found=-abs(width - self.width))


def _matching_positions(titles: Mapping[int, str], headers: Sequence[str], taken: set[int]) -> list[int]:
    """Return the free positions of the first of `headers` that has any. `titles` are already folded."""
    for header in headers:
        folded_header = fold(header)
        positions = [j for j, title in titles.items() if title == folded_header and j not in taken]
        if positions:
            return positions
    return []


@dataclass(frozen=True)
class HeaderLocation:
    """Where a file's header is, and which shape it has."""

    #: The index of the candidate table: a separator, or a sheet.
    candidate: int
    #: The row's position, from 0.
    row: int
    shape: Shape


def has_header(head: Rows, shape: Shape) -> bool:
    """Return whether one of the rows has all the columns that the shape requires."""
    return bool(head) and not shape.match(head).missing


def find_header(
    heads: Sequence[Rows], shapes: Sequence[Shape], source: str, advice: str = ""
) -> HeaderLocation:
    """Return the location of the first shape that some candidate table has in full.

    `heads` holds the first rows of each candidate. If none has any of the shapes, the error describes the
    nearest miss, and ends with `advice`.
    """
    filled_heads = {candidate: head for candidate, head in enumerate(heads) if any(map(_filled_count, head))}
    if not filled_heads:
        required_headers = ", ".join(shapes[0].match([[]]).missing)
        raise InputError(f"there is nothing in it; start with a header row: {required_headers}", source)

    misses = []
    for shape in shapes:
        match, candidate = _best_match(filled_heads, shape)
        if not match.missing:
            return HeaderLocation(candidate, match.row, shape)
        misses.append((match, candidate))

    match, candidate = max(misses, key=lambda miss: miss[0].found)
    row_index = match.row
    if not match.found:  # Show the headers as the likeliest separator splits them.
        candidate, row_index = _first_full_row(filled_heads)
    head = heads[candidate]
    # A word in the data, such as "failed", can pass for one header.
    may_be_data = not match.found or (match.found == 1 and _has_word_that_recurs(head, row_index))
    if may_be_data and _is_like_rows_below(head, row_index):
        _, row_index = _first_full_row({candidate: head})
        if _is_like_rows_below(head, row_index):
            raise NoHeaderError(
                f"row {row_index + 1} holds data, so there is no header; add one, with "
                f"{listing(map(repr, match.missing))}",
                source,
            )
        match = max((shape.match([head[row_index]]) for shape in shapes), key=lambda miss: miss.found)
    row = head[row_index]
    if any(isinstance(cell, Uncalculated) for cell in row):
        raise InputError(f"row {row_index + 1} has formulas with no saved value; {RECALCULATE}", source)
    for header in match.missing:
        if fold(header) in (fold(label(cell)) for cell in row):
            raise InputError(
                f"the column '{header}' is ignored or has another role, so another is needed; add it{advice}",
                source,
            )
    titles = [repr(str(cell)[:30]) for cell in row if not is_blank(cell)]
    raise InputError(
        f"no column is headed {listing(map(repr, match.missing))}; the headers found are "
        f"{listing(titles, 10)}. Rename or add it{advice}",
        source,
    )


def _best_match(heads: Mapping[int, Rows], shape: Shape) -> tuple[Match, int]:
    """Return the best match and its candidate: fewest columns missing, then most found, then highest up."""
    matches = {candidate: shape.match(head) for candidate, head in heads.items()}

    def rank(candidate: int) -> tuple[int, int, int]:
        match = matches[candidate]
        return len(match.missing), -match.found, match.row

    best_candidate = min(matches, key=rank)
    return matches[best_candidate], best_candidate


def _first_full_row(heads: Mapping[int, Rows]) -> tuple[int, int]:
    """Return the candidate with the fullest row, and the position of its first row that is about as full."""
    counts = {candidate: list(map(_filled_count, head)) for candidate, head in heads.items()}
    candidate = max(counts, key=lambda candidate: max(counts[candidate]))
    most = max(counts[candidate])
    # A column of row numbers often has no header, and a title fills one cell.
    least = min(most, max(2, most - 1))
    return candidate, next(i for i, count in enumerate(counts[candidate]) if count >= least)


def _has_word_that_recurs(head: Rows, row_index: int) -> bool:
    """Return whether a word of the row comes again further down its column."""
    cells = set(enumerate(map(label, head[row_index])))
    words = {(j, text) for j, text in cells if text.isalpha()}
    return any(not words.isdisjoint(enumerate(map(label, row))) for row in head[row_index + 1 :])


def _is_like_rows_below(head: Rows, row_index: int) -> bool:
    """Return whether a row has figures, and has them wherever the next row has."""

    def figures(row: Sequence[Any]) -> set[int]:
        return {j for j, cell in enumerate(row) if _FIGURES.fullmatch(label(cell))}

    row = head[row_index]
    next_row = next(filter(_filled_count, head[row_index + 1 :]), None)
    if next_row is None or not figures(row):
        return False
    words = {j for j, cell in enumerate(row) if not is_blank(cell)} - figures(row)
    return words.isdisjoint(figures(next_row))


def _filled_count(row: Sequence[Any]) -> int:
    return sum(not is_blank(cell) for cell in row)
