"""Waiting: the fleet wears for one inspection interval."""

import math
from abc import abstractmethod

import numpy as np
from scipy import sparse

from ..smdp.arrays import Floats
from .costs import Accrued, running, shelved
from .factors import Kernel, batch_width
from .groups import Fleet
from .spans import Span, fixed
from .work import Work

#: The occupancy is complete once any unit works, or money counts, with no more than this chance or weight.
_AT_REST = 1e-14


class Undisturbed(Work):
    """An interval in which nothing is done to the fleet."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self.undisturbed = fleet, fleet.scenario.inspection_interval
        self.kernel = self.after(1)
        self.leave = -np.expm1(-fleet.exit_rate * self.undisturbed)

    @abstractmethod
    def after(self, intervals: int) -> Kernel: ...

    @abstractmethod
    def unsettled(self, intervals: int) -> float:
        """At most the chance that the fleet has not come to rest by then."""

    def _drift(self, values: Floats) -> Floats:
        return self.kernel.change(values)

    def _inflow(self, flow: Floats) -> Floats:
        return self.kernel.change(flow, transposed=True)

    def occupancy(self, starts: Floats) -> Floats:
        """Discounted inspections in each state of a fleet that is never maintained, per column of `starts`.

        Without a discount they are counted until it comes to rest. The sum of all W^k is the product of
        I + W^(2^j), and each factor is one kernel over a longer time.
        """
        intervals, total, width = 1, starts, batch_width(len(starts))
        force = self._fleet.force * self.undisturbed
        while (
            math.exp(-force * intervals) if force else self.unsettled(intervals)
        ) > _AT_REST or intervals == 1:
            kernel, worth = self.after(intervals), math.exp(-force * intervals)
            for j in range(0, total.shape[1], width):
                part = total[:, j : j + width].copy()
                total[:, j : j + width] += worth * (part + kernel.change(part, transposed=True))
            if not force:
                total[self._fleet.dead :] = 0.0
            intervals *= 2
        return total


class Waiting(Undisturbed):
    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        span, charge = Span(fleet, fixed(self.undisturbed)), np.full(fleet.size, fleet.scenario.costs.wait)
        self.time = span.time
        self.accrued = Accrued(parts={"wait": charge}) | running(fleet, span)
        self.accrued |= shelved(fleet.scenario, span, fleet.stock, fleet.failed)

    def after(self, intervals: int) -> Kernel:
        return self._fleet.after(intervals * self.undisturbed)

    def unsettled(self, intervals: int) -> float:
        return sum(factor.unsettled(intervals * self.undisturbed) for factor in self._fleet.factors)

    def _matrix(self) -> sparse.csr_array:
        n, width = self._fleet.size, batch_width(self._fleet.size)
        units = (np.eye(n, min(width, n - j), -j) for j in range(0, n, width))
        return sparse.hstack(
            [sparse.csr_array(np.maximum(u + self._drift(u), 0.0)) for u in units], format="csr"
        )

    def support(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self._fleet.jumps, sparse.eye_array(self._fleet.size, format="csr")
