"""What follows a decision: a wait, a visit, or an interval after periodic work."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from ..smdp.arrays import Floats
from ..smdp.discounting import Restart
from .costs import Accrued


class Work(ABC):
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

    def drift(self, values: Floats) -> Floats:
        """P h - h."""
        return self.restart.drift(self._drift(values), values) if self.restart else self._drift(values)

    def ahead(self, values: Floats) -> Floats:
        """The same, with what is discounted away lost instead of restarted."""
        drift = self.drift(values)
        return (
            drift - np.multiply.outer(self.restart.share, values[self.restart.start])
            if self.restart
            else drift
        )

    def inflow(self, flow: Floats) -> Floats:
        """What a flow brings to each state, less what it takes."""
        if self.restart:
            return self._inflow((1 - self.restart.share) * flow) + self.restart.inflow(flow)
        return self._inflow(flow)

    def matrix(self) -> sparse.csr_array:
        return self.restart.kernel(self._matrix()) if self.restart else self._matrix()
