"""One stationary policy for an optimum that is split between recurrent classes, by a tiny perturbation.

The occupation measure of any policy satisfies the balance equations, and so does a sum of such measures. The
policy that picks uniformly among the optimum's policies at every decision visits all their classes, so adding
a tiny multiple of its occupation measure joins them into one. The flow between the classes is then far under
the round-off in the rest. Every entry must therefore be accurate relative to its own size, which elimination
without subtraction ensures.
"""

from collections.abc import Sequence

import numpy as np

from lpsmdp.lp.stationary import proportional_policy
from lpsmdp.lp.tolerances import SUM_ROUND_OFF
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.process import SMDP


def join_classes(process: SMDP, mixture: Sequence[tuple[float, Ints]]) -> tuple[Floats, Floats]:
    """Return one stationary policy for a weighted mixture of deterministic ones, and its own occupation."""
    policies = [process.policy_of(choice) for _, choice in mixture]
    occupation = SUM_ROUND_OFF * _accurate_occupation(process, np.mean(policies, axis=0))
    for (weight, _), policy in zip(mixture, policies, strict=True):
        occupation += weight * _accurate_occupation(process, policy)
    joined_policy = proportional_policy(process, occupation, fallback=policies[0])
    return joined_policy, _accurate_occupation(process, joined_policy)


def _accurate_occupation(process: SMDP, policy: Floats) -> Floats:
    return MatrixChain(process, policy, without_subtraction=True).occupation()
