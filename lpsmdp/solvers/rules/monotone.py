"""Whether more wear ever turns a visit into waiting."""

import numpy as np

from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.smdp.arrays import Floats

#: Chances of waiting that differ by less than this are equal.
_SAME_CHANCE = 1e-9


def counter_example(process: FleetSMDP, policy: Floats, occupation: Floats) -> tuple[int, int] | None:
    """Two states one step of wear apart, where the policy is readier to go in the better one."""
    fleet, waits, visits = (
        process.fleet,
        process.per_state(policy * (process.task == 0)),
        process.per_state(occupation),
    )
    found = []
    for group in fleet.groups:
        for condition in range(group.states.conditions - 1):
            can_wear = np.minimum(group.counts[:, condition], 1)
            step = fleet.mapped(group, group.states.moved(condition, condition + 1, can_wear))
            better = np.flatnonzero((step != 0) & (waits < 1))
            worse = better + step[better]
            if len(breaks := np.flatnonzero(waits[worse] > waits[better] + _SAME_CHANCE)):
                commonest = breaks[np.argmax(visits[better[breaks]])]
                found.append((visits[better[commonest]], int(better[commonest]), int(worse[commonest])))
    return max(found)[1:] if found else None
