"""The Solver: from a problem to a priced policy, a bound, and the answers that studies need.

Analyses and reports go through these classes alone, and never ask which solver they have. A question that a
solver cannot answer has the answer None, which is the default, and that part of the output is left out.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from lpsmdp.isolation import default_numpy_errors, one_blas_thread
from lpsmdp.policy.base import Policy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.policy.ordering import OrderingPolicy
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.notes import Notes
from lpsmdp.solvers.problem import Problem
from lpsmdp.solvers.records import (
    ActionCosts,
    Forecast,
    FrontierVertex,
    Optimum,
    PolicyComparison,
    PolicyValue,
    PricedPolicy,
    Regret,
    SimpleRules,
    SimulatedValue,
    SimulationPlan,
    ThresholdCheck,
    YearsAhead,
)
from lpsmdp.solvers.settings import Settings

if TYPE_CHECKING:
    from lpsmdp.lp.pyomo.matrices import StandardForm

#: From so many states, BLAS threads save more than they cost.
_THREADED_STATES = 200_000


class Solver(ABC):
    """A way to solve one problem. Its time limit runs from when it is made."""

    #: The values of `method` that ask for this solver by name.
    methods: ClassVar[tuple[str, ...]]
    #: Whether its solutions have a `frontier`.
    traces_frontiers: ClassVar[bool] = False

    def __init__(self, problem: Problem, settings: Settings, monitor: Monitor | None = None) -> None:
        self.problem = problem
        self.settings = settings
        self.monitor = monitor or Monitor(settings.time_limit, settings.progress)

    @classmethod
    @abstractmethod
    def supports(cls, problem: Problem) -> bool:
        """Return whether the method "auto" may choose this solver."""

    @abstractmethod
    def solve(self) -> "Solution":
        """Return the best policy found, with a bound. Raises InfeasibleError or NotCertifiedError."""

    @abstractmethod
    def evaluate(self, policy: Policy) -> PolicyValue:
        """Return the long-run rates of any policy of the problem's space, within the limits or not."""

    @abstractmethod
    def simulate(self, policy: Policy, plan: SimulationPlan) -> SimulatedValue:
        """Return a fleet's rates under a policy by a simulation that is independent of the solve."""

    @abstractmethod
    def forecast(self, policy: Policy, horizon: float, samples: int, seed: int) -> Forecast:
        """Return the total cost, undiscounted, from the start until `horizon`."""

    @abstractmethod
    def regret(self, policy: Policy, with_thresholds: bool) -> Regret:
        """Return the best cost, and what a policy that was made for other numbers loses against it."""

    @abstractmethod
    def pyomo_model(self) -> "PyomoModel":
        """Return this solver's LP, for the analyst to extend."""

    @classmethod
    def for_repeats(cls, settings: Settings) -> Settings:
        """Return the settings with which a study solves many problems like this one."""
        return settings

    def is_quick(self) -> bool:
        """Return whether a report can afford to solve a dozen problems like this one."""
        return False

    def long_run_forecast(
        self, value: PolicyValue, horizon: float, samples: int, seed: int
    ) -> Forecast | None:
        """Return the total cost over any stretch of this length in the long run."""
        return None

    def outlook(self, policy: Policy) -> pd.DataFrame | None:
        """Return, for each year from the start, the mix of conditions, the spend and the cost."""
        return None

    def years_ahead(self, policy: Policy) -> YearsAhead | None:
        """For a solver without an outlook: return what to expect, unless that is much as in the long run."""
        return None

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """Within this, NumPy has its default error state, and BLAS one thread unless the model is large."""
        space = self.problem.model.space
        large = space.n_states >= _THREADED_STATES and space.can_list_states
        blas_threads = nullcontext() if large else one_blas_thread()
        with blas_threads, default_numpy_errors():
            yield

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, a long step is given up soon after the time limit."""
        with self.one_thread(), self.monitor.enforced():
            yield


class Rivals:
    """Searches among policies that are simpler than a solution, under the same constraints."""

    def thresholds(self) -> ThresholdCheck | None:
        """Return how the threshold policies compare."""
        return None

    def simple_rules(self) -> SimpleRules | None:
        """Return the best rule of each family that a planner can remember."""
        return None

    def best_fixed_rule(self) -> PricedPolicy | None:
        """Return the best fixed treatment per condition. Raises NotCertifiedError if the search fails."""
        return None

    def best_stock_rule(self) -> PricedPolicy | None:
        """Return the best (s, S) rule, with the best maintenance for it."""
        return None

    def with_best_maintenance(self, ordering: OrderingPolicy) -> PricedPolicy | None:
        """Return the best policy that orders by this rule, if any meets the limits."""
        return None

    def with_best_orders(self, maintenance: Sequence[Policy]) -> PricedPolicy | None:
        """Return the best policy that maintains, in each state, as one of these does."""
        return None


class Solution(ABC):
    """A solver's answer, with what it needs to answer further questions about it."""

    solver: Solver
    status: str
    #: Cautions on limits whose period may be wrong.
    hints: tuple[str, ...]
    #: The limits as they were solved. The analyst may have changed them in Pyomo.
    limits: tuple[Limit, ...]
    #: Whether the analyst added rows, or replaced the objective.
    own_rows: bool = False
    own_objective: bool = False

    @property
    def problem(self) -> Problem:
        return self.solver.problem

    @cached_property
    def value(self) -> PolicyValue:
        """The policy and its rates."""
        return self._value()

    @cached_property
    def optimum(self) -> Optimum:
        """The same, with its certificate and the prices of its limits."""
        return self._optimum()

    @abstractmethod
    def _value(self) -> PolicyValue: ...

    @abstractmethod
    def _optimum(self) -> Optimum: ...

    @abstractmethod
    def compare(self, policy: Policy) -> PolicyComparison:
        """Return another policy's rates, the limits that it breaks, and where it loses."""

    @abstractmethod
    def action_costs(self) -> ActionCosts:
        """Return what the policy does in the start state, and what other actions would cost there."""

    @property
    def comparable(self) -> bool:
        """Whether other policies can be ranked against this one by their cost and its rows alone."""
        return True

    @property
    def transferable(self) -> bool:
        """Whether `limits` are all of its constraints, so that the same can be asked of another scenario."""
        built_in = all(limit.metric in self.problem.model.metrics for limit in self.limits)
        return built_in and not self.own_rows

    @property
    def study_monitor(self) -> Monitor:
        """The time that is left for further questions."""
        return self.solver.monitor

    @cached_property
    def rivals(self) -> Rivals:
        """The searches among simpler policies."""
        return self._rivals()

    def _rivals(self) -> Rivals:
        return Rivals()

    def gap(self, cost: float) -> float:
        """Return what a policy costs above this one; 0 if that is within what the certificate allows."""
        return cost - self.value.cost

    def work_losses(self, decisions: Decisions) -> Floats:
        """Return what a fleet loses by doing this work once in each state, with the best order for it.

        The loss is infinite where the work is not open. Only a solution with an `occupation` is asked.
        """
        raise NotImplementedError

    def frontier(
        self, metric: str, directions: list[int], tolerance: float
    ) -> tuple[list[FrontierVertex], bool]:
        """Return the corners of least cost against a metric, and whether none is missing."""
        raise NotImplementedError

    def failed_units_if_charged(self, charge: float) -> float | None:
        """Return the optimum's mean units failed with this extra cost on each, if its policy changes."""
        return None

    def abandoned_rates(self) -> dict[str, float] | None:
        """Return the metrics of a fleet that is never maintained."""
        return None

    def cost_by_start(self) -> dict[str, float] | None:
        """Return a table's cost rate from each of its states."""
        return None

    def structure_notes(self) -> Notes:
        """Return what the user should know of the policy's recurrent classes."""
        return ()


class PyomoModel(ABC):
    """A solver's LP in Pyomo. The analyst's changes to `model` are read back at each solve."""

    @property
    @abstractmethod
    def model(self) -> Any: ...

    @abstractmethod
    def replace_model(self, copy: Any) -> None:
        """Go on with a copy of the model. Raises InputError for any other."""

    @abstractmethod
    def pair_variables(self) -> list[Any]:
        """Return the variable of each state-action pair. Raises InputError if the LP lists no states."""

    @abstractmethod
    def why_unwritable(self) -> str | None:
        """Return why the model cannot be written to a file, or None if it can."""

    def standard_form(self) -> "StandardForm | None":
        """Return a model that can be written as linprog takes it; None if it has no state-action pairs."""
        return None

    @abstractmethod
    def solve(self, solver: Solver) -> Solution:
        """Return the solution of the model as it stands, with this solver's settings and time."""

    @abstractmethod
    def load(self, solution: Solution) -> None:
        """Put a solution into the model's variables, and its prices into any suffix `dual`."""
