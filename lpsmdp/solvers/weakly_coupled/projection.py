"""A large fleet under a policy, by simulating its counts: the long run, a forecast, and the years ahead."""

import itertools
import math

import numpy as np
import pandas as pd

from lpsmdp.errors import TimeLimitError
from lpsmdp.io.units import days_in
from lpsmdp.policy.base import Policy
from lpsmdp.simulation.periods import spread_of
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.notes import Note, Topic
from lpsmdp.solvers.records import Forecast, SimulatedValue, SimulationPlan
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.solvers.weakly_coupled.independent import exact_averages
from lpsmdp.solvers.weakly_coupled.trials import Runs, Trial, counts_per_run, long_run

#: The counts that a simulation follows at once: at first, and at most, which takes some seconds.
_FIRST_COUNTS = 2000
_MOST_COUNTS = 60_000
_FEWEST_RUNS = 30
#: The inspections that are skipped before budget periods are recorded, and the periods recorded in each run.
_WARM_UP = 100
_PERIODS = 100
#: The counts that a forecast follows at once, and its fewest runs.
_FORECAST_COUNTS = 50_000
_FEWEST_FORECAST_RUNS = 200
#: A horizon this near to a whole number of intervals is one.
_WHOLE = 1e-9
#: The outlook's years, its effort in counts per inspection of a year, and its seed.
_YEARS = 30
_OUTLOOK_COUNTS = 20_000
_OUTLOOK_SEED = 3


def simulate_counts(
    averages: FleetAverages, policy: Policy, plan: SimulationPlan, monitor: Monitor
) -> SimulatedValue:
    """Return the long-run rates, from enough runs for the precision asked, up to some seconds' worth."""
    spend = _spend_by_period(averages, policy, plan)
    trial = _precise_trial(averages, policy, plan, monitor)
    metrics = averages.named(trial.figures)
    errors = {name: float(trial.error(function)) for name, function in averages.metrics.items()}
    exact = exact_averages(averages, policy)
    if exact is None:
        exact = np.full(averages.size, np.nan)
    notes = () if trial.settled else (Note(Topic.STILL_DRIFTING),)
    present_value = averages.present_value(metrics["cost"])
    return SimulatedValue(
        metrics, errors, averages.named(exact), spend, len(trial.samples), present_value, notes
    )


def _precise_trial(
    averages: FleetAverages, policy: Policy, plan: SimulationPlan, monitor: Monitor
) -> Trial[Policy]:
    seed = abs(plan.seed) + (1 << 32)  # The solve has seeds of its own, from which this must be independent.
    cost = averages.metrics["cost"]
    runs = max(_FEWEST_RUNS, _FIRST_COUNTS // counts_per_run(policy))
    most_runs = max(_FEWEST_RUNS, _MOST_COUNTS // counts_per_run(policy))
    while True:
        monitor.report(f"simulating {runs:,} runs")
        trial = long_run(averages, policy, runs, seed, 4, monitor)
        error = float(trial.error(cost))
        goal = plan.precision * abs(cost @ trial.figures)
        if error <= goal or runs >= most_runs or monitor.expired:
            return trial
        needed = math.ceil(1.2 * runs * (error / goal) ** 2) if goal else most_runs
        runs = min(most_runs, needed)


def _spend_by_period(
    averages: FleetAverages, policy: Policy, plan: SimulationPlan
) -> dict[str, float | None]:
    """Return the spread of spend in periods of whole inspections, once the start has been left behind."""
    inspections = max(1, round(plan.period / averages.interval))
    skipped = _WARM_UP // inspections + 1
    periods = Runs(averages, policy, _FEWEST_RUNS, plan.seed).periods(inspections)
    recorded = itertools.islice(periods, skipped, skipped + _PERIODS)
    spend = np.concatenate([total @ averages.metrics["spend"] for _, total in recorded])
    return spread_of(spend, inspections * averages.interval, plan.budget)


def forecast(averages: FleetAverages, policy: Policy, horizon: float, samples: int, seed: int) -> Forecast:
    """Return the cost from the start. An interval that the horizon cuts has all its work counted."""
    count = max(_FEWEST_FORECAST_RUNS, min(samples, _FORECAST_COUNTS // counts_per_run(policy)))
    runs = Runs(averages, policy, count, abs(seed))
    intervals = horizon / averages.interval
    whole = int(intervals * (1 + _WHOLE))
    cost = averages.metrics["cost"]
    costs = runs.total(np.ones(whole)) @ cost
    fraction = intervals - whole
    if fraction > _WHOLE * intervals:
        at_once = averages.metrics["spend"] + averages.parts["inspection"] + averages.parts["wait"]
        costs += runs.total(np.ones(1)) @ (at_once + fraction * (cost - at_once))
    return Forecast.of(horizon, costs * averages.interval)


def outlook(averages: FleetAverages, policy: Policy) -> pd.DataFrame | None:
    """Return a row per year, or per inspection if those are rarer: its first mix, its spend and cost."""
    days = days_in(averages.scenario.time_unit)
    inspections = max(1, round(365.25 / days / averages.interval)) if days else 1
    runs = int(np.clip(_OUTLOOK_COUNTS / counts_per_run(policy) / inspections, 100, 2000))
    years = itertools.islice(Runs(averages, policy, runs, _OUTLOOK_SEED).periods(inspections), _YEARS)
    rows = []
    try:
        for year, (first, total) in enumerate(years):
            mix = first[:, averages.found].sum(axis=1).mean(axis=0)
            spend = total @ averages.metrics["spend"]
            cost = total @ averages.metrics["cost"]
            time = year * inspections * averages.interval
            rows.append([time, *mix, spend.mean(), *np.percentile(spend, (5, 95)), cost.mean()])
    except TimeLimitError:
        return None
    columns = ["time", *averages.scenario.conditions, "spend", "spend_low", "spend_high", "cost"]
    return pd.DataFrame(rows, columns=columns)
