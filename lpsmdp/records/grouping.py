"""The column that says to which group of a fleet each record belongs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.habits import fill_blocks
from lpsmdp.io.sheet import Sheet
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True)
class Grouping:
    names: tuple[str, ...]
    #: Each row's position in `names`.
    code: Ints

    def repeated(self, times: int) -> "Grouping":
        return replace(self, code=np.repeat(self.code, times))


def read_grouping(data: Sheet, unit: Ints | None = None) -> Grouping | None:
    """None without such a column. A group may be written once per block, or once for each `unit`."""
    if "group" not in data.wanted:
        return None
    code, texts = fill_blocks(data, ["group"]).texts("group")
    merged, _ = pd.factorize(
        np.array([without_zero_decimals(t).casefold() or None for t in texts], dtype=object)
    )
    names = tuple(
        without_zero_decimals(texts[i]) for i in np.unique(merged, return_index=True)[1] if texts[i]
    )
    found = pd.Series(merged[code]).where(merged[code] >= 0)
    if unit is not None:
        known = found.groupby(unit)
        found = found.fillna(known.transform("min").where(known.transform("nunique") == 1))
    if found.isna().any():
        raise data.error(found.isna().to_numpy(), "group", "is empty; fill it in, or delete the row")
    return Grouping(names, found.to_numpy(dtype=np.intp))
