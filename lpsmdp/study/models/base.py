"""What every study may ask of a model, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ...errors import InputError
from ...files.quantities import Kind, Units
from ...files.sheet import Sheet
from ...lp.limits import Limit, Limits
from ...lp.program import Program, Statement
from ...lp.solution import Solution
from ...report.records import Findings
from ...scenario.schema import Scenario
from ...smdp.arrays import Floats, Ints
from ...smdp.process import Process
from ...smdp.watch import Watch


@dataclass(frozen=True)
class Size:
    """The size of the full LP, the most at which it is the quicker route, and the most it can take."""

    count: int
    of: str
    small: int
    largest: int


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
    #: Whether the kernel is small enough to be written out.
    exportable: bool = True

    @property
    @abstractmethod
    def process(self) -> Process: ...

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def inputs(self) -> Mapping[str, Any] | str:
        """The tables of the model's file, or a line about it, for the report."""

    @cached_property
    def labels(self) -> pd.DataFrame:
        return self.process.labels()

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
        self, statement: Statement, solution: Solution, watch: Watch, rules: bool | None
    ) -> Findings:
        """What this kind of model has to say about an optimum. `rules` asks for a search of simple rules."""

    def require_scenario(self, otherwise: str) -> Scenario:
        """The scenario, for a study that needs units; `otherwise` says why a table will not do."""
        if self.scenario is None:
            raise InputError(otherwise, self.source)
        return self.scenario

    def add_metric(self, name: str, amount: Floats, idle_rate: Callable[[float], float]) -> None:
        """`idle_rate` gives the metric's rate in the last state, if a wait of some length were open there."""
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
