"""Bounds for rules that never fill the shelf, worked out on the smaller fleet that they keep to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.scenario.resolved import with_max_stock
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy, Estimate, estimates
from lpsmdp.solvers.rules.rule_sets import RuleSet, StockRules

#: On fewer states than this, building another process costs more than it saves.
_LARGE = 5000


class ReducedStockBounds:
    def __init__(self, process: FleetSMDP) -> None:
        self._process, self._smaller = process, dict[int, FleetSMDP]()

    def estimates(
        self, box: RuleSet, cost: Floats, allowed: Mask, start: BestPolicy | Estimate
    ) -> Iterator[Estimate]:
        """As the function of that name, but true only of the states that the box's rules can reach."""
        process, fleet, supply = self._process, self._process.fleet, self._process.fleet.supply
        most = box.ordering.up_to[-1] if isinstance(box.ordering, StockRules) else None
        if not (
            supply
            and most
            and fleet.size > _LARGE
            and supply.position[fleet.supply_state[fleet.start]] <= most < supply.max_stock
        ):
            yield from estimates(process, cost, allowed, start)
            return
        if most not in self._smaller:
            self._smaller[most] = FleetSMDP.of(
                with_max_stock(fleet.scenario, most), fleet.counts[fleet.start].tolist()
            )
        # The smaller fleet has just these states and pairs, in the same order.
        states = supply.position[fleet.supply_state] <= most
        pairs = states[process.state] & (process.position + process.order <= most)
        choice = np.cumsum(pairs)[start.choice[states]] - 1
        opening = Estimate(choice, start.gain[states], start.bias[states], -np.inf, False)
        for found in estimates(self._smaller[most], cost[pairs], allowed[pairs], opening):
            choice, bias = start.choice.copy(), start.bias - start.bias[0]
            choice[states], bias[states] = np.flatnonzero(pairs)[found.choice], found.bias
            gain = np.full(fleet.size, found.gain[self._smaller[most].start])
            yield replace(found, choice=choice, gain=gain, bias=bias)
