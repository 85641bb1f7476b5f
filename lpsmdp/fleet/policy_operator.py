"""I - P of one policy on a large fleet, with no matrix, and a rough inverse of it.

For a wait of length d, 1 / (1 - exp(Q d)) is close to 1 - 1 / (Q d). The fleet's generator Q is sparse and
triangular, so that makes a cheap preconditioner, however many inspections a cycle has.
"""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..smdp.arrays import Floats, Ints
from .groups import Fleet
from .work import Work

#: 1 / (1 - exp(-x)) - 1 / x runs from 1/2 for slow wear to 1 for fast wear. This constant stands for it.
_REMAINDER = 0.6


class Pairs(Protocol):
    fleet: Fleet
    works: tuple[Work, ...]
    state: Ints
    after: Ints
    row: Ints


class Flows:
    """Weights on some pairs. For a policy they are its probabilities, and this is its I - P."""

    def __init__(self, process: Pairs, weights: Floats) -> None:
        used, n = np.flatnonzero(weights), process.fleet.size
        self._state, self._after, self._weights = process.state[used], process.after[used], weights[used]
        self._work, self._n, self.products = process.row[used] // n, n, 0
        self._used = [
            (work, self._onward(self._work == i))
            for i, work in enumerate(process.works)
            if (self._work == i).any()
        ]
        at_once = self._onward(self._after != self._state)
        self._at_once = sparse.diags_array(at_once.sum(axis=1)) - at_once if at_once.nnz else None

    def _onward(self, among: Floats) -> sparse.csr_array:
        ends = self._state[among], self._after[among]
        return sparse.csr_array((self._weights[among], ends), (self._n, self._n))

    def apply(self, v: Floats) -> Floats:
        self.products += 1
        total = np.zeros(self._n) if self._at_once is None else self._at_once @ v
        for work, onward in self._used:
            total -= onward @ work.drift(v)
        return total

    def transposed(self, z: Floats) -> Floats:
        self.products += 1
        total = np.zeros(self._n) if self._at_once is None else z @ self._at_once
        for work, onward in self._used:
            total -= work.inflow(z @ onward)
        return total


class PolicyOperator(Flows):
    def __init__(self, process: Pairs, policy: Floats) -> None:
        super().__init__(process, policy)
        fleet, idle = process.fleet, process.works[0]
        # An order moves the state on, as wear does. Work moves it back, and is left to the Krylov method.
        waiting = (self._work == 0) & (self._after >= self._state)
        waits, ordering = (
            self._onward(waiting).sum(axis=1),
            self._onward(waiting & (self._after > self._state)),
        )
        self._waiting = np.flatnonzero(waits)
        if len(self._waiting):
            spell, moved = waits * idle.undisturbed, ordering.sum(axis=1)
            diagonal = (
                spell * fleet.exit_rate + (1 - waits) + moved + (idle.restart.share if idle.restart else 0)
            )
            self._jumps = sparse.diags_array(spell[self._waiting]) @ fleet.jumps[self._waiting]
            self._jumps += ordering[self._waiting]
            triangle = sparse.diags_array(diagonal[self._waiting]) - self._jumps[:, self._waiting]
            self._triangle = splu(
                triangle.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1
            )
            self._remainder = _REMAINDER * (1 - moved[self._waiting])

    def precondition(self, r: Floats) -> Floats:
        result, waiting = r.copy(), self._waiting
        if len(waiting):
            result[waiting] = 0.0
            result[waiting] = (
                self._triangle.solve(r[waiting] + self._jumps @ result) + self._remainder * r[waiting]
            )
        return result

    def precondition_transposed(self, r: Floats) -> Floats:
        if not len(waiting := self._waiting):
            return r.copy()
        inner = self._triangle.solve(r[waiting], "T")
        result = r + self._jumps.T @ inner
        result[waiting] = inner + self._remainder * r[waiting]
        return result
