"""The layout with a row per unit and a column per year or date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.cells import label
from lpsmdp.io.habits import without_totals
from lpsmdp.io.sheet import INDEX, Sheet
from lpsmdp.io.text import fold
from lpsmdp.records.grouping import read_grouping
from lpsmdp.records.inspections import Inspections, stacked, unused_columns
from lpsmdp.records.options import Options
from lpsmdp.records.periods import Series, series_in
from lpsmdp.records.times import read_times


def _chosen_series(data: Sheet, options: Options) -> Series:
    found = series_in(list(data.titles.values()), counted="unit" in data.columns)
    wanted = options.columns.get("condition")
    chosen = [s for s in found if s.name == fold(wanted)] if wanted else found
    if len(chosen) > 1 and len(bare := [s for s in chosen if not s.name]) == 1:
        return bare[0]
    if len(chosen) != 1:
        titles = list(data.titles.values())
        shown = listing(f"'{titles[s.places[0]]}' and on" for s in found)
        names = listing(s.name for s in found if s.name)
        remedy = f"choose one with --condition-column: {names}" if names else "head them all in one way"
        raise InputError(f"it is not clear which columns hold the conditions: {shown}; {remedy}", data.source)
    return chosen[0]


def read_wide(data: Sheet, options: Options) -> Inspections:
    series, names = _chosen_series(data, options), list(data.columns)
    columns = [names[j] for j in series.places]
    key = (
        "unit"
        if "unit" in names
        else next((name for name in names if name not in (*columns, *data.wanted)), None)
    )
    data = without_totals(data, [key]) if key is not None else data
    header = Sheet(
        {"header": pd.Series(series.times, dtype=object)},
        np.full(len(columns), data.header_row),
        data.source,
        titles={"header": series.scale},
    )
    times = read_times(header, "header", options)
    if (twice := pd.Series(times.values).duplicated().to_numpy()).any():
        raise header.error(twice, "header", "heads two columns; rename or delete one")
    labels = [""] * len(data) if key is None else [label(cell) for cell in data.columns[key]]
    remarks = []
    if key and data.titles[key] in labels:
        raise data.error(
            labels.index(data.titles[key]), key, "starts another table; keep one header per sheet"
        )
    if (
        key == "unit"
        and (twins := pd.Series(labels).replace("", None).dropna().loc[pd.Series.duplicated]).size
    ):
        remarks.append(f"A unit with several rows counts as several units: {listing(twins.unique(), 3)}.")
    if key == "unit" and (nameless := labels.count("")):
        remarks.append(
            f"Rows that name no unit count as units too: {nameless:,}, from row "
            f"{data.rows[labels.index('')]}."
        )
    count, width, grouping = len(data), len(columns), read_grouping(data)
    return Inspections(
        layout="wide",
        sheet=stacked(data, columns),
        history=np.repeat(np.arange(count), width),
        name=lambda i: f"unit {labels[i]}" if labels[i] else "the unit",
        times=replace(times, values=np.tile(times.values, count)),
        renewed=np.zeros(count * width, dtype=bool),
        record=np.arange(count * width),
        records=count * width,
        units=count,
        unused=unused_columns(data, [*columns, key or INDEX]),
        remarks=tuple(remarks),
        grouping=grouping and grouping.repeated(width),
    )
