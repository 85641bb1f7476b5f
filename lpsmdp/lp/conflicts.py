"""Explains an infeasibility: which rows cannot hold together, and how far each can get.

The rows with a nonzero price in the proof of infeasibility cannot hold together. A deletion filter reduces
them to an irreducible infeasible subset: each row is dropped in turn, for good if the rest stay infeasible.
"""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import Conflict, InfeasibleError, LpsmdpError, listing
from lpsmdp.lp.decomposition import InfeasibilityProof, Master
from lpsmdp.lp.program import Program
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor

#: A conflict of more rows is only listed, since each row takes several solves to explain. At most this many
#: rows outside the conflict are examined too.
_MAX_EXPLAINED_ROWS = 12


def explain_infeasibility(
    program: Program, prices: Floats, start: BestPolicy, monitor: Monitor
) -> InfeasibleError:
    """Return the error for a program that `prices` proves infeasible."""
    monitor.report("finding the limits in conflict")
    priced_rows = [int(row) for row in np.flatnonzero(prices)]
    if len(priced_rows) > _MAX_EXPLAINED_ROWS:
        conflicts = [_conflict(program, row, prices[row]) for row in priced_rows]
        names = listing(conflict.metric for conflict in conflicts)
        return InfeasibleError(f"these cannot hold together: {names}", conflicts)

    conflict_rows = _irreducible_subset(program, priced_rows, start, monitor)
    other_rows = [row for row in range(len(program.names)) if row not in conflict_rows]
    conflicts = []
    for row in sorted(conflict_rows + other_rows[:_MAX_EXPLAINED_ROWS]):
        if row in conflict_rows:
            conflicts.append(_joint_conflict(program, row, prices[row], conflict_rows, start, monitor))
            continue
        # Rows that are out of reach even alone are named too, so that one run shows all that must change.
        conflict = _conflict_alone(program, row, start, monitor)
        if conflict is not None:
            conflicts.append(conflict)
    return infeasible(conflicts)


def infeasible(conflicts: list[Conflict]) -> InfeasibleError:
    """Return the error that lists these conflicts, one to a line."""
    lines = "".join(f"\n  - {_describe(conflict)}" for conflict in conflicts)
    return InfeasibleError("no policy meets the limits:" + lines, conflicts)


def _irreducible_subset(program: Program, rows: list[int], start: BestPolicy, monitor: Monitor) -> list[int]:
    """Return the infeasible `rows` without those that the infeasibility does not need."""
    subset = rows
    for row in rows:
        remaining = [other for other in subset if other != row]
        if remaining and _proved_infeasible(program.only(remaining), start, monitor):
            subset = remaining
    return subset


def _proved_infeasible(program: Program, start: BestPolicy, monitor: Monitor) -> bool:
    try:
        Master(program, start, monitor).find_feasible()
    except InfeasibilityProof:
        return True
    except LpsmdpError:
        pass  # Undecided: the row stays in the conflict, which is then still true.
    return False


def _joint_conflict(
    program: Program, row: int, side: float, conflict_rows: list[int], start: BestPolicy, monitor: Monitor
) -> Conflict:
    """Return one row of the conflict, with the best it can reach alone and while the others hold."""
    best_alone = _best_activity(program, row, side, [], start, monitor)
    best_given_others = None
    others = [other for other in conflict_rows if other != row]
    if others:
        best_given_others = _best_activity(program, row, side, others, start, monitor)
    return _conflict(program, row, side, best_alone, best_given_others)


def _conflict_alone(program: Program, row: int, start: BestPolicy, monitor: Monitor) -> Conflict | None:
    """Return the row as a conflict if it is shown to be out of reach without any other row."""
    side = 1.0 if np.isfinite(program.lower[row]) else -1.0
    best_alone = _best_activity(program, row, side, [], start, monitor)
    if best_alone is None:
        return None
    conflict = _conflict(program, row, side, best_alone)
    if side * (conflict.bound - best_alone) > FEASIBILITY * program.row_size[row]:
        return conflict
    return None


def _conflict(
    program: Program,
    row: int,
    side: float,
    best_alone: float | None = None,
    best_given_others: float | None = None,
) -> Conflict:
    """Return the record of a row's lower bound if `side` is positive, and otherwise of its upper."""
    name = program.names[row]
    if side > 0:
        return Conflict(name, "min", float(program.lower[row]), best_alone, best_given_others)
    return Conflict(name, "max", float(program.upper[row]), best_alone, best_given_others)


def _best_activity(
    program: Program, row: int, side: float, held_rows: list[int], start: BestPolicy, monitor: Monitor
) -> float | None:
    """Return the most (side > 0) or the least that `row` can be under the `held_rows`; None if undecided."""
    sign = -float(np.sign(side))
    auxiliary = program.only(held_rows)
    extras = replace(auxiliary.extras, cost=sign * program.extras.columns[[row]].toarray()[0])
    auxiliary = replace(auxiliary, cost=sign * program.rows[[row]].toarray()[0], extras=extras, offset=0.0)
    try:
        unconstrained = optimize(auxiliary.process, auxiliary.cost, auxiliary.allowed, monitor, start)
        minimum = float(unconstrained.gain[auxiliary.process.start])
        if not auxiliary.plain:
            point, _ = Master(auxiliary, unconstrained, monitor).minimize()
            minimum = auxiliary.objective(point.occupation, point.extra)
    except (InfeasibilityProof, LpsmdpError):
        return None
    if monitor.expired:
        return None
    return sign * minimum + 0.0  # Adding zero turns -0.0 into 0.0.


def _describe(conflict: Conflict) -> str:
    """Return one line of the message: the limit, and how near to it a policy can come."""
    if conflict.sense == "min":
        relation = ">="
        reach = "can reach at most"
    else:
        relation = "<="
        reach = "can be no less than"
    text = f"{conflict.metric} {relation} {conflict.bound:.10g}"
    if conflict.best is not None:
        best_alone = _format_distinctly(conflict.best, conflict.bound)
        text += f": {conflict.metric} {reach} {best_alone}"
    if conflict.best_given_others is not None:
        best_given_others = _format_distinctly(conflict.best_given_others, conflict.bound)
        text += f" alone, and {best_given_others} while the other limits here hold"
    return text


def _format_distinctly(value: float, bound: float) -> str:
    """Return `value` in four digits, or as many up to twelve as show that it differs from `bound`.

    The digits before the decimal point are always written out.
    """
    digits = 4
    while digits < 12 and f"{value:.{digits}g}" == f"{bound:.{digits}g}":
        digits += 1
    whole_digits = len(str(int(abs(value))))
    return f"{value:.{max(digits, whole_digits)}g}"
