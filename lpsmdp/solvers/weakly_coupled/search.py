"""The search for a good rule: calendars first, then their variants under caps, demand and a dear set-up."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.errors import TimeLimitError
from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.scenario.programmes import caps
from lpsmdp.scenario.resolved import setup_of
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.allocation import Allocation, allocate
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows, StatedRow
from lpsmdp.solvers.weakly_coupled.fixed_interval import UnitMDP
from lpsmdp.solvers.weakly_coupled.independent import independent_averages
from lpsmdp.solvers.weakly_coupled.trials import P, Trial, counts_per_run, lifetime, long_run

#: The cells that a short simulation follows at once; a final one has so many times the runs.
_CELLS, _FINAL = 1000, 12
#: Seeds of the search, and of the estimates that are reported, which the search must not have seen.
_SEARCH, _REPORTED = 1, 2
#: A limit must hold by so many standard errors in the search, and in the end.
_SAFE, _ENOUGH = 2.0, 1.0
#: A simulated rule must beat an exact one by so many standard errors and this share, to be worth its doubt.
_CLEARLY, _WORTHWHILE = 3.0, 2e-3
_REPAIRS, _CALENDARS, _FINALISTS, _LONGEST_CALENDAR = 4, 3, 4, 2000
#: Shares of the caps to plan for, since a queue that is fully loaded grows; the last ignores them.
_LOADS = (0.93, 0.85, 0.7, math.inf)
#: Standard deviations of production to plan for above demand.
_MARGINS = (0.5, 1.0, 2.0, 3.0, 4.5)
#: A job is dear if it takes this share of the cap on spend; and the backlogs to try, as shares of the cap.
_DEAR, _BACKLOGS = 0.3, (0.4, 0.55, 0.7, 0.85, 1.0, 1.5)
_NEARLY_ALWAYS = 0.95
#: Points at which to work, where the set-up is worth 100.
_LEVELS = (3, 5, 8, 12, 18, 25, 35, 50, 70, 100, 150, 250, 500, 1000)


@dataclass(frozen=True)
class _Way:
    every: int
    load: float = 1.0
    margin: float | None = None


class Search:
    def __init__(self, figures: FleetAverages, rows: Rows, monitor: Monitor) -> None:
        self._figures, self._rows, self._monitor, self._cost = figures, rows, monitor, figures.metrics["cost"]
        self._calendars: dict[int, UnitMDP] = {}
        self._designs: dict[_Way, Allocation] = {}
        self._tried: dict[FixedIntervalPolicy, Trial] = {}
        self._final: dict[Policy, Trial] = {}

    def _rank(self, trial: Trial, errors: float = _SAFE) -> tuple[float, float]:
        return float(trial.missed(self._rows, errors).sum()), float(self._cost @ trial.figures)

    def _calendar(self, every: int) -> UnitMDP:
        if every not in self._calendars:
            self._calendars[every] = UnitMDP(self._figures, every)
        return self._calendars[every]

    def _runs(self, policy: Policy, levels: int = 1) -> int:
        return max(3, round(_CELLS / counts_per_run(policy) / math.sqrt(levels)))

    def _trial(self, rule: FixedIntervalPolicy) -> Trial:
        if rule not in self._tried:
            exact = independent_averages(self._calendar(rule.every), rule)
            self._tried[rule] = (
                self._at_levels(rule, [float(rule.level)])[0] if exact is None else Trial(rule, exact[None])
            )
        return self._tried[rule]

    def _at_levels(self, rule: FixedIntervalPolicy, levels: list[float]) -> list[Trial]:
        self._monitor.report(f"simulating rules: {len(self._tried)} tried")
        runs = self._runs(rule, len(levels))
        found = long_run(
            self._figures,
            replace(rule, level=np.repeat(levels, runs)),
            runs * len(levels),
            _SEARCH,
            2,
            self._monitor,
        )
        parts = zip(levels, np.split(found.samples, len(levels)), strict=True)
        trials = [Trial(replace(rule, level=level), samples, False) for level, samples in parts]
        self._tried |= {trial.policy: trial for trial in trials}
        return trials

    def confirmed(self, policy: P) -> Trial[P]:
        """Exactly, or by a longer simulation that took no part in choosing the rule."""
        if policy not in self._final:
            exact = None
            if isinstance(policy, FixedIntervalPolicy):
                exact = independent_averages(self._calendar(policy.every), policy)
            self._monitor.report("simulating the rule chosen")
            if exact is None:
                runs = _FINAL * self._runs(policy)
                self._final[policy] = long_run(self._figures, policy, runs, _REPORTED, 4, self._monitor)
            else:
                self._final[policy] = Trial(policy, exact[None])
        return self._final[policy]

    def _design(self, way: _Way, eased: Floats) -> Allocation:
        f, rows = self._figures, self._rows
        if way.margin is not None:
            rows += Rows.of(f, [StatedRow(Limit("production", "min", way.margin), f.metrics["production"])])
            eased = np.r_[eased, 0.0]
        return allocate(self._calendar(way.every), rows, eased, way.load)

    def _planned(self, way: _Way) -> Allocation:
        if way not in self._designs:
            self._designs[way] = self._design(way, np.zeros(len(self._rows.names)))
        return self._designs[way]

    def _orders(self, rule: FixedIntervalPolicy) -> Iterator[FixedIntervalPolicy]:
        """Worst first; and under caps, by what putting a job off costs, in all and for its price."""
        yield rule
        f = self._figures
        if f.cap_rows() and rule.jobs:
            urgency = self._calendar(rule.every).deferral_costs(rule, self._cost)
            price = np.array(
                [job.step.cost * f.groups[rule.parts[job.part].group].price for job in rule.jobs]
            )
            for index in (urgency, urgency / np.maximum(price, 1e-9 * price.max() or 1.0))[
                : 1 + ("spend" in f.cap_rows())
            ]:
                yield replace(rule, jobs=tuple(rule.jobs[i] for i in np.argsort(-index, kind="stable")))

    def _outcome(self, way: _Way) -> tuple[float, float]:
        """Try its rule, and while that misses a limit, plan for more room."""
        design, eased, best = self._planned(way), np.zeros(len(self._rows.names)), (math.inf, math.inf)
        for _ in range(_REPAIRS):
            if self._monitor.expired and self._tried:
                break
            trial = min(map(self._trial, self._orders(design.rule)), key=self._rank)
            if self._rank(trial) == best or not (best := min(best, self._rank(trial)))[0]:
                break
            missed = trial.missed(self._rows, _SAFE + 1)
            eased = np.where(missed > 0, np.maximum(eased, self._rows.slack(design.averages)) + missed, eased)
            design = self._design(way, eased)
        return best

    def _calendar_ways(self) -> list[_Way]:
        """By their planned cost, out to where longer gaps have clearly stopped paying."""
        f, ways, every = self._figures, list[_Way](), 1
        visits = self._rows.matrix[:, f.visits].any()
        while every <= min(_LONGEST_CALENDAR, lifetime(f) * (10 if visits else 1)) or not ways:
            self._monitor.report(
                f"planning work at every {every} inspections" if every > 1 else "planning work"
            )
            ways.append(_Way(every))
            costs = [self._planned(way).cost for way in ways]
            if len(ways) - 1 - np.argmin(costs) >= 2 or self._monitor.expired:
                break
            every = max(every + 1, round(1.15 * every))
        return sorted(ways, key=lambda way: self._planned(way).cost)

    def _margins(self, way: _Way) -> list[_Way]:
        f, planned = self._figures, self._planned(way).averages
        mean, square = (f.after_work(f.output**power) @ planned for power in (1, 2))
        spread = max(math.sqrt(max(square - mean**2 / f.scenario.units, 0.0)), f.output.max() / 2)
        most = float(f.units @ f.output.max(axis=1))
        floors = dict.fromkeys(min(f.scenario.demand + z * spread, most) for z in _MARGINS)
        return [replace(way, margin=floor) for floor in floors if floor > mean]

    def _by_backlog(self, way: _Way) -> None:
        """A job that takes much of the cap starves the rest if it always goes first, and itself if last."""
        f, money = self._figures, caps(self._figures.scenario).money
        for rule in dict.fromkeys(
            self._planned(replace(way, every=1, load=load)).rule for load in (way.load, math.inf)
        ):
            dear = [
                job.step.cost * f.groups[rule.parts[job.part].group].price > _DEAR * money
                for job in rule.jobs
            ]
            first, rest = (
                list(itertools.compress(rule.jobs, np.equal(dear, kind))) for kind in (True, False)
            )
            for share in _BACKLOGS if first and rest and not self._monitor.expired else ():
                held = (replace(job, backlog=float(f"{share * money:.2g}")) for job in first)
                self._trial(replace(rule, jobs=(*held, *rest)))

    def _by_points(self, way: _Way) -> None:
        """Work only when enough is waiting to be worth the set-up."""
        f, best = self._figures, min(self._tried.values(), key=self._rank)
        setup, rule = setup_of(f.scenario) - f.scenario.costs.wait, replace(best.policy, every=1)
        matters = setup * best.figures[f.visits] > _WORTHWHILE * abs(self._cost @ best.figures)
        if not (matters and rule.jobs):
            return
        urgency = (
            np.maximum(self._calendar(1).deferral_costs(rule, self._planned(way).lagrangian), 0.0)
            * 100
            / setup
        )
        points = [float(f"{value:.2g}") for value in urgency]
        rule = replace(
            rule, jobs=tuple(replace(job, points=p) for job, p in zip(rule.jobs, points, strict=True))
        )
        missed, cost = self._rank(best)
        for trial in self._at_levels(rule, list(map(float, _LEVELS))):
            as_often = trial.figures[f.visits] > _NEARLY_ALWAYS / f.interval
            if as_often or self._rank(trial) > (
                missed,
                cost - _WORTHWHILE * abs(cost),
            ):  # Not worth the counting.
                del self._tried[trial.policy]

    def explore(self) -> None:
        f, ways = self._figures, self._calendar_ways()
        ways = list(dict.fromkeys([*ways[:_CALENDARS], _Way(1)]))
        with suppress(TimeLimitError):
            way = min(ways, key=self._outcome)
            if f.cap_rows():
                others = itertools.product({way.every, 1}, _LOADS)
                way = min([way, *(_Way(*other) for other in others)], key=self._outcome)
            if f.scenario.demand:
                others_ = (self._margins(replace(way, every=every)) for every in {way.every, 1})
                way = min([way, *itertools.chain(*others_)], key=self._outcome)
            if "spend" in f.cap_rows():
                self._by_backlog(way)
            if not self._monitor.expired:
                self._by_points(way)

    def thresholds(self) -> dict[str, list[Trial]]:
        """For each treatment of failed units: levels that double, and then some more about the best."""
        f, found = self._figures, {}
        for name in f.space.cures:
            if self._monitor.expired:
                raise TimeLimitError("time ran out")
            rule = FixedIntervalPolicy.threshold(f.space, name, 0)
            levels = sorted({min(2**i, f.scenario.units) for i in range(f.scenario.units.bit_length() + 1)})
            trials = self._at_levels(rule, list(map(float, levels)))
            best = min(trials, key=self._rank).policy.level
            near = {round(best * factor) for factor in (0.6, 0.75, 0.87, 1.15, 1.3, 1.5, 1.75, 3)} - set(
                levels
            )
            if near := {level for level in near if level <= f.scenario.units}:
                trials += self._at_levels(rule, list(map(float, near)))
            found[name] = sorted(trials, key=lambda trial: trial.policy.level)
        return found

    def best_of(self, trials: list[Trial]) -> Trial | None:
        """The cheapest within the rows once it is confirmed: a short run can miss a slow decline."""
        best: Trial | None = None
        for trial in sorted(trials, key=lambda each: self._rank(each, _ENOUGH))[:_FINALISTS]:
            missed, cost = self._rank(trial, 0.0)
            if missed or (best and self._rank(best)[1] <= cost + _CLEARLY * trial.error(self._cost)):
                break
            with suppress(TimeLimitError):  # The search's own estimate then has to do.
                trial = trial if self._monitor.expired else self.confirmed(trial.policy)
            if not self._rank(trial, _ENOUGH)[0] and (not best or self._rank(trial)[1] < self._rank(best)[1]):
                best = trial
        return best

    def best_threshold(self, trials: list[Trial]) -> Trial | None:
        """In a large fleet low levels are all the same rule, so of those that tie the lowest is named."""
        best = min(trials, key=lambda each: self._rank(each, _ENOUGH), default=None)
        if best is None:
            return None
        most = self._rank(best)[1] + _CLEARLY * np.median(
            [t.error(self._cost) for t in trials if t.policy.level <= best.policy.level]
        )
        ties = [
            t for t in trials if t.policy.jobs == best.policy.jobs and self._rank(t, _ENOUGH) <= (0.0, most)
        ]
        return self.best_of(ties[:1]) or self.best_of(trials)

    def best(self) -> Trial | None:
        tried = list(self._tried.values())
        exact, simulated = (self.best_of([t for t in tried if t.exact == kind]) for kind in (True, False))
        if not (exact and simulated):
            return exact or simulated
        cost, doubt = self._cost @ exact.figures, _CLEARLY * simulated.error(self._cost)
        return (
            simulated
            if self._cost @ simulated.figures < cost - max(doubt, _WORTHWHILE * abs(cost))
            else exact
        )
