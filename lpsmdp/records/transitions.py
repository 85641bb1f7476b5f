"""Which direct transitions get a rate."""

from collections.abc import Sequence

import numpy as np

from lpsmdp.errors import InputError, listing
from lpsmdp.records.intervals import Intervals
from lpsmdp.records.marks import identity

Transitions = str | Sequence[str | tuple[str, str]]
_ADJACENT = "adjacent"


def allowed_transitions(given: Transitions | None, data: Intervals) -> list[tuple[int, int]]:
    names, k = data.conditions, len(data.conditions)
    if given is None:
        return [(i, j) for i in range(k) for j in range(i + 1, k)]
    rank = {identity(name): i for i, name in enumerate(names)} | {
        n.casefold(): i for i, n in enumerate(names)
    }
    allowed = np.zeros((k, k), dtype=bool)
    for item in given.split(",") if isinstance(given, str) else given:
        if isinstance(item, str) and item.strip().casefold() == _ADJACENT:
            allowed |= np.eye(k, k=1, dtype=bool)
            continue
        parts = [str(end).strip() for end in (item.split(":") if isinstance(item, str) else item)]
        ends = [rank.get(part.casefold(), rank.get(identity(part), -1)) for part in parts]
        if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
            raise InputError(
                f"transitions: {item!r} is not a worsening one; write '{_ADJACENT}', or FROM:TO in the order "
                f"{listing(names, 10)}"
            )
        allowed[ends[0], ends[1]] = True
    if not allowed.any():
        raise InputError("transitions: allow at least one, such as A:B")
    reach = np.linalg.matrix_power(allowed + np.eye(k), k) > 0
    impossible = np.zeros(len(data.sheet), dtype=bool)
    impossible[data.end] = ~reach[data.before, data.after]
    if impossible.any():
        raise data.sheet.error(
            impossible,
            "condition",
            "cannot follow the unit's previous record by the transitions allowed; add one to --transitions",
        )
    return [(int(i), int(j)) for i, j in np.argwhere(allowed)]
