"""What a policy may decide in each state, before any time passes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lpsmdp.fleet.maintenance.costs import Accrued
from lpsmdp.fleet.maintenance.transition import Transition
from lpsmdp.fleet.maintenance.visits import Visit
from lpsmdp.fleet.maintenance.waiting import Undisturbed, Waiting
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.resolved import WAIT, Step, steps, works_of
from lpsmdp.smdp.arrays import Ints, Mask, fan_out


@dataclass(frozen=True)
class OpenPairs:
    """Arrays over the open decisions, sorted by state. Each is a task and an order."""

    state: Ints
    task: Ints
    order: Ints
    #: The work that follows, and the state from which it sets out.
    work: Ints
    after: Ints
    #: What is paid and counted at once, beside the inspection and the order.
    accrued: Accrued


class Maintenance(ABC):
    """A scenario's kind of maintenance. Task 0 is to do nothing, and the first work follows it."""

    tasks: tuple[str, ...]
    idle: Undisturbed
    works: tuple[Transition, ...]
    #: Whether every policy is known to have one recurrent class.
    unichain: bool = False

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        last = len(fleet.scenario.conditions) - 1
        worst = (steps(fleet.scenario, name)[0] for name in works_of(fleet.scenario))
        #: For each action or treatment that treats failed units, what it does to one.
        self.cures: dict[str, Step] = {step.work: step for step in worst if step.source == last}

    @abstractmethod
    def decisions(self) -> OpenPairs: ...

    @abstractmethod
    def going(self, name: str) -> Ints:
        """The task in each state of a rule that calls for this action or treatment there."""

    @abstractmethod
    def using(self, name: str) -> Mask:
        """The tasks that have this action or treatment in them."""

    def reach(self, name: str) -> int:
        """In how many conditions it treats units."""
        return len(steps(self.fleet.scenario, name))

    def _open(self, state: Ints, after: Ints, cures: Mask) -> Mask:
        """A fleet with every unit failed may not be left to stay so for ever.

        It must be treated unless no spare is on hand, and with none on its way either, some must be ordered.
        """
        fleet = self.fleet
        neglects = (state >= fleet.dead) & ~cures & (fleet.stock[state] > 0)
        return ~neglects & (after != fleet.dead) if fleet.supply else ~neglects


class VisitMaintenance(Maintenance):
    """To wait or to make one of the visits, with any order that there is room for."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self.idle, self.tasks = Waiting(fleet), (WAIT, *fleet.scenario.actions)
        self.visits = {name: Visit(fleet, name) for name in fleet.scenario.actions}
        self.works = (self.idle, *self.visits.values())
        # Every unit can fail before any work is over, so each class holds what some visit makes of that.
        anchors = {int(self.visits[name].target[-1]) for name in self.cures}
        self.unichain = len(anchors) == 1 and not fleet.supply

    def decisions(self) -> OpenPairs:
        fleet, supply = self.fleet, self.fleet.supply
        state, task = np.divmod(np.arange(fleet.size * len(self.tasks)), len(self.tasks))
        after, order = state, np.zeros(len(state), dtype=np.intp)
        if supply:
            parent, order = fan_out(supply.max_stock - supply.position[fleet.shelf[state]] + 1)
            state, task = state[parent], task[parent]
            after = state - fleet.shelf[state] + supply.ordered(fleet.shelf[state], order)
        kept = self._open(state, after, np.array([name in self.cures for name in self.tasks])[task])
        state, task = state[kept], task[kept]
        return OpenPairs(state, task, order[kept], task, after[kept] if supply else state, Accrued())

    def going(self, name: str) -> Ints:
        """While no spare is on hand, no crew is sent whose first job would be a renewal."""
        renews = steps(self.fleet.scenario, name)[0].renews
        return np.where((self.fleet.stock > 0) | (not renews), self.tasks.index(name), 0)

    def using(self, name: str) -> Mask:
        return np.array([task == name for task in self.tasks])
