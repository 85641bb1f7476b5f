"""Rules for ordering spares. Each does the maintenance of a base policy, and orders in its own way."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from lpsmdp.policy.base import DerivedPolicy, FleetPolicy, Policy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True, eq=False)
class OrderingPolicy(DerivedPolicy):
    """Maintains as `base` does, and replaces its orders."""

    @abstractmethod
    def quantities(self, states: Ints, position: Ints) -> Ints:
        """Return the order in each state, with `position` spares on hand and on order at that moment."""

    def decide(self, states: Ints, period: int = 0) -> Decisions:
        decisions = self.base.decide(states, period)
        position = self.space.position_at_order(states, decisions)
        return replace(decisions, order=self.quantities(states[decisions.state], position))


@dataclass(frozen=True, eq=False)
class OrderUpToPolicy(OrderingPolicy):
    """The (s, S) rule: order up to S when s or fewer spares are on hand and on order."""

    reorder_point: int
    order_up_to: int

    def quantities(self, states: Ints, position: Ints) -> Ints:
        return np.where(position <= self.reorder_point, self.order_up_to - position, 0)


@dataclass(frozen=True, eq=False)
class OrderTablePolicy(OrderingPolicy):
    """Look the order up by the spares on hand and on order, and the units in `condition` or worse."""

    condition: str
    #: Indexed by those two counts.
    orders: Ints = field(repr=False)

    def quantities(self, states: Ints, position: Ints) -> Ints:
        return self.orders[position, self.space.or_worse(states, self.condition)]

    def band_starts(self) -> tuple[list[int], list[int]]:
        """Return the rows and the columns of `orders` that differ from the one before."""
        new_row = np.diff(self.orders, axis=0, prepend=-1).any(axis=1)
        new_column = np.diff(self.orders, axis=1, prepend=-1).any(axis=0)
        return np.flatnonzero(new_row).tolist(), np.flatnonzero(new_column).tolist()


@dataclass(frozen=True, eq=False)
class IgnoringStockPolicy(FleetPolicy):
    """Does the work of `plan`, which was made for the same fleet without spares, as far as the stock allows.

    It orders nothing, so it is meant as the base of an ordering rule.
    """

    plan: Policy

    def decide(self, states: Ints, period: int = 0) -> Decisions:
        space = self.space
        wanted = self.plan.decide(states[:, : space.n_unit_columns], period)
        states = states[wanted.state]
        action = np.zeros(len(wanted), dtype=np.intp)
        for visit, name in enumerate(space.actions[1:], 1):
            rows = wanted.action == visit
            action[rows] = space.call_for(name, states[rows]).action
        return replace(wanted, action=action, treated=space.cut_to_fit(wanted.treated, states))


def maintenance_of(policy: Policy) -> Policy:
    """Return the policy without its rule for ordering, if it has one."""
    return policy.base if isinstance(policy, OrderingPolicy) else policy
