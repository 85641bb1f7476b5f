"""The units of a fleet: groups of identical ones, and what they add up to in each state."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from ..scenario.schema import Scenario
from ..smdp.arrays import Floats, Ints
from .factors import Factor, Product
from .states import States
from .wear import Wear


def by_condition(scenario: Scenario, table: Mapping[str, float]) -> Floats:
    return np.array([table.get(name, 0.0) for name in scenario.conditions])


class Group(Wear):
    """Identical units, with the output and the operating cost of one in each condition."""

    def __init__(self, scenario: Scenario, units: int, prefix: str = "") -> None:
        rates = [by_condition(scenario, scenario.rates.get(name, {})) for name in scenario.conditions]
        columns = tuple(prefix + name for name in scenario.conditions)
        super().__init__(States(units, len(columns)), np.array(rates), columns)
        self.output = by_condition(scenario, scenario.production)
        self.operating = by_condition(scenario, scenario.costs.operating)


class Fleet(Product):
    """The product of the groups and of any other factors."""

    def __init__(self, scenario: Scenario, groups: Sequence[Group], others: Sequence[Factor] = ()) -> None:
        super().__init__([*groups, *others])
        self.scenario, self.groups = scenario, tuple(groups)
        self.units = sum(group.states.units for group in groups)

    @classmethod
    def of(cls, scenario: Scenario) -> "Fleet":
        return cls(scenario, [Group(scenario, scenario.units)])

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
