"""Many runs of a large fleet with periodic work, side by side. Alike units are counted, not listed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lpsmdp.scenario.programmes import caps
from lpsmdp.scenario.resolved import Step, steps, unit_groups
from lpsmdp.scenario.schema import Scenario
from lpsmdp.simulation.periodic import chances_of
from lpsmdp.smdp.arrays import Floats, Ints


@dataclass(frozen=True)
class Part:
    """Units of one group that are treated alike, with the number in each condition at the start."""

    group: int
    start: tuple[int, ...]


@dataclass(frozen=True)
class Job:
    """What is done to a part's units in one condition, and the points that each of them counts for."""

    part: int
    step: Step
    points: float = 0.0
    #: It is put off while the jobs that have no such bound come to more money than this.
    backlog: float = np.inf


@dataclass(frozen=True)
class Rule:
    """At `every` so many inspections, if the points reach `level`, do the jobs in order up to the caps."""

    parts: tuple[Part, ...]
    jobs: tuple[Job, ...]
    every: int = 1
    level: float = 0.0

    def at_prices_of(self, scenario: Scenario) -> "Rule":
        """A step holds its price, so a rule takes its steps anew in a scenario with other numbers."""
        known = {(s.work, s.source): s for name in scenario.treatments or () for s in steps(scenario, name)}
        jobs = (replace(job, step=known[job.step.work, job.step.source]) for job in self.jobs)
        return replace(self, jobs=tuple(jobs))


def served(wanted: Ints, cost: Floats, units: float, money: float) -> Ints:
    """Runs by jobs: as much as the caps allow, in order. What is too dear is passed over for what is not."""
    if units == money == np.inf:
        return wanted
    left, room, purse = wanted * 1.0, np.full((len(wanted), 1), units), np.full((len(wanted), 1), money)
    while (open_ := left * (cost <= purse) * (room >= 1)).any():
        bill = open_ * cost
        with np.errstate(divide="ignore", invalid="ignore"):
            paid = np.where(cost > 0, np.floor((purse - np.cumsum(bill, axis=1) + bill) / cost), np.inf)
        taken = np.clip(np.minimum(paid, room - np.cumsum(open_, axis=1) + open_), 0, open_)
        short = taken < open_
        taken[np.cumsum(short, axis=1) > short] = 0.0
        left, room, purse = (
            left - taken,
            room - taken.sum(axis=1, keepdims=True),
            purse - taken @ cost[:, None],
        )
    return wanted - left.astype(np.int64)


class Counts:
    """`levels` has an entry per run, in place of the rule's own."""

    def __init__(self, scenario: Scenario, rule: Rule, levels: Floats, seed: int) -> None:
        groups, self._caps = unit_groups(scenario), caps(scenario)
        own, width = [groups[part.group] for part in rule.parts], len(scenario.conditions)
        cures = [
            Job(p, step)
            for name in scenario.treatments or ()
            for step in steps(scenario, name)[:1]
            for p, part in enumerate(rule.parts)
            if step.source == width - 1 and any(part.start)
        ]
        #: The last is for one unit of a fleet in which all have failed, which may not be left so.
        self.jobs = (*rule.jobs, min(cures, key=lambda job: job.step.cost * own[job.part].price))
        self._cost = np.array([job.step.cost * own[job.part].price for job in self.jobs])
        self._source = np.array([job.part * width + job.step.source for job in self.jobs])
        cells = sparse.eye_array(len(own) * width, dtype=np.int64, format="csc")
        targets = [job.part * width + job.step.target for job in self.jobs]
        self._moves = sparse.csr_array(cells[:, targets] - cells[:, self._source])
        self._points = np.array([job.points for job in self.jobs])
        self._backlog = np.array([job.backlog for job in self.jobs])
        self._chances = np.array([chances_of(group, scenario.inspection_interval) for group in own])
        self._every, self._levels, self._units = rule.every, levels, scenario.units
        self._random, self._inspections = np.random.default_rng(seed), 0
        self._counts = np.tile(np.array([part.start for part in rule.parts]), (len(levels), 1, 1))

    def step(self) -> tuple[Ints, Ints, Ints]:
        """One inspection: runs by parts by conditions as found and as left, and runs by jobs as done."""
        found = self._counts
        wanted = found.reshape(len(found), -1)[:, self._source]
        goes = (wanted @ self._points >= self._levels) & (self._inspections % self._every == 0)
        wanted[:, -1] = 0
        if (held := self._backlog < np.inf).any():
            wanted *= (wanted @ (self._cost * ~held))[:, None] <= self._backlog
        done = served(wanted * goes[:, None], self._cost, self._caps.units, self._caps.money)
        done[:, -1] = (found[:, :, -1].sum(axis=1) == self._units) & ~done.any(axis=1)
        left = found + (self._moves @ done.T).T.reshape(found.shape)
        self._counts = self._random.multinomial(left, self._chances).sum(axis=2)
        self._inspections += 1
        return found, left, done
