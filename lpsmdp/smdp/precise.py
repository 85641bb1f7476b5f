"""A deterministic policy's values in many digits, for processes on which sixteen are too few.

Where a chain mixes slowly, relative values are huge and the reduced costs are small differences of them. The
coefficients are taken as exact, and only the reduced costs are rounded back to floats.
"""

from decimal import Decimal, localcontext
from functools import partial

import numpy as np

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.elimination import SparseElimination
from lpsmdp.smdp.equations import Anchored
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.process import SMDP, Appraisal

_DIGITS = 90
#: The digits that must be left of a cost after relative values cancel, and the share of them that counts.
_SPARE_DIGITS, _ROUND_OFF = 55, 1e-45
#: Multiplications in one elimination: a few seconds.
_MOST_WORK = 5e6


def _exactly(values: Floats) -> Floats:
    return np.array(list(map(Decimal, values.tolist())), dtype=object)


def appraise_precisely(process: SMDP, chain: MatrixChain, cost: Floats, digits: int = _DIGITS) -> Appraisal:
    """Raises TooCostly if the chain is too large for it."""
    moves = process.moves(np.arange(process.n_pairs)).tocoo()
    with localcontext(prec=digits):
        eliminate = partial(SparseElimination, most_work=_MOST_WORK, number=Decimal)
        gain, bias = Anchored(chain.structure, eliminate, Decimal).values(chain.per_state(cost))
        needed = abs(bias).max().adjusted() - Decimal(np.abs(cost).max()).adjusted() + _SPARE_DIGITS
        if bias.any() and needed > digits:
            return appraise_precisely(process, chain, cost, needed + 10)
        chances, source = _exactly(moves.data), process.state[moves.row]

        def drift(values: Floats) -> Floats:
            total = _exactly(np.zeros(process.n_pairs))
            np.add.at(total, moves.row, chances * (values[moves.col] - values[source]))
            return total

        charge = gain[process.state] * _exactly(process.time)
        reduced = (_exactly(cost) + drift(bias) - charge).astype(float)
        slope = drift(gain).astype(float) if len(set(gain)) > 1 else None
    reduced[np.abs(reduced) < _ROUND_OFF * np.abs(cost).max()] = 0.0  # Over no time, any error is infinite.
    size = np.abs(cost) + np.abs(charge.astype(float))
    return Appraisal(gain.astype(float), bias.astype(float), reduced, size, slope, _ROUND_OFF, _ROUND_OFF)
