"""How a group of identical units wears: the state component that counts its units in each condition.

Each unit is an independent continuous-time Markov chain whose condition never improves. The counts are then
a Markov chain too, and its kernel follows from one unit's by binomial thinning (`thinning.py`).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from lpsmdp.fleet.state.components import KernelCost
from lpsmdp.fleet.state.kernels import Kernel, LazyKernels
from lpsmdp.fleet.state.thinning import Lines, Thinning
from lpsmdp.scenario.state_counts import StateCounts
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.monitor import checkpoint


def unit_transitions(rates: Floats, times: Floats) -> Floats:
    """Return one unit's matrix exp(Q t) for each time t, with every entry accurate relative to its own size.

    `rates` is the generator Q without its diagonal. The method is scaling and squaring. With q the largest
    exit rate, exp(Q h) = exp(-q h) exp((Q + q I) h), and the Taylor series of the last factor has no negative
    term, so equal rates and stiffness cause no cancellation.
    """
    n_conditions = len(rates)
    exit_rate = rates.sum(axis=1)
    max_exit_rate = exit_rate.max()
    squarings = np.ceil(np.log2(np.maximum(max_exit_rate * times, 0.5))).astype(int) + 1
    step = times / 2.0**squarings

    shifted = (rates + np.diag(max_exit_rate - exit_rate)) * step[:, None, None]
    term = np.broadcast_to(np.eye(n_conditions), shifted.shape)
    matrices = term
    for order in range(1, n_conditions + 17):
        term = term @ shifted / order
        matrices = matrices + term
    matrices = matrices * np.exp(-max_exit_rate * step)[:, None, None]

    diagonal = range(n_conditions)
    for squarings_done in range(squarings.max(initial=0)):
        unfinished = squarings > squarings_done
        matrices[unfinished] = matrices[unfinished] @ matrices[unfinished]
        step[unfinished] *= 2
        # Q is triangular, so the diagonal is known exactly, and need not gather round-off.
        matrices[:, diagonal, diagonal] = np.exp(-step[:, None] * exit_rate)
    return matrices / matrices.sum(axis=2, keepdims=True)


class Wear:
    """The `StateComponent` of a group whose units each change condition at these `rates`."""

    def __init__(self, states: StateCounts, rates: Floats, columns: tuple[str, ...]) -> None:
        self.states = states
        self.rates = rates
        self.columns = columns
        self.counts = states.counts
        self.exit_rate = states.counts @ rates.sum(axis=1)
        self.most_jumps = states.units * (states.conditions - 1)
        self._lines: dict[tuple[int, int], Lines] = {}

    def index(self, counts: Ints) -> Ints:
        return self.states.index(counts)

    def transitions(self, times: Floats) -> Sequence[Kernel]:
        unit_matrices = unit_transitions(self.rates, times)
        return LazyKernels(len(times), lambda i: self.thinning(unit_matrices[i]))

    def thinning(self, unit_matrix: Floats) -> Thinning:
        """Return the group's kernel when each unit moves independently by `unit_matrix`."""
        return Thinning(self.states.units, unit_matrix, self.lines)

    def lines(self, source: int, target: int) -> Lines:
        """Return the lines of a pair of conditions. They are built once, and shared by all kernels."""
        if (source, target) not in self._lines:
            checkpoint(len(self.states))
            self._lines[source, target] = Lines(self.states, source, target)
        return self._lines[source, target]

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """The generator of the counts, without its diagonal."""
        n_states = len(self.states)
        rates = []
        origins = []
        destinations = []
        for source, target in zip(*np.nonzero(self.rates), strict=True):
            checkpoint(n_states)
            origin = np.flatnonzero(self.counts[:, source])
            rates.append(self.rates[source, target] * self.counts[origin, source])
            origins.append(origin)
            destinations.append(self.states.moved(source, target, 1, origin))
        rows = np.concatenate(origins).astype(np.int32)
        columns = np.concatenate(destinations).astype(np.int32)
        return sparse.csr_array((np.concatenate(rates), (rows, columns)), shape=(n_states, n_states))

    def unabsorbed_bound(self, time: float) -> float:
        """Return a union bound on the probability that any unit still works after `time`."""
        unit_matrix = unit_transitions(self.rates, np.array([time]))[0]
        still_working = unit_matrix[:, :-1].sum(axis=1)
        return float(still_working.max() * self.states.units)

    def kernel_cost(self, fleet_states: int) -> KernelCost:
        """Estimate a kernel's cost from one matrix product, and one binomial table, per stage."""
        units = self.states.units
        n_conditions = self.states.conditions
        n_stages = n_conditions * (n_conditions - 1) / 2
        return KernelCost(
            nanoseconds=n_stages * (3e4 + fleet_states * (10 + units / 40)),
            n_bytes=n_conditions * n_conditions * 4 * (units + 1) ** 2,
        )
