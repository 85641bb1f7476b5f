"""Finds the layout of a file of records by its headers, and reads it with that layout's reader."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.io.dates import is_date
from lpsmdp.io.headers import Columns, NoHeaderError, Shape
from lpsmdp.io.numbers import is_number
from lpsmdp.io.sheet import Sheet, read_sheet
from lpsmdp.io.text import fold
from lpsmdp.records.account import LAYOUTS
from lpsmdp.records.bounds import read_bounds
from lpsmdp.records.inspections import Records
from lpsmdp.records.lifetimes import read_failure_log, read_lifetimes
from lpsmdp.records.log import read_log
from lpsmdp.records.options import Options, column_option
from lpsmdp.records.pairs import read_pairs
from lpsmdp.records.survey import read_survey
from lpsmdp.records.tallies import read_tallies
from lpsmdp.records.units import join_unit_columns
from lpsmdp.records.wide import read_wide
from lpsmdp.records.wide_header import WideShape

#: A column of times or of intervals may be headed by its unit alone.
_TIME_UNITS = ("years", "months", "weeks", "days", "hours")
#: The headers that each column may have, the best first.
HEADERS = {
    "unit": ("unit", "unit id", "id", "asset", "asset id", "structure", "structure id", "serial number"),
    "time": ("time", "date", "inspection date", "year", "inspection year", "age", "lifetime", *_TIME_UNITS),
    "condition": ("condition", "state", "condition state", "rating", "condition rating", "grade", "score"),
    "renewed": ("renewed", "renewal", "replaced"),
    "before": ("before", "from", "condition before", "state before", "from state", "from condition"),
    "after": ("after", "to", "condition after", "state after", "to state", "to condition"),
    "interval": ("interval", "duration", "elapsed", "time", *_TIME_UNITS),
    "event": ("event", "failed", "failure", "status", "censored"),
    "entry": ("entry", "entry age", "entry time", "start"),
    "lower": ("lower", "lower bound", "left", "l", "last seen working", "last working", "last ok"),
    "upper": ("upper", "upper bound", "right", "u", "r", "first seen failed", "found failed", "first failed"),
    "until": ("until", "observed until", "watched until", "end of observation"),
    "count": ("count", "quantity", "frequency", "n"),
    "found_failed": ("found failed",),
    "group": ("group", "make"),
}
#: Headers which say that the time is that of a failure.
_FAILURE_TIMES = (
    *("failure date", "date of failure", "date failed", "failed on", "failed at", "failure year"),
    *("failure time", "time of failure", "failure age", "age at failure", "time to failure", "ttf"),
    *("hours to failure", "cycles to failure", "time between failures", "tbf"),
)
#: The headers that are tried if the usual ones fit no layout.
_OTHER_HEADERS = {
    "time": (
        *HEADERS["time"],
        *("survey date", "date of inspection", "date inspected", "survey year", "year inspected"),
        *("age at inspection", "month"),
    ),
}
#: The same for lifetimes.
_OTHER_HEADERS_OF_LIVES = {
    "time": (
        *HEADERS["time"],
        *("life", "service life", "duration", "operating hours", "running hours", "run hours", "cycles"),
        *("month", "week", "day", "hour", "stop", "tstop", "end date", "event date", *_FAILURE_TIMES),
    ),
    "entry": (*HEADERS["entry"], "tstart", "start time", "start age", "enter", "age at entry"),
    "event": (
        *HEADERS["event"],
        *("still running", "still working", "still in service", "running", "working", "in service", "alive"),
        *("survived", "suspended", "cens", "censor", "censoring", "outcome"),
    ),
}
#: The headers of tallies, which are read only on request.
_HEADERS_OF_TALLIES = {
    "count": ("inspected", "number inspected", "tested", "number tested", *HEADERS["count"]),
    "found_failed": ("found failed", "failed", "number failed", "failures"),
}
#: The headers of a survey that does not say when it was made.
_HEADERS_OF_UNDATED_SURVEY = {
    "entry": (
        *("year built", "built", "installation year", "year installed", "installed", "installation date"),
        *("install year", "install date", "year laid", "construction year", "year of construction"),
    ),
}
_NO_HEADER_ADVICE = "name the columns in order, such as --header time,event or --header unit,time,condition"
#: The end of the message for a file whose headers fit no layout.
_HEADER_ADVICE = (
    ", or name the columns. Inspections need --unit-column, --time-column and --condition-column; lifetimes "
    "--time-column and --event-column; lives between bounds --lower-column and --upper-column; and a log of "
    "failures alone, or of times such as 739+, --time-column and --layout failures"
)
#: The options that only some layouts take, and those layouts.
_LAYOUTS_OF_OPTION = {
    "runs": ("inspections",),
    "failed": ("lifetimes", "bounds"),
    "failed_before": ("lifetimes",),
    "each_row": ("lifetimes", "failures"),
    "since": ("lifetimes", "failures", "bounds", "tallies"),
    "until": ("lifetimes", "failures", "survey"),
    "exact_failures": ("inspections", "pairs", "wide", "survey", "lifetimes", "failures"),
}


@dataclass(frozen=True)
class _Layout:
    """The columns that a layout needs, those that it can use, and its reader."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    #: The columns that it uses only if the user names them.
    on_request: tuple[str, ...]
    read: Callable[[Sheet, Options], Records]


