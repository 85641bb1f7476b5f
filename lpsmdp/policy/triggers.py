"""Rules that a planner can remember: do some work when a count reaches a level, and otherwise wait."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpsmdp.policy.base import FleetPolicy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.fleet_space import Work
from lpsmdp.smdp.arrays import Ints, Mask

#: Outputs that differ by less than this share differ by round-off, and fall on the same side of a level.
_SAME_OUTPUT = 1e-12


@dataclass(frozen=True, eq=False)
class TriggerPolicy(FleetPolicy):
    """Calls for `work` where it is `triggered`, and whenever every unit has failed."""

    work: Work

    @abstractmethod
    def triggered(self, states: Ints) -> Mask:
        """Return in which of these states the rule calls for its work."""

    def decide(self, states: Ints, period: int = 0) -> Decisions:
        all_failed = self.space.failed(states) == self.space.scenario.units
        return self.space.call_for(self.work, states).or_wait(self.triggered(states) | all_failed)


@dataclass(frozen=True, eq=False)
class ThresholdPolicy(TriggerPolicy):
    """Go when `level` or more units have failed: the policy of Salari and Makis (2018)."""

    level: int

    def triggered(self, states: Ints) -> Mask:
        return self.space.failed(states) >= self.level

    def to_frame(self) -> pd.DataFrame:
        if self.space.can_list_states:
            return super().to_frame()
        return FixedIntervalPolicy.threshold(self.space, self.work, self.level).to_frame()


@dataclass(frozen=True, eq=False)
class FailedOrWornPolicy(TriggerPolicy):
    """Go when `failed` or more units have failed, or `worn` or more are neither as new nor failed."""

    failed: int
    worn: int

    def triggered(self, states: Ints) -> Mask:
        return (self.space.failed(states) >= self.failed) | (self.space.worn(states) >= self.worn)


@dataclass(frozen=True, eq=False)
class WeightedCountPolicy(TriggerPolicy):
    """Go when a weighted sum of the failed and the worn units reaches `level`."""

    failed_weight: int
    worn_weight: int
    level: int

    def triggered(self, states: Ints) -> Mask:
        count = self.failed_weight * self.space.failed(states) + self.worn_weight * self.space.worn(states)
        return count >= self.level


@dataclass(frozen=True, eq=False)
class ConditionOrWorsePolicy(TriggerPolicy):
    """Go when `level` or more units are in `condition` or a worse one."""

    condition: str
    level: int

    def triggered(self, states: Ints) -> Mask:
        return self.space.or_worse(states, self.condition) >= self.level


@dataclass(frozen=True, eq=False)
class ProductionRatePolicy(TriggerPolicy):
    """Go when the production rate is `level` or less: a policy of Salari and Makis (2017)."""

    level: float

    def triggered(self, states: Ints) -> Mask:
        most = sum(group.units * group.output.max() for group in self.space.groups)
        return self.space.output(states) <= self.level + _SAME_OUTPUT * most


@dataclass(frozen=True, eq=False)
class FixedTreatmentPolicy(TriggerPolicy):
    """At every inspection, give each condition its treatment, worst first up to the caps."""

    def triggered(self, states: Ints) -> Mask:
        return np.ones(len(states), dtype=bool)

    def to_frame(self) -> pd.DataFrame:
        if self.space.can_list_states:
            return super().to_frame()
        return FixedIntervalPolicy.threshold(self.space, self.work, 0).to_frame()


@dataclass(frozen=True, eq=False)
class WhenDuePolicy(TriggerPolicy):
    """Put fixed treatments off until `level` or more units need them, or any is `urgent` or worse."""

    level: int
    urgent: str | None = None

    def triggered(self, states: Ints) -> Mask:
        treated_conditions = [step.source for step in self.space.steps_of(self.work)]
        enough = self.space.in_condition(states)[:, treated_conditions].sum(axis=1) >= self.level
        if self.urgent is None:
            return enough
        return enough | (self.space.or_worse(states, self.urgent) > 0)
