"""Long-run rates from a run, with standard errors that can be trusted or are marked as not.

The standard error is regenerative: the run is cut into independent cycles at each return, after some wear,
to the state that a pilot run met most, or with a discount into its histories. An interval of two standard
errors is then right only if the run has seen enough of the rare events that a metric depends on, so the run
goes on until it has.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from lpsmdp.simulation.choices import State
from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import Monitor

#: The fewest steps of the pilot run, so that it has forgotten the start.
_PILOT_STEPS = 20_000
#: Its fewest decisions, since one decision of a large fleet takes many steps.
_PILOT_DECISIONS = 200
#: The fewest cycles at which a run stops of its own accord, so that their spread is known.
_FEWEST_CYCLES = 500
#: With fewer cycles than this there is no standard error at all.
_USABLE_CYCLES = 30
#: The most steps for the sake of the cost, which take minutes.
_MOST_STEPS = 40_000_000
#: The most steps for the sake of any other metric, which take some seconds.
_MOST_STEPS_FOR_OTHERS = 1_500_000
#: A cost near zero, where earnings cancel charges, is judged against this share of the spend instead.
_SHARE_OF_SPEND = 0.1
#: A run is made this many times as long as seems needed, so that the next look is usually the last.
_MARGIN = 1.15
#: A run grows by at most this factor between looks, since a short one judges its need poorly.
_MOST_GROWTH = 4.0
#: A run that has missed something is made at least this many times as long.
_LEAST_GROWTH = 2.0
#: The most skewness that an estimate may have. A count of 100 rare events has this much.
_MOST_SKEWNESS = 0.1
#: Decisions of which one alone would move an estimate by this many standard errors may together be expected
#: to move it by no more than that either.
_HEAVY = 0.25
#: An estimate this many standard errors from the exact figure has missed something.
MOST_STANDARD_ERRORS = 5.0
#: A metric whose standard error is under this share of it is constant, and varies only by round-off.
_ROUND_OFF = 1e-13
#: A constant metric is right if it is within this share of the exact one: expected output is an integral.
_CONSTANT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Expected:
    """What the exact model says that a run should meet. It sets the run's length, never its figures."""

    rates: Floats
    #: Decisions of each kind per unit time, and by how much one departs from each metric's rate.
    occupation: Floats
    departures: Floats


@dataclass(frozen=True)
class Estimates:
    """Arrays in the order of `Run.totals`."""

    rates: Floats
    errors: Floats
    reliable: Mask
    cycles: int
    #: How many times as long the run must be for each to become reliable, as far as it can tell.
    growth_needed: Floats


def _growth_for_rare_events(departures: Floats, decisions: Floats, norm: float) -> float:
    """Return how many times as long a run must be for its heavy decisions; 0 if they do not matter.

    `decisions` are the expected numbers of each kind so far, and `norm` is the standard deviation of the
    metric's total as the run has seen it.
    """
    heavy = np.flatnonzero(departures > _HEAVY * norm)
    heavy = heavy[np.argsort(-departures[heavy])]
    # The very heaviest need never be seen, as long as they are too rare to move the total.
    matter = heavy[np.cumsum(departures[heavy] * decisions[heavy]) > _HEAVY * norm]
    if not len(matter):
        return 0.0
    sizes = departures[matter] / norm
    skewness = decisions[matter] @ sizes**3 / (1 + decisions[matter] @ sizes**2) ** 1.5
    return max(_LEAST_GROWTH, float(skewness / _MOST_SKEWNESS) ** 2)


