"""Reads the layout in which each life is known only to have ended between two bounds."""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import InputError, listing
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.counts import check_unnamed_counts
from lpsmdp.records.lifetimes import Lifetimes, describe_start, read_starts, tidy_lives, units_of_lives
from lpsmdp.records.lives import Lives
from lpsmdp.records.marks import uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.outcomes import may_mark_survivors, read_outcomes
from lpsmdp.records.spare_columns import LAST_SEEN, as_argument, header_says, spare_columns, unused_columns
from lpsmdp.records.times import read_times
from lpsmdp.records.watch import read_column_like, with_installation_as_entry
from lpsmdp.smdp.arrays import Floats, Mask

#: What programs write for a lower and for an upper bound that is open, beside an empty cell.
_OPEN_BELOW = ("-inf", "-infinity", "*", ".")
_OPEN_ABOVE = ("inf", "+inf", "infinity", "\u221e", "*", ".")


def _refuse_unnamed_events(sheet: Sheet, has_span: Mask) -> None:
    """Ask whether a spare column says which units still worked, as no open upper bound does."""
    for column in spare_columns(sheet):
        if may_mark_survivors(sheet.columns[column], has_span):
            header = as_argument(sheet.titles[column])
            raise InputError(
                f"every row has an upper bound, and '{sheet.titles[column]}' may say which are failures; "
                f"give --event-column {header}, or --ignore-column {header} if all are",
                sheet.source,
            )


def _still_working(sheet: Sheet, lower: Floats, upper: Floats, options: Options) -> Mask:
    """Return a mask of the rows that the column "event" marks as working, although they have two bounds."""
    working = read_outcomes(sheet, np.ones(len(sheet), dtype=bool), options).working
    # An earlier inspection of a unit that still worked says nothing more.
    if header_says(sheet.titles["lower"], LAST_SEEN):
        return working
    has_span = working & (upper > lower)
    if has_span.any():
        raise sheet.error(
            has_span.argmax(),
            "upper",
            "bounds the failure of a unit that still worked. If each row is a span of service, name its ends "
            "with --entry-column and --time-column; otherwise leave the cell empty",
        )
    return working


def read_bounds(sheet: Sheet, options: Options) -> Lifetimes:
    """Return a life for each row. With no lower bound it failed early, and with no upper it still worked."""
    sheet, remarks = tidy_lives(sheet, "lower", options)
    open_below = (*_OPEN_BELOW, *options.missing)
    open_above = (*_OPEN_ABOVE, *options.missing)
    has_lower = ~uninspected(sheet, "lower", Options(missing=open_below))
    has_upper = ~uninspected(sheet, "upper", Options(missing=open_above))
    if not (has_lower | has_upper).any():
        raise InputError("no row has a bound; check --missing and the columns", sheet.source)
    if has_upper.any():
        times = read_times(sheet.take(has_upper), "upper", options, are_ages=True)
    else:
        times = read_times(sheet.take(has_lower), "lower", options, are_ages=True)
    rows = sheet.take(has_lower | has_upper)
    if times.calendar:
        rows = with_installation_as_entry(rows)
    unit, grouping = units_of_lives(rows)
    origin, start, start_remarks = read_starts(rows, "upper", unit, times, options)

    lower = read_column_like(rows, "lower", times, options, open_below)
    written_lower = lower
    lower = np.where(np.isnan(lower), start, lower)
    upper = np.full(len(rows), np.inf)
    if has_upper.any():
        upper[has_upper[has_lower | has_upper]] = times.values
    meaning = (
        f"each failure lies between '{rows.titles['lower']}' and '{rows.titles['upper']}'"
        f"{describe_start(rows, times, options)}; with no upper bound the unit still worked"
    )
    # Open upper bounds already say which units still worked.
    event_is_named = "event" in options.columns or options.failed
    if "event" in rows.wanted and (event_is_named or np.isfinite(upper).all()):
        ends_working = _still_working(rows, lower, upper, options) & np.isfinite(upper)
        lower[ends_working] = np.maximum(lower, upper)[ends_working]
        upper[ends_working] = np.inf
        meaning += f", as it did where '{rows.titles['event']}' says so"
    elif options.failed:
        raise InputError("--failed needs a column of events; name it with --event-column", sheet.source)
    else:
        if np.isfinite(upper).all():
            _refuse_unnamed_events(rows, upper > written_lower)
        rows = replace(rows, wanted=tuple(name for name in rows.wanted if name != "event"))
    if (lower < start).any():
        raise rows.error(lower < start, "lower", "is negative, or before the unit's entry; correct it")
    if (upper < lower).any():
        raise rows.error(
            upper < lower,
            "upper",
            "is below the lower bound; correct it, or name it in --missing if the unit still worked",
        )

    failed_early = np.isnan(written_lower) & np.isfinite(upper)
    if failed_early.any():
        early_rows = listing(np.unique(rows.rows[failed_early]), 3)
        remarks += (f"With no lower bound, a unit failed at some time before the upper: row {early_rows}.",)

    lives = Lives(start - origin, lower - origin, upper - origin, np.arange(len(rows)))
    return Lifetimes(
        layout="bounds",
        sheet=rows,
        history=unit,
        times=times,
        record_count=len(sheet),
        units=int(unit.max()) + 1,
        unused_columns=unused_columns(rows),
        meaning=meaning,
        remarks=(*remarks, *start_remarks),
        grouping=grouping,
        lives=lives.subset(upper > start),
        cautions=check_unnamed_counts(rows, np.isinf(upper)),
    )
