"""Evaluates a policy that changes from period to period, and repeats after k of them.

Seen at every k-th decision the process is a Markov chain, whose kernel is the product of the k periods'
kernels. Its long-run distribution, carried forward through one cycle, gives the occupation measure. This
needs one clock: every state-action pair must take the same time.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.process import SMDP
from lpsmdp.smdp.table import Origin, Table, TableSMDP, Transitions


class CyclicChain:
    """An undiscounted process under the policies of one cycle, each a probability per pair.

    With a `discount_factor` per period under 1, the occupation measure is the discounted one from the start.
    """

    def __init__(self, process: SMDP, policies: Sequence[Floats], discount_factor: float = 1.0) -> None:
        self._process = process
        self._policies = policies
        self._discount_factor = discount_factor
        # Most periods of a long cycle have the same policy, and share a kernel.
        kernels: dict[bytes, sparse.csr_array] = {}
        for policy in policies:
            if policy.tobytes() not in kernels:
                kernels[policy.tobytes()] = _kernel(process, policy)
        self._kernels = [kernels[policy.tobytes()] for policy in policies]

        product = self._kernels[-1].toarray()
        for kernel in self._kernels[-2::-1]:
            product = kernel.toarray() @ product
        survives = discount_factor ** len(policies)
        product *= survives
        product[:, process.start] += 1 - survives
        self._cycles = _uncontrolled(product, process.start).chain(np.ones(process.n_states))

    @property
    def classes(self) -> Ints:
        """The recurrent class of each state, numbered from 0; -1 if it is transient in every period."""
        classes = self._cycles.classes.copy()
        for number in range(classes.max() + 1):
            reached = self._cycles.classes == number
            for kernel in self._kernels[:-1]:
                reached = kernel.T @ (reached * 1.0) > 0
                classes[reached & (classes < 0)] = number
        return classes

    def occupation(self) -> Floats:
        """Return the decisions per unit time of each pair, over whole cycles."""
        process = self._process
        distribution = self._cycles.occupation()
        occupation = np.zeros(process.n_pairs)
        for period, (policy, kernel) in enumerate(zip(self._policies, self._kernels, strict=True)):
            occupation += self._discount_factor**period * distribution[process.state] * policy
            distribution = kernel.T @ distribution
        return occupation / (occupation @ process.time)


def _kernel(process: SMDP, policy: Floats) -> sparse.csr_array:
    """Return the states-by-states kernel of one period."""
    used = np.flatnonzero(policy)
    weights = sparse.csr_array((policy[used], (process.state[used], np.arange(len(used)))))
    moves = sparse.csr_array(weights @ process.moves(used))
    return sparse.csr_array(moves + sparse.diags_array(np.maximum(1 - moves.sum(axis=1), 0.0)))


def _uncontrolled(kernel: Floats, start: int) -> SMDP:
    """Return a Markov chain as a process with one action."""
    n = len(kernel)
    pairs = Transitions(
        np.arange(n), np.zeros(n, dtype=np.intp), sparse.csr_array(kernel), np.ones(n), {}, Origin()
    )
    return TableSMDP(Table(tuple(map(str, range(n))), ("cycle",), pairs), start)
