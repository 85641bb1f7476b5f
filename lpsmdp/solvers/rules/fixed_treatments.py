"""Sets of rules that give each condition one treatment, or none, at every inspection.

There are exponentially many such rules, so branch and bound settles one condition at a time. The commonest
conditions come first. They move the cost most, and once they are settled the rest may hardly ever be met, so
that a bound which leaves those to the optimiser is close.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.scenario.programmes import affordable
from lpsmdp.scenario.resolved import Step
from lpsmdp.smdp.arrays import Floats, Mask

#: A condition with less than this share of the optimum's units is settled only after the orders of spares.
_RARE = 1e-3


class _Agreement:
    """Finds the state-action pairs that agree with a choice of treatment for one condition."""

    def __init__(self, process: FleetSMDP) -> None:
        self._process = process
        self._known: dict[tuple[int, Step | None], Mask] = {}

    def pairs(self, condition: int, step: Step | None) -> Mask:
        """Return the pairs that give this condition as much of `step` as fits, and no other treatment."""
        if (condition, step) not in self._known:
            process = self._process
            agrees = np.ones(process.n_pairs, dtype=bool)
            for i, slot in enumerate(process.space.slots):
                if slot.step.source != condition:
                    continue
                count = process.maintenance.treated[process.task, i]
                agrees &= count == (self._most_treated(i) if slot.step == step else 0)
            self._known[condition, step] = agrees
        return self._known[condition, step]

    def _most_treated(self, i: int) -> Floats:
        """Return, by pair, the units of slot i that fit after the pair's own work on the slots before it.

        Work is taken in the order of `FleetSpace.cut_to_fit`: worst condition first, then by group.
        """
        process = self._process
        space = process.space
        treated = process.maintenance.treated
        slot = space.slots[i]
        rank = [(-each.step.source, each.group) for each in space.slots]
        room = np.full(len(treated), float(space.caps.units))
        money = np.full(len(treated), float(space.caps.money))
        spares_used = np.zeros(len(treated))
        for j in sorted(range(len(rank)), key=rank.__getitem__):
            if rank[j] < rank[i]:
                room -= treated[:, j]
                money -= treated[:, j] * space.slots[j].cost
                spares_used += treated[:, j] * space.slots[j].step.renews

        within_caps = np.minimum(room, affordable(money, slot.cost))[process.task]
        most = np.minimum(space.all_states[process.state, space.slot_columns[i]], within_caps)
        if slot.step.renews:
            most = np.minimum(most, space.stock(space.all_states)[process.state] - spares_used[process.task])
        return most


@dataclass(frozen=True)
class FixedTreatments:
    """The rules that take the steps `chosen` and leave the conditions `untreated`. The others are open."""

    chosen: tuple[Step, ...]
    untreated: tuple[int, ...]
    #: The open conditions, in the order in which they are to be settled.
    open_conditions: tuple[int, ...]
    rare_conditions: frozenset[int] = field(compare=False)
    agreement: _Agreement = field(compare=False)

    @classmethod
    def every(cls, process: FleetSMDP, occupation: Floats) -> list["FixedTreatments"]:
        """Return sets that hold every rule: one for each way to treat a failed unit.

        The occupation measure, which is the optimum's, says how common each condition is.
        """
        space = process.space
        units = process.per_state(occupation) @ process.fleet.in_condition
        treatable = sorted({slot.step.source for slot in space.slots} - {space.n_conditions - 1})
        commonest_first = tuple(sorted(treatable, key=lambda condition: -units[condition]))
        rare = frozenset(np.flatnonzero(units < _RARE * units.sum()).tolist())
        agreement = _Agreement(process)
        return [cls((cure,), (), commonest_first, rare, agreement) for cure in space.cures.values()]

    @property
    def nearly_settled(self) -> bool:
        """Whether the conditions that are still open are all rare."""
        return self.rare_conditions.issuperset(self.open_conditions)

    def pairs(self, process: FleetSMDP) -> Mask:
        allowed = np.ones(process.n_pairs, dtype=bool)
        for step in self.chosen:
            allowed &= self.agreement.pairs(step.source, step)
        for condition in self.untreated:
            allowed &= self.agreement.pairs(condition, None)
        return allowed

    def split(self, process: FleetSMDP) -> list["FixedTreatments"]:
        """Return a set for each choice in the next open condition. Of those that tie, the first is kept."""
        if not self.open_conditions:
            return []
        condition = self.open_conditions[0]
        rest = replace(self, open_conditions=self.open_conditions[1:])
        steps = dict.fromkeys(slot.step for slot in process.space.slots if slot.step.source == condition)
        treated = [replace(rest, chosen=(*self.chosen, step)) for step in steps]
        untreated = replace(rest, untreated=(*self.untreated, condition))
        # A rule that treats a better condition may never meet this one, but should not leave a unit in it.
        if any(step.source < condition for step in self.chosen):
            return [*treated, untreated]
        return [untreated, *treated]
