"""Explains an infeasibility: which rows cannot hold together, and how far each can get."""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import Conflict, InfeasibleError, LpsmdpError, listing
from lpsmdp.lp.decomposition import Master, Unreachable
from lpsmdp.lp.program import Program
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor

_MOST_EXPLAINED = 12


def explain(program: Program, prices: Floats, start: BestPolicy, monitor: Monitor) -> InfeasibleError:
    """The error for a program that `prices` proves infeasible."""
    monitor.say("finding the limits in conflict")
    rows = [int(i) for i in np.flatnonzero(prices)]
    if len(rows) > _MOST_EXPLAINED:
        named = [_conflict(program, i, prices[i], None, None) for i in rows]
        return InfeasibleError(f"these cannot hold together: {listing(c.metric for c in named)}", named)
    for row in list(rows):
        rest = [i for i in rows if i != row]
        if rest and _unreachable(program.only(rest), start, monitor):
            rows = rest
    # Rows that are out of reach even alone are named too, so that one run shows all that must change.
    others = [i for i in range(len(program.names)) if i not in rows][:_MOST_EXPLAINED]
    conflicts = []
    for row in sorted(rows + others):
        side = prices[row] if row in rows else 1.0 if np.isfinite(program.lower[row]) else -1.0
        rest = [i for i in rows if i != row and row in rows]
        alone = _reach(program, row, side, [], start, monitor)
        together = _reach(program, row, side, rest, start, monitor) if rest else None
        conflict = _conflict(program, row, side, alone, together)
        if row in rows or (
            alone is not None and side * (conflict.bound - alone) > FEASIBILITY * program.row_size[row]
        ):
            conflicts.append(conflict)
    return infeasible(conflicts)


def infeasible(conflicts: list[Conflict]) -> InfeasibleError:
    return InfeasibleError(
        "no policy meets the limits:" + "".join(f"\n  - {_words(c)}" for c in conflicts), conflicts
    )


def _conflict(
    program: Program, row: int, side: float, alone: float | None, together: float | None
) -> Conflict:
    sense, bound = ("min", program.lower[row]) if side > 0 else ("max", program.upper[row])
    return Conflict(program.names[row], sense, float(bound), alone, together)


def _unreachable(program: Program, start: BestPolicy, monitor: Monitor) -> bool:
    try:
        Master(program, start, monitor).find_feasible()
    except Unreachable:
        return True
    except LpsmdpError:
        pass  # Undecided: the row stays in the conflict, which is then still true.
    return False


def _reach(
    program: Program, row: int, side: float, rest: list[int], start: BestPolicy, monitor: Monitor
) -> float | None:
    """The most (side > 0) or the least that `row` can be while the `rest` hold."""
    sign = -float(np.sign(side))
    aim = program.only(rest)
    extras = replace(aim.extras, cost=sign * program.extras.columns[[row]].toarray()[0])
    aim = replace(aim, cost=sign * program.rows[[row]].toarray()[0], extras=extras, offset=0.0)
    try:
        best = optimize(aim.process, aim.cost, aim.allowed, monitor, start)
        value = float(best.gain[aim.process.start])
        if not aim.plain:
            point, _ = Master(aim, best, monitor).minimize()
            value = aim.objective(point.occupation, point.extra)
    except (Unreachable, LpsmdpError):
        return None
    return None if monitor.expired else sign * value + 0.0


def _words(conflict: Conflict) -> str:
    floor = conflict.sense == "min"
    text = f"{conflict.metric} {'>=' if floor else '<='} {conflict.bound:.10g}"
    if conflict.best is not None:
        reach = "can reach at most" if floor else "can be no less than"
        text += f": {conflict.metric} {reach} {_apart(conflict.best, conflict.bound)}"
    if conflict.best_given_others is not None:
        text += (
            f" alone, and {_apart(conflict.best_given_others, conflict.bound)} while the other limits "
            "here hold"
        )
    return text


def _apart(value: float, bound: float) -> str:
    """`value` in four digits, or as many as show that it differs from `bound`."""
    digits = next((d for d in range(4, 13) if f"{value:.{d}g}" != f"{bound:.{d}g}"), 12)
    return f"{value:.{max(digits, len(str(int(abs(value)))))}g}"
