"""Every threshold of one visit at once.

Failures only accumulate while waiting, so the occupancy of a fleet that is never maintained gives the cycle
of every L. A cycle runs from the end of one visit to the end of the next, and its start states form a small
chain. With a discount, a restart ends a cycle too.
"""

import numpy as np

from lpsmdp.fleet.maintenance.crew import VisitMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.fleet.state.components import batch_width
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor

_MOST_OCCUPANCIES = 7e7
_MOST_RESTARTS = 1000


def effort(process: FleetSMDP, work: str) -> float:
    """The numbers that `Cycles` has to find; infinite where it does not apply or is no gain."""
    if not isinstance(process.maintenance, VisitMaintenance) or process.fleet.supply:
        return np.inf
    restarts = len(process.maintenance.visits[work].restarts)
    cheap = restarts <= min(10 * process.fleet.units, _MOST_RESTARTS)
    return (
        restarts * process.n_states if cheap and restarts * process.n_states <= _MOST_OCCUPANCIES else np.inf
    )


class Cycles:
    """`rates` has, in row L - 1, the long-run rate of each row of `accrued`; NaN if time ran out."""

    def __init__(self, process: FleetSMDP, accrued: Floats, work: str, monitor: Monitor) -> None:
        maintenance, fleet = process.maintenance, process.fleet
        assert isinstance(maintenance, VisitMaintenance)
        self._process, self._task = process, maintenance.tasks.index(work)
        visit, idle, width = maintenance.visits[work], maintenance.idle, batch_width(process.n_states)
        heads, lands = visit.restarts, visit.columns()
        if visit.restart:
            heads = np.r_[heads, process.start]
            lands = np.column_stack([lands * (1 - visit.restart.share)[:, None], visit.restart.share])
        starts = np.zeros((process.n_states, len(heads)), order="F")
        starts[heads, np.arange(len(heads))] = 1.0
        self._heads, self._visits = heads, idle.occupancy(starts)
        # Time and then each metric, of going now; and what waiting once more first adds to them, and to
        # `lands`.
        grids = [process.by_transition(amount)[[0, self._task]] for amount in (process.time, *accrued)]
        amounts, chain = np.column_stack([going[heads] for _, going in grids]), lands[heads]
        delay = np.column_stack([waiting + idle.drift_without_restart(going) for waiting, going in grids])
        for j in range(0, len(heads), width):
            lands[:, j : j + width] = idle.drift_without_restart(lands[:, j : j + width].copy())
        lands[:, -1] += idle.restart.share if idle.restart else 0.0
        order = np.argsort(fleet.failed, kind="stable")
        ends = np.searchsorted(fleet.failed[order], np.arange(fleet.units + 1))
        self.rates = np.full((fleet.units, len(accrued)), np.nan)
        #: By level, the cycles per unit time that start from each head.
        self._starts = np.full((fleet.units, len(heads)), np.nan)
        for failed in range(fleet.units):
            if monitor.expired:
                break
            level = order[ends[failed] : ends[failed + 1]]
            waits = self._visits[level].T
            amounts, chain = amounts + waits @ delay[level], chain + waits @ lands[level]
            moves = chain - np.diag(np.diag(chain))
            equations = np.diag(moves.sum(axis=1)) - moves
            equations[:, 0] = 1.0
            shares = np.linalg.solve(equations.T, np.eye(len(heads))[0])
            self._starts[failed] = shares / (shares @ amounts[:, 0])
            self.rates[failed] = self._starts[failed] @ amounts[:, 1:]

    def occupation(self, level: int) -> Floats:
        """The decisions per unit time of each pair under one threshold."""
        process, starts, idle = self._process, self._starts[level - 1], self._process.maintenance.idle
        waiting = process.fleet.failed < level
        waits = (self._visits @ starts) * waiting
        kept = waits * (1 - idle.restart.share) if idle.restart else waits
        arrivals = np.bincount(self._heads, starts, len(waits)) + idle.kernel.change(kept, transposed=True)
        by_work = [waits, *(np.zeros(len(waits)) for _ in process.transitions[1:])]
        by_work[self._task] = arrivals * ~waiting
        return np.maximum(process.by_pair(by_work), 0.0)
