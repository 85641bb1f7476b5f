"""Puts each unit's inspections in order, ranks their conditions, and finds where renewals are marked."""

from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.errors import InputError
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.marks import uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.runs import combined_ranks, with_scores_combined
from lpsmdp.records.scale import Changes, Scale, read_scale
from lpsmdp.smdp.arrays import Ints, Mask


@dataclass(frozen=True)
class Steps:
    """Every two successive inspections of a history, as rows of the `Inspections`, by history and time."""

    earlier: Ints
    later: Ints
    #: Whether a renewal is marked between them, by a row that has no inspection.
    renewed_between: Mask


def _steps_with_renewal(key: Ints, tie_break: Ints, earlier: Ints, later: Ints, mark_rows: Ints) -> Mask:
    """Return a mask of the steps in which one of `mark_rows` falls. `key` sorts rows by history and time."""
    has_renewal = np.zeros(len(earlier), dtype=bool)
    if not len(mark_rows) or not len(earlier):
        return has_renewal
    last_step = len(later) - 1
    mark_key = key[mark_rows]
    step = np.minimum(np.searchsorted(key[later], mark_key), last_step)

    # A mark at the time of an inspection follows it, unless that inspection found the unit improved.
    at_end_of_step = key[later[step]] == mark_key
    not_improved = tie_break[later[step]] <= tie_break[earlier[step]]
    step[at_end_of_step & not_improved] += 1
    step = np.minimum(step, last_step)

    # A mark before a unit's first inspection or after its last is in no step.
    is_inside = (key[earlier[step]] <= mark_key) & (mark_key <= key[later[step]])
    has_renewal[step[is_inside]] = True
    return has_renewal


def successive_inspections(log: Inspections, inspected: Mask, tie_break: np.ndarray) -> Steps:
    """Pair each `inspected` row with the next of its history.

    A unit's inspections at one time go by increasing `tie_break`. A renewal that is marked at that time, by a
    row with no inspection, comes after the first of them.
    """
    key = log.sort_key
    tie_break = tie_break.astype(np.int64)
    rows = np.flatnonzero(inspected)
    tie_range = np.ptp(tie_break) + 1
    rows = rows[np.argsort((key * tie_range + tie_break)[rows], kind="stable")]
    same_history = np.diff(log.history[rows]) == 0
    earlier = rows[:-1][same_history]
    later = rows[1:][same_history]
    mark_rows = np.flatnonzero(log.renewed & ~inspected)
    return Steps(earlier, later, _steps_with_renewal(key, tie_break, earlier, later, mark_rows))


def _changes_without_renewal(log: Inspections, inspected: Mask, position: Ints) -> Changes:
    """Return the steps that show which way units wear. `position` numbers the rows among the inspected."""
    steps = successive_inspections(log, inspected, log.renewed)
    takes_time = log.times.values[steps.later] > log.times.values[steps.earlier]
    is_usable = takes_time & ~steps.renewed_between & ~log.renewed[steps.earlier]
    ends_unmarked = is_usable & ~log.renewed[steps.later]
    ends_marked = is_usable & log.renewed[steps.later]
    is_first = inspected.copy()
    is_first[steps.later] = False
    return Changes(
        earlier=position[steps.earlier[ends_unmarked]],
        later=position[steps.later[ends_unmarked]],
        before_mark=position[steps.earlier[ends_marked]],
        marked=position[steps.later[ends_marked]],
        first=position[is_first],
    )


def rank_inspections(log: Inspections, options: Options) -> tuple[Mask, Scale]:
    """Return a mask of the rows that are inspections, and the scale.

    The scale has a rank for every row of the log, which means nothing in a row that is no inspection.
    """
    inspected = ~uninspected(log.sheet, "condition", options)
    if not inspected.any():
        raise InputError(
            "every record says 'not inspected'; check --missing and the columns", log.sheet.source
        )
    position = np.cumsum(inspected) - 1
    if options.conditions is None or options.bands:
        changes = _changes_without_renewal(log, inspected, position)
    else:
        changes = Changes.empty()  # The list of conditions gives their order.
    sheet = log.sheet
    if not inspected.all():
        sheet = sheet.take(inspected)
    scale = read_scale(with_scores_combined(log, inspected, sheet, options), changes, options)
    rank = combined_ranks(log, inspected, scale.rank, options)
    return inspected, replace(scale, rank=rank[position])


def marks_follow_renewals(log: Inspections, inspected: Mask, scale: Scale, steps: Steps) -> bool:
    """Return whether a mark is on the first record after a renewal, and not on what was found before it.

    It is if a marked record is better than the unmarked one before it, or if all marked records are as-new.
    """
    if log.layout == "pairs":
        return True
    marked = log.renewed & inspected
    improves = scale.rank[steps.later] < scale.rank[steps.earlier]
    improves_at_mark = improves & marked[steps.later] & ~marked[steps.earlier]
    all_marked_are_new = not scale.rank[marked].any()
    return bool(improves_at_mark.any()) or all_marked_are_new
