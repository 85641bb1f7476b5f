"""For a policy under which chance decides, once and for all, in which class of states the fleet settles."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from lpsmdp.simulation.choices import State
from lpsmdp.simulation.cycles import ASTRAY, Estimates
from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor

_TRIALS, _MOST_STEPS = 100_000, 2_000_000
#: The fewest trials that must miss the commonest class, for their spread to be known.
_ENOUGH = 100


def settle(
    run: Run, class_of: Callable[[State], int], several: bool, monitor: Monitor
) -> list[tuple[State, int]]:
    """Run from the start until the fleet is in a class, many times if there are `several`.

    Returns a state of each class that was reached and how often it was, the commonest first.
    """
    reached, states = Counter[int](), {}
    while reached.total() < (_TRIALS if several else 1) and run.steps < _MOST_STEPS and not monitor.expired:
        found = class_of(tuple(run.counts))
        if found < 0 or not run.starts_cycle:
            run.decide()
        else:
            reached[found] += 1
            states[found] = tuple(run.counts)
            run.restart()
    return [(states[found], count) for found, count in reached.most_common()]


def combined(parts: Sequence[Estimates], counts: Sequence[int], exact: Floats) -> Estimates:
    """The mean over classes, with the error of their chances as well as that of their rates."""
    chances, rates = np.array(counts) / sum(counts), np.array([part.rates for part in parts])
    mean = chances @ rates
    errors = np.sqrt(
        chances**2 @ np.array([p.errors for p in parts]) ** 2 + chances @ (rates - mean) ** 2 / sum(counts)
    )
    reliable = np.all([part.reliable for part in parts], axis=0) & (np.abs(mean - exact) <= ASTRAY * errors)
    reliable &= len(counts) == 1 or sum(counts[1:]) >= _ENOUGH
    return Estimates(mean, errors, reliable, sum(part.cycles for part in parts), parts[0].lacking)
