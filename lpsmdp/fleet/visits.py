"""A visit: the fleet wears for a random time, and the work at its end maps each state to another."""

import numpy as np
from scipy import sparse

from ..smdp.arrays import Floats, Ints
from .costs import Charges, accruals
from .durations import Rule, mean_of, rules
from .factors import batch_width
from .groups import Fleet, Group, by_condition
from .mixture import Mixture
from .wear import unit_transitions
from .work import Work

_MOST_DENSE = 1_500_000


def renewal_map(fleet: Fleet, renewed: list[int]) -> Ints:
    """Where each state goes when every unit in these conditions becomes new."""
    target, worn = np.arange(fleet.size), [c for c in renewed if c > 0]
    for group in fleet.groups:
        counts = group.counts.copy(order="F")
        counts[:, 0] += counts[:, worn].sum(axis=1)
        counts[:, worn] = 0
        target += fleet.mapped(group, group.index(counts))
    return target


def _charges(fleet: Fleet, name: str, end: Rule) -> Charges:
    scenario, action = fleet.scenario, fleet.scenario.actions[name]
    prices = by_condition(scenario, {c: scenario.costs.renewal[c] for c in action.renews})

    def renewal(group: Group) -> Floats:
        final = np.tensordot(end.weights, unit_transitions(group.rates, end.times), 1)
        return group.counts @ (final @ prices)

    setup = (scenario.costs.setup or 0.0) if action.setup is None else action.setup
    return Charges(setup=setup, renewal=fleet.total(renewal), visits=1.0)


class Visit(Work):
    """One of the scenario's actions. Its kernel V is wear over the duration, and then `target`."""

    def __init__(self, fleet: Fleet, name: str, target: Ints | None = None) -> None:
        super().__init__(fleet.size, (name,))
        action = fleet.scenario.actions[name]
        renewed = [fleet.scenario.conditions.index(c) for c in action.renews]
        self.target = renewal_map(fleet, renewed) if target is None else target
        self.anchor = int(self.target[-1])  # Every unit can fail before the visit is over.
        end, course = rules(action.duration, fleet.pace, fleet.most_jumps)
        self.time, self.leave = np.full(fleet.size, mean_of(action.duration)), np.ones(fleet.size)
        self.accrued = accruals(fleet, course, _charges(fleet, name, end))
        #: The states in which the fleet can be when the visit is over.
        self.restarts = np.flatnonzero(np.bincount(self.target))
        self._mixture = Mixture(fleet, end) if len(self.restarts) > 1 else None
        # With few restart states V is a thin matrix, quicker to multiply by than its series.
        self._dense: Floats | None = None
        if self._mixture and len(self.target) * len(self.restarts) <= _MOST_DENSE:
            self._dense = self.columns()

    def expect(self, values: Floats) -> Floats:
        if self._dense is not None:
            return self._dense @ values[self.restarts]
        renewed = values[self.target]
        return self._mixture.apply(renewed) if self._mixture else renewed

    def drift(self, values: Floats) -> Floats:
        return self.expect(values) - values

    def inflow(self, flow: Floats) -> Floats:
        if self._dense is not None:
            return np.bincount(self.restarts, flow @ self._dense, len(flow)) - flow
        worn = self._mixture.apply(flow, transposed=True) if self._mixture else flow
        return np.bincount(self.target, worn, len(flow)) - flow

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

    def matrix(self) -> sparse.csr_array:
        spread = sparse.eye_array(self.n_states, format="csr")[self.restarts]
        return sparse.csr_array(np.maximum(self.columns(), 0.0)) @ spread
