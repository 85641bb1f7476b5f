"""Checks whether spare columns name units with several rows, whose times may then be running totals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.numbers import looks_numeric
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.outcomes import Outcomes, which_value_error
from lpsmdp.records.repeats import (
    EITHER_READING,
    SIGNIFICANCE,
    STRICT_SIGNIFICANCE,
    Events,
    Evidence,
    find_evidence,
)
from lpsmdp.records.rows import original_rows
from lpsmdp.records.spare_columns import CUMULATIVE, KIND, as_argument, header_says, spare_columns
from lpsmdp.records.units import is_headed_like_units, joint_code, possible_unit_columns
from lpsmdp.smdp.arrays import Ints, Mask

#: So many rows rule out most columns as names of units.
_ROWS_TRIED_FIRST = 2000
#: A name in several columns is looked for among so many, and has at most so many parts.
_MOST_COLUMNS_COMBINED = 6
_MOST_PARTS = 3
#: Those parts are tried on so many closing rows.
_ROWS_TRIED_NEXT = 20_000
#: If no header speaks for such a name, this share of its units must have a closing row.
_LEAST_SHARE_CLOSED = 0.9
#: Fewer labels than this are more often makes or stresses in a test than units.
_LEAST_UNITS = 7


def _code_of(sheet: Sheet, key: Sequence[str], rows: Ints) -> Ints:
    """Return a number for each of the rows, shared by those with the same cells in the columns `key`."""
    code, _ = pd.factorize(sheet.columns[key[0]].iloc[rows], use_na_sentinel=False)
    for column in key[1:]:
        code = joint_code(code, sheet.columns[column].iloc[rows].to_numpy())
    return code


def _has_repeats(sheet: Sheet, key: Sequence[str], rows: Ints) -> bool:
    return bool(_code_of(sheet, key, rows).max() + 1 < len(rows))


def _keys_that_close_once(sheet: Sheet, closes: Mask) -> Iterator[tuple[str, ...]]:
    """Yield the spare columns, and then the sets of them, in which no two rows that close a watch agree."""
    closing_rows = np.flatnonzero(closes & original_rows(sheet))
    if not len(closing_rows):
        return
    first_rows = closing_rows[:_ROWS_TRIED_FIRST]
    repeating = []
    for column in spare_columns(sheet):
        if _has_repeats(sheet, [column], first_rows):
            repeating.append(column)
        else:
            yield (column,)
    if len(repeating) < 2:
        return
    labels = possible_unit_columns(sheet)[:_MOST_COLUMNS_COMBINED]
    parts = [column for column in repeating if column in labels]
    for size in range(2, _MOST_PARTS + 1):
        for key in combinations(parts, size):
            if not _has_repeats(sheet, key, closing_rows[:_ROWS_TRIED_NEXT]):
                yield key


def _enough_are_closed(events: Events, key: Sequence[str], unit: Ints) -> bool:
    """Return whether enough units have a closing row. Covariates together leave many "units" without one."""
    closed_share = np.count_nonzero(events.working) / (unit.max() + 1)
    if any(is_headed_like_units(events.sheet.titles[column]) for column in key):
        return bool(closed_share > 0.5)
    return bool(closed_share >= _LEAST_SHARE_CLOSED)


def _closed_histories(events: Events) -> Iterator[tuple[tuple[str, ...], Ints, Evidence]]:
    """Yield the keys under which the rows fit running totals, with each row's unit and the evidence."""
    for key in _keys_that_close_once(events.sheet, events.working):
        unit = _code_of(events.sheet, key, np.arange(len(events.sheet)))
        if len(key) > 1 and not _enough_are_closed(events, key, unit):
            continue
        evidence = find_evidence(events, events.history(unit))
        if evidence is None or evidence.second_closing is not None or not len(evidence.sizes):
            continue
        if evidence.closes_last.all() or evidence.mostly_closes_last:
            yield key, unit, evidence


def _is_in_blocks(unit: Ints) -> bool:
    return bool(np.count_nonzero(np.diff(unit)) <= unit.max())


def _may_be_names(sheet: Sheet, key: Sequence[str], unit: Ints, evidence: Evidence) -> bool:
    is_text = not all(looks_numeric(sheet.columns[column]) for column in key)
    return evidence.in_order and (_is_in_blocks(unit) or is_text)


