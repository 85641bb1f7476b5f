"""Each unit's condition as a log last knows it."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.intervals import marks_follow, ranked, successive
from lpsmdp.records.options import Options


def latest_conditions(log: Inspections, options: Options) -> pd.DataFrame:
    """A row per unit: its `group` if it has one, its `condition` as a rank, when it was last `seen`, and
    `since` when it has been found so.
    """
    if log.layout not in ("inspections", "wide"):
        raise InputError(
            f"these are {log.layout}, which do not say how each unit is now; give a row per inspection or "
            f"per unit",
            log.sheet.source,
        )
    seen, scale = ranked(log, options)
    # A renewal makes the unit new, unless the marked record is already the first after it.
    renews = log.renewed & (~seen | (not marks_follow(log, seen, scale, successive(log, seen, -scale.rank))))
    table = pd.DataFrame(
        {"history": log.history, "seen": log.times.values, "condition": scale.rank * ~renews}
    )
    if log.grouping:
        table["group"] = np.array(log.grouping.names, dtype=object)[log.grouping.code]
    # At one time, what was found comes before what the work left.
    table = table[seen | renews].sort_values(["history", "seen", "condition"], ascending=[True, True, False])
    spell = table[["history", "condition"]].diff().ne(0).any(axis=1).cumsum()
    last = table.assign(since=table.groupby(spell)["seen"].transform("min")).drop_duplicates(
        "history", keep="last"
    )
    names = [
        log.name(i).removeprefix("unit ").replace("the unit", f"number {i + 1}") for i in last["history"]
    ]
    return last.assign(unit=names).drop(columns="history").reset_index(drop=True)
