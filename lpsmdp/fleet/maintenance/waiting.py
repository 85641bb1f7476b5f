"""Waiting: the fleet wears for one inspection interval."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.costs import Accrued, running, shelved
from lpsmdp.fleet.maintenance.transition import Transition
from lpsmdp.fleet.numerics.back_substitution import BackSubstitution, Waits
from lpsmdp.fleet.numerics.sojourn import Sojourn, fixed
from lpsmdp.fleet.state.components import Kernel, batch_width
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.smdp.arrays import Floats

#: The occupancy is complete once any unit works, or money counts, with no more than this chance or weight.
_AT_REST = 1e-14


class Undisturbed(Transition):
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

        Without a discount they are counted until it comes to rest. Without a sweep, the sum of all W^k is
        the product of I + W^(2^j), and each factor is one kernel over a longer time.
        """
        intervals, total, width = 1, starts, batch_width(len(starts))
        force = self._fleet.force * self.undisturbed
        if self.sweep:
            goes = np.full(len(starts), -math.expm1(-force))
            goes[self._fleet.dead :] = goes[0] if force else 1.0
            waits = Waits(goes)
            for column in total.T:
                column[:] = self.sweep.forward(column, waits)[0]
            if not force:
                total[self._fleet.dead :] = 0.0
            return total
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
        span, charge = Sojourn(fleet, fixed(self.undisturbed)), np.full(fleet.size, fleet.scenario.costs.wait)
        self.time = span.time
        self.accrued = Accrued(parts={"wait": charge}) | running(fleet, span)
        self.accrued |= shelved(fleet.scenario, span, fleet.stock, fleet.failed)

    def after(self, intervals: int) -> Kernel:
        return self._fleet.after(intervals * self.undisturbed)

    @cached_property
    def sweep(self) -> BackSubstitution | None:
        fleet = self._fleet
        ticks = fleet.supply.change_over(self.undisturbed) if fleet.supply else None
        return BackSubstitution.of(fleet, [group.chances for group in fleet.groups], ticks)

    def unsettled(self, intervals: int) -> float:
        return sum(factor.unsettled(intervals * self.undisturbed) for factor in self._fleet.components)

    def _matrix(self) -> sparse.csr_array:
        n, width = self._fleet.size, batch_width(self._fleet.size)
        units = (np.eye(n, min(width, n - j), -j) for j in range(0, n, width))
        return sparse.hstack(
            [sparse.csr_array(np.maximum(u + self._drift(u), 0.0)) for u in units], format="csr"
        )

    def support(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self._fleet.jumps, sparse.eye_array(self._fleet.size, format="csr")
