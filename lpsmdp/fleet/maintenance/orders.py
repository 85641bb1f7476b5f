"""The orders for spares that go with an action. A fleet without spares has one order only: none."""

from dataclasses import dataclass

import numpy as np

from lpsmdp.fleet.maintenance.costs import Accrued
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.fleet.state.supply import Supply
from lpsmdp.smdp.arrays import Ints, Mask, fan_out


@dataclass(frozen=True)
class WithOrders:
    """Some entries, each repeated for every order that can go with it."""

    #: The entry that each row comes from.
    entry: Ints | slice
    order: Ints
    #: The fleet's state before the decision, and after it.
    state: Ints
    after: Ints
    #: The spares on hand once periodic work has taken its own.
    stock: Ints


class Orders:
    """No spares, and so nothing to order."""

    def at_visit(self, state: Ints) -> WithOrders:
        """Return these states with every order that there is room for."""
        none = np.zeros(len(state), dtype=np.intp)
        return WithOrders(slice(None), none, state, state, none)

    def after_work(self, state: Ints, after: Ints, spares_needed: Ints) -> WithOrders:
        """Return these entries of periodic work with every supply that has their spares, and every order.

        `state` and `after` count only the units. The supply in the result's `after` is one tick further on.
        """
        none = np.zeros(len(state), dtype=np.intp)
        return WithOrders(slice(None), none, state, after, none)

    def strands(self, after: Ints) -> Mask:
        """Return which of these states have every unit failed, and no spare on hand or on order."""
        return np.zeros(len(after), dtype=bool)

    def accrued(self, order: Ints) -> Accrued:
        """Return what placing these orders costs and counts."""
        return Accrued()

    def position(self, after: Ints) -> Ints:
        """Return the spares on hand and on order in these states."""
        return np.zeros(len(after), dtype=np.intp)

    def leaves_room(self, after: Ints) -> Mask | bool:
        """Return in which of these states more could have been ordered."""
        return False


class _SupplyOrders(Orders):
    def __init__(self, fleet: Fleet, supply: Supply) -> None:
        self._fleet = fleet
        self._supply = supply

    def at_visit(self, state: Ints) -> WithOrders:
        supply = self._supply
        supply_state = self._fleet.supply_state[state]
        entry, order = fan_out(supply.max_stock - supply.position[supply_state] + 1)
        supply_state = supply_state[entry]
        after = state[entry] - supply_state + supply.ordered(supply_state, order)
        return WithOrders(entry, order, state[entry], after, supply.stock[supply_state])

    def after_work(self, state: Ints, after: Ints, spares_needed: Ints) -> WithOrders:
        supply = self._supply
        # The supply's states are sorted by the stock on hand, so those with enough are the last ones.
        first = np.searchsorted(supply.stock, spares_needed)
        entry, rank = fan_out(len(supply.stock) - first)
        before_work = first[entry] + rank
        after_work = supply.used(before_work, spares_needed[entry])
        row, order = fan_out(supply.max_stock - supply.position[after_work] + 1)
        entry = entry[row]
        after_work = after_work[row]
        after_tick = supply.ordered(supply.tick[after_work], order)
        return WithOrders(
            entry, order, state[entry] + before_work[row], after[entry] + after_tick, supply.stock[after_work]
        )

    def strands(self, after: Ints) -> Mask:
        return after == self._fleet.first_all_failed

    def accrued(self, order: Ints) -> Accrued:
        spares = self._fleet.scenario.spares
        assert spares is not None
        placed = (order > 0) * 1.0
        return Accrued({"orders": placed}, {"order": spares.order * placed})

    def position(self, after: Ints) -> Ints:
        return self._supply.position[self._fleet.supply_state[after]]

    def leaves_room(self, after: Ints) -> Mask:
        return self.position(after) < self._supply.max_stock


def orders_of(fleet: Fleet) -> Orders:
    """Return the orders that this fleet can place."""
    return _SupplyOrders(fleet, fleet.supply) if fleet.supply else Orders()
