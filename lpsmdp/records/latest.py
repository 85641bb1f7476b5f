"""Finds each unit's condition as a log last knows it."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.records.account import LAYOUTS
from lpsmdp.records.histories import marks_follow_renewals, rank_inspections, successive_inspections
from lpsmdp.records.inspections import Inspections, Records
from lpsmdp.records.options import Options


def _condition_history(log: Inspections, options: Options) -> pd.DataFrame:
    """Return a row per inspection or renewal, by history and time, with the condition that it leaves."""
    inspected, scale = rank_inspections(log, options)
    # A renewal makes the unit new, unless the marked record is already the first after it.
    makes_new = log.renewed
    if marks_follow_renewals(log, inspected, scale, successive_inspections(log, inspected, -scale.rank)):
        makes_new = log.renewed & ~inspected
    events = pd.DataFrame(
        {"history": log.history, "seen": log.times.values, "condition": np.where(makes_new, 0, scale.rank)}
    )
    if log.grouping is not None:
        events["group"] = np.array(log.grouping.names, dtype=object)[log.grouping.code]
    events = events[inspected | makes_new]
    # At one time, what was found comes before what the work left.
    return events.sort_values(["history", "seen", "condition"], ascending=[True, True, False])


def _unit_name(log: Inspections, history: int) -> str:
    """Return the unit's label, or its number if it has none."""
    description = log.describe_history(history)
    return description.removeprefix("unit ").replace("the unit", f"number {history + 1}")


def latest_conditions(log: Records, options: Options) -> pd.DataFrame:
    """Return a row per unit, as it was last seen.

    The columns are its name `unit`, its `group` if it has one, its `condition` as a rank, when it was last
    `seen`, and `since` when it has been found in that condition.
    """
    if log.layout == "survey":
        raise InputError(
            "no column is headed 'unit' or 'time'; name them with --unit-column and --time-column",
            log.sheet.source,
        )
    if not isinstance(log, Inspections) or log.layout == "pairs":
        raise InputError(
            f"the layout is {LAYOUTS[log.layout]}, which does not say how each unit is now; give a row per "
            "inspection or per unit",
            log.sheet.source,
        )
    events = _condition_history(log, options)
    # A spell is a run of one unit's events in one condition.
    starts_spell = events[["history", "condition"]].diff().ne(0).any(axis=1)
    events["since"] = events.groupby(starts_spell.cumsum())["seen"].transform("min")
    latest = events.drop_duplicates("history", keep="last")
    names = [_unit_name(log, history) for history in latest["history"]]
    return latest.assign(unit=names).drop(columns="history").reset_index(drop=True)