_LAYOUTS = {
    "inspections": _Layout(("unit", "time", "condition"), ("renewed",), ("entry",), read_log),
    "pairs": _Layout(("before", "after", "interval"), ("unit", "renewed", "count"), (), read_pairs),
    "lifetimes": _Layout(("time", "event"), ("unit", "entry", "count"), ("until",), read_lifetimes),
    "wide": _Layout((), ("unit",), ("entry",), read_wide),
    "bounds": _Layout(("lower", "upper"), ("unit", "entry", "count", "event"), (), read_bounds),
    "tallies": _Layout(("time", "count", "found_failed"), ("entry",), (), read_tallies),
    "survey": _Layout(("time", "condition"), ("unit", "count"), ("entry",), read_survey),
    "undated survey": _Layout(("entry", "condition"), ("unit", "count"), (), read_survey),
    "failures": _Layout(("time",), ("unit", "entry", "until", "count"), (), read_failure_log),
}


@dataclass(frozen=True)
class _ColumnsIgnoring(Columns):
    """Named columns, none of which is one that the user ignores."""

    #: The folded headers of those.
    ignored: frozenset[str] = frozenset()

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        if self.ignored:
            titles = ["" if fold(title) in self.ignored else title for title in titles]
        return super().positions(titles)


def _ignored_headers(options: Options) -> frozenset[str]:
    """Return the folded headers that the user ignores. "A,B" stands for that header, and for A and B."""
    return frozenset(fold(part) for header in options.ignore for part in (header, *header.split(",")))


def _layouts_in_turn(options: Options) -> Iterator[tuple[str, Mapping[str, tuple[str, ...]]]]:
    """Yield each layout with the headers that replace the usual ones, in the order of trial."""
    if options.layout == "tallies" or "found_failed" in options.columns:
        yield "tallies", {**_OTHER_HEADERS_OF_LIVES, **_HEADERS_OF_TALLIES}
    for layout_name in ("inspections", "pairs", "lifetimes", "wide"):
        yield layout_name, {}
    yield "inspections", _OTHER_HEADERS
    yield "bounds", {}
    yield "lifetimes", _OTHER_HEADERS_OF_LIVES
    if "lower" in options.columns:
        yield (
            "bounds",
            {**_OTHER_HEADERS_OF_LIVES, "upper": (*HEADERS["upper"], *_OTHER_HEADERS_OF_LIVES["time"])},
        )
    yield "survey", _OTHER_HEADERS
    yield "undated survey", _HEADERS_OF_UNDATED_SURVEY
    # Nearly any file has a column of times, so something more must say that they are those of failures.
    names_watch = "until" in options.columns or {"time", "entry"} <= options.columns.keys()
    if options.layout or names_watch or any(map(options.is_given, ("each_row", "since", "until"))):
        yield "failures", {"time": (*_FAILURE_TIMES, *_OTHER_HEADERS_OF_LIVES["time"])}
    elif "time" not in options.columns or "fail" in fold(options.columns["time"]):
        yield "failures", {"time": _FAILURE_TIMES}


