"""What the reader of every layout returns, and the form that records of conditions take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lpsmdp.io.sheet import Sheet
from lpsmdp.records.grouping import Grouping
from lpsmdp.records.times import Times
from lpsmdp.smdp.arrays import Ints, Mask


@dataclass(frozen=True, kw_only=True)
class Records:
    """A file as it was read: either `Inspections` or `Lifetimes`."""

    layout: str
    #: The cells, and their places in the file.
    sheet: Sheet
    #: The history that each row belongs to: a unit, or one row of a file that names no units.
    history: Ints
    times: Times
    #: The number of records in the file.
    record_count: int
    #: The number of units in the file.
    units: int
    unused_columns: tuple[str, ...]
    #: What a row of the file was taken to say, as a clause of the sentence on how it was read.
    meaning: str
    #: Each decision that was taken for the user, as a sentence.
    remarks: tuple[str, ...] = ()
    #: Whether a history's times run from the start of the unit's life or observation.
    has_ages: bool = True
    grouping: Grouping | None = None


@dataclass(frozen=True, kw_only=True)
class Inspections(Records):
    """A row per inspection, with a column "condition". A row may also say "not inspected"."""

    #: Gives the words for a history in a message, such as "unit A7".
    describe_history: Callable[[int], str]
    #: Whether each row marks a renewal.
    renewed: Mask
    #: The record of the file that each row came from.
    record: Ints

    @cached_property
    def sort_key(self) -> Ints:
        """Whole numbers that sort the rows by history and then by time. The rows of one visit share one."""
        distinct_times, time_index = np.unique(self.times.values, return_inverse=True)
        return self.history.astype(np.int64) * len(distinct_times) + time_index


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
