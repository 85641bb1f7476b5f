"""The linear equations of a chain, in two forms. In each recurrent class one state's value is fixed at 0."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.krylov import solve_iteratively
from lpsmdp.smdp.structure import reachable
from lpsmdp.smdp.tolerances import TINY

_MOST_FACTORED = 800
#: Relative values are measured from a state that is visited at least this share as often as any other. From
#: a rare one they would be small differences of huge sums.
_OFTEN = 0.1
#: A system that magnifies an error this much leaves too few digits for the certificate.
_ILL_CONDITIONED = 1e7


@dataclass(frozen=True)
class Structure:
    """A chain: its moves to other states, each state's time, and its recurrent class, or -1."""

    moves: sparse.csr_array
    time: Floats
    classes: Ints

    @cached_property
    def recurrent(self) -> Ints:
        return np.flatnonzero(self.classes >= 0)

    def per_class(self, values: Floats) -> Floats:
        totals = np.zeros(self.classes.max() + 1, dtype=values.dtype)
        np.add.at(totals, self.classes[self.recurrent], values[self.recurrent])
        return totals

    def largest(self, values: Floats) -> Ints:
        """The state of each class with the largest value; the first, if there are several."""
        order = self.recurrent[np.argsort(-values[self.recurrent], kind="stable")]
        return order[np.unique(self.classes[order], return_index=True)[1]]


class Equations(Protocol):
    def values(self, cost: Floats) -> tuple[Floats, Floats]:
        """The gain and the relative value of each state."""

    def absorption(self, start: int) -> Floats:
        """The chance of ending in each class."""

    def visits(self, inflow: Floats, time: Floats) -> Floats:
        """Decisions in each recurrent state that carry `inflow` away and take this `time` in each class."""


def _rough_visits(moves: sparse.csr_array) -> Floats:
    """A few steps towards the stationary law, which mostly spare a second elimination."""
    inflow, outflow = moves.T, np.maximum(moves.sum(axis=1), TINY)
    flow = np.ones(len(outflow))
    for _ in range(8):
        flow += inflow @ (flow / outflow)
    return flow / outflow


class Anchored:
    """Every state but one per class is eliminated without subtraction, in floats or in any other `number`."""

    def __init__(
        self, chain: Structure, eliminate: Callable[[Any, Any], Any], number: Callable = float
    ) -> None:
        self._chain, self._number = chain, number
        self._time, self._zero = self._numbers(chain.time), self._numbers(0 * chain.time)
        self._anchors = chain.largest(_rough_visits(chain.moves))
        for _ in range(4):
            self._factor(eliminate)
            with np.errstate(all="ignore"):
                often = np.nan_to_num(self._stationary.astype(float), nan=0.0)
            if often.max() * _OFTEN <= 1:
                break
            self._anchors = chain.largest(often)
        self._cycle = chain.per_class(self._stationary * self._time)

    def _numbers(self, values: Floats) -> Floats:
        return values if self._number is float else np.array(list(map(self._number, values.tolist())), object)

    def _into_anchors(self, at_anchors: Floats) -> Floats:
        total = self._zero[self._others]
        np.add.at(total, self._entry.row, self._entry_chances * at_anchors[self._entry.col])
        return total

    def _factor(self, eliminate: Callable[[Any, Any], Any]) -> None:
        moves, anchors = self._chain.moves, self._anchors
        self._others = others = np.delete(np.arange(moves.shape[0]), anchors)
        leaving = moves[others]
        self._entry = leaving[:, anchors].tocoo()
        self._entry_chances = self._numbers(self._entry.data)
        self._system = eliminate(leaving[:, others], self._into_anchors(self._zero[anchors] + 1))
        # Visits to each state between two to its class's anchor. No state is entered from two anchors.
        self._stationary = self._zero + 1
        self._stationary[others] = self._system.solve(self._numbers(moves[anchors].sum(axis=0)[others]), True)

    def values(self, cost: Floats) -> tuple[Floats, Floats]:
        chain, others, cost = self._chain, self._others, self._numbers(cost)
        gains = chain.per_class(self._stationary * cost) / self._cycle
        gain, bias = gains[np.maximum(chain.classes, 0)], self._zero.copy()
        if len(gains) > 1:
            mixed = self._system.solve(self._into_anchors(gains - gains.min())) + gains.min()
            gain[others] = np.where(chain.classes[others] < 0, mixed, gain[others])
        bias[others] = self._system.solve((cost - gain * self._time)[others])
        return gain, bias

    def absorption(self, start: int) -> Floats:
        mass = self._entry.T @ self._system.solve((self._others == start).astype(float), transposed=True)
        return mass / mass.sum()

    def visits(self, inflow: Floats, time: Floats) -> Floats:
        chain, visits = self._chain, np.zeros(len(inflow))
        if inflow.any():
            visits[self._others] = self._system.solve(inflow[self._others], transposed=True)
        cycles = (time - chain.per_class(visits * chain.time)) / self._cycle
        return np.where(chain.classes >= 0, visits + cycles[chain.classes] * self._stationary, 0.0)


