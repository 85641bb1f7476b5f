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

#: The most entries of an array of states by start states: about half a gigabyte.
_MOST_OCCUPANCIES = 7e7
#: The most start states, since each level solves a dense system of that size.
_MOST_RESTARTS = 1000
#: With more start states for each unit than this, evaluating the levels one by one is as quick.
_RESTARTS_PER_UNIT = 10


def effort(process: FleetSMDP, work: str) -> float:
    """Return how many occupancies `Cycles` has to find; infinity where it does not apply or is no gain."""
    if not isinstance(process.maintenance, VisitMaintenance) or process.fleet.supply:
        return np.inf
    restarts = len(process.maintenance.visits[work].restarts)
    if restarts > min(_RESTARTS_PER_UNIT * process.fleet.units, _MOST_RESTARTS):
        return np.inf
    occupancies = restarts * process.n_states
    return occupancies if occupancies <= _MOST_OCCUPANCIES else np.inf


def _stationary_distribution(chain: Floats) -> Floats:
    """Return that of a small dense chain. Its diagonal is not used, which avoids cancellation."""
    moves = chain - np.diag(np.diag(chain))
    equations = np.diag(moves.sum(axis=1)) - moves
    equations[:, 0] = 1.0
    return np.linalg.solve(equations.T, np.eye(len(chain))[0])


class Cycles:
    """The cycles of every threshold of one visit.

    `rates` has, in row L - 1, the long-run rate of each row of `accrued`; NaN if time ran out.
    """

    def __init__(self, process: FleetSMDP, accrued: Floats, work: str, monitor: Monitor) -> None:
        maintenance = process.maintenance
        assert isinstance(maintenance, VisitMaintenance)
        fleet = process.fleet
        visit = maintenance.visits[work]
        idle = maintenance.idle
        self._process = process
        self._task = maintenance.tasks.index(work)

        # `landing` is states by start states: where the next cycle starts, if the crew goes now.
        starts = visit.restarts
        landing = visit.columns()
        if visit.restart:
            starts = np.r_[starts, process.start]
            landing = np.column_stack([landing * (1 - visit.restart.share)[:, None], visit.restart.share])
        sources = np.zeros((process.n_states, len(starts)), order="F")
        sources[starts, np.arange(len(starts))] = 1.0
        self._starts = starts
        self._occupancy = idle.occupancy(sources)

        # A cycle's time and then each metric, and the chain of start states, if the crew goes at once.
        by_task = [process.by_transition(amount)[[0, self._task]] for amount in (process.time, *accrued)]
        amounts = np.column_stack([going[starts] for _, going in by_task])
        chain = landing[starts]

        # What one more wait adds to both. To save memory, `landing` is overwritten with its change.
        delay = np.column_stack([waiting + idle.drift_without_restart(going) for waiting, going in by_task])
        width = batch_width(process.n_states)
        for first in range(0, len(starts), width):
            batch = slice(first, first + width)
            landing[:, batch] = idle.drift_without_restart(landing[:, batch].copy())
        if idle.restart:
            landing[:, -1] += idle.restart.share

        by_failures = np.argsort(fleet.failed, kind="stable")
        ends = np.searchsorted(fleet.failed[by_failures], np.arange(fleet.units + 1))
        self.rates = np.full((fleet.units, len(accrued)), np.nan)
        #: By level, the cycles per unit time that begin in each start state.
        self._cycle_rates = np.full((fleet.units, len(starts)), np.nan)
        for failed in range(fleet.units):
            if monitor.expired:
                break
            states = by_failures[ends[failed] : ends[failed + 1]]
            waits = self._occupancy[states].T
            amounts = amounts + waits @ delay[states]
            chain = chain + waits @ landing[states]
            shares = _stationary_distribution(chain)
            self._cycle_rates[failed] = shares / (shares @ amounts[:, 0])
            self.rates[failed] = self._cycle_rates[failed] @ amounts[:, 1:]

    def occupation(self, level: int) -> Floats:
        """Return the occupation measure of one threshold."""
        process = self._process
        idle = process.maintenance.idle
        cycle_rates = self._cycle_rates[level - 1]
        below_level = process.fleet.failed < level
        waits = (self._occupancy @ cycle_rates) * below_level
        continuing = waits
        if idle.restart:
            continuing = waits * (1 - idle.restart.share)
        arrivals = np.bincount(self._starts, cycle_rates, len(waits))
        arrivals = arrivals + idle.kernel.change(continuing, transposed=True)
        by_task = [waits, *(np.zeros(len(waits)) for _ in process.transitions[1:])]
        by_task[self._task] = arrivals * ~below_level
        return np.maximum(process.by_pair(by_task), 0.0)
