"""Shadow prices at a kink of the optimal value, where tightening a row and relaxing it differ."""

from dataclasses import replace

import numpy as np

from ..errors import NotCertifiedError
from ..smdp.arrays import Floats
from ..smdp.watch import Watch
from .decomposition import Master, Unreachable
from .program import Program
from .solution import Solution
from .tolerances import BINDING, LEAST_MIX, PRICE_STEP, SAME_SLOPE, ZERO_REDUCED

_MOST_BINDING = 8


def price_sides(program: Program, solution: Solution, watch: Watch) -> dict[int, tuple[float, float]]:
    """For each row at a kink of the optimal value: its price when tightened and when relaxed.

    A kink needs a degenerate vertex: one that mixes fewer pairs than it has binding rows.
    """
    process = program.process
    activity = program.activity(solution.frequency, solution.extra)
    at_lower = np.abs(activity - program.lower) <= BINDING * program.row_size
    at_upper = np.abs(activity - program.upper) <= BINDING * program.row_size
    binding = np.flatnonzero(at_lower | at_upper)
    visited = process.per_state(solution.frequency)[process.state] > 0
    used = visited & (solution.policy > LEAST_MIX)
    mixed = np.count_nonzero(used) - len(np.unique(process.state[used]))
    inside = np.count_nonzero(
        (solution.extra > program.extras.lower) & (solution.extra < program.extras.upper)
    )
    if mixed + inside >= len(binding) or len(binding) > _MOST_BINDING:
        return {}
    sides = {}
    for i in binding:
        if at_lower[i] and at_upper[i]:
            continue
        step = np.zeros(len(activity))
        step[i] = PRICE_STEP * program.row_size[i] * (1 if at_lower[i] else -1)
        try:
            tight, loose = (_price_after(program, s, int(i), solution, watch) for s in (step, -step))
        except NotCertifiedError:
            continue
        if (
            abs(tight - loose)
            > SAME_SLOPE * min(abs(tight), abs(loose))
            + ZERO_REDUCED * program.cost_size / program.row_size[i]
        ):
            sides[int(i)] = tight, loose
    return sides


def _price_after(program: Program, step: Floats, row: int, solution: Solution, watch: Watch) -> float:
    moved = replace(program, lower=program.lower + step, upper=program.upper + step)
    try:
        return float(Master(moved, solution.priced.optimum, watch).minimize()[0].prices[row])
    except Unreachable:
        return float(np.copysign(np.inf, step[row]))
