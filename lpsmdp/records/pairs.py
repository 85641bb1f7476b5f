"""Reads the layout that has a row per pair of inspections. Each row becomes a history of two."""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import InputError
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.tidying import without_totals
from lpsmdp.records.counts import check_unnamed_counts
from lpsmdp.records.grouping import read_grouping, repeat_rows
from lpsmdp.records.inspections import Inspections, stack_conditions
from lpsmdp.records.marks import read_renewals, uninspected
from lpsmdp.records.options import MONTH_FORMS, Options
from lpsmdp.records.rows import expand_counts, rows_with_time
from lpsmdp.records.spare_columns import unused_columns
from lpsmdp.records.times import read_lengths

#: The columns of the conditions at the two ends.
_ENDS = ("before", "after")


def _interleave(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.column_stack([starts, ends]).ravel()


def read_pairs(sheet: Sheet, options: Options) -> Inspections:
    """Return two inspections for each row: "before" at time zero, and "after" when the interval is over."""
    if options.times in ("ages", *MONTH_FORMS):
        raise InputError(f"--times {options.times}: pairs hold only lengths of time; drop it", sheet.source)
    sheet, remarks = expand_counts(without_totals(sheet, _ENDS), options)
    lacks_condition = uninspected(sheet, "before", options) | uninspected(sheet, "after", options)
    is_kept = ~lacks_condition & rows_with_time(sheet, "interval")
    if not is_kept.any():
        raise InputError(
            "no row has all of before, after and interval; check --missing and the columns", sheet.source
        )
    pairs = sheet.take(is_kept)
    lengths = read_lengths(pairs, "interval", options)
    unit_count = len(sheet)
    if "unit" in sheet.wanted:
        unit_count = len(sheet.texts("unit")[1])
    rows = np.repeat(np.flatnonzero(is_kept), 2)
    titles = sheet.titles
    return Inspections(
        layout="pairs",
        sheet=stack_conditions(pairs, _ENDS),
        history=rows,
        describe_history=lambda _: "the unit",
        times=replace(lengths, values=_interleave(np.zeros(len(pairs)), lengths.values)),
        renewed=_interleave(np.zeros(len(pairs), dtype=bool), read_renewals(pairs)),
        record=rows,
        record_count=len(sheet),
        units=unit_count,
        unused_columns=unused_columns(sheet),
        meaning=(
            f"each row goes from the condition '{titles['before']}' to '{titles['after']}' in the time "
            f"'{titles['interval']}'"
        ),
        remarks=(*remarks, *check_unnamed_counts(pairs)),
        has_ages=False,
        grouping=repeat_rows(read_grouping(pairs), 2),
    )
