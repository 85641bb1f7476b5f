"""One stationary policy for an optimum that is split between classes, by a trickle of flow that joins them.

The frequencies of any policy balance, and so does a sum of them. The policy that tosses a fair coin between
the optimum's policies visits all their classes, so adding a little of its frequencies makes one class of
them. Whatever passes between the classes is then far under round-off in the rest, so every figure has to be
right relative to its own size, as elimination without subtraction has it.
"""

from collections.abc import Sequence

import numpy as np

from lpsmdp.lp.stationary import normalized
from lpsmdp.lp.tolerances import CLOSED
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.process import SMDP


def joined(process: SMDP, mixture: Sequence[tuple[float, Ints]]) -> tuple[Floats, Floats]:
    """From weights on deterministic policies, one policy and its own frequencies."""

    def frequencies(policy: Floats) -> Floats:
        return MatrixChain(process, policy, without_subtraction=True).occupation()

    parts = [process.policy_of(choice) for _, choice in mixture]
    flow = CLOSED * frequencies(np.mean(parts, axis=0))
    for (weight, _), part in zip(mixture, parts, strict=True):
        flow += weight * frequencies(part)
    policy = normalized(process, flow, parts[0])
    return policy, frequencies(policy)
