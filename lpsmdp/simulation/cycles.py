"""Long-run rates from a run, with their standard errors.

The standard error is regenerative: the run is cut into independent cycles at each return to the state in
which a pilot run took the most decisions.
"""

import math
from collections import Counter

import numpy as np

from ..smdp.arrays import Floats
from ..smdp.watch import Watch
from .units import Run, State

_PILOT_STEPS = 20_000
_FEWEST_CYCLES = 500
_MOST_STEPS = 40_000_000
#: A cost near zero, where earnings cancel charges, is judged against this share of the spend instead.
_OF_SPEND = 0.1
#: Cycles are run with this much to spare, so that the next look is usually the last.
_SPARE = 1.15


def run_cycles(run: Run, precision: float, watch: Watch) -> tuple[Floats, Floats, int]:
    """Rates and standard errors in the order of `run.totals`, and the number of cycles behind them.

    Runs until the cost's standard error is within `precision` of it, or time or the cap on steps runs out.
    `run.decisions` ends up counting those cycles alone.
    """
    seen: Counter[State] = Counter()
    while run.steps < _PILOT_STEPS or seen.total() < 200:
        seen[tuple(run.counts)] += 1
        run.decide()
    home = list(seen.most_common(1)[0][0])
    marks: list[tuple[float, ...]] = []
    wanted = _FEWEST_CYCLES
    while True:
        out_of_time = False
        while len(marks) <= wanted and not (
            out_of_time := run.steps > _MOST_STEPS or (len(marks) > 30 and watch.expired)
        ):
            if run.counts == home:
                if not marks:
                    run.decisions.clear()
                marks.append((run.now, *run.totals.values()))
            if len(marks) <= wanted:
                run.decide()
        cycles = np.diff(np.array(marks).reshape(-1, len(run.totals) + 1), axis=0)
        if len(cycles) < 30:
            return (
                np.array(list(run.totals.values())) / run.now,
                np.full(len(run.totals), np.inf),
                len(cycles),
            )
        time, amounts = cycles[:, :1], cycles[:, 1:]
        rates = amounts.sum(axis=0) / time.sum()
        errors = (amounts - rates * time).std(axis=0, ddof=1) / time.mean() / math.sqrt(len(cycles))
        goal = precision * max(abs(rates[0]), _OF_SPEND * rates[1])
        watch.say(f"simulating: {len(cycles):,} cycles, cost {rates[0]:.6g} +- {errors[0]:.2g}")
        if errors[0] <= goal or not goal or out_of_time:
            return rates, errors, len(cycles)
        marks_needed = _SPARE * len(cycles) * (errors[0] / goal) ** 2
        wanted = int(min(marks_needed, 4 * len(cycles)))
        run.decide()
