"""Explains an infeasibility: which rows cannot hold together, and how far each can get."""

from dataclasses import replace

import numpy as np

from ..errors import Conflict, InfeasibleError, LpsmdpError, listing
from ..smdp.arrays import Floats
from ..smdp.iteration import BestPolicy, optimize
from ..smdp.watch import Watch
from .decomposition import Master, Unreachable
from .program import Program
from .tolerances import FEASIBILITY

_MOST_EXPLAINED = 12


def explain(program: Program, prices: Floats, start: BestPolicy, watch: Watch) -> InfeasibleError:
    """The error for a program that `prices` proves infeasible."""
    watch.say("finding the limits in conflict")
    rows = [int(i) for i in np.flatnonzero(prices)]
    if len(rows) > _MOST_EXPLAINED:
        named = [_conflict(program, i, prices[i], None, None) for i in rows]
        return InfeasibleError(f"these cannot hold together: {listing(c.metric for c in named)}", named)
    for row in list(rows):
        rest = [i for i in rows if i != row]
        if rest and _unreachable(program.only(rest), start, watch):
            rows = rest
    # Rows that are out of reach even alone are named too, so that one run shows all that must change.
    others = [i for i in range(len(program.names)) if i not in rows][:_MOST_EXPLAINED]
    conflicts = []
    for row in sorted(rows + others):
        side = prices[row] if row in rows else 1.0 if np.isfinite(program.lower[row]) else -1.0
        rest = [i for i in rows if i != row and row in rows]
        alone = _reach(program, row, side, [], start, watch)
        together = _reach(program, row, side, rest, start, watch) if rest else None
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


def _unreachable(program: Program, start: BestPolicy, watch: Watch) -> bool:
    try:
        Master(program, start, watch).find_feasible()
    except Unreachable:
        return True
    except LpsmdpError:
        pass  # Undecided: the row stays in the conflict, which is then still true.
    return False


def _reach(
    program: Program, row: int, side: float, rest: list[int], start: BestPolicy, watch: Watch
) -> float | None:
    """The most (side > 0) or the least that `row` can be while the `rest` hold."""
    sign = -float(np.sign(side))
    aim = program.only(rest)
    extras = replace(aim.extras, cost=sign * program.extras.columns[[row]].toarray()[0])
    aim = replace(aim, cost=sign * program.rows[[row]].toarray()[0], extras=extras, offset=0.0)
    try:
        best = optimize(aim.process, aim.cost, aim.allowed, watch, start)
        value = float(best.gain[aim.process.start])
        if not aim.plain:
            point, _ = Master(aim, best, watch).minimize()
            value = aim.objective(point.frequency, point.extra)
    except (Unreachable, LpsmdpError):
        return None
    return None if watch.expired else sign * value + 0.0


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