def _settled_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """Return the named columns, so that the options that a message adds fit those given before.

    Beside a lower bound, the time at which a life ends is its upper bound. A tally replaces the events.
    """
    named = dict(columns)
    if "found_failed" in named and fold(named.get("event", "")) == fold(named["found_failed"]):
        del named["event"]
    if {"lower", "time"} <= named.keys() and fold(named.get("upper", named["time"])) == fold(named["time"]):
        named["upper"] = named.pop("time")
    return named


def _user_headers(options: Options) -> Iterator[dict[str, str]]:
    """Yield the headers that the user names. "A,B" for the unit is tried as one header, and then as two."""
    columns = _settled_columns(options.columns)
    if "unit" not in columns:
        yield columns
        return
    given = [options.columns["unit"], *options.more_unit_columns]
    split = [part.strip() for header in given for part in header.split(",") if part.strip()]
    for parts in dict.fromkeys([tuple(given), tuple(split or given)]):
        # Units are told apart by their group in any case, and no column serves twice.
        group_header = fold(options.columns.get("group", ""))
        own_parts = [part for part in parts if fold(part) != group_header] or list(parts)
        unit_headers = {"unit" + "+" * position: part for position, part in enumerate(own_parts)}
        yield {**columns, **unit_headers}


def _header_shape(
    layout_name: str, other_headers: Mapping[str, tuple[str, ...]], named: Mapping[str, str], options: Options
) -> Shape | None:
    """Return the layout's header with the user's own names in it, or None if it has no place for one."""
    layout = _LAYOUTS[layout_name]
    headers = {**HEADERS, **other_headers}
    optional_names = layout.optional
    if options.grouped or "group" in named:
        optional_names += ("group",)
    user_headers = {name: (header,) for name, header in named.items()}
    if layout_name == "wide":
        user_headers.pop("condition", None)  # Here it picks a series, and is no column.
    if not {name.rstrip("+") for name in user_headers} <= {
        *layout.required,
        *optional_names,
        *layout.on_request,
    }:
        return None

    # A column that the user names must be there, and has the first claim to its header.
    required = user_headers | {name: headers[name] for name in layout.required if name not in user_headers}
    optional = {name: headers[name] for name in optional_names if name not in user_headers}
    columns = _ColumnsIgnoring(required, optional, ignored=_ignored_headers(options))
    if layout_name == "wide":
        return WideShape(columns)
    return columns


def _refuse_two_roles(named: Mapping[str, str], options: Options) -> None:
    """Raise if the user names one column for two roles, or names one and ignores it."""
    option_of_header = dict.fromkeys(_ignored_headers(options), "--ignore-column")
    for name, header in named.items():
        option = column_option(name.rstrip("+"))
        other_option = option_of_header.setdefault(fold(header), option)
        if other_option == option:
            continue
        remedy = "drop one"
        if {option, other_option} == {"--time-column", "--entry-column"}:
            remedy += ". If it says when each unit was new, drop --time-column"
        raise InputError(
            f"{other_option} and {option} both name '{header}', and a column has one role; {remedy}"
        )


