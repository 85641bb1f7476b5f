"""The optimal orders as a table that a storekeeper can follow."""

import numpy as np
import pandas as pd

from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Mask

#: The weight of a state that the fleet is never in, against all decisions: it settles only cells with no
#: other.
_UNSEEN = 1e-15


def ordering_table(process: FleetSMDP, solution: LPSolution) -> tuple[pd.DataFrame, Mask]:
    """The commonest order by spares on hand and on order, and by units in some condition or worse.

    The condition is the one that gets the most decisions right. Returns also the pairs that follow the table.
    """
    fleet, used = process.fleet, np.flatnonzero(solution.policy)
    assert fleet.supply is not None
    weight = solution.occupation[used] / solution.occupation.sum() + _UNSEEN * solution.policy[used]
    shape = fleet.supply.max_stock + 1, fleet.units + 1, fleet.supply.max_stock + 1
    worse = np.cumsum(fleet.in_condition[:, ::-1], axis=1)[:, ::-1]
    tallies = {}
    for condition in range(len(fleet.scenario.conditions) - 1, 0, -1):
        cell = process.position[used], worse[process.state[used], condition], process.order[used]
        tallies[condition] = np.bincount(np.ravel_multi_index(cell, shape), weight, np.prod(shape)).reshape(
            shape
        )
    condition = max(tallies, key=lambda c: round(tallies[c].max(axis=2).sum(), 9))
    tally, order = tallies[condition], tallies[condition].argmax(axis=2)
    order[0, -1] = max(order[0, -1], 1)  # A fleet may be dead there, and must then order.
    position, units = np.nonzero(tally.sum(axis=2))
    table = pd.DataFrame(
        {
            "position": position,
            "condition": fleet.scenario.conditions[condition],
            "units": units,
            "order": order[position, units],
            "share": tally.sum(axis=2)[position, units],
            "share_followed": tally[position, units, order[position, units]],
        }
    )
    return table, process.order == order[process.position, worse[process.state, condition]]
