"""How a fleet wears over a fixed or a random time, as operators that need no fleet-sized dense matrix.

Over a fixed time the kernel is a product of binomial thinnings, one per pair of conditions, and each is
a matrix product. Over a random time it is a mixture of those: short times share one uniformization
series in the fleet's sparse generator, and long or stiff ones are thinned one by one.

Operators take a vector over states, or a matrix with a column per vector.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from ..smdp.process import Floats
from .durations import Rule
from .states import States

_CACHE_BYTES = 300e6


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

    def __init__(self, states: States, source: int, target: int) -> None:
        inside, counts = states.counts[:, source], states.counts
        heads = np.flatnonzero(inside == 0)
        heads = heads[np.argsort(counts[heads, target], kind="stable")]
        length = counts[heads, target] + 1
        line = np.zeros(len(states), dtype=np.intp)
        line[heads] = np.arange(len(heads))
        line = line[states.moved(source, target, inside)]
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

    def multiply(self, matrix: Floats, values: Floats) -> Floats:
        laid = values.take(self.gather, axis=0, mode="clip")
        laid[self.padding] = 0.0
        result = np.empty_like(laid)
        for span, n in self.blocks:
            np.matmul(matrix[:n, :n], laid[span].reshape(n, -1), out=result[span].reshape(n, -1))
        return result.take(self.scatter, axis=0)


def _binomial_less_identity(units: int, leave: float, stay: float) -> Floats:
    """P(k of n units stay) less the identity, with the diagonal taken from the rest of its row."""
    table = np.zeros((units + 1, units + 1))
    table[0, 0] = 1.0
    for n in range(1, units + 1):
        table[n, :n] = leave * table[n - 1, :n]
        table[n, 1 : n + 1] += stay * table[n - 1, :n]
    table[table < 1e-80] = 0.0  # Subnormal products are slow.
    np.fill_diagonal(table, 0.0)
    np.fill_diagonal(table, -table.sum(axis=1))
    return table


class Wear:
    """The fleet as a continuous-time Markov chain."""

    def __init__(self, states: States, rates: Floats) -> None:
        self.states, self.rates = states, rates
        self.exit_rate = states.counts @ rates.sum(axis=1)
        self.pace = float(self.exit_rate.max())
        self._lines: dict[tuple[int, int], _Lines] = {}

    def lines(self, source: int, target: int) -> _Lines:
        if (source, target) not in self._lines:
            self._lines[source, target] = _Lines(self.states, source, target)
        return self._lines[source, target]

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """The generator without its diagonal."""
        states, parts = self.states, []
        for i, j in zip(*np.nonzero(self.rates), strict=True):
            among = np.flatnonzero(states.counts[:, i])
            parts.append((self.rates[i, j] * states.counts[among, i], among, states.moved(i, j, 1, among)))
        rate, source, target = (np.concatenate(part) for part in zip(*parts, strict=True))
        ends = source.astype(np.int32), target.astype(np.int32)
        return sparse.csr_array((rate, ends), shape=(len(states), len(states)))

    @cached_property
    def uniformized(self) -> sparse.csr_array:
        return sparse.csr_array(self.jumps / self.pace + sparse.diags_array(1 - self.exit_rate / self.pace))

    def over(self, time: float) -> "Thinning":
        return Thinning(self, unit_transitions(self.rates, np.array([time]))[0])


class Thinning:
    """The fleet's kernel W when each unit moves independently by the matrix `unit`."""

    def __init__(self, wear: Wear, unit: Floats) -> None:
        # In order of time. Worse conditions go first, so that no unit is moved twice.
        self._stages = []
        for source in reversed(range(len(unit) - 1)):
            for target in reversed(range(source + 1, len(unit))):
                if (leave := unit[source, target]) > 0:
                    stay = unit[source, :target].sum()
                    table = _binomial_less_identity(
                        wear.states.units, leave / (leave + stay), stay / (leave + stay)
                    )
                    self._stages.append((wear.lines(source, target), table))

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        """(W - I) values, or its transpose's. Slow wear keeps its digits, as it would not in W values."""
        total = np.zeros(values.shape)
        for lines, table in self._stages if transposed else reversed(self._stages):
            total += lines.multiply(table.T if transposed else table, values + total)
        return total


class Mixture:
    """The sum over a quadrature rule of weight times exp(Q t)."""

    def __init__(self, wear: Wear, rule: Rule) -> None:
        self._wear = wear
        n, units, k = len(wear.states), wear.states.units, wear.states.conditions
        means = wear.pace * rule.times
        lengths = np.ceil(means + 10 * np.sqrt(means) + 25)
        # Rough nanoseconds for a term of the series and for one thinned time. Any split is equally exact.
        term, thinned = 5e3 + 1.5 * wear.uniformized.nnz, k * (k - 1) / 2 * (3e4 + n * (10 + units / 40))
        work = (
            np.r_[0.0, np.where(lengths < 3e4, lengths, np.inf)] * term
            + np.arange(len(means), -1, -1) * thinned
        )
        split = int(np.argmin(work))
        self._series = (
            _series_weights(means[:split], rule.weights[:split], int(lengths[split - 1])) if split else []
        )
        self._weights, self._units = rule.weights[split:], unit_transitions(wear.rates, rule.times[split:])
        fits = len(self._units) * k * k * 4 * (units + 1) ** 2 < _CACHE_BYTES
        self._thinnings = [Thinning(wear, unit) for unit in self._units] if fits else None

    def apply(self, values: Floats, transposed: bool = False) -> Floats:
        total = np.zeros(values.shape)
        step = self._wear.uniformized.T if transposed else self._wear.uniformized
        for weight in reversed(self._series):
            total = step @ total
            total += weight * values
        thinnings = self._thinnings or (Thinning(self._wear, unit) for unit in self._units)
        for weight, thinning in zip(self._weights, thinnings, strict=True):
            total += weight * (values + thinning.change(values, transposed))
        return total


def _series_weights(means: Floats, weights: Floats, length: int) -> list[float]:
    """The mixture of Poisson laws with these means, cut where the tail no longer counts."""
    count = np.arange(length)
    poisson = np.exp(special.xlogy(count, means[:, None]) - means[:, None] - special.gammaln(count + 1))
    mixed = (weights / poisson.sum(axis=1)) @ poisson
    tail = np.cumsum(mixed[::-1])[::-1]
    return mixed[: max(2, np.count_nonzero(tail > 1e-17 * tail[1]))].tolist()
