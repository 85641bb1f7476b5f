"""Finds which layout a file of records has, by its headers."""

from pathlib import Path

import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.io.headers import Columns, Shape
from lpsmdp.io.sheet import read_sheet
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.log import read_log
from lpsmdp.records.options import Options
from lpsmdp.records.periods import Wide
from lpsmdp.records.spans import read_lifetimes, read_pairs
from lpsmdp.records.wide import read_wide

_UNIT_TIMES = ("years", "months", "weeks", "days", "hours")
#: The headers that each column may have, the best first.
HEADERS = {
    "unit": ("unit", "unit id", "id", "asset", "asset id", "structure", "structure id", "serial number"),
    "time": ("time", "date", "inspection date", "year", "inspection year", "age", "lifetime", *_UNIT_TIMES),
    "condition": ("condition", "state", "condition state", "rating", "condition rating", "grade", "score"),
    "renewed": ("renewed", "renewal", "replaced"),
    "before": ("before", "from", "condition before", "state before", "from state", "from condition"),
    "after": ("after", "to", "condition after", "state after", "to state", "to condition"),
    "interval": ("interval", "duration", "elapsed", "time", *_UNIT_TIMES),
    "event": ("event", "failed", "failure", "status", "censored"),
    "entry": ("entry", "entry age", "entry time", "start"),
    "count": ("count", "quantity", "frequency", "n"),
    "group": ("group", "make"),
}
#: For each layout, the columns that it needs and those that it can use.
_COLUMNS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "inspections": (("unit", "time", "condition"), ("renewed",)),
    "pairs": (("before", "after", "interval"), ("unit", "renewed", "count")),
    "lifetimes": (("time", "event"), ("unit", "entry", "count")),
    "wide": ((), ("unit",)),
}
_ADVICE = ", or name your header with --unit-column, --time-column, --condition-column and so on"


def _shape(layout: str, options: Options) -> Shape | None:
    """The layout's header with the user's own names in it, or None if it has no place for one of them."""
    needed, optional = _COLUMNS[layout]
    optional += ("group",) if options.grouped or "group" in options.columns else ()
    given = {name: (header,) for name, header in options.columns.items()}
    if layout == "wide":
        given.pop("condition", None)  # It picks a series.
    if not set(given) <= {*needed, *optional}:
        return None
    required = {name: HEADERS[name] for name in needed} | given
    columns = Columns(required, {name: HEADERS[name] for name in optional if name not in given})
    return Wide(columns) if layout == "wide" else columns


def read_inspections(
    records: str | Path | pd.DataFrame, options: Options, encoding: str | None, sheet: str | None
) -> Inspections:
    if unknown := [name for name in options.columns if name not in HEADERS]:
        raise InputError(f"columns: '{unknown[0]}' is not known; {suggest(unknown[0], HEADERS)}")
    layouts = [options.layout] if options.layout else list(_COLUMNS)
    shapes = {layout: shape for layout in layouts if (shape := _shape(layout, options))}
    if not shapes:
        among = f"the layout '{options.layout}' does not have" if options.layout else "no layout has"
        raise InputError(f"columns: {among} all of {listing(options.columns, 10)}; drop one")
    data = read_sheet(records, *shapes.values(), encoding=encoding, sheet=sheet, advice=_ADVICE)
    layout = next(name for name, shape in shapes.items() if shape is data.shape)
    return {"inspections": read_log, "wide": read_wide, "pairs": read_pairs, "lifetimes": read_lifetimes}[
        layout
    ](data, options)
