"""Finding the header row of a spreadsheet, and what each header stands for."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from lpsmdp.errors import InputError, listing
from lpsmdp.io.cells import RECALCULATE, Uncalculated, is_blank, label
from lpsmdp.io.text import fold
from lpsmdp.io.units import is_money, time_unit_named

Rows = Sequence[Sequence[Any]]
Wanted = Mapping[str, Sequence[str]]

_BRACKETED = re.compile(r"(.+?)\s*[(\[]\s*(?:in\s+)?([^()\[\]]+?)\s*[)\]]", re.DOTALL)
_TRAILING = re.compile(r"(.+?)(?:\s*[,/]\s*|[\s_]+(?:in[\s_]+)?|(?=[%€£$]$))([^\s_,/]+)", re.DOTALL)


def split_unit(header: str) -> tuple[str, str]:
    """("Cost", "EUR") from "Cost (EUR)" or "cost_eur". Without brackets, only a known unit is split off."""
    if found := _BRACKETED.fullmatch(header):
        return found[1], found[2]
    found = _TRAILING.fullmatch(header)
    if found and (found[2] == "%" or is_money(found[2]) or time_unit_named(found[2])):
        return found[1], found[2]
    return header, ""


@dataclass(frozen=True)
class Match:
    """The row that is most like a shape's header, and the columns that it lacks."""

    row: int
    missing: Sequence[str] = ()
    found: int = 0


class Shape(Protocol):
    """One way to lay data out."""

    def match(self, head: Rows) -> Match:
        """The best header among the first rows of a sheet."""

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        """For each wanted column that the header has, the places that claim to be it."""


@dataclass(frozen=True)
class Columns:
    """Named columns. `required` and `optional` map each to the headers it may have, the best first."""

    required: Wanted
    optional: Wanted = field(default_factory=dict)
    #: For a column of quantities, whether a unit in its header is one that it can be in.
    units: Mapping[str, Callable[[str], object]] = field(default_factory=dict)

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        whole, parts = [fold(title) for title in titles], [split_unit(title) for title in titles]
        found: dict[str, list[int]] = {}
        for name, headers in {**self.required, **self.optional}.items():
            suits = self.units.get(name, bool)
            stems = [fold(stem) if unit and suits(unit) else None for stem, unit in parts]
            taken = {j for places in found.values() for j in places}
            options = (
                [j for j, spelling in enumerate(spellings) if spelling == fold(header) and j not in taken]
                for spellings in (whole, stems)
                for header in headers
            )
            if places := next(filter(None, options), None):
                found[name] = places
        return found

    def match(self, head: Rows) -> Match:
        matches = []
        for i, row in enumerate(head):
            present = self.positions([label(cell) for cell in row if not is_blank(cell)])
            missing = [headers[0] for name, headers in self.required.items() if name not in present]
            matches.append(Match(i, missing, len(self.required) - len(missing)))
        return min(matches, key=lambda m: (len(m.missing), not any(head[m.row])))


@dataclass(frozen=True)
class Found:
    """Which reading of a file (a separator, or a sheet) has the header, in which row and of which shape."""

    reading: int
    row: int
    shape: Shape


def fits(head: Rows, shape: Shape) -> bool:
    return bool(head) and not shape.match(head).missing


def find_header(readings: Sequence[Rows], shapes: Sequence[Shape], source: str, advice: str = "") -> Found:
    """The first shape that some reading has whole. `advice` ends the message if there is none."""
    filled = [r for r, head in enumerate(readings) if any(not is_blank(c) for row in head for c in row)]
    if not filled:
        wanted = ", ".join(shapes[0].match([[]]).missing)
        raise InputError(f"there is nothing in it; start with a header row: {wanted}", source)
    near = []
    for shape in shapes:
        matches = [(shape.match(readings[r]), r) for r in filled]
        match, reading = min(matches, key=lambda m: (len(m[0].missing), -m[0].found, m[0].row))
        if not match.missing:
            return Found(reading, match.row, shape)
        near.append((match, reading))
    match, reading = max(near, key=lambda m: m[0].found)
    if not match.found:  # Show the headers as the likeliest separator splits them.
        places = [(r, i) for r in filled for i in range(len(readings[r]))]
        reading, top = max(places, key=lambda p: sum(not is_blank(c) for c in readings[p[0]][p[1]]))
        match = Match(top, match.missing)
    row = readings[reading][match.row]
    if any(isinstance(cell, Uncalculated) for cell in row):
        raise InputError(f"row {match.row + 1} has formulas with no saved value; {RECALCULATE}", source)
    shown = listing((repr(str(cell)[:30]) for cell in row if not is_blank(cell)), 10)
    raise InputError(
        f"no column is headed {listing(map(repr, match.missing))}; the headers found are {shown}. "
        f"Rename or add it{advice}",
        source,
    )
