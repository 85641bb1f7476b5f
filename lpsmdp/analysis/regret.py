"""Another scenario's optimum, and what today's policy would lose there."""

from dataclasses import dataclass, replace

from lpsmdp.analysis.inputs import Input, scaled
from lpsmdp.errors import quietly
from lpsmdp.policy.base import Policy, kept_in
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.scenario.schema import Scenario
from lpsmdp.solvers.base import Solution, Solver
from lpsmdp.solvers.problem import Options, Problem
from lpsmdp.solvers.records import Regret
from lpsmdp.solvers.settings import Settings

#: How far an input is taken to be off, each way.
QUARTER = {"low": 0.75, "high": 1.25}


@dataclass(frozen=True)
class RegretStudy:
    """Asks of other scenarios what one problem asks of its own. It can be sent to another process."""

    options: Options
    policy: Policy
    solver: type[Solver]
    settings: Settings

    @classmethod
    def of(cls, solution: Solution, settings: Settings, policy: Policy | None = None) -> "RegretStudy":
        """Return the study of a solution's policy, or another. These settings solve each scenario."""
        solver = type(solution.solver)
        # With `rules`, the time limit covers the thresholds.
        quiet = replace(settings, progress=None, rules=True)
        options = solution.problem.options.for_variants()
        return cls(options, policy or solution.value.policy, solver, solver.for_repeats(quiet))

    def in_scenario(self, scenario: Scenario, with_thresholds: bool = False) -> Regret:
        """Return the best cost in this scenario, and the policy's own."""
        solver = self.solver(Problem(scenario, self.options), self.settings)
        space = solver.problem.model.space
        assert isinstance(space, FleetSpace)
        with solver.monitor.enforced():
            return solver.regret(kept_in(space, self.policy), with_thresholds)

    def with_input_scaled(self, scenario: Scenario, varied: Input, factor: float) -> Regret:
        """Return the same, with one input of the scenario multiplied by a factor."""
        with quietly():  # What there is to warn of has been said of the scenario itself.
            return self.in_scenario(scaled(scenario, varied.keys, factor))