def _estimates(run: Run, marks: list[tuple[float, ...]], expected: Expected) -> Estimates:
    """Return the ratio estimates. `marks` has the run's clock and totals at the start of each cycle."""
    n_metrics = len(run.totals)
    cycles = np.diff(np.array(marks).reshape(-1, n_metrics + 1), axis=0)
    n_cycles = len(cycles)
    if n_cycles < _USABLE_CYCLES:
        return Estimates(
            rates=np.array(list(run.totals.values())) / run.clock,
            errors=np.full(n_metrics, np.inf),
            reliable=np.zeros(n_metrics, bool),
            cycles=n_cycles,
            growth_needed=np.full(n_metrics, _MOST_GROWTH),
        )
    time = cycles[:, :1]
    amounts = cycles[:, 1:]
    rates = amounts.sum(axis=0) / time.sum()
    residuals = amounts - rates * time
    norms = np.sqrt((residuals**2).sum(axis=0))
    errors = norms / time.sum() * math.sqrt(n_cycles / (n_cycles - 1))
    distance = np.abs(rates - expected.rates)
    constant = errors <= _ROUND_OFF * np.abs(rates)

    skewness = np.abs(((residuals / np.where(constant, 1.0, norms)) ** 3).sum(axis=0))
    growth_needed = (skewness / _MOST_SKEWNESS) ** 2
    decisions = expected.occupation * time.sum()
    for i in np.flatnonzero(~constant):
        for_rare_events = _growth_for_rare_events(expected.departures[i], decisions, norms[i])
        for_distance = _LEAST_GROWTH if distance[i] > MOST_STANDARD_ERRORS * errors[i] else 0.0
        growth_needed[i] = max(growth_needed[i], for_rare_events, for_distance)
    # The error is itself estimated, and a skewed run that falls short of the mean understates it too. This is
    # the variance of a Studentized mean to the second order.
    errors *= np.sqrt(1 + 2 / n_cycles + 7 / 4 * skewness**2)

    rightly_constant = constant & (distance <= _CONSTANT_TOLERANCE * np.abs(expected.rates))
    growth_needed[constant] = np.inf
    growth_needed[rightly_constant] = 0.0
    errors = np.where(rightly_constant, np.maximum(errors, distance), errors)
    return Estimates(rates, errors, growth_needed <= 1, n_cycles, growth_needed)


def _commonest_state(run: Run) -> list[int]:
    """Make a pilot run, and return the state in which it took most decisions."""
    visits: Counter[State] = Counter()
    while run.steps < _PILOT_STEPS or visits.total() < _PILOT_DECISIONS:
        if run.starts_cycle:
            visits[tuple(run.counts)] += 1
        run.decide()
    state, _ = visits.most_common(1)[0]
    return list(state)


def _growth(estimates: Estimates, steps: int, precision: float) -> float:
    """Return how many times as long the run should be: 1 or less to stop."""
    cost, spend = estimates.rates[:2]
    needed = estimates.growth_needed
    # A run that cannot become reliable within its limit is not drawn out, but a rare cost gets a fair try.
    if steps * max(needed[0], _USABLE_CYCLES / (estimates.cycles + 1)) > _MOST_STEPS:
        return _LEAST_GROWTH if steps < _MOST_STEPS_FOR_OTHERS else 0.0
    target_error = precision * max(abs(cost), _SHARE_OF_SPEND * spend)
    for_precision = 0.0
    if target_error and math.isfinite(estimates.errors[0]):
        for_precision = (estimates.errors[0] / target_error) ** 2
    for_cost = max(needed[0], _FEWEST_CYCLES / (estimates.cycles + 1))
    for_others = needed[steps * needed <= _MOST_STEPS_FOR_OTHERS].max(initial=0.0)
    return max(for_precision, for_cost, for_others)


def run_cycles(run: Run, expected: Expected, precision: float, monitor: Monitor) -> Estimates:
    """Return the estimates of a run that goes on until the cost's standard error is within `precision` of it.

    It also goes on until every figure is reliable, or cannot soon be made so. `run.decisions` ends up
    counting the decisions since the first cycle began.
    """
    regeneration_state = None if run.discounted else _commonest_state(run)
    # A cycle ends only after a new history has begun or, without a discount, after some wear.
    progress_at_mark = -1
    cycles_wanted = _FEWEST_CYCLES
    marks: list[tuple[float, ...]] = []
    while True:
        next_look = min(_MOST_STEPS, max(_MOST_STEPS_FOR_OTHERS, 5 * run.steps))
        while len(marks) <= cycles_wanted and run.steps < next_look and not monitor.expired:
            if run.discounted:
                progress = run.histories
                may_regenerate = True
            else:
                progress = run.wear_events
                may_regenerate = run.counts == regeneration_state and run.starts_cycle
            if may_regenerate and progress > progress_at_mark:
                if not marks:
                    run.decisions.clear()
                progress_at_mark = progress
                marks.append((run.clock, *run.totals.values()))
            run.decide()
        estimates = _estimates(run, marks, expected)
        monitor.report(
            f"simulating: {estimates.cycles:,} cycles, "
            f"cost {estimates.rates[0]:.6g} +- {estimates.errors[0]:.2g}"
        )
        growth = _growth(estimates, run.steps, precision)
        if growth <= 1 or run.steps >= _MOST_STEPS or monitor.expired:
            return estimates
        cycles_wanted = max(_FEWEST_CYCLES, int(estimates.cycles * min(_MARGIN * growth, _MOST_GROWTH)))
