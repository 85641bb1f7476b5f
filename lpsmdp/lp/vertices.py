"""The least cost as a function of one long-run rate: convex and piecewise linear.

Between two known points, the best policy at the price of their chord either lies on the chord, which
proves it part of the curve, or below it, and is a new vertex.
"""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.program import Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import SAME_RATE
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor


@dataclass(frozen=True)
class Vertex:
    value: float
    rates: dict[str, float]
    #: The pairs that the policy plays, and with what probability.
    pairs: Ints
    probabilities: Floats

    @property
    def cost(self) -> float:
        return self.rates["cost"]


def trace(
    program: Program,
    metric: str,
    directions: list[int],
    solution: LPSolution,
    tolerance: float,
    monitor: Monitor,
) -> tuple[list[Vertex], bool]:
    """Vertices from `solution` to the metric's end in each direction, and whether none is missing."""
    process, amount = program.process, program.process.amounts[metric]
    last: BestPolicy = solution.priced.optimum
    complete = True

    def vertex(found: LPSolution) -> Vertex:
        rates, pairs = process.rates(found.occupation), np.flatnonzero(found.policy)
        return Vertex(rates[metric], rates, pairs, found.policy[pairs])

    def best(cost: Floats) -> Vertex:
        nonlocal last
        last = optimize(process, cost, program.allowed, Monitor(), last)
        return vertex(certified_optimum(replace(program, cost=cost), last, Monitor()))

    vertices = [vertex(solution)]
    vertices += [best(-direction * amount) for direction in directions]
    same = SAME_RATE * max(abs(v.value) for v in vertices)
    chords: list[tuple[float, int, Vertex, Vertex]] = []
    serial = itertools.count()

    def open_chord(a: Vertex, b: Vertex) -> None:
        if abs(a.value - b.value) > same:  # The largest first, so that a run cut short has the shape.
            heapq.heappush(chords, (-abs((a.value - b.value) * (a.cost - b.cost)), next(serial), a, b))

    for end in vertices[1:]:
        open_chord(vertices[0], end)
    while chords and (complete := not monitor.expired):
        *_, a, b = heapq.heappop(chords)
        monitor.say(f"frontier: {len(vertices)} vertices, {len(chords)} segments to check")
        slope = (b.cost - a.cost) / (b.value - a.value)
        found = best(program.cost - slope * amount)
        depth = a.cost + slope * (found.value - a.value) - found.cost
        if depth > tolerance * program.cost_size + abs(slope) * same / 10:
            vertices.append(found)
            open_chord(a, found)
            open_chord(found, b)
    # The ends were found without regard to cost; a cheaper policy at the same value replaces them.
    kept: list[Vertex] = []
    for found in sorted(vertices, key=lambda v: v.value):
        if kept and found.value - kept[-1].value <= same:
            kept[-1] = min(kept[-1], found, key=lambda v: v.cost)
        else:
            kept.append(found)
    return kept, complete