def _are_likely_names(sheet: Sheet, key: Sequence[str], unit: Ints, evidence: Evidence) -> bool:
    if evidence.chance < STRICT_SIGNIFICANCE:
        return True
    if "unit" in sheet.wanted or not _may_be_names(sheet, key, unit, evidence):
        return False
    return evidence.chance < SIGNIFICANCE or (_is_in_blocks(unit) and len(evidence.sizes) > 1)


def _caution_or_question(sheet: Sheet, key: Sequence[str], is_likely: bool) -> str:
    """Return the caution that the columns `key` may name units. If that `is_likely`, ask instead."""
    titles = [sheet.titles[column] for column in key]
    finding = (
        f"with the same {' and '.join(map(repr, titles))} look like one unit's repeated failures, at running "
        f"totals. If they are, give --unit-column {as_argument(','.join(titles))}"
    )
    if is_likely:
        raise InputError(
            f"rows {finding}; if each row is a life from new, give --each-row life", sheet.source
        )
    return f"Rows {finding}."


def _check_failures_alone(events: Events) -> tuple[str, ...]:
    """Do the same as `check_unnamed_units` where no row closes a watch, so that only their order tells."""
    sheet = events.sheet
    says_totals = header_says(sheet.titles["time"], CUMULATIVE)
    if "unit" in sheet.wanted:
        return ()
    first_rows = np.arange(min(len(sheet), _ROWS_TRIED_FIRST))
    head = events.take(first_rows)
    steps = np.diff(head.time)
    is_sorted = bool((steps >= 0).all() or (steps <= 0).all())
    cautions = []
    for column in possible_unit_columns(sheet):
        unit = _code_of(sheet, [column], first_rows)
        evidence = find_evidence(head, head.history(unit))
        if evidence is None or not (evidence.in_order or says_totals or events.calendar):
            continue
        # In a file that is sorted by time, any column has its rows in order.
        order_tells = not is_sorted and _LEAST_UNITS <= unit.max() + 1 <= len(unit) / 1.5
        title = sheet.titles[column]
        is_likely = (
            says_totals or is_headed_like_units(title) or (order_tells and not header_says(title, KIND))
        )
        cautions.append(_caution_or_question(sheet, [column], is_likely))
    if says_totals and is_sorted and len(sheet) > 2:
        raise InputError(
            f"the times under '{sheet.titles['time']}' are in order, and fit two readings; {EITHER_READING}",
            sheet.source,
        )
    return tuple(cautions[:1])


def check_unnamed_units(events: Events) -> tuple[str, ...]:
    """Ask if separate lives would clearly be running totals, were spare columns the name of the unit.

    Return a caution if they only may be.
    """
    if not events.working.any() and not events.failed_before.any():
        return _check_failures_alone(events)
    sheet = events.sheet
    cautions = []
    for key, unit, evidence in _closed_histories(events):
        is_likely = _are_likely_names(sheet, key, unit, evidence)
        if is_likely or _may_be_names(sheet, key, unit, evidence):
            cautions.append(_caution_or_question(sheet, key, is_likely))
    return tuple(cautions[:1])


def check_reversed_events(events: Events, outcomes: Outcomes) -> None:
    """Ask which value is a failure, if the one taken for it ends every unit's rows as a closing row does."""
    if not outcomes.assumed_values or not events.working.any():
        return
    sheet = events.sheet
    reverse = replace(events, working=~events.working)
    closing_count = np.count_nonzero(reverse.working)
    titles = []
    if "unit" in sheet.wanted and closing_count == events.unit.max() + 1:
        evidence = find_evidence(reverse, events.history())
        if evidence and len(evidence.sizes) > 1 and evidence.closes_last.all():
            titles = [sheet.titles["unit"]]
    for key, unit, evidence in _closed_histories(reverse):
        if closing_count == unit.max() + 1 and _are_likely_names(sheet, key, unit, evidence):
            titles = [sheet.titles[column] for column in key]
            break
    if titles:
        reason = (
            f"the one taken for it comes once for each {' and '.join(map(repr, titles))}, at the greatest "
            "time, as the end of a watch does"
        )
        raise which_value_error(sheet, reason, outcomes.assumed_values)
