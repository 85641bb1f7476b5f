"""The few averages that describe a large fleet in the long run. Every metric is linear in them.

They are the units found in each group and condition; per unit time, the units given each treatment and the
inspections with any work; the shortfall; the share of time in which demand is met; and last, the number 1.
With a discount they are the level ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpsmdp.fleet.maintenance.costs import SPEND, part_names
from lpsmdp.fleet.maintenance.visits import cost_part_of
from lpsmdp.fleet.state.wear import unit_transitions
from lpsmdp.lp.tolerances import FEASIBILITY, SMALLEST_ROW
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.scenario.programmes import caps
from lpsmdp.scenario.resolved import setup_of
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.discounting import force_of_interest
from lpsmdp.smdp.limits import Limit


class FleetAverages:
    """A linear function of the figures is an array over them. `start` is groups by conditions."""

    def __init__(self, space: FleetSpace, start: Ints) -> None:
        scenario = space.scenario
        self.space = space
        self.scenario, self.groups, self.slots = scenario, space.groups, space.slots
        self.interval, width = scenario.inspection_interval, len(scenario.conditions)
        self.units = np.array([group.units for group in self.groups])
        self.start: Ints = start.reshape(len(self.groups), width)
        #: What money is worth an interval later.
        self.worth = math.exp(-force_of_interest(scenario.discount) * self.interval)
        step = np.array([self.interval])
        self.chances = np.array(
            [
                unit_transitions(g.rates, step)[0] if g.transition_matrix is None else g.transition_matrix
                for g in self.groups
            ]
        )
        self.found = np.arange(self.start.size).reshape(self.start.shape)
        self.treated = self.start.size + np.arange(len(self.slots))
        self.slot_of = {(slot.group, slot.step): i for i, slot in enumerate(self.slots)}
        self.size = self.start.size + len(self.slots) + 4
        self.visits, self.shortfall, self.met, self.one = range(self.size - 4, self.size)
        most = [np.repeat(self.units, width), self.units[[slot.group for slot in self.slots]] / self.interval]
        #: The range of each figure.
        self.highest = np.r_[*most, 1 / self.interval, scenario.demand, 1.0, 1.0]
        self.lowest = self.unit(self.one) + self.unit(self.met) * (scenario.demand == 0)
        self.scale = np.where(self.highest > 0, self.highest, 1.0)
        self._price()

    def unit(self, which: int | Ints, weights: Floats | float = 1.0) -> Floats:
        function = np.zeros(self.size)
        function[which] = weights
        return function

    def as_left(self, amount: Floats) -> Floats:
        """The sum of an amount by group and condition, over the units as the work leaves them."""
        gains = [amount[s.group, s.step.target] - amount[s.group, s.step.source] for s in self.slots]
        return self.unit(self.found, amount) + self.unit(self.treated, self.interval * np.array(gains))

    def _price(self) -> None:
        scenario, costs, one, visits = (
            self.scenario,
            self.scenario.costs,
            self.unit(self.one),
            self.unit(self.visits),
        )
        working = np.broadcast_to(np.arange(self.found.shape[1]) < self.found.shape[1] - 1, self.found.shape)
        self.output, operating = (
            np.array([getattr(g, key) for g in self.groups]) for key in ("output", "operating")
        )
        production, shortfall = self.as_left(self.output), self.unit(self.shortfall)
        parts = {
            "inspection": self.unit(self.found, working * costs.inspection / self.interval),
            "wait": costs.wait * (one / self.interval - visits),
            "setup": setup_of(scenario) * visits,
            "operating": self.as_left(operating * working),
            "downtime": self.as_left(operating * ~working),
            "outage": (costs.outage or 0.0) * (one - self.unit(self.met)),
            "lost_production": costs.lost_production * shortfall,
            "excess_production": -costs.excess_production * (production - scenario.demand * one + shortfall),
        }
        for name in ("renewal", "repair"):
            parts[name] = self.unit(
                self.treated, np.array([s.cost * (cost_part_of(s.step) == name) for s in self.slots])
            )
        self.parts = {name: parts[name] for name in part_names(scenario, bool(operating[:, -1].any()))}
        self.metrics: dict[str, Floats] = {
            "cost": np.sum(list(parts.values()), axis=0),
            "spend": np.sum([parts[name] for name in SPEND if name in parts], axis=0),
            "availability": self.as_left(working / scenario.units),
            "demand_met": self.unit(self.met),
            "production": production,
            "shortfall": shortfall,
            "visits": visits,
        }

    def capping(self, share: float = 1.0) -> dict[str, Floats]:
        """What is not negative if each inspection's work keeps to this share of the caps."""
        cap, costs = caps(self.scenario), np.array([slot.cost for slot in self.slots])
        return {
            name: self.unit(self.visits, share * most) - self.unit(self.treated, each)
            for name, most, each in (("units", cap.units, 1.0), ("spend", cap.money, costs))
            if share * most < math.inf
        }

    def supplying(self) -> dict[str, Floats]:
        """What is not negative however production varies about its mean."""
        if not (demand := self.scenario.demand):
            return {}
        production, shortfall, met = (
            self.metrics[name] for name in ("production", "shortfall", "demand_met")
        )
        wanted, most = self.unit(self.one, demand), max(demand, self.units @ self.output.max(axis=1))
        return {
            "least_shortfall": shortfall - wanted + production,
            "most_shortfall": wanted - production * demand / most - shortfall,
            "least_outage": wanted - demand * met - shortfall,
            "most_met": production - demand * met,
        }

    def present_value(self, rate: float) -> float | None:
        """Return the present value of a level rate; None without a discount."""
        return rate * self.interval / (1 - self.worth) if self.worth < 1 else None

    def named(self, values: Floats, functions: dict[str, Floats] | None = None) -> dict[str, float]:
        return {name: float(each @ values) + 0.0 for name, each in (functions or self.metrics).items()}


@dataclass(frozen=True)
class Stated:
    """One side of a limit or of the analyst's own row, with the Pyomo component that states it."""

    limit: Limit
    function: Floats
    is_limit: bool = False
    source: object = None


@dataclass(frozen=True)
class Rows:
    """Limits and the analyst's rows, each on one side: `sign` times (`matrix` figures - `bound`) >= 0."""

    names: tuple[str, ...]
    matrix: Floats
    sign: Floats
    bound: Floats
    size: Floats

    @classmethod
    def of(cls, figures: FleetAverages, stated: Sequence[Stated]) -> "Rows":
        rows = [row.limit for row in stated]
        matrix = np.array([row.function for row in stated]).reshape(-1, figures.size)
        bound, reach = np.array([row.bound for row in rows]), np.abs(matrix) @ figures.scale
        size = np.where(bound != 0, np.abs(bound), np.where(reach > 0, SMALLEST_ROW * reach, 1.0))
        sign = np.array([1.0 if row.sense == "min" else -1.0 for row in rows])
        return cls(tuple(row.metric for row in rows), matrix, sign, bound, size)

    def __add__(self, other: "Rows") -> "Rows":
        arrays = (
            np.concatenate([getattr(self, n), getattr(other, n)]) for n in ("matrix", "sign", "bound", "size")
        )
        return Rows(self.names + other.names, *arrays)

    def room(self, values: Floats) -> Floats:
        """What each row has to spare, as a share of its size. The last axis runs over the rows."""
        return self.sign * (values @ self.matrix.T - self.bound) / self.size

    def missed(self, values: Floats, doubt: Floats | float = 0.0) -> Floats:
        short = doubt - self.room(values)
        return np.where(short > FEASIBILITY, short, 0.0)
