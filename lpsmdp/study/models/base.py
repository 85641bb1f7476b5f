"""What every study may ask of a model, whatever its kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.quantities import Kind, Units
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.units import days_in
from lpsmdp.lp.program import Program, Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.report.records import Description, Findings
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.discounting import force_of
from lpsmdp.smdp.limits import Limit, Limits
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages


@dataclass(frozen=True)
class Size:
    """The size of the full LP, the most at which it is the quicker route, and the most it can take."""

    count: int
    of: str
    small: int
    largest: int


def discount_notes(discount: float | None, time_unit: str | None) -> tuple[str, ...]:
    """A caution for a rate that is more likely a yearly one, or a percentage, than what it says."""
    days, force = days_in(time_unit), force_of(discount)
    if force * (365.25 / days if days else 1) < math.log(2):
        return ()
    return (
        f"A discount of {discount:g} per {time_unit or 'unit time'} more than halves money in "
        f"{'a year' if days else 'that time'}. For 3.5% a year, write "
        f"{'3.5%/year' if days else '0.035 if time is in years'}.",
    )


class AnyModel(ABC):
    """Cheap to make: the process is built only when it is first needed."""

    source: str | None
    n_states: int
    size: Size
    #: A reader of values that are typed with their units.
    units: Units
    #: The built-in metrics, with what a limit on each measures if that is known.
    metrics: Mapping[str, Kind | None]
    #: The limits in the model's own file.
    limits: Limits | None = None
    #: Actions that the user left out, but that the process still has.
    closed_actions: tuple[str, ...] = ()
    #: The side on which a metric is usually limited.
    usual_sense: Mapping[str, str] = {}
    scenario: Scenario | None = None
    #: The effective rate per unit of time.
    discount: float | None = None
    #: What the user should know of how the input was taken.
    notes: tuple[str, ...] = ()

    @property
    def needs_bounds(self) -> bool:
        """Whether it is too large to be solved exactly, and can be given a rule and a bound instead."""
        return False

    def figures(self) -> FleetAverages:
        """The averages on which such a rule and bound are worked out."""
        raise InputError("--method bounded is for periodic work without spares; drop it", self.source)

    @property
    def exportable(self) -> bool:
        """Whether the kernel is small enough to be written out."""
        return True

    @property
    @abstractmethod
    def process(self) -> SMDP: ...

    @property
    def undiscounted(self) -> SMDP:
        """For a table: the same pairs, with no discount built in."""
        return self.process

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def inputs(self) -> Mapping[str, Any] | str:
        """The tables of the model's file, or a line about it, for the report."""

    @property
    @abstractmethod
    def labels(self) -> pd.DataFrame: ...

    @property
    def features(self) -> pd.DataFrame:
        """The labels, with any sums of them that a user's function may want."""
        return self.labels

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """A row per action: its `task`, with which a user's metric is called, and what else it says."""
        return pd.DataFrame({"task": self.process.actions}, index=self.process.actions)

    def actions_named(self, name: str) -> Mask:
        """The actions that a name stands for. Raises ValueError with the remedy if there are none."""
        if name not in self.process.actions:
            raise ValueError(suggest(name, self.process.actions))
        return np.array([action == name for action in self.process.actions])

    def read_actions(self, data: Sheet, state: Ints, decimal: str | None) -> Ints:
        """The action of each row of a policy file, or -1 for one that is open nowhere."""
        (code, names), listed = data.labels("action"), list(enumerate(self.process.actions))
        known = {name.casefold(): a for a, name in listed} | {name: a for a, name in listed}
        action = np.array([known.get(name, known.get(name.casefold(), -1)) for name in names])[code]
        if (action < 0).any():
            first = code[np.argmax(action < 0)]
            raise data.error(
                code == first, "action", f"is not an action; {suggest(names[first], self.process.actions)}"
            )
        return action

    @property
    def origin(self) -> str:
        """The start in words."""
        return self.describe(self.process.start)

    def description(self, own_objective: bool, listed: bool = True) -> Description:
        """`listed` is False where the states and actions never are."""
        discount = (self.discount, self.origin) if self.discount else None
        decisions = self.decisions if self.scenario and listed else None
        return Description(
            self.title,
            self.inputs(),
            own_objective,
            discount,
            decisions,
            self.origin,
            currency=self.units.currency,
        )

    @abstractmethod
    def describe(self, state: int) -> str: ...

    @abstractmethod
    def flat_labels(self) -> list[str]:
        """Each state as one piece of text."""

    @abstractmethod
    def read_states(self, data: Sheet, decimal: str | None) -> Ints:
        """The state of each row of a policy file."""

    @abstractmethod
    def findings(
        self, statement: Statement, solution: LPSolution, monitor: Monitor, rules: bool | None
    ) -> Findings:
        """What this kind of model has to say about an optimum. `rules` asks for a search of simple rules."""

    def require_scenario(self, otherwise: str) -> Scenario:
        """The scenario, for a study that needs units; `otherwise` says why a table will not do."""
        if self.scenario is None:
            raise InputError(otherwise, self.source)
        return self.scenario

    def add_metric(self, name: str, amount: Floats, idle_rate: Callable[[int, float], float]) -> None:
        """`idle_rate` gives the metric's rate in a state, if a wait of some length were open there."""
        self.process.amounts[name] = amount

    def why_closed(self, state: int) -> str:
        """Why a state may have fewer actions than a user expects, if there is a reason to give."""
        return ""

    def ways_out(self, program: Program) -> list[str]:
        """Sentences on what else would meet limits that no policy can."""
        return []

    def may_be_mistaken(self, limit: Limit, usual: float) -> bool:
        """Whether a limit far from the metric's `usual` rate is more likely a slip than meant."""
        return True
