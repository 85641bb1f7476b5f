"""From inspections to the intervals in which a unit did nothing but wear."""

from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.account import REASONS, Reading
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.marks import uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.scale import Changes, Scale, lopsided, read_scale
from lpsmdp.records.spans import LIFETIME_CONDITIONS
from lpsmdp.smdp.arrays import Floats, Ints, Mask

#: Improvements are called many above this share of the intervals.
_MANY = 0.05
#: An order of conditions is refused as reversed if it has this many improvements for each worsening.
_REVERSED = 4


@dataclass(frozen=True)
class Intervals:
    """Stretches between two inspections of a working unit, with no renewal inside."""

    conditions: tuple[str, ...]
    before: Ints
    after: Ints
    length: Floats
    #: Whether an interval that ends in the last condition ends at the moment of the failure.
    exact: bool
    #: The time at its start since the unit was new, or since its first record; None if that is unknown.
    age: Floats | None
    #: The inspections, and the position there of the one that ends each interval.
    sheet: Sheet
    end: Ints

    def only(self, kept: Mask) -> "Intervals":
        parts = {name: getattr(self, name)[kept] for name in ("before", "after", "length", "end")}
        return replace(self, **parts, age=None if self.age is None else self.age[kept])


@dataclass(frozen=True)
class _Steps:
    """Every two successive inspections of a history, as positions in the list of inspections."""

    earlier: Ints
    later: Ints
    #: Whether a renewal is marked between them, by a row that has no inspection.
    broken: Mask


