"""What the recurrent classes of an optimum mean for the user."""

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.process import SMDP
from lpsmdp.smdp.tolerances import SAME_GAIN

#: A regime that lasts for so many lifetimes of a unit outlasts any planner.
_LIFETIMES = 5
#: Classes that differ by this share of a row are different regimes.
_UNEQUAL = 1e-3


def depends_on_start(gain: Floats) -> bool:
    """Return whether a policy's long-run cost differs between start states by more than round-off."""
    return bool(np.ptp(gain) > SAME_GAIN * np.abs(gain).max())


def cost_rates_by_state(process: SMDP, probabilities: Floats) -> Floats:
    """Return a policy's cost rate from each state. Under a discount that is the level rate."""
    values = process.present_values(probabilities)
    if values is not None:
        return values * process.level + 0.0
    gain, _ = process.chain(probabilities).values(process.amounts["cost"])
    return gain + 0.0


def has_long_regimes(process: FleetSMDP, solution: LPSolution) -> bool:
    """Return whether the limits hold only on average over regimes that each last for many lifetimes."""
    program = solution.program
    randomizes = np.count_nonzero(solution.policy) > process.n_states
    if process.unichain or not program.names or not randomizes:
        return False
    tightest = int(np.argmax(np.abs(solution.priced.prices) * program.row_size))
    row = program.rows[[tightest]].toarray()[0]
    try:
        gain, bias = process.chain(solution.policy).values(row)
    except NotCertifiedError:
        return False
    share = process.per_state(solution.occupation * process.time)
    size = np.abs(row) @ solution.occupation
    # A relative value is what a start there adds to the row for good: a rate times the time to forget it.
    memory = share @ np.abs(bias - share @ bias)
    longest_life = max(_mean_life(group.rates) for group in process.fleet.groups)
    return bool(
        memory > _LIFETIMES * longest_life * size or share @ np.abs(gain - share @ gain) > _UNEQUAL * size
    )


def _mean_life(rates: Floats) -> float:
    """Return the longest mean time to failure, from any condition."""
    exits = rates.sum(axis=1)
    return float(np.linalg.solve((np.diag(exits) - rates)[:-1, :-1], np.ones(len(exits) - 1)).max())
