"""`evaluate` and `simulate` for a fleet that has a rule and a bound in place of an optimum."""

import itertools
import math

import numpy as np

from lpsmdp.simulation.counts import Rule
from lpsmdp.simulation.periods import spread_of
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.solvers.weakly_coupled.fixed_interval import FixedIntervalPlanner
from lpsmdp.solvers.weakly_coupled.trials import Runs, Trial, long_run

_CELLS, _MOST_CELLS, _FEWEST_RUNS = 2000, 60_000, 30
_WARM_UP, _PERIODS = 100, 100


def simulated(figures: FleetAverages, rule: Rule, seed: int, precision: float, monitor: Monitor) -> Trial:
    """With enough runs for a standard error within `precision` of the cost, up to some seconds' worth."""
    cells, cost = len(rule.parts) * figures.found.shape[1], figures.metrics["cost"]
    runs, most = (max(_FEWEST_RUNS, count // cells) for count in (_CELLS, _MOST_CELLS))
    while True:
        monitor.say(f"simulating {runs:,} runs")
        trial = long_run(figures, rule, np.full(runs, rule.level), seed, 4, monitor)
        error, goal = float(trial.error(cost)), precision * abs(cost @ trial.figures)
        if error <= goal or runs >= most or monitor.expired:
            return trial
        runs = min(most, math.ceil(1.2 * runs * (error / goal) ** 2)) if goal else most


def exact_metrics(figures: FleetAverages, rule: Rule) -> dict[str, float]:
    """NaN for a rule that can only be simulated."""
    exact = FixedIntervalPlanner(figures, rule.every).exactly(rule)
    return figures.named(np.full(figures.size, np.nan) if exact is None else exact)


def spend_by_period(
    figures: FleetAverages, rule: Rule, seed: int, period: float, budget: float | None
) -> dict[str, float | None]:
    """In periods of a whole number of inspections, once the start has been left behind."""
    count = max(1, round(period / figures.interval))
    runs = Runs(figures, rule, np.full(_FEWEST_RUNS, rule.level), seed)
    periods = itertools.islice(runs.periods(count), _WARM_UP // count + 1, _WARM_UP // count + 1 + _PERIODS)
    spend = np.concatenate([total @ figures.metrics["spend"] for _, total in periods])
    return spread_of(spend, count * figures.interval, budget)
