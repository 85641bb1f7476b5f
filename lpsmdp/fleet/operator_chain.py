"""A policy on a large fleet, evaluated by GMRES.

With one class the matrix is I - P + tau e_0' / max(tau), and the first unknown is the gain. With several,
each class has such a column of its own, and the transient states are solved for afterwards.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.fleet.policy_operator import Flows, Pairs, PolicyOperator
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.krylov import Operator, improve_roughly, solve_iteratively
from lpsmdp.smdp.process import Chain, Values
from lpsmdp.smdp.structure import Support

#: A policy that takes longer than the inverse of this many decisions to leave some states has values past
#: what GMRES resolves. Restarting it that often still shows which of its regimes is the cheaper.
_LEAK = 1e-8
#: A fleet this small on which GMRES is this slow is sooner solved on its matrix.
_FEW_STATES, _MANY_PRODUCTS = 1500, 120


class _Process(Pairs, Protocol):
    time: Floats
    start: int
    unichain: bool

    @property
    def support(self) -> Support: ...

    def per_state(self, values: Floats) -> Floats: ...

    def sharpen(self) -> bool: ...

    def known_drifts(self, values: Floats) -> list[Floats] | None: ...

    def matrix_chain(self, policy: Floats) -> Chain | None: ...


class _Stalled(Exception):
    pass


def _within(states: Mask | None, operator: Operator) -> Operator:
    """The operator among these states, and the identity elsewhere."""
    return operator if states is None else lambda v: np.where(states, operator(np.where(states, v, 0.0)), v)


class OperatorChain:
    iterative = True

    def __init__(self, process: _Process, policy: Floats) -> None:
        self._process, self._policy, self._operator = process, policy, PolicyOperator(process, policy)
        self._unit = process.time[policy > 0].max()
        self._time = process.per_state(policy * process.time) / self._unit

    @cached_property
    def classes(self) -> Ints:
        return self._process.support.classes(self._policy > 0)

    @cached_property
    def _inside(self) -> Mask | None:
        """The recurrent states, if there are several classes."""
        return None if self._process.unichain or self.classes.max() == 0 else self.classes >= 0

    @cached_property
    def _class(self) -> Ints:
        return (
            np.zeros(len(self._time), dtype=np.intp) if self._inside is None else np.maximum(self.classes, 0)
        )

    @cached_property
    def _anchors(self) -> Ints:
        """The state of each class whose unknown is its gain."""
        if self._inside is None:
            return np.zeros(1, dtype=np.intp)
        return np.unique(self.classes, return_index=True)[1][-self.classes.max() - 1 :]

    def _gains(self, v: Floats) -> Floats:
        return v[0] if self._inside is None else v[self._anchors][self._class]

    def _apply(self, v: Floats) -> Floats:
        return self._operator.apply(v) + self._time * self._gains(v)

    def _apply_transposed(self, z: Floats) -> Floats:
        result = self._operator.transposed(z)
        result[self._anchors] += self._per_class(self._time * z)
        return result

    def _per_class(self, values: Floats) -> Floats:
        return (
            np.array([values.sum()])
            if self._inside is None
            else np.bincount(self._class, values * self._inside)
        )

    def _solve(
        self,
        apply: Operator,
        states: Mask | None,
        rhs: Floats,
        guess: Floats | None = None,
        transposed: bool = False,
    ) -> Floats:
        precondition = self._operator.precondition_transposed if transposed else self._operator.precondition
        if states is not None:
            rhs, guess = rhs * states, None if guess is None else guess * states
        before = self._operator.products
        v = solve_iteratively(_within(states, apply), _within(states, precondition), rhs, guess)
        if self._operator.products - before > _MANY_PRODUCTS and len(rhs) <= _FEW_STATES:
            self._process.sharpen()
        if v is None:
            raise _Stalled
        return v

    @cached_property
    def _exact(self) -> Chain | None:
        return self._process.matrix_chain(self._policy)

    def _or_exactly(self) -> Chain:
        if self._exact is None:
            raise NotCertifiedError(
                "the equations of a policy did not converge: the fleet changes too little between decisions. "
                "Try a longer inspection interval or fewer units"
            )
        return self._exact

    def values(self, cost: Floats, guess: Values | None = None, rough: bool = False) -> Values:
        rhs, start = self._process.per_state(self._policy * cost), None
        if guess is not None and not rough:
            start = guess[1] - self._gains(guess[1]) + self._gains(guess[0]) * self._unit
        try:
            if rough:  # A slight leak joins the classes, which costs a rough answer nothing.
                v = self._roughly(rhs, guess)
            elif self._inside is not None:
                return self._by_class(rhs, start, self._inside)
            else:
                v = self._solve(self._apply, None, rhs, start)
        except _Stalled:
            if self._exact:
                return self._exact.values(cost)
            try:
                v = self._solve(self._leaking, None, rhs)
            except _Stalled:
                return self._or_exactly().values(cost)
        return np.full(len(v), v[0] / self._unit), v - v[0]

    def _roughly(self, rhs: Floats, guess: Values | None) -> Floats:
        start = np.zeros(len(rhs))
        if guess is not None:
            start, drifts = (
                guess[1] - guess[1][0] + guess[0][0] * self._unit,
                self._process.known_drifts(guess[1]),
            )
            known = None if drifts is None else self._operator.from_drifts(start, dict(enumerate(drifts)))
            rhs = rhs - self._leaking(start, known)
        return improve_roughly(self._leaking, self._operator.precondition, rhs, start)

    def _leaking(self, v: Floats, product: Floats | None = None) -> Floats:
        product = self._operator.apply(v) if product is None else product
        return product + self._time * v[0] + _LEAK * (v - v[0])

    def _by_class(self, rhs: Floats, guess: Floats | None, inside: Mask) -> Values:
        apply, v = self._operator.apply, self._solve(self._apply, inside, rhs, guess)
        gain, bias = self._gains(v) * inside, (v - self._gains(v)) * inside
        least = gain[inside].min()
        above = (gain - least) * inside
        gain = least + above + self._solve(apply, ~inside, -apply(above))
        return gain / self._unit, bias + self._solve(apply, ~inside, rhs - gain * self._time - apply(bias))

    def _absorption(self) -> Floats:
        """The chance that the start leads to each class."""
        start, inside, operator = self._process.start, self._inside, self._operator
        if inside is None or inside[start]:
            return (np.arange(len(self._anchors)) == self._class[start]) * 1.0
        passages = self._solve(
            operator.transposed, ~inside, np.eye(1, len(inside), start)[0], transposed=True
        )
        mass = np.maximum(self._per_class(-operator.transposed(passages)), 0.0)
        return mass / mass.sum()

    def _spread(self, inflow: Floats, time: Floats) -> Floats:
        """Frequencies that carry `inflow` away and take this `time` in each class."""
        inflow[self._anchors] += time / self._unit
        visits = self._solve(self._apply_transposed, self._inside, inflow, transposed=True)
        if not self._process.unichain:
            visits[self.classes < 0] = 0.0
        return self._policy * visits[self._process.state]

    def occupation(self) -> Floats:
        try:
            return np.maximum(self._spread(np.zeros(len(self._time)), self._absorption()), 0.0)
        except _Stalled:
            return self._or_exactly().occupation()

    def response(self, shift: Floats) -> Floats:
        process = self._process
        inflow = -Flows(process, shift).transposed(np.ones(len(self._time)))
        try:
            return shift + self._spread(inflow, -self._per_class(process.per_state(shift * process.time)))
        except _Stalled:
            return self._or_exactly().response(shift)
