"""The header of a sheet that has a row per unit and a column per year or date."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lpsmdp.io.cells import is_blank, label
from lpsmdp.io.dates import is_date
from lpsmdp.io.headers import Columns, Match, Rows
from lpsmdp.io.numbers import either_number
from lpsmdp.io.text import fold
from lpsmdp.io.units import time_unit_named
from lpsmdp.records.times import SERIALS, YEARS

_WITH_YEAR = re.compile(r"(\D*?)[\s_(\[-]*((?:19|20)\d\d)[\s_)\]-]*(\D*)")
_WITH_DATE = re.compile(r"(\D+?)[\s_(\[]+(\d.*?\d)[)\]]?")
_COUNTED = re.compile(r"([A-Za-z]+)[\s_]*(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Series:
    """Columns that hold the same measure at different times."""

    #: What their headers share: "deck" for "Deck 2019". It is empty for bare years or dates.
    name: str
    #: The header that a column of these times would have: "date", "year", or "time" for bare numbers.
    scale: str
    places: list[int]
    times: list[str]


def _period(title: str) -> tuple[str, str, str] | None:
    """The series, scale and time of a header."""
    number = either_number(title)
    if YEARS[0] <= number <= YEARS[1]:
        return "", "year", title
    if is_date(title) or SERIALS[0] <= number <= SERIALS[1]:
        return "", "date", title
    if math.isfinite(number):
        return "", "time", title
    if (found := _WITH_DATE.fullmatch(title)) and is_date(found[2]):
        return fold(found[1]), "date", found[2]
    if found := _WITH_YEAR.fullmatch(title):
        return fold(found[1] + found[3]), "year", found[2]
    if (found := _COUNTED.fullmatch(title)) and len(found[1]) > 2 and time_unit_named(found[1]):
        return fold(found[1]), found[1].casefold(), found[2]
    return None


def series_in(titles: Sequence[str], counted: bool) -> list[Series]:
    """Every series of two or more columns. Bare numbers that are no years or dates need `counted`."""
    groups = defaultdict(list)
    for j, title in enumerate(titles):
        if title and (period := _period(title)):
            groups[period[:2]].append((j, period[2]))
    if ("", "time") in groups:  # Beside 0 and 1000, the header 2000 is no year.
        for scale in ("year", "date"):
            numbers = [m for m in groups.get(("", scale), []) if math.isfinite(either_number(m[1]))]
            if len(groups["", "time"]) > 1 and numbers:
                groups["", "time"] = sorted(groups["", "time"] + groups.pop(("", scale)))
    return [
        Series(name, scale, [j for j, _ in members], [time for _, time in members])
        for (name, scale), members in groups.items()
        if len(members) > 1 and (counted or scale != "time")
    ]


def _is_calendar(cell: Any) -> bool:
    period = _period(label(cell))
    return period is not None and period[1] in ("year", "date")


@dataclass(frozen=True)
class Wide:
    """A row with a series of years or dates in it, under which there are no more of those."""

    unit: Columns

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        return self.unit.positions(titles)

    def match(self, head: Rows) -> Match:
        best = Match(0, ("a year or date",))
        for i, row in enumerate(head):
            titles = [label(cell) for cell in row]
            present = self.positions(titles)
            missing = [h[0] for name, h in self.unit.required.items() if name not in present]
            for series in series_in(titles, counted=bool(present)):
                below = [
                    r[j] for r in head[i + 1 :] for j in series.places if j < len(r) and not is_blank(r[j])
                ]
                ratings = 2 * sum(map(_is_calendar, below[:40])) < len(below[:40]) or len(head) == 1
                found = len(series.places) + (len(row) if present else 0)
                if ratings and (len(missing), -found) < (len(best.missing), -best.found):
                    best = Match(i, missing, found)
        return best
