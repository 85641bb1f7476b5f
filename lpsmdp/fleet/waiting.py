"""Waiting: the fleet wears for one inspection interval."""

import numpy as np
from scipy import sparse

from ..scenario.schema import Duration
from ..smdp.arrays import Floats
from .costs import Charges, accruals
from .durations import rules
from .factors import batch_width
from .groups import Fleet
from .work import Work

WAIT = "wait"


class Waiting(Work):
    """It is barred when every unit has failed, where the fleet would otherwise stay for ever."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet.size, (WAIT,))
        self.undisturbed = interval = fleet.scenario.inspection_interval
        self.kernel = fleet.after(interval)
        self.open, self.anchor = fleet.failed < fleet.units, fleet.size - 1
        self.time = np.full(fleet.size, interval)
        self.leave = -np.expm1(-fleet.exit_rate * interval)
        _, course = rules(Duration(distribution="fixed", value=interval), fleet.pace, fleet.most_jumps)
        self.accrued = accruals(fleet, course, Charges(wait=fleet.scenario.costs.wait))

    def drift(self, values: Floats) -> Floats:
        return self.kernel.change(values)

    def inflow(self, flow: Floats) -> Floats:
        return self.kernel.change(flow, transposed=True)

    def matrix(self) -> sparse.csr_array:
        n, width = self.n_states, batch_width(self.n_states)
        units = (np.eye(n, min(width, n - j), -j) for j in range(0, n, width))
        return sparse.hstack(
            [sparse.csr_array(np.maximum(u + self.drift(u), 0.0)) for u in units], format="csr"
        )
