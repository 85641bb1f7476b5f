"""The one form that every layout is turned into: a row per inspection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpsmdp.io.sheet import INDEX, Sheet
from lpsmdp.records.grouping import Grouping
from lpsmdp.records.times import Times
from lpsmdp.smdp.arrays import Ints, Mask


@dataclass(frozen=True)
class Inspections:
    """A row per inspection, whatever the layout was. A row may also say "not inspected"."""

    layout: str
    #: The cells, with the column "condition", and their places in the file.
    sheet: Sheet
    #: The history that each row belongs to. A history is a unit, or one row of pairs or of lifetimes; its
    #: inspections are paired in order of time.
    history: Ints
    #: Gives the words for a history in a message, such as "unit A7".
    describe_history: Callable[[int], str]
    times: Times
    #: Whether each row marks a renewal.
    renewed: Mask
    #: The record of the file that each row came from.
    record: Ints
    #: The number of records in the file.
    record_count: int
    #: The number of units in the file.
    units: int
    unused_columns: tuple[str, ...]
    #: Each decision that was taken for the user, as a sentence.
    remarks: tuple[str, ...] = ()
    #: Whether a history's times run from the start of the unit's life or observation.
    has_ages: bool = True
    grouping: Grouping | None = None

    @cached_property
    def sort_key(self) -> Ints:
        """Whole numbers that sort the rows by history and then by time."""
        distinct_times, time_index = np.unique(self.times.values, return_inverse=True)
        return self.history.astype(np.int64) * len(distinct_times) + time_index


def unused_columns(sheet: Sheet, also_used: Sequence[str] = ()) -> tuple[str, ...]:
    """Return the headers of the columns that the layout does not ask for, except those `also_used`."""
    used = (*sheet.wanted, *also_used, INDEX)
    return tuple(title for name, title in sheet.titles.items() if name not in used)


def stack_conditions(sheet: Sheet, columns: Sequence[str]) -> Sheet:
    """Return the cells of `columns`, row by row, as one column "condition" that remembers their places."""
    cells = np.column_stack([sheet.columns[name].to_numpy(dtype=object) for name in columns]).ravel()
    headers = np.array([sheet.titles.get(name, name) for name in columns], dtype=object)
    return Sheet(
        columns={"condition": pd.Series(cells, dtype=object)},
        rows=np.repeat(sheet.rows, len(columns)),
        source=sheet.source,
        delimiter=sheet.delimiter,
        origins={"condition": np.tile(headers, len(sheet))},
    )
