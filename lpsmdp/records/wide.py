"""Reads the wide layout, which has a row per unit and a column per year or date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.cells import label
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.io.tidying import without_totals
from lpsmdp.records.grouping import read_grouping, repeat_rows
from lpsmdp.records.inspections import Inspections, stack_conditions
from lpsmdp.records.options import Options
from lpsmdp.records.spare_columns import unused_columns
from lpsmdp.records.times import Times, read_times
from lpsmdp.records.wide_header import Series, find_series


def _choose_series(sheet: Sheet, options: Options) -> Series:
    """Return the series with the conditions: the one named, the only one, or the only one of bare times."""
    titles = list(sheet.titles.values())
    all_series = find_series(titles, allow_plain_numbers="unit" in sheet.columns)
    candidates = all_series
    wanted_name = options.columns.get("condition")
    if wanted_name:
        candidates = [series for series in all_series if series.name == fold(wanted_name)]
    if len(candidates) == 1:
        return candidates[0]
    nameless = [series for series in candidates if not series.name]
    if len(nameless) == 1:
        return nameless[0]

    first_headers = listing(f"'{titles[series.positions[0]]}' and on" for series in all_series)
    names = listing(series.name for series in all_series if series.name)
    remedy = "head them all in one way"
    if names:
        remedy = f"choose one with --condition-column: {names}"
    raise InputError(
        f"it is not clear which columns hold the conditions: {first_headers}; {remedy}", sheet.source
    )


def _find_label_column(sheet: Sheet, condition_columns: list[str]) -> str | None:
    """Return the column that names the units: "unit", or else the first that has no other use."""
    if "unit" in sheet.columns:
        return "unit"
    for name in sheet.columns:
        if name not in condition_columns and name not in sheet.wanted:
            return name
    return None


def _read_header_times(sheet: Sheet, series: Series, options: Options) -> Times:
    """Return the time of each column of the series. The headers are read as a column of times would be."""
    header = Sheet(
        columns={"header": pd.Series(series.times, dtype=object)},
        rows=np.full(len(series.times), sheet.header_row),
        source=sheet.source,
        titles={"header": series.time_title},
    )
    times = read_times(header, "header", options)
    is_repeat = pd.Series(times.values).duplicated().to_numpy()
    if is_repeat.any():
        raise header.error(is_repeat, "header", "heads two columns; rename or delete one")
    return times


def _read_labels(sheet: Sheet, label_column: str | None) -> list[str]:
    """Return each row's label, which may be empty. Raise if the header comes again among them."""
    if label_column is None:
        return [""] * len(sheet)
    labels = [label(cell) for cell in sheet.columns[label_column]]
    # An index column has the empty name, and no header to repeat.
    if label_column and sheet.titles[label_column] in labels:
        row = labels.index(sheet.titles[label_column])
        raise sheet.error(row, label_column, "starts another table; keep one header per sheet")
    return labels


def _label_remarks(sheet: Sheet, labels: list[str]) -> tuple[str, ...]:
    """Return remarks on rows whose unit is repeated or not named, for each row counts as a unit."""
    remarks = []
    names = pd.Series(labels).replace("", None).dropna()
    repeated_names = names[names.duplicated()].unique()
    if len(repeated_names):
        remarks.append(f"A unit with several rows counts as several units: {listing(repeated_names, 3)}.")
    nameless_count = labels.count("")
    if nameless_count:
        first_row = sheet.rows[labels.index("")]
        remarks.append(
            f"Rows that name no unit count as units too: {nameless_count:,}, from row {first_row}."
        )
    return tuple(remarks)


def read_wide(sheet: Sheet, options: Options) -> Inspections:
    """Return an inspection for each cell of the series. Each row is a history, and each cell a record."""
    series = _choose_series(sheet, options)
    column_names = list(sheet.columns)
    condition_columns = [column_names[position] for position in series.positions]
    used_columns = list(condition_columns)
    label_column = _find_label_column(sheet, condition_columns)
    if label_column is not None:
        sheet = without_totals(sheet, [label_column])
        used_columns.append(label_column)

    times = _read_header_times(sheet, series, options)
    labels = _read_labels(sheet, label_column)
    remarks: tuple[str, ...] = ()
    if label_column == "unit":
        remarks = _label_remarks(sheet, labels)
    grouping = read_grouping(sheet)

    def describe_history(row: int) -> str:
        if labels[row]:
            return f"unit {labels[row]}"
        return "the unit"

    unit_count = len(sheet)
    cells_per_unit = len(condition_columns)
    cell_count = unit_count * cells_per_unit
    cells = stack_conditions(sheet, condition_columns)
    if "entry" in sheet.wanted:
        cells = cells.with_column("entry", np.repeat(sheet.columns["entry"].to_numpy(), cells_per_unit))
        cells = replace(cells, titles={"entry": sheet.titles["entry"]}, wanted=("entry",))
    first_title = sheet.titles[condition_columns[0]]
    last_title = sheet.titles[condition_columns[-1]]
    return Inspections(
        layout="wide",
        sheet=cells,
        history=np.repeat(np.arange(unit_count), cells_per_unit),
        describe_history=describe_history,
        times=replace(times, values=np.tile(times.values, unit_count)),
        renewed=np.zeros(cell_count, dtype=bool),
        record=np.arange(cell_count),
        record_count=cell_count,
        units=unit_count,
        unused_columns=unused_columns(sheet, used_columns),
        meaning=f"each row is a unit, with its conditions under '{first_title}' to '{last_title}'",
        remarks=remarks,
        grouping=repeat_rows(grouping, cells_per_unit),
    )
