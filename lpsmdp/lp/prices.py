"""Shadow prices at a kink of the optimal value, where tightening a row and relaxing it differ."""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.lp.decomposition import Master, Unreachable
from lpsmdp.lp.program import Program
from lpsmdp.lp.reformulation import zero_rows
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import BINDING, LEAST_MIX, PRICE_STEP, SAME_SLOPE, ZERO_REDUCED
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import Monitor

_MOST_BINDING = 8


def at_bounds(solution: LPSolution) -> tuple[Mask, Mask]:
    """The rows that bind at their lower bound, and those that do at their upper."""
    program = solution.program
    activity, near = program.activity(solution.occupation, solution.extra), BINDING * program.row_size
    return np.abs(activity - program.lower) <= near, np.abs(activity - program.upper) <= near


def price_sides(solution: LPSolution, allowed: Mask, monitor: Monitor) -> dict[int, tuple[float, float]]:
    """For each row at a kink: its price when tightened and when relaxed. `allowed` is as the user stated it.

    A kink needs a degenerate vertex: one that mixes fewer pairs than it has binding rows.
    """
    program, process, zeros = solution.program, solution.program.process, zero_rows(solution.program)
    at_lower, at_upper = at_bounds(solution)
    binding = np.flatnonzero(at_lower | at_upper)
    visited = process.per_state(solution.occupation)[process.state] > 0
    used = visited & (solution.policy > LEAST_MIX)
    mixed = np.count_nonzero(used) - len(np.unique(process.state[used]))
    inside = np.count_nonzero(
        (solution.extra > program.extras.lower) & (solution.extra < program.extras.upper)
    )
    if mixed + inside >= len(binding) or len(binding) > _MOST_BINDING:
        return {}
    sides = {}
    for i in binding.tolist():
        if at_lower[i] and at_upper[i] and not zeros[i]:
            continue
        floor = program.rows[[i]].sum() < 0 if zeros[i] else at_lower[i]
        step = np.zeros(len(zeros))
        step[i] = PRICE_STEP * program.row_size[i] * (1 if floor else -1)
        try:
            if zeros[i]:  # It cannot be tightened, and relaxing it lifts its bars.
                tight = float(np.copysign(np.inf, step[i]))
                loose = _price_after(replace(program, allowed=allowed), -step, i, solution, monitor)
            else:
                tight, loose = (_price_after(program, s, i, solution, monitor) for s in (step, -step))
        except NotCertifiedError:
            continue
        noise = ZERO_REDUCED * program.cost_size / program.row_size[i]
        if abs(tight - loose) > SAME_SLOPE * min(abs(tight), abs(loose)) + noise:
            sides[i] = tight, loose
    return sides


def _price_after(program: Program, step: Floats, row: int, solution: LPSolution, monitor: Monitor) -> float:
    moved = replace(program, lower=program.lower + step, upper=program.upper + step)
    try:
        return float(Master(moved, solution.priced.optimum, monitor).minimize()[0].prices[row])
    except Unreachable:
        return float(np.copysign(np.inf, step[row]))
