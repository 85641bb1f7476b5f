"""Runs every analysis of a solution, and gathers their records for the report."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from lpsmdp.analysis.idle_units import abandonment_cost, failed_units_cheaper
from lpsmdp.analysis.lookup_card import PolicyMap, policy_map, priced_card
from lpsmdp.analysis.management_summary import ManagementSummary, management_summary
from lpsmdp.analysis.monotonicity import Monotonicity, monotonicity
from lpsmdp.analysis.spares import SparesFindings, spares_findings
from lpsmdp.errors import NotCertifiedError
from lpsmdp.policy.base import Policy
from lpsmdp.policy.space import Space
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Ints
from lpsmdp.solvers.base import Solution
from lpsmdp.solvers.lazy import Lazy
from lpsmdp.solvers.models.base import Model
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import (
    FamilyRule,
    Optimum,
    PolicyComparison,
    PricedPolicy,
    SimpleRules,
    ThresholdCheck,
)


@dataclass(frozen=True, eq=False)
class ModelSummary:
    """What was solved, without its process."""

    space: Space
    #: None for a table.
    scenario: Scenario | None
    source: str | None
    start: Ints
    #: The effective rate per unit of time.
    discount: float | None
    time_unit: str | None
    #: Also where only the signs on the scenario's values name it.
    currency: str | None
    inputs: Mapping[str, Any] | str

    @classmethod
    def of(cls, model: Model) -> "ModelSummary":
        """Return the summary of a model."""
        units = model.units
        return cls(
            model.space,
            model.scenario,
            model.source,
            model.start,
            model.discount,
            units.time_unit,
            units.currency,
            model.inputs(),
        )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """A record for each analysis; None where it does not apply, or the solver cannot answer it."""

    model: ModelSummary
    optimum: Optimum
    thresholds: ThresholdCheck | None
    fixed_rule: PricedPolicy | None
    simple_rules: SimpleRules | None
    spares: SparesFindings | None
    monotonicity: Monotonicity | None
    abandonment_cost: float | None
    cost_by_start: Mapping[str, float] | None
    outlook: pd.DataFrame | None
    card: Lazy[PolicyComparison | None]
    summary: Lazy[ManagementSummary | None]
    notes: Notes

    @property
    def scenario(self) -> Scenario | None:
        return self.model.scenario

    @property
    def best_threshold(self) -> PricedPolicy | None:
        return self.thresholds.best if self.thresholds else None

    @property
    def threshold_optimal(self) -> bool | None:
        return self.thresholds.optimal if self.thresholds else None

    @property
    def threshold_gap(self) -> float | None:
        """What the best threshold costs above the policy found, per unit time."""
        return self.best_threshold.cost - self.optimum.cost if self.best_threshold else None

    @property
    def family_rules(self) -> tuple[FamilyRule, ...] | None:
        """The best simple rule of each family. On all but a small fleet the search is made only now."""
        return self.simple_rules.families.get() if self.simple_rules else None

    @cached_property
    def policy_frame(self) -> pd.DataFrame:
        """The table behind policy.csv."""
        return self.optimum.value.to_frame()

    @cached_property
    def randomized_rows(self) -> pd.DataFrame:
        """The rows of that table for the states in which the policy tosses a coin."""
        frame = self.policy_frame
        state_columns = list(frame.columns[: list(frame.columns).index("action")])
        return frame[frame.duplicated(state_columns, keep=False)]

    @cached_property
    def policy_map(self) -> PolicyMap | None:
        """The policy of a fleet on the two counts that tell most about it."""
        occupation = self.optimum.value.occupation
        if occupation is None or self.scenario is None:
            return None
        rival = self.best_threshold.policy if self.best_threshold and not self.threshold_optimal else None
        return policy_map(occupation, rival)

    def policies(self) -> dict[str, Policy]:
        """Return every policy that was priced, by a name for its kind."""
        priced = {"threshold": self.best_threshold, "fixed_rule": self.fixed_rule}
        priced |= {rule.family: rule.best for rule in self.family_rules or ()}
        if self.spares:
            priced |= {"stock_rule": self.spares.stock_rule, "ordering_table": self.spares.following_table}
        policies = {"best": self.optimum.value.policy}
        policies |= {name: rule.policy for name, rule in priced.items() if rule}
        card = self.card.get()
        if card:
            policies["card"] = card.value.policy
        return policies


def analyse(solution: Solution) -> Findings:
    """Return every analysis of a solution. What only some outputs need is worked out on request."""
    model = solution.problem.model
    thorough = solution.solver.settings.rules is not False
    notes: list[Note | str] = []

    thresholds = solution.rivals.thresholds()
    if thresholds:
        notes += thresholds.notes
    try:
        fixed_rule = solution.rivals.best_fixed_rule()
    except NotCertifiedError:
        fixed_rule = None
        notes.append(Note(Topic.FIXED_RULE_UNFINISHED))
    spares = spares_findings(solution, thorough)
    if spares:
        notes += spares.notes
    simple_rules = None
    if thorough:
        notes += failed_units_cheaper(solution)
        simple_rules = solution.rivals.simple_rules()
    if simple_rules:
        notes += simple_rules.notes

    seconds_left = solution.solver.monitor.remaining
    return Findings(
        model=ModelSummary.of(model),
        optimum=solution.optimum,
        thresholds=thresholds,
        fixed_rule=fixed_rule,
        simple_rules=simple_rules,
        spares=spares,
        monotonicity=monotonicity(solution),
        abandonment_cost=abandonment_cost(solution),
        cost_by_start=solution.cost_by_start(),
        outlook=solution.solver.outlook(solution.value.policy),
        card=Lazy(None, partial(priced_card, solution), optional=True),
        summary=Lazy(None, partial(management_summary, solution, seconds_left), optional=True),
        notes=(*solution.optimum.notes, *model.cautions(), *notes, *solution.structure_notes()),
    )
