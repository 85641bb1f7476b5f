"""Simulation of a multichain policy, under which chance decides the recurrent class of the fleet."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from lpsmdp.simulation.choices import State
from lpsmdp.simulation.cycles import MOST_STANDARD_ERRORS, Estimates
from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor

#: So many trials give the probability of each class to within 0.002.
_TRIALS = 100_000
#: The most steps for all trials together, which take some seconds.
_MOST_STEPS = 2_000_000
#: The fewest trials that must miss the commonest class, for their spread to be known.
_FEWEST_MISSES = 100


def settle(
    run: Run, class_of: Callable[[State], int], several: bool, monitor: Monitor
) -> list[tuple[State, int]]:
    """Run from the start until the fleet is in a recurrent class, many times if there are `several`.

    Return a state of each class that was reached and how often it was, the commonest first. `class_of` is
    negative for a transient state.
    """
    trials = _TRIALS if several else 1
    arrivals = Counter[int]()
    states = {}
    while arrivals.total() < trials and run.steps < _MOST_STEPS and not monitor.expired:
        state = tuple(run.counts)
        recurrent_class = class_of(state)
        if recurrent_class < 0 or not run.starts_cycle:
            run.decide()
        else:
            arrivals[recurrent_class] += 1
            states[recurrent_class] = state
            run.restart()
    return [(states[recurrent_class], count) for recurrent_class, count in arrivals.most_common()]


def combined(parts: Sequence[Estimates], counts: Sequence[int], exact: Floats) -> Estimates:
    """Return the mean over classes, with the error of their probabilities as well as that of their rates."""
    probabilities = np.array(counts) / sum(counts)
    rates = np.array([part.rates for part in parts])
    mean = probabilities @ rates
    variance_within = probabilities**2 @ np.array([part.errors for part in parts]) ** 2
    variance_between = probabilities @ (rates - mean) ** 2 / sum(counts)
    errors = np.sqrt(variance_within + variance_between)
    reliable = np.all([part.reliable for part in parts], axis=0)
    reliable &= np.abs(mean - exact) <= MOST_STANDARD_ERRORS * errors
    reliable &= len(counts) == 1 or sum(counts[1:]) >= _FEWEST_MISSES
    return Estimates(mean, errors, reliable, sum(part.cycles for part in parts), parts[0].growth_needed)
