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

_PILOT_STEPS, _PILOT_DECISIONS = 20_000, 200
_FEWEST_CYCLES, _USABLE_CYCLES = 500, 30
#: The most steps for the cost, and for the sake of any other metric: minutes, and some seconds.
_MOST_STEPS, _PATIENCE = 40_000_000, 1_500_000
#: A cost near zero, where earnings cancel charges, is judged against this share of the spend instead.
_OF_SPEND = 0.1
#: Cycles are run with this much to spare, so that the next look is usually the last.
_SPARE = 1.15
#: The most skewness that an estimate may have. A count of 100 rare events has this much.
_SKEWNESS = 0.1
#: Decisions of which one alone would move an estimate by this many standard errors may together be expected
#: to move it by no more than that either.
_HEAVY = 0.25
#: An estimate this many standard errors from the exact figure has missed something.
ASTRAY = 5.0
#: Cycles whose spread is under this share of their amounts are all alike, and a figure from them is right if
#: it is as near to the exact one as expected output is integrated.
_ALIKE, _AGREES = 1e-13, 1e-6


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
    lacking: Floats


def _estimates(run: Run, marks: list[tuple[float, ...]], expected: Expected) -> Estimates:
    count = len(run.totals)
    cycles = np.diff(np.array(marks).reshape(-1, count + 1), axis=0)
    if len(cycles) < _USABLE_CYCLES:
        rates = np.array(list(run.totals.values())) / run.clock
        return Estimates(
            rates, np.full(count, np.inf), np.zeros(count, bool), len(cycles), np.full(count, 4.0)
        )
    time, amounts = cycles[:, :1], cycles[:, 1:]
    rates = amounts.sum(axis=0) / time.sum()
    spread = amounts - rates * time
    size = np.sqrt((spread**2).sum(axis=0))
    errors = size / time.sum() * math.sqrt(len(cycles) / (len(cycles) - 1))
    off, alike = np.abs(rates - expected.rates), errors <= _ALIKE * np.abs(rates)
    skewness = np.abs(((spread / np.where(alike, 1.0, size)) ** 3).sum(axis=0))
    heavy = (
        np.where(expected.departures > _HEAVY * size[:, None], expected.departures, 0.0) @ expected.occupation
    )
    missed = (heavy > _HEAVY * errors) | (off > ASTRAY * errors)
    lacking = np.maximum((skewness / _SKEWNESS) ** 2, np.where(missed, 2.0, 0.0))
    agrees = alike & (off <= _AGREES * np.abs(expected.rates))
    lacking = np.where(agrees, 0.0, np.where(alike, np.inf, lacking))
    return Estimates(
        rates, np.where(agrees, np.maximum(errors, off), errors), lacking <= 1, len(cycles), lacking
    )


def _home(run: Run) -> list[int]:
    seen: Counter[State] = Counter()
    while run.steps < _PILOT_STEPS or seen.total() < _PILOT_DECISIONS:
        if run.starts_cycle:
            seen[tuple(run.counts)] += 1
        run.decide()
    return list(seen.most_common(1)[0][0])


def _longer(found: Estimates, steps: int, precision: float) -> float:
    """How many times as long the run should be: 1 or less to stop."""
    goal = precision * max(abs(found.rates[0]), _OF_SPEND * found.rates[1])
    precise = (found.errors[0] / goal) ** 2 if goal and math.isfinite(found.errors[0]) else 0.0
    for_cost = max(found.lacking[0], _FEWEST_CYCLES / (found.cycles + 1))
    # A run that cannot become reliable within its limit is not drawn out, but a rare cost gets a fair try.
    if steps * max(found.lacking[0], _USABLE_CYCLES / (found.cycles + 1)) > _MOST_STEPS:
        return 2.0 if steps < _PATIENCE else 0.0
    others = found.lacking[steps * found.lacking <= _PATIENCE]
    return max(precise, for_cost, others.max(initial=0.0))


def run_cycles(run: Run, expected: Expected, precision: float, monitor: Monitor) -> Estimates:
    """Run until the cost's standard error is within `precision` of it, and every figure is reliable or
    cannot soon be made so. `run.decisions` ends up counting the decisions since the first cycle began.
    """
    home, last, wanted = None if run.discounted else _home(run), -1, _FEWEST_CYCLES
    marks: list[tuple[float, ...]] = []
    while True:
        pause = min(_MOST_STEPS, max(_PATIENCE, 5 * run.steps))
        while len(marks) <= wanted and run.steps < pause and not monitor.expired:
            if run.discounted:
                regenerates = run.histories > last
            else:
                regenerates = run.counts == home and run.changes > last and run.starts_cycle
            if regenerates:
                if not marks:
                    run.decisions.clear()
                last = run.histories if run.discounted else run.changes
                marks.append((run.clock, *run.totals.values()))
            run.decide()
        found = _estimates(run, marks, expected)
        monitor.report(
            f"simulating: {found.cycles:,} cycles, cost {found.rates[0]:.6g} +- {found.errors[0]:.2g}"
        )
        factor = _longer(found, run.steps, precision)
        if factor <= 1 or run.steps >= _MOST_STEPS or monitor.expired:
            return found
        wanted = max(_FEWEST_CYCLES, int(found.cycles * min(_SPARE * factor, 4)))
