"""The one form that every layout is turned into."""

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
    """A row per inspection, whatever the layout was. `sheet` has the column "condition"."""

    layout: str
    sheet: Sheet
    #: Inspections of one history follow each other. It is a unit, or a row of pairs or of lifetimes.
    history: Ints
    name: Callable[[int], str]
    times: Times
    renewed: Mask
    #: The record of the file that each inspection came from, and how many the file has.
    record: Ints
    records: int
    units: int
    unused: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    #: Whether a history's times run from the start of the unit's life or observation.
    aged: bool = True
    grouping: Grouping | None = None

    @cached_property
    def sequence(self) -> Ints:
        """Whole numbers that sort the inspections by history and then by time."""
        moments, moment = np.unique(self.times.values, return_inverse=True)
        return self.history.astype(np.int64) * len(moments) + moment


def unused_columns(data: Sheet, used: Sequence[str] = ()) -> tuple[str, ...]:
    """The headers of the columns that the layout has no use for, unless they are `used` anyway."""
    return tuple(title for name, title in data.titles.items() if name not in (*data.wanted, *used, INDEX))


def stacked(data: Sheet, columns: Sequence[str]) -> Sheet:
    """The cells of `columns`, row by row, as one column "condition"."""
    cells = np.column_stack([data.columns[name].to_numpy(dtype=object) for name in columns]).ravel()
    headers = np.tile(np.array([data.titles.get(name, name) for name in columns], dtype=object), len(data))
    rows = np.repeat(data.rows, len(columns))
    return Sheet(
        {"condition": pd.Series(cells, dtype=object)},
        rows,
        data.source,
        data.delimiter,
        {},
        {"condition": headers},
    )
