"""The states of a group: every way to spread N units over K conditions."""

import math

import numpy as np

from lpsmdp.smdp.arrays import Ints, fan_out


class StateCounts:
    """Counts per condition, ordered by the number failed, then the next worst condition, and so on.

    Wear therefore only ever moves to a later state. State 0 is the new fleet and the last is all failed.
    """

    def __init__(self, units: int, conditions: int) -> None:
        self.units, self.conditions = units, conditions
        worn, left = np.zeros((1, 0), dtype=np.intp), np.array([units])
        for _ in range(conditions - 1):
            parent, count = fan_out(left + 1)
            worn, left = np.column_stack([count, worn[parent]]), left[parent] - count
        self.counts: Ints = np.asfortranarray(np.column_stack([left, worn]))
        self._ways = np.array([[math.comb(n + k, k) for n in range(units + 1)] for k in range(conditions)])

    def __len__(self) -> int:
        return len(self.counts)

    def index(self, counts: Ints) -> Ints:
        """The position of each row of counts."""
        position, better = np.zeros(len(counts), dtype=np.intp), counts[:, 0]
        for k in range(1, self.conditions):
            position += self._ways[k, better + counts[:, k]] - self._ways[k, better]
            better = better + counts[:, k]
        return position

    def moved(self, source: int, target: int, number: Ints | int, among: Ints | slice = slice(None)) -> Ints:
        """Where states end up when `number` units go from one condition to another."""
        counts = self.counts[among].copy(order="F")
        counts[:, target] += number
        counts[:, source] -= number
        return self.index(counts)
