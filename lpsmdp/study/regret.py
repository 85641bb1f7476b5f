"""Another scenario's optimum, and what today's policy would lose there."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpsmdp.errors import LpsmdpWarning, TimeLimitError
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.scenario.schema import Scenario
from lpsmdp.simulation.counts import Rule
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.rules.bounding import Comparison
from lpsmdp.solvers.rules.verdict import check_thresholds
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows, Stated
from lpsmdp.solvers.weakly_coupled.search import Search
from lpsmdp.study.inputs import Input, scaled
from lpsmdp.study.optimum import optimum
from lpsmdp.study.problem import Problem
from lpsmdp.study.routes import choose_route, open_route

#: How far an input is taken to be off, each way.
QUARTER = {"low": 0.75, "high": 1.25}


@dataclass(frozen=True)
class Kept:
    """A policy in terms that hold in a scenario with other numbers, and that are small enough to send."""

    state: Ints
    #: The visit, or for periodic work the units in each slot.
    task: Ints
    order: Ints
    probability: Floats

    @classmethod
    def of(cls, process: FleetSMDP, policy: Floats) -> "Kept":
        used, maintenance = np.flatnonzero(policy), process.maintenance
        task = (
            maintenance.table[process.task[used]]
            if isinstance(maintenance, PeriodicMaintenance)
            else process.task[used]
        )
        return cls(process.state[used], task, process.order[used], policy[used])

    def on(self, process: FleetSMDP) -> Floats:
        """Work that a cap on spend no longer pays for is cut, worst first, and the order to the room left."""
        maintenance, task = process.maintenance, self.task
        if isinstance(maintenance, PeriodicMaintenance):
            task = maintenance.task_of(maintenance.cut_to_fit(task, self.state))
        width = int(process.order.max()) + 1
        code = (process.state * len(maintenance.tasks) + process.task) * width + process.order
        order = np.argsort(code, kind="stable")
        wanted = (self.state * len(maintenance.tasks) + task) * width + self.order
        pair = order[np.maximum(np.searchsorted(code[order], wanted, side="right") - 1, 0)]
        # A dead fleet whose cure is now too dear takes the first that is open.
        pair = np.where(process.state[pair] == self.state, pair, process.first[self.state])
        return np.bincount(pair, self.probability, process.n_pairs)


@dataclass(frozen=True)
class Elsewhere:
    """Asks of other scenarios what `problem` asks of its own. It can be sent to another process."""

    problem: Mapping[str, Any]
    kept: Kept | Rule
    backend: Backend
    time_limit: float | None = None

    def outcome(self, scenario: Scenario, verdict: bool = False) -> dict[str, Any]:
        """`cost` at best, `kept_cost` of today's policy, its `regret`, and whether it `breaks_limit`."""
        monitor, problem = Monitor(self.time_limit), Problem(scenario, **self.problem)
        with monitor.enforced():
            if isinstance(self.kept, Rule):
                return _of_rule(problem, self.kept.at_prices_of(scenario), monitor, verdict)
            method = "auto" if self.backend != Backend() else "decomposition"
            name = choose_route(problem, method, self.backend, self.time_limit is not None)
            solution, process = (
                optimum(problem, open_route(problem, name), monitor, self.backend).solution,
                problem.process,
            )
            assert isinstance(process, FleetSMDP)
            if solution.status != "optimal":
                raise TimeLimitError("time ran out; allow more")
            comparison, occupation = (
                Comparison(process, solution, monitor),
                process.chain(self.kept.on(process)).occupation(),
            )
            program = solution.program
            regret = comparison.at_prices(occupation) - comparison.at_prices(solution.occupation)
            found: dict[str, Any] = {
                "cost": solution.objective,
                "kept_cost": float(program.cost @ occupation),
                "regret": regret if regret > comparison.tolerance else 0.0,
                "breaks_limit": not program.within(program.rows @ occupation).all(),
            }
            if verdict:
                checked = check_thresholds(comparison)
                found |= {
                    "threshold_optimal": checked.optimal,
                    "threshold": checked.best and checked.best[:2],
                }
            return found

    def off_by(self, scenario: Scenario, varied: Input, factor: float) -> dict[str, Any]:
        with warnings.catch_warnings():  # What there is to warn of has been said of the scenario itself.
            warnings.simplefilter("ignore", LpsmdpWarning)
            return self.outcome(scaled(scenario, varied.keys, factor))


def _of_rule(problem: Problem, rule: Rule, monitor: Monitor, verdict: bool) -> dict[str, Any]:
    figures: FleetAverages = problem.model.figures()
    rows = Rows.of(figures, [Stated(limit, figures.metrics[limit.metric]) for limit in problem.limits])
    search, cost = Search(figures, rows, monitor), figures.metrics["cost"]
    search.explore()
    best, kept = search.best(), search.confirmed(rule)
    breaks, kept_cost = bool(kept.missed(rows, 0.0).any()), float(cost @ kept.figures)
    least = min(float(cost @ best.figures) if best else math.inf, math.inf if breaks else kept_cost)
    found: dict[str, Any] = {"cost": least if least < math.inf else math.nan, "kept_cost": kept_cost}
    found |= {"regret": math.nan if breaks else kept_cost - least, "breaks_limit": breaks}
    if verdict:
        rival = search.best_threshold([trial for trials in search.thresholds().values() for trial in trials])
        found["threshold_optimal"] = False if rival and best and rival.dearer_than(best, cost) else None
        found["threshold"] = rival and (rival.rule.jobs[0].step.work, int(rival.rule.level))
    return found
