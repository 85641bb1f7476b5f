"""Inspection records, checked and turned into observed intervals."""

import graphlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggest, warn
from ..files.numbers import parse_number
from ..files.sheet import Sheet, label
from ..smdp.process import Floats, Ints, Mask
from .checks import MOST_CONDITIONS

_YES = ("1", "true", "yes", "y", "x", "renewed", "wahr", "ja")
_NO = ("", "0", "false", "no", "n", "-", "falsch", "nein")


@dataclass(frozen=True)
class Intervals:
    """Stretches between two inspections of a unit, with no renewal inside."""

    conditions: tuple[str, ...]
    before: Ints
    after: Ints
    length: Floats
    #: The position in the sheet of the record that ends each.
    record: Ints
    units: int


def _renewals(sheet: Sheet) -> Mask:
    if "renewed" not in sheet.columns:
        return np.zeros(len(sheet.rows), dtype=bool)
    codes, distinct = pd.factorize(sheet.columns["renewed"], use_na_sentinel=False)
    words = np.array([label(cell).casefold() for cell in distinct])
    if (unknown := ~np.isin(words, _YES + _NO)[codes]).any():
        raise sheet.error(
            unknown,
            "renewed",
            "is not understood; write yes or 1 for a renewal, and otherwise no, 0 or nothing",
        )
    return np.isin(words, _YES)[codes]


def _inferred_order(names: list[str], before: Ints, after: Ints, source: str) -> list[str]:
    """Numbers go by size. Names go by the changes seen, if those allow just one order."""
    numbers = [parse_number(name, "point") for name in names]
    if np.isfinite(numbers).all():
        return [name for _, name in sorted(zip(numbers, names, strict=True))]
    seen = np.zeros((len(names), len(names)))
    np.add.at(seen, (before, after), 1)
    # The commoner direction counts, so that an unmarked renewal is reported as that and not here.
    graph = {j: set(np.flatnonzero(seen[:, j] > seen[j]).tolist()) for j in range(len(names))}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
        if all(order[i] in graph[order[i + 1]] for i in range(len(order) - 1)):
            return [names[i] for i in order]
    except graphlib.CycleError:
        pass
    raise InputError(
        f"the records do not show the order of the conditions {listing(names, 10)}: some never follow each "
        "other, or units improve. List them from best to worst with --conditions",
        source,
    )


def read_intervals(sheet: Sheet, time: Floats, conditions: Sequence[str] | None, split: bool) -> Intervals:
    unit, units = sheet.labels("unit")
    code, spellings = sheet.labels("condition")
    merged, folded = pd.factorize(np.array([name.casefold() for name in spellings], dtype=object))
    code, names = merged[code], [spellings[i] for i in np.unique(merged, return_index=True)[1]]
    renewed = _renewals(sheet)
    if conditions is None:
        if not 2 <= len(names) <= MOST_CONDITIONS:
            raise InputError(
                f"the records have {len(names)} conditions; they need 2 to {MOST_CONDITIONS}, or give "
                "--conditions",
                sheet.source,
            )
        order = np.lexsort((renewed, time, unit))
        plain = (np.diff(unit[order]) == 0) & ~renewed[order][1:] & ~renewed[order][:-1]
        found = renewed[order][1:] & (np.diff(unit[order]) == 0) & ~renewed[order][:-1]
        # A condition seen only just before its renewal has no unmarked change into it.
        plain |= found & ~np.isin(code[order][1:], np.r_[code[order][1:][plain], code[order][:-1][plain]])
        conditions = _inferred_order(names, code[order][:-1][plain], code[order][1:][plain], sheet.source)
    rank = {str(name).casefold(): i for i, name in enumerate(conditions)}
    if len(rank) != len(conditions) or len(rank) < 2:
        raise InputError("conditions: list two or more different ones, from best to worst")
    condition = np.array([rank.get(name, -1) for name in folded])[code]
    if (unknown := condition < 0).any():
        first = unknown.argmax()
        raise sheet.error(
            code == code[first],
            "condition",
            f"is not a listed condition; {suggest(names[code[first]], map(str, conditions))}",
        )

    order = np.lexsort((-condition, time, unit))
    earlier, later = order[:-1], order[1:]
    same = unit[earlier] == unit[later]
    earlier, later = earlier[same], later[same]
    before, after, length = condition[earlier], condition[later], time[later] - time[earlier]
    if (renewed[later] & ~renewed[earlier] & (after < before)).any() or not condition[renewed].any():
        usable = ~renewed[later]  # A mark is on the first record after a renewal.
    else:
        usable = ~(renewed[earlier] & (length == 0))  # A mark is on the record of what was found and renewed.
        before = np.where(renewed[earlier], 0, before)
    improved = usable & (after < before)
    if improved.any() and not split:
        i, count = improved.argmax(), np.count_nonzero(improved)
        raise InputError(
            f"row {sheet.rows[later[i]]}: unit {units[unit[later[i]]]} is {conditions[after[i]]}, better "
            "than "
            f"{conditions[before[i]]} in row {sheet.rows[earlier[i]]}, with no renewal marked"
            + (f" ({count - 1:,} more rows improve)" if count > 1 else "")
            + ". Mark renewals in a column 'renewed', or give --split to start afresh there; "
            f"the order taken is {listing(conditions, 10)} (--conditions)",
            sheet.source,
        )
    if repeats := np.count_nonzero(usable & ~improved & (length == 0)):
        warn(
            f"{sheet.source}: {repeats:,} records repeat the unit, time and condition of another; each "
            "counts once"
        )
    usable &= ~improved & (length > 0) & (before < len(conditions) - 1)
    if not usable.any():
        raise InputError(
            "no working unit is inspected twice, so there is nothing to fit; add more records", sheet.source
        )
    return Intervals(
        tuple(map(str, conditions)), before[usable], after[usable], length[usable], later[usable], len(units)
    )
