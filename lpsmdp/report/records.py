"""The plain records that words, tables and figures are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ..scenario.schema import Scenario

#: The columns of a policy that follow those of the state.
POLICY_COLUMNS = ("action", "probability", "time_share")


@dataclass(frozen=True)
class LimitResult:
    """A limit at the optimum. `shadow_price` is d(optimal cost) / d(bound).

    At a kink the price is `one_sided`: `shadow_price` then holds for tightening the limit, or for
    relaxing it if it cannot be tightened. A deterministic optimum moves in steps and has no price.
    """

    metric: str
    sense: str
    bound: float
    value: float
    binding: bool
    shadow_price: float | None
    one_sided: bool = False
    price_if_tightened: float | None = None
    price_if_relaxed: float | None = None


@dataclass(frozen=True)
class Threshold:
    """The rule "take `action` when `level` or more units have failed"."""

    action: str
    level: int
    average_cost: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """What a kind of model has to say about an optimum. What does not apply to it stays empty."""

    cost_parts: Mapping[str, float] = field(default_factory=dict)
    cost_by_start: Mapping[str, float] | None = None
    thresholds: pd.DataFrame | None = None
    best_threshold: Threshold | None = None
    threshold_optimal: bool | None = None
    threshold_losses: pd.DataFrame | None = None
    rules: pd.DataFrame | None = None
    monotone_counter_example: tuple[dict[str, int], dict[str, int]] | None = None
    abandonment_cost: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Outcome(Findings):
    """The figures of a solve."""

    status: str
    method: str
    average_cost: float
    lower_bound: float
    certificate: str
    metrics: Mapping[str, float]
    limits: tuple[LimitResult, ...]
    shadow_prices: Mapping[str, float]
    policy: pd.DataFrame
    objective: float
    objective_bound: float
    randomized_cost: float | None
    #: The fleet that was solved; None for a table.
    scenario: Scenario | None

    @property
    def threshold_gap(self) -> float | None:
        """What the best threshold costs above this policy, per unit time."""
        return self.best_threshold.average_cost - self.average_cost if self.best_threshold else None

    @property
    def monotone(self) -> bool | None:
        """Whether more wear never turns a visit into waiting; None for a table."""
        return self.monotone_counter_example is None if self.scenario else None

    @cached_property
    def randomized(self) -> pd.DataFrame:
        """The rows of `policy` for the states in which it tosses a coin."""
        return self.policy[self.policy.duplicated(state_columns(self.policy), keep=False)]


@dataclass(frozen=True)
class Description:
    """What a report needs beside the figures."""

    title: str
    inputs: Mapping[str, Any] | str
    #: True when the analyst replaced the objective, so that `lower_bound` need not meet the cost.
    own_objective: bool


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class View(Outcome):
    about: Description


def state_columns(policy: pd.DataFrame) -> list[str]:
    return list(policy.columns[: -len(POLICY_COLUMNS)])