def successive(log: Inspections, seen: Mask, ties: np.ndarray) -> _Steps:
    """`ties` orders a unit's inspections at one time. A bare mark at that time comes after the first."""
    key, order, ties = log.sequence, np.flatnonzero(seen), ties.astype(np.int64)
    order = order[np.argsort((key * (np.ptp(ties) + 1) + ties)[order], kind="stable")]
    same = np.diff(log.history[order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    broken = np.zeros(len(earlier), dtype=bool)
    if len(marks := np.flatnonzero(log.renewed & ~seen)) and len(earlier):
        step = np.minimum(np.searchsorted(key[later], key[marks]), len(later) - 1)
        # A mark at the time of an inspection follows it, unless that inspection found the unit improved.
        follows = (key[later[step]] == key[marks]) & (ties[later[step]] <= ties[earlier[step]])
        step = np.minimum(step + follows, len(later) - 1)
        broken[step[(key[earlier[step]] <= key[marks]) & (key[marks] <= key[later[step]])]] = True
    return _Steps(earlier, later, broken)


def _scale(log: Inspections, seen: Mask, options: Options) -> Scale:
    """The scale, with a rank for every row of the log."""
    if log.layout == "lifetimes":
        options = replace(options, conditions=options.conditions or LIFETIME_CONDITIONS)
    position, changes = np.cumsum(seen) - 1, Changes(*[np.zeros(0, dtype=np.intp)] * 5)
    if options.conditions is None or options.bands:
        steps, marked = successive(log, seen, log.renewed), log.renewed
        apart = log.times.values[steps.later] > log.times.values[steps.earlier]
        clear = apart & ~steps.broken & ~marked[steps.earlier]
        plain, found = clear & ~marked[steps.later], clear & marked[steps.later]
        starts = seen.copy()
        starts[steps.later] = False
        ends = steps.earlier[plain], steps.later[plain], steps.earlier[found], steps.later[found]
        changes = Changes(*(position[end] for end in (*ends, starts)))
    scale = read_scale(log.sheet if seen.all() else log.sheet.take(seen), changes, options)
    return replace(scale, rank=scale.rank[position])


def _refuse_improvement(log: Inspections, scale: Scale, earlier: Ints, later: Ints) -> InputError:
    sheet, time = log.sheet, log.times.values
    tied = time[earlier] == time[later]
    a, b = earlier[tied.argmax()], later[tied.argmax()]
    unit, (was, now) = log.name(log.history[a]), (scale.names[scale.rank[i]] for i in (a, b))
    if tied.any():
        rows = " and ".join(map(str, sorted({sheet.rows[a], sheet.rows[b]})))
        when = f", {sheet.columns['time'].iloc[a]}" if "time" in sheet.columns else ""
        return InputError(
            f"row {rows}: {unit} is both {now} and {was} at the same time{when}. Delete one record or give "
            "them different times; if the unit was repaired then, mark that in a column 'renewed' or give "
            "--split",
            sheet.source,
        )
    here, there = (sheet.place(i, "condition") if sheet.origins else f"row {sheet.rows[i]}" for i in (b, a))
    more = f" ({len(earlier) - 1:,} more improve)" if len(earlier) > 1 else ""
    marks = "" if log.layout == "wide" else "Mark renewals in a column 'renewed', or give"
    return InputError(
        f"{here}: {unit} is {now}, better than {was} in {there}, with no renewal marked{more}. "
        f"{marks or 'Give'} --split to start afresh there; the order taken is {listing(scale.names, 10)} "
        "(--conditions)",
        sheet.source,
    )


def _improvement_cautions(scale: Scale, better: int, worse: int, total: int, source: str) -> list[str]:
    order = f"the order {listing(scale.names, 10)}"
    if better >= _REVERSED * worse and lopsided(better, worse):
        raise InputError(
            f"in {order}, {better:,} intervals improve and only {worse:,} worsen, so repairs would be fitted "
            "as wear; give the conditions or bands from best to worst, or mark renewals in a column "
            "'renewed'",
            source,
        )
    if better >= max(1, 2 * worse):
        return [
            f"Many intervals improve ({better:,}) and few worsen ({worse:,}); check that {order} is from "
            "best to worst."
        ]
    if better > max(1, _MANY * total):
        return [
            f"Many intervals improve ({better / total:.1%}). If some of that is inspectors disagreeing, so "
            "is some of the worsening, and the rates are too high."
        ]
    return []


def _ages(log: Inspections, steps: _Steps, fresh: Mask) -> Floats | None:
    """Each step's age at its start. `fresh` marks the steps with which a unit starts afresh."""
    start = log.times.values[steps.earlier]
    if log.layout == "lifetimes" or not log.aged:
        return start if log.aged else None
    fresh = fresh | np.r_[True, steps.earlier[1:] != steps.later[:-1]]
    return start - start[np.maximum.accumulate(np.where(fresh, np.arange(len(start)), 0))]


def _skipped(
    log: Inspections, seen: Mask, steps: _Steps, used: Mask, reasons: dict[str, Mask]
) -> dict[str, int]:
    """How many records are in no `used` step, by the first reason that applies."""
    left = np.ones(log.records, dtype=bool)
    left[log.record[steps.earlier[used]]] = left[log.record[steps.later[used]]] = False
    groups = {
        why: log.record[np.r_[steps.earlier[which], steps.later[which]]] for why, which in reasons.items()
    }
    absent = np.ones(log.records, dtype=bool)
    absent[log.record[seen]] = False
    counts = {}
    for reason, records in ({"not_inspected": np.flatnonzero(absent)} | groups).items():
        counts[reason] = int(np.count_nonzero(left[records]))
        left[records] = False
    counts["alone"] = int(np.count_nonzero(left))
    return {reason: counts[reason] for reason in REASONS if counts.get(reason)}


def ranked(log: Inspections, options: Options) -> tuple[Mask, Scale]:
    """The rows that are inspections, and the scale."""
    seen = ~uninspected(log.sheet, "condition", options)
    if not seen.any():
        raise InputError(
            "every record says 'not inspected'; check --missing and the columns", log.sheet.source
        )
    return seen, _scale(log, seen, options)


def marks_follow(log: Inspections, seen: Mask, scale: Scale, steps: _Steps) -> bool:
    """Whether a mark is on the first record after a renewal, and not on what was found before it."""
    marked, better = log.renewed & seen, scale.rank[steps.later] < scale.rank[steps.earlier]
    improved = (marked[steps.later] & ~marked[steps.earlier] & better).any()
    return bool(improved or not scale.rank[marked].any() or log.layout == "pairs")


def read_intervals(log: Inspections, options: Options) -> tuple[Intervals, Reading, list[str]]:
    """The intervals to fit, the account of the records, and cautions."""
    source, lifetimes = log.sheet.source, log.layout == "lifetimes"
    seen, scale = ranked(log, options)
    # At one time, what was found comes before what the work left.
    steps = successive(log, seen, np.zeros(len(seen)) if lifetimes else -scale.rank)
    earlier, later, marked = steps.earlier, steps.later, log.renewed & seen
    before, after = scale.rank[earlier], scale.rank[later]
    length = log.times.values[later] - log.times.values[earlier]
    remarks = [*log.remarks, *log.times.remarks, *scale.remarks]
    if marks_follow(log, seen, scale, steps):
        renewal, restart = steps.broken | marked[later], np.zeros(len(length), dtype=bool)
    else:
        renewal, restart = steps.broken | (marked[earlier] & (length == 0)), marked[earlier]
        before = np.where(restart, 0, before)
        remarks.append(
            f"The {np.count_nonzero(marked):,} marked records are what was found and then renewed."
        )
    improved = ~renewal & (after < before)
    if improved.any() and not options.split:
        raise _refuse_improvement(log, scale, earlier[improved], later[improved])
    if len(tied := np.flatnonzero(improved & (length == 0))):
        remarks.append(
            "Where a unit has two conditions at the same time, the worse is taken as found and the better "
            f"as left by a repair: row {listing(log.sheet.rows[later[tied]], 3)}."
        )
    plain = ~renewal & ~improved
    repeated = plain & (length == 0)
    if repeated.any() and log.layout == "inspections":
        count = np.count_nonzero(repeated)
        warn(f"{source}: {count:,} records repeat the unit, time and condition of another; each counts once")
    failed = plain & ~repeated & (before == len(scale.names) - 1)
    used = plain & ~repeated & ~failed
    split, worse = int(np.count_nonzero(improved)), int(np.count_nonzero(~renewal & (after > before)))
    cautions = [*scale.cautions, *_improvement_cautions(scale, split, worse, len(length), source)]
    if not used.any():
        raise InputError(
            "no working unit is inspected twice, so there is nothing to fit; add more records", source
        )
    instant = "repeated" if log.layout == "inspections" else "no_time"
    skipped = _skipped(log, seen, steps, used, {instant: repeated, "already_failed": failed})
    reading = Reading(
        layout=log.layout,
        records=log.records,
        used=log.records - sum(skipped.values()),
        skipped=skipped,
        intervals=len(length),
        split=split,
        renewals=int(np.count_nonzero(renewal)),
        unused_columns=log.unused,
        remarks=tuple(remarks),
    )
    age = _ages(log, steps, restart | np.r_[False, (renewal | improved)[:-1]])
    intervals = Intervals(
        scale.names,
        before[used],
        after[used],
        length[used],
        exact=lifetimes or options.exact_failures,
        age=None if age is None else age[used],
        sheet=log.sheet,
        end=later[used],
    )
    return intervals, reading, cautions
