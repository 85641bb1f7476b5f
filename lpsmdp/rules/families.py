"""Families of rules that a planner can remember: a rule sends the crew when a score reaches a level."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..fleet.process import FleetProcess
from ..smdp.arrays import Floats, Mask

EXHAUSTIVE_STATES = 100
_LARGEST_WEIGHT = 10


@dataclass(frozen=True)
class Family:
    name: str
    size: int
    #: The i-th score. In each state it is monotone in i, so the ends of a range bracket the rest.
    score: Callable[[int], Floats]
    #: The condition for a visit in words, from i and the states in which the rule goes.
    words: Callable[[int, Mask], str]
    #: The order in which to try scores, so that a rule is found in its simplest form.
    order: list[int]


def _weights(most: int, between: bool) -> list[tuple[int, int]]:
    """Whole weights (failed, worn) by rising share of worn; `between` adds one inside each gap."""
    pairs = [(a, b) for a in range(most + 1) for b in range(most + 1) if math.gcd(a, b) == 1]
    pairs.sort(key=lambda p: p[1] / sum(p))
    pairs += [(a + c, b + d) for (a, b), (c, d) in itertools.pairwise(pairs)] if between else []
    return sorted(pairs, key=lambda p: p[1] / sum(p))


def families(process: FleetProcess) -> Iterator[Family]:
    scenario, failed = process.fleet.scenario, process.fleet.failed
    worn, units = process.fleet.in_condition[:, 1:-1].sum(axis=1), process.fleet.units
    worn_words = " or ".join(scenario.conditions[1:-1])
    if worn_words:

        def either(i: int, goes: Mask) -> str:
            text = f"{failed[goes & (worn == 0)].min()} or more units have failed"
            return text + (f", or {i + 1} or more are in {worn_words}" if i < units else "")

        order = list(range(units, -1, -1))
        yield Family(
            "failed_or_worn", units + 1, lambda i: np.where(worn > i, units, failed) * 1.0, either, order
        )
        small = process.n_states <= EXHAUSTIVE_STATES
        weights = _weights(units if small else _LARGEST_WEIGHT, between=small)

        def count(i: int) -> Floats:
            return (weights[i][0] * failed + weights[i][1] * worn) / sum(weights[i])

        def weighted(i: int, goes: Mask) -> str:
            a, b = weights[i]
            level = (a * failed + b * worn)[goes & (failed < units)].min(initial=(a + b) * units)
            text = f"{a} x failed + {b} x ({worn_words}) is {level} or more"
            return text + (", or all have failed" if a * units < level else "")

        order = sorted(range(len(weights)), key=lambda i: (sum(weights[i]), weights[i][1]))
        yield Family("weighted_count", len(weights), count, weighted, order)
    if not (output := process.fleet.output).any() and scenario.demand == 0:
        return
    # Equal outputs that differ by round-off must fall on the same side of every level.
    rank = np.unique(np.round(output / (output.max() or 1.0), 12), return_inverse=True)[1]

    def production(_: int, goes: Mask) -> str:
        return f"the production rate is {output[goes].max():.10g} or less"

    yield Family("production_rate", 1, lambda _: (rank.max() - rank) * 1.0, production, [0])
