"""Hands a policy to the simulator, in the planner's terms, with what the exact model expects of the run."""

import itertools

import numpy as np

from lpsmdp.errors import warn
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.resolved import metrics_of
from lpsmdp.scenario.schema import Scenario
from lpsmdp.simulation.cycles import Estimates, Expected, run_cycles
from lpsmdp.simulation.outcomes import combined, settle
from lpsmdp.simulation.periodic import PeriodicRun
from lpsmdp.simulation.units import Decision, Run, State
from lpsmdp.simulation.visits import VisitRun
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor


class Lookup(dict):
    """The policy by counts, filled in as states are met: a large fleet meets few of its states."""

    def __init__(self, process: FleetSMDP, chances: Floats) -> None:
        self._process, self._chances = process, chances
        self.index: dict[State, int] = {}

    def _decision(self, pair: int) -> Decision:
        maintenance, task, order = (
            self._process.maintenance,
            self._process.task[pair],
            int(self._process.order[pair]),
        )
        if isinstance(maintenance, PeriodicMaintenance):
            treated = [
                (slot, n)
                for slot, n in zip(maintenance.slots, maintenance.table[task].tolist(), strict=True)
                if n
            ]
            return Decision(pair, None, treated, order)
        return Decision(pair, maintenance.tasks[task] if task else None, (), order)

    def __missing__(self, state: State) -> tuple[list[Decision], list[float]]:
        process = self._process
        self.index[state] = index = int(process.fleet.index(np.array([state]))[0])
        first, last = np.searchsorted(process.state, [index, index + 1])
        pairs = first + np.flatnonzero(self._chances[first:last])
        self[state] = (
            list(map(self._decision, pairs.tolist())),
            list(itertools.accumulate(self._chances[pairs].tolist())),
        )
        return self[state]


def run_of(
    scenario: Scenario, policy: Lookup, seed: int, period: float, fleet: Fleet, start: State | None = None
) -> Run:
    kind = PeriodicRun if scenario.treatments else VisitRun
    return kind(scenario, policy, seed, period, start or tuple(fleet.counts[fleet.start].tolist()))


class Sample:
    def __init__(self, process: FleetSMDP, chances: Floats, seed: int, period: float) -> None:
        self._process, self._seed, self._period = process, seed, period
        self._policy, self._chain = Lookup(process, chances), process.chain(chances)
        self.occupation = self._chain.occupation()

    def run_from(self, start: State | None = None, offset: int = 0) -> Run:
        fleet = self._process.fleet
        return run_of(fleet.scenario, self._policy, self._seed + (offset << 32), self._period, fleet, start)

    def _expected(self, occupation: Floats) -> Expected:
        process, used = self._process, np.flatnonzero(occupation)
        amounts = np.array([process.amounts[name][used] for name in metrics_of(process.fleet.scenario)])
        occupation = occupation[used] / (occupation @ process.time)
        rates = amounts @ occupation
        return Expected(rates, occupation, np.abs(amounts - np.outer(rates, process.time[used])))

    def _counted(self, run: Run) -> Floats:
        counts = np.bincount(list(run.decisions), list(run.decisions.values()), self._process.n_pairs)
        return counts / (counts @ self._process.time)

    def _class_of(self, state: State) -> int:
        self._policy[state]
        return int(self._chain.classes[self._policy.index[state]])

    def estimates(self, precision: float, monitor: Monitor) -> tuple[Estimates, Floats, Run]:
        """The long-run rates, the decisions per unit time of each pair, and the run that is most typical."""
        process, whole = self._process, self._expected(self.occupation)
        reached = []
        if not process.unichain:
            classes = self._chain.classes[process.state]
            several = len(np.unique(classes[self.occupation > 0])) > 1
            reached = settle(self.run_from(offset=1), self._class_of, several, monitor)
        if len(reached) < 2:
            run = self.run_from(reached[0][0] if reached else None)
            return run_cycles(run, whole, precision, monitor), self._counted(run), run
        warn(
            f"the fleet settles in one of {len(reached)} separate bands of conditions. Rates are the mean "
            "over them, and the spend by period is that of the likeliest"
        )
        runs, parts, counts = [], [], [count for _, count in reached]
        for i, (state, _) in enumerate(reached):
            runs.append(self.run_from(state, offset=2 + i))
            within = self._expected(self.occupation * (classes == self._class_of(state)))
            parts.append(run_cycles(runs[-1], within, precision, monitor))
        occupation = np.average([self._counted(run) for run in runs], axis=0, weights=counts)
        return combined(parts, counts, whole.rates), occupation, runs[0]
