"""What follows a decision: a wait, a visit, or an interval after periodic work."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.costs import Accrued
from lpsmdp.fleet.numerics.back_substitution import BackSubstitution
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.discounting import Restart


class Transition(ABC):
    """The way to the next decision. Arrays run over the states in which a decision can leave the fleet."""

    #: How long it takes, on average.
    time: Floats
    accrued: Accrued
    #: The chance of ending in another state. Only its size matters.
    leave: Floats
    #: The time for which the fleet is left to run undisturbed, if that is all that this work does.
    undisturbed: float = 0.0
    restart: Restart | None = None

    @abstractmethod
    def _drift(self, values: Floats) -> Floats: ...

    @abstractmethod
    def _inflow(self, flow: Floats) -> Floats: ...

    @abstractmethod
    def _matrix(self) -> sparse.csr_array: ...

    @abstractmethod
    def support(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What can happen, as a graph that starts with the states: its steps, and those to a decision."""

    def discount(self, level: float, start: int) -> None:
        """Send what is discounted away to the start. Times and amounts are present values already."""
        self.restart = Restart(np.minimum(level * self.time, 1.0), start)
        self.leave = np.maximum(self.leave, self.restart.share)

    @property
    def sweep(self) -> BackSubstitution | None:
        """For an undisturbed interval on a large fleet: the exact way to sum over any number of them."""
        return None

    def among(self, used: Floats) -> "Transition | Rows":
        """The same, for when it is needed only in the states where `used` is not zero."""
        return self

    def drift(self, values: Floats, plain: Floats | None = None) -> Floats:
        """P h - h. `plain` is that without the discount, if it is known."""
        plain = self._drift(values) if plain is None else plain
        return self.restart.drift(plain, values) if self.restart else plain

    def ahead(self, values: Floats) -> Floats:
        """The same, with what is discounted away lost instead of restarted."""
        drift = self.drift(values)
        return (
            drift - np.multiply.outer(self.restart.share, values[self.restart.start])
            if self.restart
            else drift
        )

    def inflow(self, flow: Floats, plain: Floats | None = None) -> Floats:
        """What a flow brings to each state, less what it takes. `plain` is that of what does not restart."""
        if plain is None:
            plain = self._inflow((1 - self.restart.share) * flow if self.restart else flow)
        return plain + self.restart.inflow(flow) if self.restart else plain

    def matrix(self) -> sparse.csr_array:
        return self.restart.kernel(self._matrix()) if self.restart else self._matrix()


class Rows:
    """A work in a few states, with their rows of its kernel written out."""

    def __init__(self, work: Transition, states: Ints, rows: sparse.csr_array) -> None:
        self._work, self._states, self._rows, self._back = work, states, rows, rows.T

    def drift(self, values: Floats, plain: Floats | None = None) -> Floats:
        plain = np.zeros(len(values))
        plain[self._states] = self._rows @ values - values[self._states]
        return self._work.drift(values, plain)

    def inflow(self, flow: Floats, plain: Floats | None = None) -> Floats:
        kept = (1 - self._work.restart.share) * flow if self._work.restart else flow
        return self._work.inflow(flow, self._back @ kept[self._states] - kept)
