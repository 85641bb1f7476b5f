"""One run of a fleet under a policy: each unit has its own condition and its own clock."""

import bisect
import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import integrate, linalg, special

from ..scenario.schema import Duration, Scenario
from ..smdp.arrays import Floats
from ..smdp.tolerances import TINY

State = tuple[int, ...]
#: For each state, its actions and their cumulative probabilities.
Policy = Mapping[State, tuple[Sequence[str], Sequence[float]]]


#: Output within this share of demand meets it, whatever the order in which it was summed.
_EXACTLY_MET = 1e-12
#: The range of -log(chance) over which a duration is integrated, and the accuracy: far finer than any run.
_QUANTILES, _INTEGRATED = (1e-12, 60), 1e-7


def _quantile(law: Duration) -> Callable[[float], float]:
    """The duration that is exceeded with a given probability."""
    p = law.model_dump(exclude_none=True)
    if law.distribution == "fixed":
        return lambda u: p["value"]
    if law.distribution == "weibull":
        return lambda u: p["scale"] * (-math.log(u)) ** (1 / p["shape"])
    if law.distribution == "lognormal":
        variance = math.log(1 + (p["sd"] / p["mean"]) ** 2)
        return lambda u: p["mean"] * math.exp(-math.sqrt(variance) * special.ndtri(u) - variance / 2)
    shape = p.get("shape", 1.0)
    scale = p["mean"] / shape if "mean" in p else p.get("scale") or 1 / p["rate"]
    return lambda u: scale * float(special.gammainccinv(shape, u))


