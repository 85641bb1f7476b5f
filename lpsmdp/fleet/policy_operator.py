"""I - P of one policy on a large fleet, with no matrix, and an inverse of the part of it that waits.

What is left to the Krylov method is the work, which has few states to restart from. On a large fleet the
inverse is the exact sweep. On a smaller one it is rough: for a wait of length d, 1 / (1 - exp(Q d)) is close
to 1 - 1 / (Q d), and the fleet's generator Q is sparse and triangular.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.transition import Transition
from lpsmdp.fleet.numerics.back_substitution import BackSubstitution, Waits
from lpsmdp.fleet.state.components import factorized
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.smdp.arrays import Floats, Ints

#: 1 / (1 - exp(-x)) - 1 / x runs from 1/2 for slow wear to 1 for fast wear. This constant stands for it.
_REMAINDER = 0.6


class Pairs(Protocol):
    fleet: Fleet
    works: tuple[Transition, ...]
    state: Ints
    after: Ints
    row: Ints


class _Onward:
    """Weights on steps from one state to another, as a matrix."""

    def __init__(self, n: int, state: Ints, after: Ints, weights: Floats) -> None:
        moved = after != state
        #: The diagonal, which is most of it, and the rest.
        self.staying = np.bincount(state, np.where(moved, 0.0, weights), n)
        ends = state[moved], after[moved]
        self.moving = sparse.csr_array((weights[moved], ends), (n, n)) if moved.any() else None

    @property
    def reached(self) -> Floats:
        """Not zero in the states to which a step leads."""
        return (
            np.abs(self.staying)
            if self.moving is None
            else np.abs(self.staying) + abs(self.moving).sum(axis=0)
        )

    @cached_property
    def onward(self) -> sparse.csr_array | None:
        """The steps to a later state. An order is one, as wear is; work goes back."""
        return None if self.moving is None else sparse.csr_array(sparse.triu(self.moving))

    def apply(self, v: Floats) -> Floats:
        return self.staying * v if self.moving is None else self.staying * v + self.moving @ v

    def transposed(self, z: Floats) -> Floats:
        return self.staying * z if self.moving is None else self.staying * z + z @ self.moving


class Flows:
    """Weights on some pairs. For a policy they are its probabilities, and this is its I - P."""

    def __init__(self, process: Pairs, weights: Floats) -> None:
        used, n = np.flatnonzero(weights), process.fleet.size
        steps, work = (process.state[used], process.after[used], weights[used]), process.row[used] // n
        self._n, self.products = n, 0
        self._used = {
            i: _Onward(n, *(part[work == i] for part in steps))
            for i in np.flatnonzero(np.bincount(work)).tolist()
        }
        self._works = {i: process.works[i].among(onward.reached) for i, onward in self._used.items()}
        moves = [onward.moving for onward in self._used.values() if onward.moving is not None]
        at_once = sum(moves[1:], moves[0]) if moves else None
        self._at_once = None if at_once is None else sparse.diags_array(at_once.sum(axis=1)) - at_once

    def apply(self, v: Floats, waited: Floats | None = None) -> Floats:
        """`waited` is the first work's product, if that is known."""
        self.products += 1
        return self.from_drifts(v, {i: self._works[i].drift(v, None if i else waited) for i in self._used})

    def from_drifts(self, v: Floats, drifts: Mapping[int, Floats]) -> Floats:
        total = np.zeros(self._n) if self._at_once is None else self._at_once @ v
        for i, onward in self._used.items():
            total -= onward.apply(drifts[i])
        return total

    def transposed(self, z: Floats, waited: Floats | None = None) -> Floats:
        self.products += 1
        total = np.zeros(self._n) if self._at_once is None else z @ self._at_once
        for i, onward in self._used.items():
            total -= self._works[i].inflow(onward.transposed(z), None if i else waited)
        return total


class _Exact:
    def __init__(self, sweep: BackSubstitution, waits: _Onward, lost: float) -> None:
        onward = None if waits.onward is None else waits.onward * (1 - lost)
        self._sweep, self._waits = sweep, Waits(1 - waits.staying + waits.staying * lost, onward)
        self._wanted = waits.reached > 0

    @cached_property
    def _depths(self) -> Ints:
        return self._sweep.depths(self._wanted)

    def solve(self, r: Floats, transposed: bool) -> tuple[Floats, Floats | None]:
        if transposed:
            return self._sweep.forward(r, self._waits)
        return self._sweep.backward(r, self._waits, self._depths)


class _Rough:
    def __init__(self, fleet: Fleet, waits: _Onward, lost: float) -> None:
        staying, ordering = waits.staying, waits.onward
        moved = np.zeros(fleet.size) if ordering is None else ordering.sum(axis=1)
        self._waiting = waiting = np.flatnonzero(staying + moved)
        if len(waiting):
            spell = (staying + moved) * fleet.scenario.inspection_interval
            diagonal = spell * fleet.exit_rate + (1 - staying) + lost
            self._jumps = sparse.diags_array(spell[waiting]) @ fleet.jumps[waiting]
            self._jumps = self._jumps if ordering is None else self._jumps + ordering[waiting]
            self._triangle = factorized(sparse.diags_array(diagonal[waiting]) - self._jumps[:, waiting])
            self._remainder, self._back = _REMAINDER * (1 - moved[waiting]), self._jumps.T

    def solve(self, r: Floats, transposed: bool) -> tuple[Floats, Floats | None]:
        result, waiting = r.copy(), self._waiting
        if len(waiting) and transposed:
            inner = self._triangle.solve(r[waiting], "T")
            result += self._back @ inner
            result[waiting] = inner + self._remainder * r[waiting]
        elif len(waiting):
            result[waiting] = 0.0
            inner = self._triangle.solve(r[waiting] + self._jumps @ result)
            result[waiting] = inner + self._remainder * r[waiting]
        return result, None


class PolicyOperator(Flows):
    """A sweep finds the product with the wait's kernel too, which serves if its result is applied next."""

    def __init__(self, process: Pairs, policy: Floats) -> None:
        super().__init__(process, policy)
        idle, none = process.works[0], np.zeros(0, dtype=np.intp)
        waits = self._used.get(0) or _Onward(self._n, none, none, np.zeros(0))
        lost = float(idle.restart.share[0]) if idle.restart else 0.0
        self._inverse = _Exact(idle.sweep, waits, lost) if idle.sweep else _Rough(process.fleet, waits, lost)
        self._only_waits = waits.moving is None or (
            waits.onward is not None and waits.onward.nnz == waits.moving.nnz
        )
        self._last: tuple[Floats | None, Floats | None] = None, None

    def _waited(self, v: Floats) -> Floats | None:
        (solved, waited), self._last = self._last, (None, None)
        return waited if v is solved else None

    def apply(self, v: Floats, waited: Floats | None = None) -> Floats:
        return super().apply(v, self._waited(v))

    def transposed(self, z: Floats, waited: Floats | None = None) -> Floats:
        return super().transposed(z, self._waited(z) if self._only_waits else None)

    def precondition(self, r: Floats) -> Floats:
        self._last = found = self._inverse.solve(r, False)
        return found[0]

    def precondition_transposed(self, r: Floats) -> Floats:
        self._last = found = self._inverse.solve(r, True)
        return found[0]
