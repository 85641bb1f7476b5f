"""What a rule does at the first inspection, and what the programmes next to that would cost."""

import math

import numpy as np

from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.smdp.arrays import Ints
from lpsmdp.solvers.weakly_coupled.allocation import allocate
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows
from lpsmdp.solvers.weakly_coupled.fixed_interval import UnitMDP

#: Stands for a slot where a unit gets no treatment.
_UNTREATED = -1


def first_programme(
    averages: FleetAverages, rows: Rows, policy: FixedIntervalPolicy
) -> tuple[Ints, list[float]]:
    """Return programmes by slots, and the extra cost of each but the first, which is the rule's own.

    The others treat one unit otherwise. Their costs come from one unit's values under its plan, with the rows
    and the caps at their prices.
    """
    partition = policy.partition(averages.start.ravel())
    treated = policy.decide(partition.start[None]).treated[0]
    programme = np.zeros(len(averages.slots), dtype=np.intp)
    work: dict[tuple[int, int], tuple[int, int]] = {}
    for slot, count in zip(partition.space.slots, treated.tolist(), strict=True):
        if count:
            fleet_slot = averages.slot_of[partition.groups[slot.group], slot.step]
            programme[fleet_slot] += count
            work[slot.group, slot.step.source] = fleet_slot, count
    if not work:
        return programme[None], []

    counts = partition.space.by_group(partition.start[None])[0]
    # The last row, which _UNTREATED picks, is all zeros.
    one_unit = np.eye(len(programme) + 1, len(programme), dtype=np.intp)
    programmes = [programme]
    extra_costs = []
    for (old, new), extra in _move_costs(averages, rows, policy, counts, work).items():
        changed = programme - one_unit[old] + one_unit[new]
        if changed.any() and averages.space.within_caps(changed[None])[0]:
            programmes.append(changed)
            extra_costs.append(extra)
    return np.array(programmes), extra_costs


def _move_costs(
    averages: FleetAverages,
    rows: Rows,
    policy: FixedIntervalPolicy,
    counts: Ints,
    work: dict[tuple[int, int], tuple[int, int]],
) -> dict[tuple[int, int], float]:
    """Return the least extra cost of moving one unit from one slot to another.

    `counts` is parts by conditions, and `work` has the slot and the units treated of those that get any.
    """
    mdp = UnitMDP(averages, policy.every)
    priced_cost = allocate(mdp, rows).lagrangian
    moves: dict[tuple[int, int], float] = {}
    for cell, cost_by_slot in mdp.slot_costs(policy, priced_cost).items():
        slot, n_treated = work.get(cell, (_UNTREATED, 0))
        current_slots = []
        if n_treated:
            current_slots.append(slot)
        if counts[cell] > n_treated:
            current_slots.append(_UNTREATED)
        for old in current_slots:
            for new in cost_by_slot.keys() - {old}:
                moves[old, new] = min(moves.get((old, new), math.inf), cost_by_slot[new] - cost_by_slot[old])
    return moves
