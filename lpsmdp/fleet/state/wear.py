"""How a group of identical units wears, as an operator that needs no fleet-sized dense matrix.

Over a fixed time the kernel is a product of binomial thinnings, one per pair of conditions, and each is a
matrix product.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from lpsmdp.fleet.state.components import Deferred, Kernel
from lpsmdp.scenario.state_counts import StateCounts
from lpsmdp.smdp.arrays import Floats, Ints, fan_out
from lpsmdp.smdp.monitor import checkpoint

#: Smaller binomial chances are dropped: their products would be subnormal, which is slow.
_SMALLEST_CHANCE = 1e-80
_TILE = 128
#: Up to so many units a binomial chance is a product that cannot overflow. Further rows follow from these.
_CLOSED_FORM = 128


def unit_transitions(rates: Floats, times: Floats) -> Floats:
    """exp(Q t) of one unit, for each time, with every entry accurate relative to its own size.

    Scaling and squaring of a series with no negative term: equal rates and stiffness cancel nothing.
    """
    k, exits = len(rates), rates.sum(axis=1)
    fastest = exits.max()
    squarings = np.ceil(np.log2(np.maximum(fastest * times, 0.5))).astype(int) + 1
    step = times / 2.0**squarings
    shifted = (rates + np.diag(fastest - exits)) * step[:, None, None]
    term = total = np.broadcast_to(np.eye(k), shifted.shape)
    for n in range(1, k + 17):
        term = term @ shifted / n
        total = total + term
    total = total * np.exp(-fastest * step)[:, None, None]
    for done in range(squarings.max(initial=0)):
        todo = squarings > done
        total[todo] = total[todo] @ total[todo]
        step[todo] *= 2
        total[:, range(k), range(k)] = np.exp(-step[:, None] * exits)
    return total / total.sum(axis=2, keepdims=True)


class _Lines:
    """States grouped into lines that differ only in how units are split between two conditions.

    Lines are the columns of a few padded blocks, sorted by length so that little of a block is padding.
    """

    def __init__(self, states: StateCounts, source: int, target: int) -> None:
        inside, counts = states.counts[:, source], states.counts
        heads = np.flatnonzero(inside == 0)
        heads = heads[np.argsort(counts[heads, target], kind="stable")]
        length = counts[heads, target] + 1
        line = np.zeros(len(states), dtype=np.intp)
        line[heads] = np.arange(len(heads))
        line = line[states.moved(source, target, inside)]
        #: Each state's place if the lines are put end to end.
        self.position = (np.cumsum(length) - length)[line] + inside
        pieces = 1 if len(states) < 2000 else 3 if len(states) < 20000 else 8
        cuts = np.unique(np.searchsorted(length, np.linspace(0, length[-1], pieces + 1), side="right"))
        self.blocks, self.scatter = [], np.zeros(len(states), dtype=np.intp)
        offset = 0
        for first, last in pairwise(cuts):
            members = np.flatnonzero((line >= first) & (line < last))
            self.scatter[members] = offset + inside[members] * (last - first) + line[members] - first
            self.blocks.append(
                (slice(offset, offset := offset + length[last - 1] * (last - first)), length[last - 1])
            )
        self.gather = np.full(offset, len(states))
        self.gather[self.scatter] = np.arange(len(states))
        self.padding = np.flatnonzero(self.gather == len(states))

    def multiply(self, matrix: Floats, tiles: list[tuple[int, int, int]], values: Floats) -> Floats:
        laid = values.take(self.gather, axis=0, mode="clip")
        laid[self.padding] = 0.0
        result = np.empty_like(laid)
        for span, n in self.blocks:
            block, out = laid[span].reshape(n, -1), result[span].reshape(n, -1)
            for top, left, right in tiles[: -(-n // _TILE)]:
                rows, columns = slice(top, min(top + _TILE, n)), slice(left, min(right, n))
                np.matmul(matrix[rows, columns], block[columns], out=out[rows])
        return result.take(self.scatter, axis=0)


def _tiles(table: Floats) -> list[tuple[int, int, int]]:
    """A large table is a band. For each run of its rows: the first, and the columns that are not zero."""
    if len(table) <= _TILE:
        return [(0, 0, _TILE)]
    used = (
        (top, np.flatnonzero(table[top : top + _TILE].any(axis=0))) for top in range(0, len(table), _TILE)
    )
    return [(top, int(c.min(initial=top)), int(c.max(initial=top)) + 1) for top, c in used]


@cache
def _pascal() -> Floats:
    return np.array(
        [[float(math.comb(n, k)) for k in range(_CLOSED_FORM + 1)] for n in range(_CLOSED_FORM + 1)]
    )


def _binomial(units: int, leave: float, stay: float) -> Floats:
    """P(k of n units stay)."""
    table, count = np.zeros((units + 1, units + 1)), np.arange(min(units, _CLOSED_FORM) + 1)
    leaving = linalg.toeplitz(leave**count, np.eye(1, len(count))[0])
    table[: len(count), : len(count)] = _pascal()[: len(count), : len(count)] * stay**count * leaving
    for n in range(len(count), units + 1):
        table[n, :n] = leave * table[n - 1, :n]
        table[n, 1 : n + 1] += stay * table[n - 1, :n]
    table[table < _SMALLEST_CHANCE] = 0.0
    return table


def binomial_change(units: int, leave: float, stay: float) -> Floats:
    """The same less the identity, with the diagonal taken from the rest of its row."""
    table = _binomial(units, leave, stay)
    np.fill_diagonal(table, 0.0)
    np.fill_diagonal(table, -table.sum(axis=1))
    return table


class Wear:
    """The counts of a group's units as a continuous-time Markov chain: one factor of the fleet."""

    def __init__(self, states: StateCounts, rates: Floats, columns: tuple[str, ...]) -> None:
        self.states, self.rates, self.counts, self.columns = states, rates, states.counts, columns
        self.exit_rate = states.counts @ rates.sum(axis=1)
        self.most_jumps = states.units * (states.conditions - 1)
        self._lines: dict[tuple[int, int], _Lines] = {}

    def lines(self, source: int, target: int) -> _Lines:
        if (source, target) not in self._lines:
            checkpoint(len(self.states))
            self._lines[source, target] = _Lines(self.states, source, target)
        return self._lines[source, target]

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """The generator without its diagonal."""
        states, parts = self.states, []
        for i, j in zip(*np.nonzero(self.rates), strict=True):
            checkpoint(len(states))
            among = np.flatnonzero(states.counts[:, i])
            parts.append((self.rates[i, j] * states.counts[among, i], among, states.moved(i, j, 1, among)))
        rate, source, target = (np.concatenate(part) for part in zip(*parts, strict=True))
        ends = source.astype(np.int32), target.astype(np.int32)
        return sparse.csr_array((rate, ends), shape=(len(states), len(states)))

    def index(self, counts: Ints) -> Ints:
        return self.states.index(counts)

    def over(self, times: Floats) -> Sequence[Kernel]:
        units = unit_transitions(self.rates, times)
        return Deferred(len(times), lambda i: Thinning(self, units[i]))

    def unsettled(self, time: float) -> float:
        working = unit_transitions(self.rates, np.array([time]))[0, :, :-1].sum(axis=1)
        return float(working.max() * self.states.units)

    def effort(self, states: int) -> tuple[float, float]:
        units, k = self.states.units, self.states.conditions
        return k * (k - 1) / 2 * (3e4 + states * (10 + units / 40)), k * k * 4 * (units + 1) ** 2