class _System:
    """A sparse square system, with or without transposition. Raises ZeroDivisionError if it is singular."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._scale = 1.0 / np.maximum(abs(matrix).sum(axis=1), TINY)
        self._matrix = sparse.csr_array(sparse.diags_array(self._scale) @ matrix)
        # Well-mixed sparse chains fill an LU factor in, and are the ones on which GMRES is quick.
        self._iterative = matrix.shape[0] > _MOST_FACTORED

    @cached_property
    def _factors(self) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return splu(self._matrix.tocsc())
        except RuntimeError:
            raise ZeroDivisionError from None

    def solve(self, rhs: Floats, transposed: bool = False) -> Floats:
        matrix, side = (self._matrix.T, "T") if transposed else (self._matrix, "N")
        rhs = rhs if transposed else rhs * self._scale
        solution = solve_iteratively(matrix.dot, lambda v: v, rhs, cycles=3) if self._iterative else None
        if solution is None:
            self._iterative = False
            solution = self._factors.solve(rhs, side)
            solution += self._factors.solve(rhs - matrix @ solution, side)
        return solution * self._scale if transposed else solution

    def is_sound(self) -> bool:
        probe = np.random.default_rng(0).uniform(-1, 1, len(self._scale))
        try:
            with np.errstate(all="ignore"):
                return bool(np.abs(self.solve(probe / self._scale)).max() < _ILL_CONDITIONED)
        except ZeroDivisionError:
            return False


class Bordered:
    """For large sparse chains. Each anchor's column of I - P is reused for its class's gain."""

    def __init__(self, chain: Structure) -> None:
        self._chain, inside, outside = chain, chain.recurrent, np.flatnonzero(chain.classes < 0)
        self._class, self._transient, n = chain.classes[inside], outside, len(inside)
        self._anchors = np.unique(self._class, return_index=True)[1]
        outflow = chain.moves.sum(axis=1)
        generator = sparse.csr_array(sparse.diags_array(outflow) - chain.moves)
        # The gain is solved for in a unit that makes its column as large as the others.
        time = chain.time[inside]
        self._unit = time.sum() / (outflow[inside].sum() or 1.0)
        free = np.ones(n)
        free[self._anchors] = 0.0
        border = sparse.csr_array(
            (time / self._unit, (np.arange(n), self._anchors[self._class])), shape=(n, n)
        )
        self._inner = _System(generator[inside][:, inside] @ sparse.diags_array(free) + border)
        if len(outside):
            self._outer = _System(generator[outside][:, outside])
            self._entry = chain.moves[outside][:, inside]

    def is_sound(self) -> bool:
        return self._inner.is_sound() and (not len(self._transient) or self._outer.is_sound())

    def values(self, cost: Floats) -> tuple[Floats, Floats]:
        inside = self._chain.recurrent
        inner = self._inner.solve(cost[inside])
        gains = inner[self._anchors] / self._unit
        inner[self._anchors] = 0.0
        gain, bias = np.full(len(cost), gains[0]), np.zeros(len(cost))
        gain[inside], bias[inside] = gains[self._class], inner
        if len(outside := self._transient):
            if len(gains) > 1:
                gain[outside] = self._outer.solve(self._entry @ gains[self._class])
            bias[outside] = self._outer.solve((cost - gain * self._chain.time)[outside] + self._entry @ inner)
        return gain, bias

    def absorption(self, start: int) -> Floats:
        passages = self._outer.solve((self._transient == start).astype(float), transposed=True)
        arrivals = (self._entry.T @ passages) * reachable(self._chain.moves, start)[self._chain.recurrent]
        mass = np.bincount(self._class, np.maximum(arrivals, 0.0))
        return mass / mass.sum()

    def visits(self, inflow: Floats, time: Floats) -> Floats:
        visits, rhs = np.zeros(len(inflow)), inflow[self._chain.recurrent]
        rhs[self._anchors] = time / self._unit
        visits[self._chain.recurrent] = self._inner.solve(rhs, transposed=True)
        return visits
