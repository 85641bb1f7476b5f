"""Reads which direct transitions get a rate, and checks that they can explain the records."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from lpsmdp.errors import InputError, listing
from lpsmdp.records.intervals import Intervals
from lpsmdp.records.marks import canonical_form
from lpsmdp.smdp.arrays import Mask

#: "A:B,B:C", or a list whose items are "A:B" or ("A", "B").
Transitions = str | Sequence[str | tuple[str, str]]
#: The word that stands for each step to the next condition.
_ADJACENT = "adjacent"


def _parse_transitions(given: Transitions, conditions: tuple[str, ...]) -> Mask:
    """Return the transitions that the user listed, as a matrix from by to."""
    if isinstance(given, str):
        given = given.split(",")
    allowed = np.zeros((len(conditions), len(conditions)), dtype=bool)
    for transition in given:
        ends: Sequence[str]
        if not isinstance(transition, str):
            ends = transition
        elif transition.strip().casefold() == _ADJACENT:
            allowed |= np.eye(len(conditions), k=1, dtype=bool)
            continue
        else:
            ends = transition.split(":")
        ranks = _ranks_of([str(end).strip() for end in ends], conditions)
        if len(ranks) != 2 or not 0 <= ranks[0] < ranks[1]:
            raise InputError(
                f"transitions: {transition!r} is not a worsening one; write '{_ADJACENT}', or FROM:TO in the "
                f"order {listing(conditions, 10)}"
            )
        allowed[ranks[0], ranks[1]] = True
    if not allowed.any():
        raise InputError("transitions: allow at least one, such as A:B")
    return allowed


def _ranks_of(names: list[str], conditions: tuple[str, ...]) -> list[int]:
    """Return each name's position in `conditions`, or -1. A match of the letters wins over a looser one."""
    rank_of = {canonical_form(name): rank for rank, name in enumerate(conditions)}
    rank_of |= {name.casefold(): rank for rank, name in enumerate(conditions)}
    return [rank_of.get(name.casefold(), rank_of.get(canonical_form(name), -1)) for name in names]


def _refuse_impossible_records(allowed: Mask, intervals: Intervals) -> None:
    """Raise if no path of allowed transitions leads from the start of some interval to its end."""
    condition_count = len(allowed)
    reachable = np.linalg.matrix_power(allowed + np.eye(condition_count), condition_count) > 0
    impossible = np.zeros(len(intervals.sheet), dtype=bool)
    impossible[intervals.end] = ~reachable[intervals.before, intervals.after]
    if impossible.any():
        raise intervals.sheet.error(
            impossible,
            "condition",
            "cannot follow the unit's previous record by the transitions allowed; add one to --transitions",
        )


def allowed_transitions(given: Transitions | None, data: Intervals) -> list[tuple[int, int]]:
    """Return the transitions to fit, as pairs of ranks. By default they are all the worsening ones."""
    if given is None:
        return list(combinations(range(len(data.conditions)), 2))
    allowed = _parse_transitions(given, data.conditions)
    _refuse_impossible_records(allowed, data)
    return [(int(source), int(target)) for source, target in np.argwhere(allowed)]
