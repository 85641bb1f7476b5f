"""A lookup card: the work to do, by two counts that a planner can read off the fleet."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from lpsmdp.policy.base import FleetPolicy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.policy.fleet_space import FleetSpace, Work
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True)
class Count:
    """The units `in` a condition, those in it `or_worse`, or the spares in `stock`."""

    kind: Literal["in", "or_worse", "stock"]
    condition: str = ""

    def of(self, space: FleetSpace, states: Ints) -> Ints:
        """Return this count in each state."""
        if self.kind == "stock":
            return space.stock(states)
        if self.kind == "or_worse":
            return space.or_worse(states, self.condition)
        return space.in_condition(states)[:, space.scenario.conditions.index(self.condition)]


@dataclass(frozen=True, eq=False)
class CardPolicy(FleetPolicy):
    """Finds a cell by the counts `row` and `column`, and does the work that the cell names."""

    row: Count
    #: None for a card with one column.
    column: Count | None
    #: What a cell can name. None is to wait.
    works: tuple[Work | None, ...]
    #: Rows by columns: a position in `works`, or -1 where the two counts cannot occur together.
    cells: Ints = field(repr=False)

    def decide(self, states: Ints, period: int = 0) -> Decisions:
        space = self.space
        column = 0 if self.column is None else self.column.of(space, states)
        named = self.cells[self.row.of(space, states), column]
        decisions = space.wait(states)
        for code, work in enumerate(self.works):
            rows = np.flatnonzero(named == code)
            if work is None or not len(rows):
                continue
            if space.slots:
                decisions.treated[rows] = space.call_for(work, states[rows]).treated
            else:
                decisions.action[rows] = space.actions.index(str(work))
        # The card says nothing of orders, so any that this would add are left to an ordering rule.
        return replace(space.nearest_open(states, decisions), order=decisions.order)
