"""A policy on a large fleet, evaluated with no matrix, by GMRES on A = I - P + tau e_0' / max(tau).

For a wait of length d, 1 / (1 - exp(Q d)) is close to 1 - 1 / (Q d). The fleet's generator Q is sparse and
triangular, so that makes a cheap preconditioner, however many inspections a cycle has.
"""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..smdp.arrays import Floats, Ints
from ..smdp.krylov import solve_iteratively
from ..smdp.process import Chain
from .groups import Fleet
from .work import Work

#: 1 / (1 - exp(-x)) - 1 / x runs from 1/2 for slow wear to 1 for fast wear. This constant stands for it.
_REMAINDER = 0.6


class _Process(Protocol):
    fleet: Fleet
    works: tuple[Work, ...]
    state: Ints
    time: Floats

    def by_work(self, by_pair: Floats) -> list[Floats]: ...

    def per_state(self, values: Floats) -> Floats: ...

    def matrix_chain(self, policy: Floats) -> Chain: ...


class OperatorChain:
    """For a policy with one recurrent class."""

    def __init__(self, process: _Process, policy: Floats) -> None:
        self._process, self._policy = process, policy
        fleet, shares = process.fleet, zip(process.works, process.by_work(policy), strict=True)
        self._used = [(work, share) for work, share in shares if share.any()]
        self._unit = process.time[policy > 0].max()
        self._time = process.per_state(policy * process.time) / self._unit
        waits, spell = np.zeros((2, fleet.size))
        for work, share in self._used:
            if work.undisturbed:
                waits, spell = waits + share, spell + share * work.undisturbed
        self._waiting = np.flatnonzero(waits)
        if len(self._waiting):
            diagonal = spell * fleet.exit_rate + (1 - waits)
            self._jumps = sparse.diags_array(spell[self._waiting]) @ fleet.jumps[self._waiting]
            triangle = sparse.diags_array(diagonal[self._waiting]) - self._jumps[:, self._waiting]
            self._triangle = splu(
                triangle.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1
            )

    def _apply(self, v: Floats) -> Floats:
        return self._time * v[0] - sum(work.per_state(share * work.drift(v)) for work, share in self._used)

    def _apply_transposed(self, z: Floats) -> Floats:
        result = -np.sum([work.inflow(share * work.at_choices(z)) for work, share in self._used], axis=0)
        result[0] += self._time @ z
        return result

    def _precondition(self, r: Floats) -> Floats:
        result, waiting = r.copy(), self._waiting
        if len(waiting):
            result[waiting] = 0.0
            result[waiting] = (
                self._triangle.solve(r[waiting] + self._jumps @ result) + _REMAINDER * r[waiting]
            )
        return result

    def _precondition_transposed(self, r: Floats) -> Floats:
        if not len(waiting := self._waiting):
            return r.copy()
        inner = self._triangle.solve(r[waiting], "T")
        result = r + self._jumps.T @ inner
        result[waiting] = inner + _REMAINDER * r[waiting]
        return result

    @cached_property
    def _exact(self) -> Chain:
        return self._process.matrix_chain(self._policy)

    def values(self, cost: Floats, guess: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        start = None if guess is None else guess[1] - guess[1][0] + guess[0][0] * self._unit
        rhs = self._process.per_state(self._policy * cost)
        v = solve_iteratively(self._apply, self._precondition, rhs, start)
        return self._exact.values(cost) if v is None else (np.full(len(v), v[0] / self._unit), v - v[0])

    def _spread(self, rhs: Floats) -> Floats | None:
        z = solve_iteratively(self._apply_transposed, self._precondition_transposed, rhs)
        return None if z is None else self._policy * z[self._process.state]

    def frequencies(self) -> Floats:
        x = self._spread(np.eye(1, len(self._time))[0] / self._unit)
        return self._exact.frequencies() if x is None else np.maximum(x, 0.0)

    def response(self, shift: Floats) -> Floats:
        process = self._process
        flows = zip(process.works, process.by_work(shift), strict=True)
        rhs = np.sum([work.inflow(flow) for work, flow in flows], axis=0)
        rhs[0] -= shift @ process.time / self._unit
        x = self._spread(rhs)
        return self._exact.response(shift) if x is None else shift + x