def _candidate_shapes(options: Options) -> list[tuple[str, Shape]]:
    """Return each layout that the options allow, with its header. Raise if they allow none."""
    for name in options.columns:
        if name not in HEADERS:
            raise InputError(f"columns: '{name}' is not known; {suggest(name, HEADERS)}")
    shapes = []
    for named in _user_headers(options):
        _refuse_two_roles(named, options)
        for layout_name, other_headers in _layouts_in_turn(options):
            shape = _header_shape(layout_name, other_headers, named, options)
            public_name = layout_name.removeprefix("undated ")
            if shape is not None and options.layout in (None, public_name):
                shapes.append((public_name, shape))
    if shapes:
        return shapes

    named_columns = listing(options.columns, 10)
    if options.layout:
        raise InputError(
            f"columns: the layout '{options.layout}' does not have all of {named_columns}; drop one"
        )
    raise InputError(f"columns: no layout has all of {named_columns}; drop one")


def _refuse_options_of_other_layouts(layout_name: str, options: Options, source: str) -> None:
    for name, layout_names in _LAYOUTS_OF_OPTION.items():
        if options.is_given(name) and layout_name not in layout_names:
            raise InputError(
                f"--{name.replace('_', '-')} is for the layout {' or '.join(layout_names)}, and this file "
                f"has {LAYOUTS[layout_name]}; drop it, or give --layout",
                source,
            )


def _refuse_data_as_header(sheet: Sheet) -> None:
    """Raise if the user has named a cell of the first record as a header, which would lose that record."""
    titles = list(sheet.titles.values())
    numberings = ([str(first + i) for i in range(len(titles))] for first in (0, 1))
    if not sheet.header_row or titles in numberings or titles[1:] == list(map(str, range(len(titles) - 1))):
        return
    for column in ("time", "interval", "lower", "upper"):
        if column in sheet.wanted and (is_number(sheet.titles[column]) or is_date(sheet.titles[column])):
            raise InputError(
                f"row {sheet.header_row} holds data, so there is no header; {_NO_HEADER_ADVICE}", sheet.source
            )


def _without_ignored(sheet: Sheet, options: Options) -> tuple[Sheet, tuple[str, ...]]:
    """Return the sheet without the columns that the user ignores, and their headers."""
    folded_titles = {name: fold(title) for name, title in sheet.titles.items()}
    for header in options.ignore:
        absent = [part for part in header.split(",") if fold(part) not in folded_titles.values()]
        if absent and fold(header) not in folded_titles.values():
            remedy = suggest(absent[0], sheet.titles.values())
            raise InputError(f"--ignore-column: no column is headed '{absent[0]}'; {remedy}", sheet.source)
    ignored = _ignored_headers(options)
    kept = [name for name, title in folded_titles.items() if title not in ignored]
    ignored_titles = tuple(title for name, title in sheet.titles.items() if name not in kept)
    columns = {name: sheet.columns[name] for name in kept}
    titles = {name: sheet.titles[name] for name in kept}
    return replace(sheet, columns=columns, titles=titles), ignored_titles


def read_layout(
    records: str | Path | pd.DataFrame, options: Options, encoding: str | None, sheet: str | None
) -> Records:
    """Read a file or DataFrame in the first layout that its headers fit. `sheet` picks a workbook's sheet."""
    candidates = _candidate_shapes(options)
    shapes = [shape for _, shape in candidates]
    try:
        table = read_sheet(
            records, *shapes, encoding=encoding, sheet=sheet, advice=_HEADER_ADVICE, header=options.header
        )
    except NoHeaderError as error:
        finding, _, _ = error.problems[0].partition(";")
        raise InputError(f"{finding}; {_NO_HEADER_ADVICE}", error.source) from None
    layout_name = next(name for name, shape in candidates if shape is table.shape)
    _refuse_options_of_other_layouts(layout_name, options, table.source)
    if not options.header:
        _refuse_data_as_header(table)
    table, ignored_titles = _without_ignored(table, options)
    unit_parts = sorted(name for name in table.wanted if name.startswith("unit"))
    if len(unit_parts) > 1:
        table = join_unit_columns(table, unit_parts)
    read = _LAYOUTS[layout_name].read(table, options)
    return replace(read, unused_columns=(*read.unused_columns, *ignored_titles))
