"""Decides whether the rows of one unit are separate lives or running totals, and turns either into lives.

Running totals end with a row that closes the watch, and that row has the unit's greatest time. Among n
separate lives the unfinished one is the longest only once in n, which tells the two readings apart.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.lives import Lives
from lpsmdp.records.options import Options
from lpsmdp.records.rows import original_rows
from lpsmdp.records.spare_columns import CUMULATIVE, as_argument, header_says
from lpsmdp.records.units import check_shared_names, joint_code, possible_unit_columns
from lpsmdp.smdp.arrays import Floats, Ints, Mask

#: Rows in order of time are running totals if separate lives would end so less often than this.
SIGNIFICANCE = 0.05
#: The same for rows in any order, or for a column that was not known to name the units.
STRICT_SIGNIFICANCE = 1e-3
#: Rows count as in order of time if this share of the steps go one way, which allows for slips.
_LEAST_SHARE_IN_ORDER = 0.9
EITHER_READING = (
    "give --each-row life if each row is a life from new, or --each-row total if the unit is repaired and "
    "its time runs on"
)


@dataclass(frozen=True)
class Events:
    """A row per failure, or per unit that still worked. All times are on one scale."""

    sheet: Sheet
    unit: Ints
    #: When the unit was new, when its watch began, and the time in its row.
    origin: Floats
    start: Floats
    time: Floats
    #: When the watch ended, if that is given apart from the rows; else NaN.
    end: Floats
    working: Mask
    failed_before: Mask
    calendar: bool

    def take(self, rows: Ints) -> "Events":
        """Return the events in these rows."""
        return Events(
            sheet=self.sheet.take(rows),
            unit=self.unit[rows],
            origin=self.origin[rows],
            start=self.start[rows],
            time=self.time[rows],
            end=self.end[rows],
            working=self.working[rows],
            failed_before=self.failed_before[rows],
            calendar=self.calendar,
        )

    def history(self, unit: Ints | None = None) -> Ints:
        """Return a number for each row that those with the same unit and the same start share."""
        if unit is None:
            unit = self.unit
        if np.ptp(self.start) == 0:
            return unit
        return joint_code(unit, self.start)


@dataclass(frozen=True)
class Evidence:
    """What the histories with several rows show."""

    #: One of their rows, for a message.
    example: int
    #: A row that is the second of its history to say "still working", if there is one.
    second_closing: int | None
    #: For each history with a closing row: its number of rows, and whether that row has its greatest time.
    sizes: Ints
    closes_last: Mask
    in_order: bool

    @property
    def chance(self) -> float:
        """The chance that, among separate lives, every unfinished one is its unit's longest."""
        return float(np.exp(-np.log(self.sizes).sum()))

    @property
    def mostly_closes_last(self) -> bool:
        """Whether most closing rows are last, by two standard deviations more than chance would give."""
        chances = 1 / self.sizes
        excess = np.count_nonzero(self.closes_last) - chances.sum()
        return bool(self.closes_last.mean() > 0.5 and excess > 2 * np.sqrt(chances @ (1 - chances)))


def find_evidence(events: Events, history: Ints) -> Evidence | None:
    """Return what the rows show, or None if no history has two. Copies made by a count are one row."""
    is_original = original_rows(events.sheet)
    is_repeated = is_original & (np.bincount(history[is_original], minlength=len(history))[history] > 1)
    if not is_repeated.any():
        return None
    rows = pd.DataFrame({"history": history, "time": events.time, "working": events.working})[is_repeated]
    times = rows.groupby("history")["time"]
    steps = times.diff().dropna()
    closing = rows.assign(size=times.transform("size"), latest=times.transform("max"))[rows["working"]]
    is_second = closing["history"].duplicated()
    return Evidence(
        example=int(rows.index[0]),
        second_closing=int(is_second.idxmax()) if is_second.any() else None,
        sizes=closing["size"].to_numpy(),
        closes_last=(closing["time"] == closing["latest"]).to_numpy(),
        in_order=max((steps >= 0).mean(), (steps <= 0).mean()) >= _LEAST_SHARE_IN_ORDER,
    )


