"""The efficient frontier: the least cost as a function of one metric's long-run rate.

That function is convex and piecewise linear. Take the chord between two known points, and minimise
cost - slope * metric at the chord's slope. The optimum either lies on the chord, which proves the chord part
of the frontier, or below it, and is a new vertex.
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
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.monitor import Monitor


@dataclass(frozen=True)
class Vertex:
    """A point of the frontier, and the policy that attains it."""

    #: The long-run rate of the metric that is traced.
    value: float
    #: The long-run rate of every metric.
    rates: dict[str, float]
    #: The pairs that the policy uses.
    pairs: Ints
    #: The probability of each of those pairs, given its state.
    probabilities: Floats

    @property
    def cost(self) -> float:
        """The long-run cost rate."""
        return self.rates["cost"]


class _ChordQueue:
    """The chords still to be checked. The largest comes first, so that a run cut short has the shape."""

    def __init__(self, resolution: float) -> None:
        self._resolution = resolution
        self._heap: list[tuple[float, int, Vertex, Vertex]] = []
        self._tie_breaker = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    def push(self, first: Vertex, second: Vertex) -> None:
        """Add the chord between two vertices, unless their values differ by round-off alone."""
        width = first.value - second.value
        if abs(width) > self._resolution:
            area = abs(width * (first.cost - second.cost))
            heapq.heappush(self._heap, (-area, next(self._tie_breaker), first, second))

    def pop(self) -> tuple[Vertex, Vertex]:
        """Remove the largest chord, and return its ends."""
        _, _, first, second = heapq.heappop(self._heap)
        return first, second


def trace_frontier(
    program: Program,
    metric: str,
    directions: list[int],
    solution: LPSolution,
    tolerance: float,
    monitor: Monitor,
) -> tuple[list[Vertex], bool]:
    """Return the frontier's vertices in order of the metric, and whether there was time to find them all.

    They run from `solution` to the metric's extreme in each of the `directions`: 1 for up and -1 for down.
    A vertex counts if it lies under its chord by more than `tolerance`, as a share of the size of the cost.
    """
    process = program.process
    amount = process.amounts[metric]
    warm_start = solution.priced.optimum

    def minimize(cost: Floats) -> Vertex:
        nonlocal warm_start
        # The time limit is checked only between solves, so that every vertex is certified.
        warm_start = optimize(process, cost, program.allowed, Monitor(), warm_start)
        optimum = certified_optimum(replace(program, cost=cost), warm_start, Monitor())
        return _vertex_of(program, optimum, metric)

    origin = _vertex_of(program, solution, metric)
    extremes = [minimize(-direction * amount) for direction in directions]
    vertices = [origin, *extremes]
    resolution = SAME_RATE * max(abs(vertex.value) for vertex in vertices)
    chords = _ChordQueue(resolution)
    for extreme in extremes:
        chords.push(origin, extreme)

    while chords and not monitor.expired:
        first, second = chords.pop()
        monitor.report(f"frontier: {len(vertices)} vertices, {len(chords)} segments to check")
        slope = (second.cost - first.cost) / (second.value - first.value)
        candidate = minimize(program.cost - slope * amount)
        cost_on_chord = first.cost + slope * (candidate.value - first.value)
        depth = cost_on_chord - candidate.cost
        if depth > tolerance * program.cost_size + abs(slope) * resolution / 10:
            vertices.append(candidate)
            chords.push(first, candidate)
            chords.push(candidate, second)
    complete = not chords
    return _cheapest_at_each_value(vertices, resolution), complete


def _vertex_of(program: Program, solution: LPSolution, metric: str) -> Vertex:
    rates = program.process.rates(solution.occupation)
    pairs = np.flatnonzero(solution.policy)
    return Vertex(rates[metric], rates, pairs, solution.policy[pairs])


def _cheapest_at_each_value(vertices: list[Vertex], resolution: float) -> list[Vertex]:
    """Return the vertices sorted by value, with only the cheapest of those that share one.

    The extremes were found without regard to cost, so a cheaper policy may have the same value.
    """
    frontier: list[Vertex] = []
    for vertex in sorted(vertices, key=lambda vertex: vertex.value):
        same_value = bool(frontier) and vertex.value - frontier[-1].value <= resolution
        if not same_value:
            frontier.append(vertex)
        elif vertex.cost < frontier[-1].cost:
            frontier[-1] = vertex
    return frontier
