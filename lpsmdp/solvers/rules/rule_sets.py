"""Sets of rules, each as the pairs that any of its rules may use.

A rule is a way to maintain and a way to order. Either may be left to the optimiser.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.policy.base import Policy
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.policy.ordering import OrderUpToPolicy
from lpsmdp.policy.triggers import FixedTreatmentPolicy, ThresholdPolicy
from lpsmdp.scenario.resolved import Step
from lpsmdp.smdp.arrays import Ints, Mask


class Part(Protocol):
    def pairs(self, process: FleetSMDP) -> Mask: ...

    def split(self, process: FleetSMDP) -> list["Part"]:
        """Smaller sets that make up this one; none if it is a single rule."""


@dataclass(frozen=True)
class Free:
    """Whatever is best."""

    def pairs(self, process: FleetSMDP) -> Mask:
        return np.ones(process.n_pairs, dtype=bool)

    def split(self, process: FleetSMDP) -> list[Part]:
        return []


def go_or_wait(process: FleetSMDP, going: Ints, may: Mask, must: Mask) -> Mask:
    """The pairs that take the task `going` where it `may` be taken, and wait where it need not."""
    state = process.state
    return ((process.task == going[state]) & may[state]) | ((process.task == 0) & ~must[state])


@dataclass(frozen=True)
class ThresholdLevels:
    """Call for `work` when L or more units have failed, for an L from `low` to `high`."""

    work: str
    low: int
    high: int

    def pairs(self, process: FleetSMDP) -> Mask:
        failed = process.fleet.failed
        return go_or_wait(
            process, process.tasks_called_for(self.work), failed >= self.low, failed >= self.high
        )

    def split(self, process: FleetSMDP) -> list[Part]:
        # The best level is seldom high, so the cut is made low.
        cut = min((self.low + self.high) // 2, 3 * self.low)
        return [replace(self, high=cut), replace(self, low=cut + 1)] if self.low < self.high else []


@dataclass(frozen=True)
class Fixed:
    """A treatment for each condition, at every inspection. Conditions before `settled` are still open."""

    chosen: tuple[Step, ...]
    settled: int

    def pairs(self, process: FleetSMDP) -> Mask:
        space = process.space
        # Work goes worst first, so what the worse conditions get does not depend on the rest.
        known = np.array([slot.step.source >= self.settled for slot in space.slots])
        _, kind = np.unique(process.maintenance.treated[:, known], axis=0, return_inverse=True)
        task = process.maintenance.tasks_of(space.treat(self.chosen, space.all_states))
        return kind.ravel()[process.task] == kind.ravel()[task][process.state]

    def split(self, process: FleetSMDP) -> list[Part]:
        steps = list(
            dict.fromkeys(slot.step for slot in process.space.slots if slot.step.source < self.settled)
        )
        if not steps:
            return []
        worst = max(step.source for step in steps)
        options = [(), *((step,) for step in steps if step.source == worst)]
        return [Fixed(self.chosen + option, worst) for option in options]


@dataclass(frozen=True)
class StockRules:
    """Order up to S when s or fewer are on hand and on order, for s and S in these ranges."""

    reorder: range
    up_to: range

    @classmethod
    def every(cls, process: FleetSMDP) -> Part:
        supply = process.fleet.supply
        return cls(range(supply.max_stock), range(1, supply.max_stock + 1)) if supply else Free()

    def pairs(self, process: FleetSMDP) -> Mask:
        position, level = process.position, process.position + process.order
        orders = (position <= self.reorder[-1]) & (level >= self.up_to[0]) & (level <= self.up_to[-1])
        return np.where(process.order > 0, orders, position > self.reorder[0])

    def split(self, process: FleetSMDP) -> list[Part]:
        s, top = self.reorder, self.up_to
        if len(s) == len(top) == 1:
            return []
        if len(s) >= len(top):
            halves = [(s[: len(s) // 2], top), (s[len(s) // 2 :], top)]
        else:
            halves = [(s, top[: len(top) // 2]), (s, top[len(top) // 2 :])]
        # Only s < S is a rule.
        trimmed = [(range(a[0], min(a.stop, b[-1])), range(max(b[0], a[0] + 1), b.stop)) for a, b in halves]
        return [StockRules(a, b) for a, b in trimmed if a and b]


@dataclass(frozen=True)
class RuleSet:
    maintenance: Part
    ordering: Part

    def pairs(self, process: FleetSMDP) -> Mask:
        return self.maintenance.pairs(process) & self.ordering.pairs(process)

    def split(self, process: FleetSMDP) -> list["RuleSet"]:
        """Maintenance first: it moves the cost more, so its bounds rule out more."""
        boxes = [replace(self, maintenance=part) for part in self.maintenance.split(process)]
        return boxes or [replace(self, ordering=part) for part in self.ordering.split(process)]

    @property
    def stock_rule(self) -> tuple[int, ...]:
        """(s, S) of a single rule, or nothing if the fleet has no spares."""
        part = self.ordering
        return (part.reorder[0], part.up_to[0]) if isinstance(part, StockRules) else ()

    def policy(self, space: FleetSpace) -> Policy:
        """Return the policy of a set that holds a single rule."""
        part = self.maintenance
        if isinstance(part, ThresholdLevels):
            return self.ordering_of(ThresholdPolicy(space, part.work, part.low))
        assert isinstance(part, Fixed)
        return self.ordering_of(FixedTreatmentPolicy(space, treatments_by_condition(space, part.chosen)))

    def ordering_of(self, maintenance: Policy) -> Policy:
        """Return a policy with the orders of this set's single (s, S) rule, if it has one."""
        if not self.stock_rule:
            return maintenance
        assert isinstance(maintenance.space, FleetSpace)
        return OrderUpToPolicy(maintenance.space, maintenance, *self.stock_rule)


def treatments_by_condition(space: FleetSpace, chosen: Sequence[Step]) -> dict[str, str]:
    """Return the treatment of each condition that has one, from the best condition to the worst."""
    best_first = sorted(chosen, key=lambda step: step.source)
    return {space.scenario.conditions[step.source]: step.work for step in best_first}
