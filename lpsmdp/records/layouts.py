"""Finds the layout of a file of records by its headers, and reads it with that layout's reader."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.io.headers import Columns, Shape
from lpsmdp.io.sheet import Sheet, read_sheet
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.log import read_log
from lpsmdp.records.options import Options
from lpsmdp.records.pairs_and_lifetimes import read_lifetimes, read_pairs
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
    "count": ("count", "quantity", "frequency", "n"),
    "group": ("group", "make"),
}
#: The end of the message for a file whose headers fit no layout.
_HEADER_ADVICE = ", or name your header with --unit-column, --time-column, --condition-column and so on"


@dataclass(frozen=True)
class _Layout:
    """The columns that a layout needs, those that it can use, and its reader."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    read: Callable[[Sheet, Options], Inspections]


#: The layouts, in the order in which they are tried.
_LAYOUTS = {
    "inspections": _Layout(("unit", "time", "condition"), ("renewed",), read_log),
    "pairs": _Layout(("before", "after", "interval"), ("unit", "renewed", "count"), read_pairs),
    "lifetimes": _Layout(("time", "event"), ("unit", "entry", "count"), read_lifetimes),
    "wide": _Layout((), ("unit",), read_wide),
}


def _header_shape(layout_name: str, options: Options) -> Shape | None:
    """Return the layout's header with the user's own names in it, or None if it has no place for one."""
    layout = _LAYOUTS[layout_name]
    optional_names = layout.optional
    if options.grouped or "group" in options.columns:
        optional_names += ("group",)
    user_headers = {name: (header,) for name, header in options.columns.items()}
    if layout_name == "wide":
        user_headers.pop("condition", None)  # Here it picks a series, and is no column.
    if not set(user_headers) <= {*layout.required, *optional_names}:
        return None

    # A column that the user names must be there.
    required = {name: HEADERS[name] for name in layout.required} | user_headers
    optional = {name: HEADERS[name] for name in optional_names if name not in user_headers}
    columns = Columns(required, optional)
    if layout_name == "wide":
        return WideShape(columns)
    return columns


def _candidate_shapes(options: Options) -> dict[str, Shape]:
    """Return the header of each layout that the options allow. Raise if they allow none."""
    for name in options.columns:
        if name not in HEADERS:
            raise InputError(f"columns: '{name}' is not known; {suggest(name, HEADERS)}")
    shapes = {}
    for layout_name in _LAYOUTS:
        shape = _header_shape(layout_name, options)
        if shape is not None and options.layout in (None, layout_name):
            shapes[layout_name] = shape
    if shapes:
        return shapes

    named_columns = listing(options.columns, 10)
    if options.layout:
        raise InputError(
            f"columns: the layout '{options.layout}' does not have all of {named_columns}; drop one"
        )
    raise InputError(f"columns: no layout has all of {named_columns}; drop one")


def read_inspections(
    records: str | Path | pd.DataFrame, options: Options, encoding: str | None, sheet: str | None
) -> Inspections:
    """Read a file or DataFrame in the first layout that its headers fit. `sheet` picks a workbook's sheet."""
    shapes = _candidate_shapes(options)
    table = read_sheet(records, *shapes.values(), encoding=encoding, sheet=sheet, advice=_HEADER_ADVICE)
    layout_name = next(name for name, shape in shapes.items() if shape is table.shape)
    return _LAYOUTS[layout_name].read(table, options)