def stages(unit: Floats) -> Iterator[tuple[int, int, float, float]]:
    """A unit's matrix as steps in order of time: from, to, and the chances of leaving and of staying.

    Worse conditions go first, so that no unit is moved twice.
    """
    for source in reversed(range(len(unit) - 1)):
        for target in reversed(range(source + 1, len(unit))):
            if (leave := unit[source, target]) > 0:
                stay = unit[source, :target].sum()
                yield source, target, leave / (leave + stay), stay / (leave + stay)


def thinning_matrix(states: StateCounts, unit: Floats) -> sparse.csr_array:
    """The kernel of `Thinning`. No term is negative, so what cannot happen is exactly zero."""
    kernel = sparse.eye_array(len(states), format="csr")
    for source, target, leave, stay in stages(unit):
        inside = states.counts[:, source]
        state, leaving = fan_out(inside + 1)
        chance = _binomial(states.units, leave, stay)[inside[state], inside[state] - leaving]
        ends = state, states.moved(source, target, leaving, state)
        kernel = kernel @ sparse.csr_array((chance, ends), kernel.shape)
    return kernel


class Thinning:
    """The group's kernel W when each unit moves independently by the matrix `unit`."""

    def __init__(self, wear: Wear, unit: Floats) -> None:
        self._stages = []
        for source, target, leave, stay in stages(unit):
            table = binomial_change(wear.states.units, leave, stay)
            self._stages.append((wear.lines(source, target), [(t, _tiles(t)) for t in (table, table.T)]))

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        total = np.zeros(values.shape)
        for lines, both_ways in self._stages if transposed else reversed(self._stages):
            checkpoint(values.size)
            total += lines.multiply(*both_ways[transposed], values + total)
        return total
