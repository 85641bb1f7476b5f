"""A fleet as a semi-Markov decision process."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import NotCertifiedError
from ..scenario.schema import Duration, Scenario
from ..smdp.explicit import MatrixChain, without_self_loops
from ..smdp.krylov import solve_iteratively
from ..smdp.process import Chain, Floats, Ints, Mask, Process
from .costs import accruals, rate_matrix
from .durations import Rule, mean_of, rules
from .states import States
from .wear import Mixture, Wear

if TYPE_CHECKING:
    import pandas as pd

_DIRECT_STATES = 250
_FALLBACK_STATES = 6000
_MOST_DENSE = 1_500_000


class Visit:
    """The kernel V of a maintenance action: wear over its duration, then renewal."""

    def __init__(self, wear: Wear, end: Rule, renewed: list[int]) -> None:
        counts = wear.states.counts.copy(order="F")
        worn = [c for c in renewed if c > 0]
        counts[:, 0] += counts[:, worn].sum(axis=1)
        counts[:, worn] = 0
        self.target = wear.states.index(counts)
        #: The states in which the fleet can be when the visit is over.
        self.restarts = np.flatnonzero(np.bincount(self.target))
        self._mixture = Mixture(wear, end) if len(self.restarts) > 1 else None
        # With few restart states V is a thin matrix, quicker to multiply by than its series.
        self._dense: Floats | None = None
        if self._mixture and len(self.target) * len(self.restarts) <= _MOST_DENSE:
            self._dense = self.columns()

    def expect(self, values: Floats) -> Floats:
        if self._dense is not None:
            return self._dense @ values[self.restarts]
        renewed = values[self.target]
        return self._mixture.apply(renewed) if self._mixture else renewed

    def push(self, flow: Floats) -> Floats:
        if self._dense is not None:
            return np.bincount(self.restarts, flow @ self._dense, len(flow))
        worn = self._mixture.apply(flow, transposed=True) if self._mixture else flow
        return np.bincount(self.target, worn, len(flow))

    def columns(self) -> Floats:
        """V as a dense matrix, states by restarts."""
        if self._dense is not None:
            return self._dense.copy()
        lands = (self.target[:, None] == self.restarts).astype(float)
        if self._mixture is None:
            return lands
        width = batch_width(len(lands))
        return np.hstack(
            [self._mixture.apply(lands[:, j : j + width].copy()) for j in range(0, lands.shape[1], width)]
        )


def batch_width(n_states: int) -> int:
    """How many vectors to push through an operator at once, so that they stay in the processor's cache."""
    return max(4, 200_000 // n_states)


class FleetProcess(Process):
    """Action 0 is `wait`. It is barred when every unit has failed, which makes every policy unichain."""

    unichain = True

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.states = states = States(scenario.units, len(scenario.conditions))
        self.wear = wear = Wear(states, rate_matrix(scenario))
        self.n_states, self.actions = len(states), ("wait", *scenario.actions)
        self._open = np.ones((self.n_states, len(self.actions)), dtype=bool)
        self._open[-1, 0] = False
        self.state, self.action = np.nonzero(self._open)

        interval = scenario.inspection_interval
        durations = [
            Duration(distribution="fixed", value=interval),
            *(a.duration for a in scenario.actions.values()),
        ]
        quadrature = [rules(d, wear.pace, scenario.units * (states.conditions - 1)) for d in durations]
        self.wait = wear.over(interval)
        self.visits = [
            Visit(wear, end, [scenario.conditions.index(name) for name in action.renews])
            for action, (end, _) in zip(scenario.actions.values(), quadrature[1:], strict=True)
        ]
        self.durations = np.array([mean_of(duration) for duration in durations])
        self.time = self.durations[self.action]
        metrics, parts = zip(
            *(accruals(scenario, wear, a, *q) for a, q in zip(self.actions, quadrature, strict=True)),
            strict=True,
        )
        self.amounts = {name: self.pairs([m[name] for m in metrics]) for name in metrics[0]}
        self.parts = {name: self.pairs([p[name] for p in parts]) for name in parts[0]}
        #: The metrics of a fleet left to stand with every unit failed.
        self.abandoned = {name: float(amount[-1] / interval) for name, amount in metrics[0].items()}
        self.leave = np.ones(self.n_pairs)
        self.leave[self.action == 0] = -np.expm1(-wear.exit_rate[:-1] * interval)

    def pairs(self, by_action: list[Floats]) -> Floats:
        """One array over states per action, as one array over pairs."""
        return np.column_stack(by_action)[self._open]

    def grid(self, by_pair: Floats) -> Floats:
        """An array over pairs, as actions by states."""
        table = np.zeros(self._open.shape)
        table[self._open] = by_pair
        return np.ascontiguousarray(table.T)

    @property
    def fullest_first(self) -> list[int]:
        """The maintenance actions by their number of restart states: the quickest to evaluate come first."""
        return sorted(range(1, len(self.actions)), key=lambda a: len(self.visits[a - 1].restarts))

    def first_guess(self, allowed: Mask) -> Ints:
        """Renew as much as possible once a fifth have failed: quick to evaluate, and seldom far off."""
        wanted = np.where(5 * self.states.failed >= self.states.units, self.fullest_first[0], 0)
        return self.smallest(np.where(allowed, self.action != wanted[self.state], 2.0))

    def action_drift(self, action: int, values: Floats) -> Floats:
        return self.visits[action - 1].expect(values) - values if action else self.wait.change(values)

    def action_inflow(self, action: int, flow: Floats) -> Floats:
        return (
            self.visits[action - 1].push(flow) - flow if action else self.wait.change(flow, transposed=True)
        )

    def drift(self, values: Floats) -> Floats:
        if self.n_states <= _DIRECT_STATES:
            return self._moves @ values - self._outflow * values[self.state]
        return self.pairs([self.action_drift(a, values) for a in range(len(self.actions))])

    def matrix(self) -> sparse.csr_array:
        return self._matrix

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        n, width = self.n_states, batch_width(self.n_states)
        units = (np.eye(n, min(width, n - j), -j) for j in range(0, n, width))
        blocks = [sparse.hstack([sparse.csr_array(np.maximum(u + self.wait.change(u), 0.0)) for u in units])]
        for visit in self.visits:
            spread = sparse.eye_array(n, format="csr")[visit.restarts]
            blocks.append(sparse.csr_array(np.maximum(visit.columns(), 0.0)) @ spread)
        return sparse.vstack(blocks, format="csr")[self.action * n + self.state]

    @cached_property
    def _moves(self) -> sparse.csr_array:
        return without_self_loops(self._matrix, self.state)

    @cached_property
    def _outflow(self) -> Floats:
        return self._moves.sum(axis=1)

    def chain(self, policy: Floats) -> Chain:
        return self.matrix_chain(policy) if self.n_states <= _DIRECT_STATES else _OperatorChain(self, policy)

    def matrix_chain(self, policy: Floats) -> Chain:
        if self.n_states > _FALLBACK_STATES:
            raise NotCertifiedError(
                "the equations of a policy did not converge: the fleet changes too little between decisions. "
                "Try a longer inspection interval or fewer units"
            )
        return MatrixChain(self, self._moves, policy)

    def labels(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.states.counts, columns=self.scenario.conditions, copy=True)

    def state_keys(self) -> list[Hashable]:
        return [tuple(counts) for counts in self.states.counts.tolist()]


class _OperatorChain:
    """A policy on a large fleet, evaluated by GMRES on A = I - P + tau e_0' / mean(tau).

    For a wait of length d, 1 / (1 - exp(Q d)) is close to 1 - 1 / (Q d). The fleet's generator Q is sparse
    and triangular, so that makes a cheap preconditioner, however many inspections a cycle has.
    """

    def __init__(self, fleet: FleetProcess, policy: Floats) -> None:
        self._fleet, self._policy = fleet, policy
        self._shares = fleet.grid(policy)
        self._used = np.flatnonzero(self._shares.any(axis=1)).tolist()
        time = fleet.durations @ self._shares
        self._unit = fleet.durations[self._used].max()
        self._time = time / self._unit
        waits, interval = self._shares[0], fleet.scenario.inspection_interval
        self._waiting = np.flatnonzero(waits)
        if len(self._waiting):
            diagonal = waits * fleet.wear.exit_rate * interval + (1 - waits)
            jumps = fleet.wear.jumps[self._waiting]
            self._jumps = sparse.diags_array(waits[self._waiting] * interval) @ jumps
            triangle = sparse.diags_array(diagonal[self._waiting]) - self._jumps[:, self._waiting]
            self._triangle = splu(
                triangle.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1
            )

    def _apply(self, v: Floats) -> Floats:
        return self._time * v[0] - sum(self._shares[a] * self._fleet.action_drift(a, v) for a in self._used)

    def _apply_transposed(self, z: Floats) -> Floats:
        result = -np.sum([self._fleet.action_inflow(a, self._shares[a] * z) for a in self._used], axis=0)
        result[0] += self._time @ z
        return result

    def _precondition(self, r: Floats) -> Floats:
        result, waiting = r.copy(), self._waiting
        if len(waiting):
            result[waiting] = 0.0
            result[waiting] = self._triangle.solve(r[waiting] + self._jumps @ result) + 0.6 * r[waiting]
        return result

    def _precondition_transposed(self, r: Floats) -> Floats:
        if not len(waiting := self._waiting):
            return r.copy()
        inner = self._triangle.solve(r[waiting], "T")
        result = r + self._jumps.T @ inner
        result[waiting] = inner + 0.6 * r[waiting]
        return result

    @cached_property
    def _exact(self) -> Chain:
        return self._fleet.matrix_chain(self._policy)

    def values(self, cost: Floats, guess: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        start = None if guess is None else guess[1] - guess[1][0] + guess[0][0] * self._unit
        v = solve_iteratively(
            self._apply, self._precondition, self._fleet.per_state(self._policy * cost), start
        )
        return self._exact.values(cost) if v is None else (np.full(len(v), v[0] / self._unit), v - v[0])

    def _spread(self, rhs: Floats) -> Floats | None:
        z = solve_iteratively(self._apply_transposed, self._precondition_transposed, rhs)
        return None if z is None else self._policy * z[self._fleet.state]

    def frequencies(self) -> Floats:
        x = self._spread(np.eye(1, self._fleet.n_states)[0] / self._unit)
        return self._exact.frequencies() if x is None else np.maximum(x, 0.0)

    def response(self, shift: Floats) -> Floats:
        fleet = self._fleet
        rhs = np.sum([fleet.action_inflow(a, flow) for a, flow in enumerate(fleet.grid(shift))], axis=0)
        rhs[0] -= shift @ fleet.time / self._unit
        x = self._spread(rhs)
        return self._exact.response(shift) if x is None else shift + x
