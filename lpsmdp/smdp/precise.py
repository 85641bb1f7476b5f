"""Policy evaluation in many digits, for processes on which the sixteen of a float are too few.

Where a chain mixes slowly, relative values are huge and the reduced costs are small differences of them. Here
the coefficients are taken as exact, and nothing is rounded back to floats until the reduced costs are formed.
"""

from decimal import Decimal, localcontext
from functools import partial

import numpy as np

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.elimination import SparseElimination
from lpsmdp.smdp.equations import EliminationEquations
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.improvement import PolicyEvaluation
from lpsmdp.smdp.process import SMDP

#: The digits of the first attempt. More are taken if the relative values turn out to need them.
_DIGITS = 90
#: The digits that must be left of a cost after relative values cancel.
_SPARE_DIGITS = 55
#: The share of a cost that counts as round-off: all but the last ten of those digits are trusted.
_ROUND_OFF = 1e-45
#: Multiplications allowed in one elimination: a few seconds.
_MAX_WORK = 5e6


def _as_decimals(values: Floats) -> Floats:
    return np.array(list(map(Decimal, values.tolist())), dtype=object)


def evaluate_precisely(
    process: SMDP, chain: MatrixChain, cost: Floats, digits: int = _DIGITS
) -> PolicyEvaluation:
    """Evaluate the deterministic policy of `chain`. Raises WorkLimitExceeded if the chain is too large."""
    moves = process.moves(np.arange(process.n_pairs)).tocoo()
    with localcontext(prec=digits):
        eliminate = partial(SparseElimination, max_work=_MAX_WORK, number=Decimal)
        gain, bias = EliminationEquations(chain.structure, eliminate, Decimal).values(chain.per_state(cost))
        digits_cancelled = abs(bias).max().adjusted() - Decimal(np.abs(cost).max()).adjusted()
        digits_needed = digits_cancelled + _SPARE_DIGITS
        if bias.any() and digits_needed > digits:
            return evaluate_precisely(process, chain, cost, digits_needed + 10)

        probability = _as_decimals(moves.data)
        source = process.state[moves.row]

        def drift(values: Floats) -> Floats:
            """Return P values - values for every pair."""
            total = _as_decimals(np.zeros(process.n_pairs))
            np.add.at(total, moves.row, probability * (values[moves.col] - values[source]))
            return total

        time_charge = gain[process.state] * _as_decimals(process.time)
        reduced = (_as_decimals(cost) + drift(bias) - time_charge).astype(float)
        gain_drift = None
        if len(set(gain)) > 1:
            gain_drift = drift(gain).astype(float)

    # The bound divides by each pair's time, so in a pair of no time any round-off would be infinite.
    reduced[np.abs(reduced) < _ROUND_OFF * np.abs(cost).max()] = 0.0
    return PolicyEvaluation(
        gain=gain.astype(float),
        bias=bias.astype(float),
        reduced=reduced,
        size=np.abs(cost) + np.abs(time_charge.astype(float)),
        gain_drift=gain_drift,
        round_off=_ROUND_OFF,
        gain_tie=_ROUND_OFF,
    )