def _refuse_repeated_names(sheet: Sheet) -> None:
    """Ask whether a spare column with repeated labels names the units of a log of failures."""
    titles = [sheet.titles[column] for column in possible_unit_columns(sheet)]
    if not titles:
        return
    others = ""
    if len(titles) > 1:
        others = f" (labels also repeat under {listing(map(repr, titles[1:]), 4)})"
    raise InputError(
        f"no column is headed 'unit'. If '{titles[0]}' names units that fail several times, give "
        f"--unit-column {as_argument(titles[0])}{others}; if each row is a life from new, give --each-row "
        "life",
        sheet.source,
    )


def _totals_by_evidence(events: Events, evidence: Evidence, options: Options) -> bool:
    """Return whether the repeated rows are running totals. Raise if both readings fit."""
    sheet = events.sheet
    if evidence.second_closing is not None:
        if options.layout == "lifetimes":
            return False
        check_shared_names(sheet, events.unit, events.time)
        raise sheet.error(
            evidence.second_closing,
            "unit",
            "is still working in two rows, as in a log of inspections; if so, name its column of conditions "
            f"with --condition-column. Otherwise {EITHER_READING}",
        )
    if not len(evidence.sizes):
        may_be_totals = events.calendar or evidence.in_order
    elif evidence.closes_last.all():
        significance = SIGNIFICANCE if evidence.in_order else STRICT_SIGNIFICANCE
        if events.calendar or evidence.chance < significance:
            return True
        may_be_totals = True
    else:
        may_be_totals = events.calendar or evidence.mostly_closes_last
    if may_be_totals or header_says(sheet.titles["time"], CUMULATIVE):
        raise sheet.error(
            evidence.example, "unit", f"has several rows, which fit two readings; {EITHER_READING}"
        )
    return False


def are_running_totals(events: Events, options: Options) -> bool:
    """Return whether a unit's rows count on from one start, and not each from new. Raise if it is unclear."""
    if options.each_row:
        return options.each_row == "total"
    history = events.history()
    evidence = find_evidence(events, history)
    end_is_given = options.until is not None or "until" in events.sheet.wanted
    if evidence is not None:
        return end_is_given or _totals_by_evidence(events, evidence, options)
    units_start_again = events.unit.max() < history.max()
    if end_is_given and "unit" not in events.sheet.wanted:
        _refuse_repeated_names(events.sheet)
    if end_is_given and not units_start_again:
        raise InputError(
            f"no unit is named twice, so it is not clear whether a failure ends its watch; {EITHER_READING}",
            events.sheet.source,
        )
    return False


def separate_lives(events: Events) -> Lives:
    """Return a life for each row."""
    entry = events.start - events.origin
    age = events.time - events.origin
    lower = np.where(events.failed_before, entry, age)
    return Lives(entry, lower, np.where(events.working, np.inf, age), np.arange(len(age)))


def last_rows(events: Events) -> Ints:
    """Return the row with which each unit's records end."""
    order = np.lexsort((events.working, events.time, events.unit))
    return order[np.r_[np.diff(events.unit[order]) != 0, True]]


def lives_between_failures(events: Events) -> Lives:
    """Return the lives that running totals imply, if each failure leaves the unit as new.

    A unit whose last row is a failure has one more life, unfinished, if its watch has a later `end`.
    """
    last = last_rows(events)
    watched_on = last[~events.working[last] & (events.end[last] > events.time[last])]
    row = np.r_[np.arange(len(events.time)), watched_on]
    time = np.r_[events.time, events.end[watched_on]]
    working = np.r_[events.working, np.ones(len(watched_on), dtype=bool)]
    history = events.history()[row]

    order = np.lexsort((working, time, history))
    row = row[order]
    time = time[order]
    working = working[order]
    is_first = np.r_[True, np.diff(history[order]) != 0]
    start = np.where(is_first, events.start[row], np.roll(time, 1))
    begins_life = is_first | ~np.roll(working, 1)
    birth = np.where(is_first, events.origin[row], start)
    origin = birth[np.maximum.accumulate(np.where(begins_life, np.arange(len(row)), 0))]
    age = time - origin
    return Lives(start - origin, age, np.where(working, np.inf, age), row)