class Run:
    """The units now, and the totals since the start."""

    def __init__(self, scenario: Scenario, policy: Policy, seed: int, period: float) -> None:
        self._scenario, self._policy, self._period = scenario, policy, period
        self._random = random.Random(seed)
        names = scenario.conditions
        self._rates = [[scenario.rates.get(a, {}).get(b, 0.0) for b in names] for a in names]
        self._cumulative = [list(itertools.accumulate(row)) for row in self._rates]
        self._output = [scenario.production.get(name, 0.0) for name in names]
        self._operating = [scenario.costs.operating.get(name, 0.0) for name in names]
        self._lasts = {name: _quantile(action.duration) for name, action in scenario.actions.items()}
        self._lasts["wait"] = lambda u: scenario.inspection_interval
        self._surplus = {
            name: self._expected_surplus(name) for name in self._lasts if scenario.accounting == "interval"
        }
        #: The time, the steps simulated, and the times that a unit has worn.
        self.now, self.steps, self.changes = 0.0, 0, 0
        self.counts = [scenario.units] + [0] * (len(names) - 1)
        self._members: list[set[int]] = [set(range(scenario.units)), *(set() for _ in names[1:])]
        self._condition, self._due = [0] * scenario.units, [0.0] * scenario.units
        self._events: list[tuple[float, int]] = []
        for unit in range(scenario.units):
            self._wind(unit)
        self.totals = dict.fromkeys(
            ("cost", "spend", "availability", "demand_met", "production", "shortfall", "visits"), 0.0
        )
        self.decisions: Counter[tuple[State, str]] = Counter()
        self.spend_by_period: Counter[int] = Counter()

    def _expected_surplus(self, action: str) -> list[float]:
        """Per unit in each condition, expected output less its share of demand until the next decision.

        The paper's accounting charges on this expectation, so no sample path can supply it.
        """
        k, lasts = len(self._rates), self._lasts[action]
        block = np.zeros((k + 1, k + 1))
        block[:k, :k] = np.array(self._rates) - np.diag(np.sum(self._rates, axis=1))
        block[:k, k] = np.array(self._output) - self._scenario.demand / self._scenario.units

        def integrand(z: float) -> Floats:
            return linalg.expm(block * lasts(math.exp(-z)))[:k, k] * math.exp(-z)

        return integrate.quad_vec(integrand, *_QUANTILES, epsrel=_INTEGRATED, epsabs=TINY, limit=200)[
            0
        ].tolist()

    def _wind(self, unit: int) -> None:
        rate = self._cumulative[self._condition[unit]][-1]
        self._due[unit] = self.now + self._random.expovariate(rate) if rate else math.inf
        if rate:
            heapq.heappush(self._events, (self._due[unit], unit))

    def _move(self, unit: int, target: int) -> None:
        source, self._condition[unit] = self._condition[unit], target
        self.counts[source] -= 1
        self.counts[target] += 1
        self._members[source].remove(unit)
        self._members[target].add(unit)
        self._wind(unit)

    def _run_until(self, end: float, continuous: bool) -> tuple[float, float, float]:
        """Let units wear; returns the operating cost, and the shortfall and excess at each instant."""
        scenario, totals, counts, events = self._scenario, self.totals, self.counts, self._events
        running = sum(n * c for n, c in zip(counts, self._operating, strict=True))
        inspected: dict[int, int] = {}
        operating = shortfall = excess = 0.0
        while True:
            due, unit = events[0] if events else (math.inf, -1)
            span = min(due, end) - self.now
            output = sum(n * p for n, p in zip(counts, self._output, strict=True))
            totals["production"] += output * span
            totals["availability"] += (1 - counts[-1] / scenario.units) * span
            totals["demand_met"] += span if output >= scenario.demand * (1 - _EXACTLY_MET) else 0.0
            shortfall += max(scenario.demand - output, 0.0) * span
            excess += max(output - scenario.demand, 0.0) * span
            operating += running * span
            self.now = min(due, end)
            self.steps += 1
            if due > end:
                return operating, shortfall, excess
            heapq.heappop(events)
            if due != self._due[unit]:
                continue  # The unit was renewed after this clock was set.
            source = self._condition[unit]
            first, row = inspected.setdefault(unit, source), self._cumulative[source]
            target = bisect.bisect_right(row, self._random.random() * row[-1])
            if continuous:
                running += self._operating[target] - self._operating[source]
            elif target == len(counts) - 1:
                running -= self._operating[first]
            self._move(unit, target)
            self.changes += 1

    def _quiet_intervals(self) -> int:
        """How many inspections in a row will find the fleet as it is."""
        due = self._events[0][0] if self._events else self.now
        return max(1, int((due - self.now) / self._scenario.inspection_interval))

    def decide(self) -> None:
        """Inspect, act, and run to the next decision. Waits in which nothing happens are taken together."""
        scenario, costs, totals, state = self._scenario, self._scenario.costs, self.totals, tuple(self.counts)
        actions, chances = self._policy[state]
        action = actions[0] if len(actions) == 1 else self._random.choices(actions, cum_weights=chances)[0]
        repeats = self._quiet_intervals() if action == "wait" and len(actions) == 1 else 1
        self.decisions[state, action] += repeats
        duration = repeats * self._lasts[action](self._random.random() or 0.5)
        operating, shortfall, excess = self._run_until(
            self.now + duration, scenario.accounting == "continuous"
        )
        if scenario.accounting == "interval":
            surplus = repeats * sum(n * s for n, s in zip(state, self._surplus[action], strict=True))
            shortfall, excess = max(-surplus, 0.0), max(surplus, 0.0)
        charge = costs.wait
        if action != "wait":
            visit = scenario.actions[action]
            charge = (costs.setup or 0.0) if visit.setup is None else visit.setup
            renewed = [
                (name, sorted(self._members[scenario.conditions.index(name)])) for name in visit.renews
            ]
            for name, units in renewed:
                charge += costs.renewal[name] * len(units)
                for unit in units:
                    self._move(unit, 0)
            totals["spend"] += charge
            totals["visits"] += 1
            self.spend_by_period[int(self.now // self._period)] += charge  # type: ignore[assignment]
        production = costs.lost_production * shortfall - costs.excess_production * excess
        totals["cost"] += repeats * (costs.inspection * (scenario.units - state[-1]) + charge)
        totals["cost"] += operating + production
        totals["shortfall"] += shortfall
