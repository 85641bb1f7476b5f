"""Recognises the header of the wide layout, which has a row per unit and a column per year or date."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lpsmdp.io.cells import is_blank, label
from lpsmdp.io.dates import is_date
from lpsmdp.io.headers import Columns, Match, Rows
from lpsmdp.io.numbers import parse_number_any_mark
from lpsmdp.io.text import fold
from lpsmdp.io.units import time_unit_named
from lpsmdp.records.times import SERIAL_RANGE, YEAR_RANGE

#: A year with words around it, such as "Deck 2019" or "2019 rating".
_WORDS_AND_YEAR = re.compile(r"(?P<prefix>\D*?)[\s_(\[-]*(?P<year>(?:19|20)\d\d)[\s_)\]-]*(?P<suffix>\D*)")
#: Words and what may be a date, such as "Deck (2019-03-25)".
_WORDS_AND_DATE = re.compile(r"(?P<words>\D+?)[\s_(\[]+(?P<date>\d.*?\d)[)\]]?")
#: What may be a unit of time and a number, such as "Month 6".
_UNIT_AND_NUMBER = re.compile(r"(?P<unit>[A-Za-z]+)[\s_]*(?P<number>\d+(?:\.\d+)?)")
#: So many cells under a row are enough to tell whether it heads ratings or is itself a row of dates.
_CELLS_SAMPLED = 40


@dataclass(frozen=True)
class Series:
    """Columns that hold the same measure at different times."""

    #: What their headers share: "deck" for "Deck 2019". It is empty for bare years or dates.
    name: str
    #: The header that a column of these times would have: "date", "year", a unit, or "time" for bare numbers.
    time_title: str
    #: The position of each column in the sheet.
    positions: list[int]
    #: The time in each column's header, as it was written.
    times: list[str]


class _TimedHeader(NamedTuple):
    """One header with a time in it. `name` and `time_title` are those of its `Series`."""

    name: str
    time_title: str
    time: str


class _Column(NamedTuple):
    """One column of a `Series`."""

    position: int
    time: str


def _parse_header(title: str) -> _TimedHeader | None:
    """Return the parts of a header, or None if it has no time in it."""
    number = parse_number_any_mark(title)
    if YEAR_RANGE[0] <= number <= YEAR_RANGE[1]:
        return _TimedHeader("", "year", title)
    if is_date(title) or SERIAL_RANGE[0] <= number <= SERIAL_RANGE[1]:
        return _TimedHeader("", "date", title)
    if math.isfinite(number):
        return _TimedHeader("", "time", title)

    parts = _WORDS_AND_DATE.fullmatch(title)
    if parts and is_date(parts["date"]):
        return _TimedHeader(fold(parts["words"]), "date", parts["date"])
    parts = _WORDS_AND_YEAR.fullmatch(title)
    if parts:
        return _TimedHeader(fold(parts["prefix"] + parts["suffix"]), "year", parts["year"])
    parts = _UNIT_AND_NUMBER.fullmatch(title)
    if parts and len(parts["unit"]) > 2 and time_unit_named(parts["unit"]):
        return _TimedHeader(fold(parts["unit"]), parts["unit"].casefold(), parts["number"])
    return None


def _merge_bare_numbers(columns_by_series: dict[tuple[str, str], list[_Column]]) -> None:
    """Merge numbers that look like years or dates with plain ones: beside 0 and 1000, 2000 is no year."""
    plain_columns = columns_by_series.get(("", "time"), [])
    if len(plain_columns) < 2:
        return
    for series_key in (("", "year"), ("", "date")):
        columns = columns_by_series.get(series_key, [])
        if any(math.isfinite(parse_number_any_mark(column.time)) for column in columns):
            plain_columns.extend(columns_by_series.pop(series_key))
    plain_columns.sort()


def find_series(titles: Sequence[str], allow_plain_numbers: bool) -> list[Series]:
    """Return every series of two or more columns. Plain numbers are those that are no years or dates."""
    columns_by_series = defaultdict(list)
    for position, title in enumerate(titles):
        if not title:
            continue
        header = _parse_header(title)
        if header is not None:
            columns_by_series[header.name, header.time_title].append(_Column(position, header.time))
    _merge_bare_numbers(columns_by_series)

    all_series = []
    for (name, time_title), columns in columns_by_series.items():
        if len(columns) > 1 and (allow_plain_numbers or time_title != "time"):
            positions = [column.position for column in columns]
            times = [column.time for column in columns]
            all_series.append(Series(name, time_title, positions, times))
    return all_series


def _is_year_or_date(cell: Any) -> bool:
    header = _parse_header(label(cell))
    return header is not None and header.time_title in ("year", "date")


def _holds_ratings(series: Series, rows_below: Rows) -> bool:
    """Return whether most of the first cells under a series are something other than years and dates."""
    cells = [row[position] for row in rows_below for position in series.positions if position < len(row)]
    sample = [cell for cell in cells if not is_blank(cell)][:_CELLS_SAMPLED]
    return 2 * sum(map(_is_year_or_date, sample)) < len(sample)


@dataclass(frozen=True)
class WideShape:
    """The `Shape` of a header with a series of years or dates, under which there are no more of those."""

    #: The columns that may stand beside the series, such as that of units.
    named_columns: Columns

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        """Return, for each named column that the header has, the places that claim to be it."""
        return self.named_columns.positions(titles)

    def match(self, head: Rows) -> Match:
        """Return the best header among the first rows: the fewest columns missing, then the most found."""
        best = Match(0, ("a year or date",))
        header_only = len(head) == 1  # As for a DataFrame.
        for row_index, row in enumerate(head):
            titles = [label(cell) for cell in row]
            present = self.positions(titles)
            required = self.named_columns.required
            missing = [headers[0] for name, headers in required.items() if name not in present]
            for series in find_series(titles, allow_plain_numbers=bool(present)):
                if not header_only and not _holds_ratings(series, head[row_index + 1 :]):
                    continue
                score = len(series.positions)
                if present:
                    score += len(row)  # A named column outweighs a longer series.
                if (len(missing), -score) < (len(best.missing), -best.found):
                    best = Match(row_index, missing, score)
        return best
