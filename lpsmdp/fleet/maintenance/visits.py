"""A visit: the fleet wears for a random time, and the work at its end maps each state to another."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.costs import Accrued, running, shelved
from lpsmdp.fleet.maintenance.transition import Rows, Transition
from lpsmdp.fleet.numerics.lead_time_kernel import LeadTimeKernel, worth_it
from lpsmdp.fleet.numerics.sojourn import Sojourn
from lpsmdp.fleet.state.components import batch_width
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.resolved import Step, setup_of, steps
from lpsmdp.smdp.arrays import Floats, Ints

_MOST_DENSE = 1_500_000
#: About how many times quicker a kernel is as exponential phases than as a series.
_PHASES_GAIN = 15
#: A row of the kernel takes one product to find, and a few policies take more products than this.
_FEW_ROWS, _STATES_PER_ROW = 20, 2500
#: Rows among the last states are written out if that is no more work than so many whole products.
_LAST_ROWS = 4


def part_of(step: Step) -> str:
    return "renewal" if step.renews else "repair"


def _treat(fleet: Fleet, todo: Sequence[Step], capacity: float) -> tuple[Ints, dict[str, Floats]]:
    """Where the work takes each state, and what it costs: worst first, while capacity and spares last."""
    found = [fleet.spread(group, group.counts) for group in fleet.groups]
    left = [counts.copy(order="F") for counts in found]
    room, used = np.full(fleet.size, capacity), np.zeros(fleet.size, dtype=np.intp)
    paid = {part_of(step): np.zeros(fleet.size) for step in todo}
    for step in todo:
        for group, before, after in zip(fleet.groups, found, left, strict=True):
            most = np.minimum(room, fleet.stock - used) if step.renews else room
            count = np.minimum(before[:, step.source], most).astype(np.intp)
            after[:, step.source] -= count
            after[:, step.target] += count
            room, used = room - count, used + count * step.renews
            paid[part_of(step)] += step.cost * group.price * count
    target = sum(fleet.stride(g) * g.index(counts) for g, counts in zip(fleet.groups, left, strict=True))
    return np.asarray(target + fleet.supply.used(fleet.shelf, used) if fleet.supply else target), paid


def _span(name: str, fleet: Fleet) -> Sojourn:
    action, sources = fleet.scenario.actions[name], [step.source for step in steps(fleet.scenario, name)]
    workload = np.minimum(fleet.in_condition[:, sources].sum(axis=1), action.capacity or fleet.units)
    return Sojourn(fleet, action.duration, action.per_unit or 0.0, workload)


def _bill_by_unit(span: Sojourn, todo: Sequence[Step]) -> Floats:
    sources, prices = [step.source for step in todo], np.array([step.cost for step in todo])
    return span.worth * span.per_unit(
        lambda group, end: group.price * end[..., sources] @ prices, at_end=True
    )


class Visit(Transition):
    """One of the scenario's actions. Its kernel V is wear over the duration, and then `target`."""

    def __init__(self, fleet: Fleet, name: str) -> None:
        scenario, action, todo = fleet.scenario, fleet.scenario.actions[name], steps(fleet.scenario, name)
        self._fleet, capacity = fleet, action.capacity or np.inf
        self.target, paid = _treat(fleet, todo, capacity)
        self._span = span = _span(name, fleet)
        if capacity < fleet.units or fleet.supply:
            paid = {part: span.worth * span.expect(bill) for part, bill in paid.items()}
        else:  # Each unit is treated whatever the others need, so the fleet's kernel is not needed.
            paid = {part: _bill_by_unit(span, [s for s in todo if part_of(s) == part]) for part in paid}
        self.time, self.leave = span.time, np.ones(fleet.size)
        own = Accrued({"visits": self.leave}, {"setup": self.leave * setup_of(scenario, name)} | paid)
        self.accrued = own | running(fleet, span) | shelved(scenario, span, fleet.stock, fleet.failed)
        span.release()
        #: The states in which the fleet can be when the visit is over.
        self.restarts = np.flatnonzero(np.bincount(self.target))
        # With few restart states V is a thin matrix, quicker to multiply by than its series.
        self._dense: Floats | None = None
        self._rows: dict[int, sparse.csr_array] = {}
        thin = fleet.size * len(self.restarts) <= _MOST_DENSE / (_PHASES_GAIN if span.quick else 1)
        if len(self.restarts) == 1 or thin:
            self._dense = self.columns()
        self._moves = (
            LeadTimeKernel(fleet, partial(_span, name)) if self._dense is None and worth_it(fleet) else span
        )

    def expect(self, values: Floats) -> Floats:
        if self._dense is not None:
            return self._dense @ values[self.restarts]
        return self._moves.expect(values[self.target])

    def _drift(self, values: Floats) -> Floats:
        return self.expect(values) - values

    def _inflow(self, flow: Floats) -> Floats:
        if self._dense is not None:
            return np.bincount(self.restarts, flow @ self._dense, len(flow)) - flow
        return np.bincount(self.target, self._moves.carry(flow), len(flow)) - flow

    def among(self, used: Floats) -> Transition | Rows:
        """A policy may keep a visit for one corner of the states, such as the dead fleet."""
        states, n = np.flatnonzero(used), len(used)
        if self._dense is not None:
            return self
        if self._span.quick and len(states) * (n - states[0]) <= _LAST_ROWS * n:
            ends = sparse.coo_array(self._span.last_rows(states))
            rows = sparse.csr_array(
                (ends.data, (ends.row, self.target[states[0] + ends.col])), (len(states), n)
            )
            return Rows(self, states, rows)
        if len(states) > min(_FEW_ROWS, n // _STATES_PER_ROW):
            return self
        for state in set(states.tolist()) - set(self._rows):
            ends = self._moves.carry(np.eye(1, len(used), state)[0])
            self._rows[state] = sparse.csr_array(np.bincount(self.target, ends, len(used))[None])
        return Rows(self, states, sparse.vstack([self._rows[s] for s in states.tolist()], format="csr"))

    def columns(self) -> Floats:
        """V as a dense matrix, states by restarts."""
        if self._dense is not None:
            return self._dense.copy()
        lands = (self.target[:, None] == self.restarts).astype(float)
        if len(self.restarts) == 1:
            return lands
        width = batch_width(len(lands))
        return np.hstack(
            [self._span.expect(lands[:, j : j + width].copy()) for j in range(0, lands.shape[1], width)]
        )

    def _landing(self, states: Ints) -> sparse.csr_array:
        return sparse.eye_array(self._fleet.size, format="csr")[states]

    def _matrix(self) -> sparse.csr_array:
        return sparse.csr_array(np.maximum(self.columns(), 0.0)) @ self._landing(self.restarts)

    def support(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self._fleet.jumps, self._landing(self.target)
