"""What a stretch of time will cost under a policy, undiscounted, and how widely that varies."""

import itertools
import math

import numpy as np

from lpsmdp.errors import InputError
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.io.quantities import TIME
from lpsmdp.io.units import days_in
from lpsmdp.report.records import Forecast
from lpsmdp.simulation.counts import Rule
from lpsmdp.simulation.periods import period_costs
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.solvers.weakly_coupled.trials import Runs
from lpsmdp.study.models.base import AnyModel
from lpsmdp.study.sampling import Lookup, run_of

#: The fewest samples, and the steps of simulation that each one asked for may take on average.
_FEWEST, _STEPS_EACH = 200, 100
#: A run from the long run's own states gives so many periods, after one to fall out of step with them.
_IN_A_ROW = 10
_MOST_INSPECTIONS, _CELLS = 5000, 50_000
#: A horizon this near to a whole number of intervals is one.
_WHOLE = 1e-9


def read_period(model: AnyModel, period: float | str | None, key: str) -> float:
    """By default a year, or 12 inspections if the unit of time is not known."""
    if period is None:
        days, scenario = days_in(model.units.time_unit), model.scenario
        return (
            365.25 / days
            if days
            else 12 * (scenario.inspection_interval if scenario else model.process.time.mean())
        )
    try:
        length = model.units.read(period, TIME) if isinstance(period, str) else float(period)
    except (ValueError, TypeError) as error:
        raise InputError(f"{key}: {error}", model.source) from None
    if not 0 < length < math.inf:
        raise InputError(f"{key}: {period} is not a positive time; give one such as 365 or '6 months'")
    return length


def check_horizon(model: AnyModel, horizon: float) -> None:
    step = model.scenario.inspection_interval if model.scenario else model.process.time.mean()
    if horizon > _MOST_INSPECTIONS * step:
        raise InputError(
            f"horizon: {horizon:g} is more than {_MOST_INSPECTIONS:,} inspections; give a shorter one"
        )


def _summed_up(horizon: float, costs: Floats, mean: float | None = None) -> Forecast:
    low, high = np.percentile(costs, (5, 95)).tolist()
    if mean is not None:
        return Forecast(horizon, mean, low, high, 0.0)
    return Forecast(horizon, float(costs.mean()), low, high, float(costs.std(ddof=1) / math.sqrt(len(costs))))


def _exact_mean(process: FleetSMDP, policy: Floats, state: int, horizon: float) -> float | None:
    """For periodic work over whole intervals, by carrying the state's distribution forward."""
    steps = horizon / process.fleet.scenario.inspection_interval
    if not process.fleet.scenario.treatments or abs(steps - round(steps)) > _WHOLE * steps:
        return None
    used, chances, total = np.flatnonzero(policy), np.eye(1, process.n_states, state)[0], 0.0
    for _ in range(round(steps)):
        flow = chances[process.state[used]] * policy[used]
        total += flow @ process.amounts["cost"][used]
        left = np.bincount(process.after[used], flow, process.n_states)
        chances = left + process.maintenance.idle.kernel.change(left, transposed=True)
    return float(total)


def of_fleet(
    process: FleetSMDP,
    policy: Floats,
    start: int | Floats,
    horizon: float,
    samples: int,
    seed: int,
    monitor: Monitor,
) -> Forecast:
    """From a state; or, given each state's share of the time, for any period of the long run."""
    fleet, random, costs = process.fleet, np.random.default_rng(abs(seed)), list[float]()
    run = run_of(
        fleet.scenario.model_copy(update={"discount": None}), Lookup(process, policy), seed, horizon, fleet
    )
    counts, periods = fleet.counts, 1 if isinstance(start, int) else 1 + _IN_A_ROW
    starts = [start] if isinstance(start, int) else random.choice(len(start), samples, p=start / start.sum())
    for state in itertools.cycle(starts):
        enough = run.steps + run.histories * fleet.units > _STEPS_EACH * samples or monitor.expired
        if len(costs) >= (_FEWEST if enough else samples):
            break
        run.start = tuple(counts[state].tolist())
        costs += period_costs(run, horizon, periods)[periods > 1 :].tolist()
    mean = _exact_mean(process, policy, start, horizon) if isinstance(start, int) else None
    return _summed_up(horizon, np.array(costs), mean)


def of_rule(figures: FleetAverages, rule: Rule, horizon: float, samples: int, seed: int) -> Forecast:
    """From the start. Of an interval that the horizon cuts, the inspection and the work count in full."""
    runs = max(_FEWEST, min(samples, _CELLS // (len(rule.parts) * figures.found.shape[1])))
    steps, simulated = horizon / figures.interval, Runs(figures, rule, np.full(runs, rule.level), abs(seed))
    whole, cost = int(steps * (1 + _WHOLE)), figures.metrics["cost"]
    costs = simulated.total(np.ones(whole)) @ cost
    if (rest := steps - whole) > _WHOLE * steps:
        at_once = figures.metrics["spend"] + figures.parts["inspection"] + figures.parts["wait"]
        costs += simulated.total(np.ones(1)) @ (at_once + rest * (cost - at_once))
    return _summed_up(horizon, costs * figures.interval)


def of_table(process: SMDP, policy: Floats, state: int, horizon: float, samples: int, seed: int) -> Forecast:
    """Each pair's time and cost are taken as fixed, and its cost as spread over its time."""
    random, kernel = np.random.default_rng(abs(seed)), process.matrix()
    choosing, moving = np.cumsum(policy), np.r_[0.0, np.cumsum(kernel.data)]
    states, left, costs = np.full(samples, state), np.full(samples, horizon), np.zeros(samples)
    while (going := np.flatnonzero(left > _WHOLE * horizon)).size:
        pair = np.minimum(
            np.searchsorted(choosing, states[going] + random.random(len(going))), len(policy) - 1
        )
        time = process.time[pair]
        costs[going] += process.amounts["cost"][pair] * left[going] / np.maximum(time, left[going])
        left[going] -= time
        entry = np.searchsorted(moving, moving[kernel.indptr[pair]] + random.random(len(going))) - 1
        states[going] = kernel.indices[np.clip(entry, kernel.indptr[pair], kernel.indptr[pair + 1] - 1)]
    return _summed_up(horizon, costs)
