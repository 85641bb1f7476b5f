"""The plain records that words, tables and figures are made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import pandas as pd

from lpsmdp.scenario.schema import Scenario

T = TypeVar("T")
#: The statuses of a solve that did all that can be done.
ANSWERED = ("optimal", "bounded")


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


@dataclass(frozen=True)
class StockedThreshold(Threshold):
    """The same, ordering up to `order_up_to` when `reorder_point` or fewer are on hand and on order."""

    reorder_point: int
    order_up_to: int


@dataclass(frozen=True)
class StockRule:
    """Order up to `order_up_to` when `reorder_point` or fewer are on hand and on order."""

    reorder_point: int
    order_up_to: int
    average_cost: float


@dataclass(frozen=True)
class FixedRule:
    """At every inspection, give each condition in `treatments` its treatment, worst first up to the caps."""

    treatments: Mapping[str, str]
    average_cost: float
    gap: float
    reorder_point: int | None = None
    order_up_to: int | None = None


@dataclass(frozen=True)
class Forecast:
    """The total cost over `horizon`: its mean, its 5% and 95% points, and the mean's standard error."""

    horizon: float
    mean: float
    low: float
    high: float
    standard_error: float


@dataclass(frozen=True)
class Briefing:
    forecast: Forecast | None
    #: Whether the forecast is from the start state, or of any period of the long run.
    from_start: bool
    #: For a few kinds of input and a `factor`: the best `cost`, and today's policy's `regret`.
    shifts: pd.DataFrame | None = None


@dataclass(frozen=True)
class Uncertainty:
    """Over draws of the fitted rates: a 95% range for the best cost, and then means and shares."""

    draws: int
    cost_low: float
    cost_high: float
    expected_regret: float
    verdict_holds: float
    same_threshold: float
    breaks_limit: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Counsel:
    """What to do in one state."""

    status: str
    state: Mapping[str, Any]
    action: str
    #: The spares to order, which `action` names too; None without spares.
    order: int | None
    #: Under limits the policy may toss a coin here. `action` is then the likeliest.
    probabilities: Mapping[str, float]
    alternatives: pd.DataFrame
    #: Whether the extra costs are at the limits' shadow prices.
    at_prices: bool
    forecast: Forecast
    #: With a log: the units to treat.
    units: pd.DataFrame | None
    average_cost: float
    notes: tuple[str, ...]


class OnRequest(Generic[T]):
    """What is `known`, and a way to work out the rest. Pickling does that, unless it is `optional`."""

    def __init__(self, known: T, complete: Callable[[], T] | None, optional: bool = False) -> None:
        self.known, self._complete, self._optional = known, complete, optional

    def whole(self) -> T:
        if self._complete:
            self.known, self._complete = self._complete(), None
        return self.known

    def __getstate__(self) -> dict[str, Any]:
        return {
            "known": self.known if self._optional else self.whole(),
            "_complete": None,
            "_optional": False,
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """What a kind of model has to say about an optimum. What does not apply to it stays empty."""

    cost_parts: Mapping[str, float] = field(default_factory=dict)
    cost_by_start: Mapping[str, float] | None = None
    _thresholds: OnRequest[pd.DataFrame] | None = None
    best_threshold: Threshold | None = None
    threshold_optimal: bool | None = None
    threshold_losses: pd.DataFrame | None = None
    _rules: OnRequest[pd.DataFrame | None] | None = None
    monotone_counter_example: tuple[dict[str, int], dict[str, int]] | None = None
    abandonment_cost: float | None = None
    best_fixed_rule: FixedRule | None = None
    best_stock_rule: StockRule | None = None
    stock_rule_gap: float | None = None
    stock_rule_losses: pd.DataFrame | None = None
    ordering: pd.DataFrame | None = None
    ordering_cost: float | None = None
    saving_from_one_more_spare: float | None = None
    cost_without_spares: float | None = None
    cost_if_planned_without_spares: float | None = None
    #: For a large fleet: from the start, the mix of conditions and the spend in each year.
    outlook: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @property
    def thresholds(self) -> pd.DataFrame | None:
        """Every threshold's rates. On a large fleet most of them are worked out only now."""
        return self._thresholds.whole() if self._thresholds else None

    @property
    def rules(self) -> pd.DataFrame | None:
        """The best simple rule found of each family. Past 100 states the search is made only now."""
        return self._rules.whole() if self._rules else None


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
    #: With a discount: the cost from the start state. All rates are then the level ones of the same value.
    present_value: float | None = None
    #: Of each metric, where the figures are simulated.
    standard_errors: Mapping[str, float] | None = None
    #: The fleet that was solved; None for a table.
    scenario: Scenario | None

    @property
    def standard_error(self) -> float | None:
        """Of `average_cost`; None where that is exact."""
        return self.standard_errors["cost"] if self.standard_errors else None

    @property
    def threshold_gap(self) -> float | None:
        """What the best threshold costs above this policy, per unit time."""
        return self.best_threshold.average_cost - self.average_cost if self.best_threshold else None

    @property
    def monotone(self) -> bool | None:
        """Whether more wear never turns a visit into waiting; None for a table or a bounded result."""
        return self.monotone_counter_example is None if self.scenario and self.status != "bounded" else None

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
    #: The effective rate per unit of time and the start state in words, if there is a discount.
    discount: tuple[float, str] | None = None
    #: For a fleet: by action, its task, its order, and the units in each treatment.
    decisions: pd.DataFrame | None = None
    #: The start state in words.
    origin: str = ""
    #: The metrics of the optimum without limits.
    usual: Mapping[str, float] | None = None
    briefing: OnRequest[Briefing | None] | None = None
    #: The currency, also where only the signs on the scenario's values name it.
    currency: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class View(Outcome):
    about: Description

    @property
    def known_thresholds(self) -> pd.DataFrame | None:
        return self._thresholds.known if self._thresholds else None


def state_columns(policy: pd.DataFrame) -> list[str]:
    return list(policy.columns[: list(policy.columns).index("action")])
