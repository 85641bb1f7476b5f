"""A rule's figures by simulation, from independent runs that all begin at the start.

A run is cut into stretches, each twice as long as the last, until two in a row agree. The long run is the
mean over the last, tapered at both ends: a large fleet moves in waves, which every run has in common.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from lpsmdp.fleet.maintenance.costs import EXACTLY_MET
from lpsmdp.policy.base import Policy
from lpsmdp.simulation.counts import CountSimulation
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor, checkpoint
from lpsmdp.solvers.records import PolicyValue
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows

#: The first stretch, in lifetimes of a unit and in inspections.
_LIFETIMES, _SHORTEST, _LONGEST = 3, 48, 3000
#: Figures agree within so many standard errors, or this share of the cost.
_ERRORS, _AGREED = 3.0, 1e-5
#: What is left of money's worth when a discounted run may stop.
_FADED = 1e-7
#: Runs that differ by no more than this share differ by round-off.
_ALIKE = 1e-12


P = TypeVar("P", bound=Policy)


@dataclass(frozen=True)
class Trial(Generic[P]):
    """`samples` has the figures of each run, or one row of exact ones."""

    policy: P
    samples: Floats
    settled: bool = True

    @property
    def exact(self) -> bool:
        return len(self.samples) == 1

    @property
    def figures(self) -> Floats:
        return self.samples.mean(axis=0)

    def error(self, functions: Floats) -> Floats:
        values = self.samples @ functions.T
        values = (values - values[0]) * (np.ptp(values, axis=0) > _ALIKE * np.abs(values[0]))
        return (
            np.zeros(values.shape[1:]) if self.exact else values.std(axis=0, ddof=1) / math.sqrt(len(values))
        )

    def value(self, averages: FleetAverages) -> PolicyValue:
        """Return the policy with its metrics."""
        metrics = averages.named(self.figures)
        errors = {name: float(self.error(function)) for name, function in averages.metrics.items()}
        parts = averages.named(self.figures, averages.parts)
        present_value = averages.present_value(metrics["cost"])
        return PolicyValue(self.policy, metrics, parts, present_value, None if self.exact else errors)

    def dearer_than(self, other: "Trial", cost: Floats) -> bool:
        """Beyond the doubt in both."""
        return bool(
            cost @ (self.figures - other.figures) > _ERRORS * math.hypot(self.error(cost), other.error(cost))
        )

    def missed(self, rows: Rows, errors: float) -> Floats:
        """By what share of its size each row is out, if the estimate is so many standard errors too kind."""
        return rows.violation(self.figures, errors * self.error(rows.matrix) / rows.size)


def lifetime(figures: FleetAverages) -> float:
    """In inspections, of the longest-lived group."""
    working = figures.wear[:, :-1, :-1]
    return float(np.linalg.solve(np.eye(working.shape[1]) - working, np.ones((*working.shape[:2], 1))).max())


def counts_per_run(policy: Policy) -> int:
    """Return how many counts a simulation of this policy follows in each run."""
    return len(policy.counted_space.columns)


class Runs:
    def __init__(self, figures: FleetAverages, policy: Policy, runs: int, seed: int) -> None:
        self._figures, self._counts = figures, CountSimulation(policy, figures.start.ravel(), runs, seed)
        groups = list(self._counts.partition.groups)
        self._output, self.runs = figures.output[groups].ravel(), runs
        treated = [
            figures.slot_of[groups[slot.group], slot.step] for slot in self._counts.partition.space.slots
        ]
        self._places = np.r_[
            figures.found[groups].ravel(), figures.treated[treated], figures.visits : figures.one
        ]

    def total(self, weights: Floats) -> Floats:
        """Go on for as many inspections as there are weights. Runs by figures: the weighted sum over them."""
        f, demand, sums = (
            self._figures,
            self._figures.scenario.demand,
            np.zeros((self.runs, len(self._places))),
        )
        for weight in weights:
            checkpoint(math.inf)
            step = self._counts.step()
            found, left, done = step.found, step.left, step.treated
            short = demand - left @ self._output
            met, work = (
                short <= EXACTLY_MET * demand,
                np.column_stack([done * 1.0, done.any(axis=1)]) / f.interval,
            )
            sums += weight * np.column_stack([found, work, short * ~met, met])
        figures = np.zeros((f.size, self.runs))
        np.add.at(figures, self._places, sums.T)
        figures[f.one] = weights.sum()
        return figures.T

    def periods(self, inspections: int) -> Iterator[tuple[Floats, Floats]]:
        """For ever: the figures of a period's first inspection, and their sum over its time."""
        while True:
            first = self.total(np.ones(1))
            yield first, (first + self.total(np.ones(inspections - 1))) * self._figures.interval


def long_run(
    figures: FleetAverages, policy: P, count: int, seed: int, stretches: int, monitor: Monitor
) -> Trial[P]:
    """So many runs, of at least two stretches and at most so many."""
    runs, worth, cost = Runs(figures, policy, count, seed), figures.discount_factor, figures.metrics["cost"]
    length = policy.cycle * max(
        4, math.ceil(np.clip(_LIFETIMES * lifetime(figures), _SHORTEST, _LONGEST) / policy.cycle)
    )
    if worth < 1 and (horizon := math.log(_FADED) / math.log(max(worth, _FADED))) <= 6 * length:
        weights = worth ** np.arange(math.ceil(horizon))
        return Trial(policy, runs.total(weights / weights.sum()))
    sofar, weight, before, agreed = np.zeros((count, figures.size)), 1.0, None, False
    for stretch in range(stretches):
        # With a slight discount, all that comes after a stretch is taken to be like it.
        steps = np.arange(length)
        taper, own = np.sin(np.pi * (steps + 0.5) / length) ** 2 * 2 / length, weight * worth**steps
        if worth < 1:
            both = [runs.total(np.ones(1)) for _ in steps]
            mean, sofar = np.tensordot(taper, both, 1), sofar + np.tensordot((1 - worth) * own, both, 1)
        else:
            mean = runs.total(taper)
        weight *= worth**length
        if before is not None:
            change = weight * (mean - before) @ cost
            doubt = _ERRORS * change.std() / math.sqrt(len(change)) + _AGREED * abs(mean @ cost).mean()
            if (agreed := bool(abs(change.mean()) <= doubt)) or monitor.expired:
                break
        before, length = mean, length * (2 if stretch < stretches - 1 else 1)
    return Trial(policy, sofar + weight * mean, agreed)
