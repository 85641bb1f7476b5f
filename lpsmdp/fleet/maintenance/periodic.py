"""Periodic work: a choice of the state after work, which one kernel of wear follows."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from lpsmdp.fleet.maintenance.base import Maintenance, OpenPairs
from lpsmdp.fleet.maintenance.costs import Accrued, shelved
from lpsmdp.fleet.maintenance.interval import Interval
from lpsmdp.fleet.maintenance.visits import part_of
from lpsmdp.fleet.numerics.sojourn import Standing
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.programmes import affordable, caps, programme_names, programmes, slots
from lpsmdp.scenario.resolved import Step, setup_of, shape, steps
from lpsmdp.smdp.arrays import Ints, Mask, fan_out
from lpsmdp.smdp.monitor import checkpoint


class PeriodicMaintenance(Maintenance):
    """A task is a row of `table`: the number of units treated in each slot.

    Units that are only part of a fleet `may_rest` when all of them have failed.
    """

    def __init__(self, fleet: Fleet, may_rest: bool = False) -> None:
        super().__init__(fleet)
        self._may_rest = may_rest
        self.slots, self._caps = slots(fleet.scenario), caps(fleet.scenario)
        table = programmes(self.slots, self._caps, shape(fleet.scenario))
        assert table is not None
        # Of programmes that are equally good, the first is taken: let that be the least work.
        self.table = table[np.argsort(table.sum(axis=1), kind="stable")]
        self.tasks = programme_names(self.slots, self.table)
        self.idle = Interval(fleet)
        self.works = (self.idle,)
        # A cure that the cap on spend never pays for gives no rule.
        self.cures = {name: step for name, step in self.cures.items() if self._treated([step]).any()}

    def _treated(self, among: Collection[Step]) -> Ints:
        """By task, the units that get any of these steps."""
        return self.table[:, [slot.step in among for slot in self.slots]].sum(axis=1)

    def _of_group(self, g: int) -> tuple[Ints, Ints, Ints, Ints]:
        """Where each task's entries begin and how many it has; and each entry's state before and after.

        An entry is one way in which the units that the task leaves alone can be spread.
        """
        group, own = self.fleet.groups[g], [i for i, slot in enumerate(self.slots) if slot.group == g]
        distinct, which = np.unique(self.table[:, own], axis=0, return_inverse=True)
        conditions = np.eye(group.states.conditions, dtype=np.intp)
        taken = distinct @ conditions[[self.slots[i].step.source for i in own]]
        made = distinct @ conditions[[self.slots[i].step.target for i in own]]
        # The spreads of n fewer units are those with at least n in the first condition, less these.
        spreads, treated = group.counts[np.argsort(-group.counts[:, 0], kind="stable")], taken.sum(axis=1)
        sizes = np.searchsorted(-spreads[:, 0], -treated, side="right")
        parent, rank = fan_out(sizes)
        rest = spreads[rank]
        rest[:, 0] -= treated[parent]
        before, after = (group.index(rest + counts[parent]) for counts in (taken, made))
        return (np.cumsum(sizes) - sizes)[which.ravel()], sizes[which.ravel()], before, after

    def decisions(self) -> OpenPairs:
        fleet, scenario = self.fleet, self.fleet.scenario
        task = np.arange(len(self.table))
        state, after = np.zeros((2, len(task)), dtype=np.intp)
        for g, group in enumerate(fleet.groups):
            checkpoint(len(task))
            first, sizes, found, left = self._of_group(g)
            parent, rank = fan_out(sizes[task])
            task = task[parent]
            state = state[parent] + fleet.stride(group) * found[first[task] + rank]
            after = after[parent] + fleet.stride(group) * left[first[task] + rank]
        order = stock = np.zeros(len(task), dtype=np.intp)
        if fleet.supply:
            parent, shelf, order, stock, later = self._with_supply(task)
            task, state, after = task[parent], state[parent] + shelf, after[parent] + later
        kept = np.flatnonzero(self._open(state, after, task > 0) | self._may_rest)
        kept = kept[np.argsort(state[kept], kind="stable")]
        task, after, works = task[kept], after[kept], np.arange(len(self.table)) > 0
        parts = {"wait": scenario.costs.wait * ~works, "setup": setup_of(scenario) * works}
        for i, slot in enumerate(self.slots):
            parts[part_of(slot.step)] = parts.get(part_of(slot.step), 0.0) + slot.cost * self.table[:, i]
        accrued = Accrued({"visits": works[task] * 1.0}, {name: part[task] for name, part in parts.items()})
        accrued |= shelved(scenario, Standing(fleet), stock[kept], fleet.failed[after])
        return OpenPairs(state[kept], task, order[kept], np.zeros(len(task), dtype=np.intp), after, accrued)

    def _with_supply(self, task: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """Each entry with every supply that has the spares for it, and every order that there is room for.

        Returns the entry, the supply's state, the order, the stock after the work, and the state a tick on.
        """
        supply = self.fleet.supply
        assert supply is not None
        needed = self._treated([slot.step for slot in self.slots if slot.step.renews])[task]
        # The supply's states are sorted by the stock on hand.
        first = np.searchsorted(supply.stock, needed)
        entry, rank = fan_out(len(supply.stock) - first)
        shelf = first[entry] + rank
        left = supply.used(shelf, needed[entry])
        parent, order = fan_out(supply.max_stock - supply.position[left] + 1)
        left = left[parent]
        return (
            entry[parent],
            shelf[parent],
            order,
            supply.stock[left],
            supply.ordered(supply.tick[left], order),
        )

    def cut_to_fit(self, wanted: Ints, states: Ints | slice = slice(None)) -> Ints:
        """States by slots: as much of the work `wanted` as the caps and the spares allow, worst first."""
        fleet, cap, counts = self.fleet, self._caps, np.zeros_like(wanted)
        room, money, stock = (
            np.full(len(wanted), cap.units),
            np.full(len(wanted), cap.money),
            fleet.stock[states],
        )
        for i, slot in sorted(enumerate(self.slots), key=lambda each: (-each[1].step.source, each[1].group)):
            count = np.minimum(np.minimum(wanted[:, i], room), affordable(money, slot.cost))
            counts[:, i] = count = np.minimum(count, stock) if slot.step.renews else count
            room, money, stock = room - count, money - count * slot.cost, stock - count * slot.step.renews
        return counts

    @cached_property
    def _lookup(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays(self.table.T)

    def task_of(self, counts: Ints) -> Ints:
        """The task with each row of counts by slot, or -1."""
        return self._lookup.get_indexer(pd.MultiIndex.from_arrays(counts.T))

    def applying(self, todo: Collection[Step]) -> Ints:
        """The task in each state that applies these steps to every unit that they take, up to the caps."""
        wanted = np.zeros((self.fleet.size, len(self.slots)), dtype=self.table.dtype)
        for i, slot in enumerate(self.slots):
            if slot.step in todo:
                group = self.fleet.groups[slot.group]
                wanted[:, i] = self.fleet.spread(group, group.counts[:, slot.step.source])
        return self.task_of(self.cut_to_fit(wanted))

    def going(self, name: str) -> Ints:
        return self.applying(steps(self.fleet.scenario, name))

    def using(self, name: str) -> Mask:
        return self._treated(steps(self.fleet.scenario, name)) > 0
