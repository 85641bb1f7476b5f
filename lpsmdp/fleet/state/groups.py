"""The units of a fleet: groups of identical ones, and what they add up to in each state."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np

from lpsmdp.fleet.state.components import Product
from lpsmdp.fleet.state.supply import Supply
from lpsmdp.fleet.state.wear import Wear, unit_transitions
from lpsmdp.scenario.resolved import UnitGroup, lead_stages, stock_columns, unit_groups
from lpsmdp.scenario.schema import Scenario
from lpsmdp.scenario.state_counts import StateCounts
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.discounting import force_of


class Group(Wear):
    """Identical units, with the output and the operating cost of one in each condition."""

    def __init__(self, cohort: UnitGroup, interval: float) -> None:
        # Chances per interval stand in for rates only where a rough size will do.
        rates = cohort.rates if cohort.chances is None else np.triu(cohort.chances, 1) / interval
        super().__init__(StateCounts(cohort.units, len(cohort.columns)), rates, cohort.columns)
        self.output, self.operating, self.price = cohort.output, cohort.operating, cohort.price
        #: Where a unit is after one inspection interval.
        self.chances = (
            unit_transitions(rates, np.array([interval]))[0] if cohort.chances is None else cohort.chances
        )


class Fleet(Product):
    """The product of the groups and, last, of the supply if there is one."""

    def __init__(self, scenario: Scenario, start: Sequence[int] | None = None) -> None:
        self.scenario, self.units, self.force = scenario, scenario.units, force_of(scenario.discount)
        self.groups = tuple(Group(cohort, scenario.inspection_interval) for cohort in unit_groups(scenario))
        self.supply: Supply | None = None
        if spares := scenario.spares:
            rate = 0.0 if scenario.treatments else lead_stages(scenario) / spares.lead_time
            self.supply = Supply(spares.max_stock, stock_columns(scenario), rate)
        super().__init__([*self.groups, self.supply] if self.supply else self.groups)
        self.start = 0 if start is None else int(self.index(np.array([start]))[0])
        #: The state with every unit failed, and no spare on hand or on order.
        self.dead = self.size - self.stride(self.groups[-1])

    def total(self, amount: Callable[[Group], Floats]) -> Floats:
        """The sum over groups of an amount that depends on each one's own state."""
        return reduce(np.add, (self.spread(group, amount(group)) for group in self.groups))

    @cached_property
    def in_condition(self) -> Ints:
        """States by conditions: the units in each, over all groups."""
        return self.total(lambda group: group.counts)

    @property
    def failed(self) -> Ints:
        return self.in_condition[:, -1]

    @property
    def output(self) -> Floats:
        return self.total(lambda group: group.counts @ group.output)

    @cached_property
    def shelf(self) -> Ints:
        """The supply's own state, in each of the fleet's."""
        return np.arange(self.size) % self.stride(self.groups[-1])

    @cached_property
    def stock(self) -> Floats:
        """Spares on hand. Without a supply there are always enough."""
        return self.supply.stock[self.shelf] if self.supply else np.broadcast_to(np.inf, self.size)
