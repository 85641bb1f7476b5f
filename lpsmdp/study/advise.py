"""`advise`: what to do today, what each alternative would cost, and what the coming year will."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, NotCertifiedError
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.io.output import FORMAT, finite_only
from lpsmdp.report.notebook import Shown
from lpsmdp.report.records import Counsel
from lpsmdp.report.speech import NumberFormat
from lpsmdp.scenario.programmes import programme_names
from lpsmdp.smdp.limits import Limits
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.tolerances import SAME_GAIN
from lpsmdp.solvers.weakly_coupled.today import first_programme
from lpsmdp.study import forecast
from lpsmdp.study.models.fleet_words import State, state_columns
from lpsmdp.study.models.opening import Model
from lpsmdp.study.optimum import Optimum, optimum
from lpsmdp.study.problem import Problem
from lpsmdp.study.routes import single_threaded
from lpsmdp.study.solve import Settings, prepare
from lpsmdp.study.today import Today, read_today, units_for, visit_work

_SAMPLES = 10_000
_AT_PRICES = (
    "Extra costs are at the limits' shadow prices: each includes the value of what it uses of a limit, or "
    "gives "
    "back to it."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Advice(Counsel, Shown):
    """Today's action. `alternatives` has the other open ones, cheapest first, each with its `extra_cost`."""

    _speech: NumberFormat

    def to_dict(self) -> dict[str, Any]:
        """The object that `advise --json` prints."""
        keys = ("status", "state", "action", "order", "probabilities", "at_prices", "average_cost")
        found = {"format": FORMAT} | {key: getattr(self, key) for key in keys}
        found |= {"alternatives": self.alternatives.to_dict("records"), "forecast": asdict(self.forecast)}
        found["units"] = None if self.units is None else self.units.to_dict("records")
        return finite_only(found | {"notes": list(self.notes)})

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies import advice_parts

        return advice_parts(self, self._speech)

    def __repr__(self) -> str:
        return f"Advice(action={self.action!r})"


def advise(
    model: Model,
    state: State | None = None,
    limits: Limits | None = None,
    *,
    records: str | Path | pd.DataFrame | None = None,
    reading: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    seed: int = 0,
    **options: Any,
) -> Advice:
    """The best action in today's `state`, such as {"worn": 4, "failed": 1}, or by the latest `records`.

    An alternative's extra cost is that of taking it today and acting optimally afterwards. The forecast is of
    the total cost over `horizon`, by default a year. `reading` has keywords of `fit`, and `options` are the
    keywords of `solve`.
    """
    if options.get("start") is not None:
        raise InputError("start: advice starts from today; give the counts with --state, and drop --start")
    problem, settings = prepare(model, limits, options)
    if scenario := problem.model.scenario:
        today = read_today(scenario, state, records, reading or {})
    elif records is not None or state is None:
        raise InputError(
            "a table has no units to look up; name today's state with --state", problem.model.source
        )
    else:
        today = Today(())
    notes = (*problem.model.notes, *today.notes)
    problem, _ = prepare(
        model if scenario is None else scenario, limits, options | {"start": today.counts or state}
    )
    length = forecast.read_period(problem.model, horizon, "horizon")
    forecast.check_horizon(problem.model, length)
    with single_threaded(problem):
        found = (_by_rule if settings.is_bounded(problem) else _by_policy)(
            problem, settings, today, length, seed
        )
    if problem.model.discount:
        notes += ("Extra costs are present values. The forecast is of money as it is paid, undiscounted.",)
    return Advice(
        **vars(replace(found, notes=(*found.notes, *notes))),
        _speech=NumberFormat(problem.model.units.time_unit, problem.model.units.currency),
    )


def _alternatives(names: Any, extra: Any) -> pd.DataFrame:
    table = pd.DataFrame({"action": list(names), "extra_cost": np.asarray(extra, dtype=float) + 0.0})
    return table.sort_values("extra_cost", kind="stable", ignore_index=True)


def _solved(problem: Problem, settings: Settings, monitor: Monitor) -> Optimum:
    found = optimum(problem, settings.route(problem, monitor), monitor, settings.backend)
    if found.solution.status != "optimal":
        raise NotCertifiedError("time ran out before the policy was proved optimal; allow more time")
    return found


def _by_policy(problem: Problem, settings: Settings, today: Today, horizon: float, seed: int) -> Counsel:
    monitor = settings.monitor()
    with monitor.enforced():
        found = _solved(problem, settings, monitor)
    process, solution, best = problem.process, found.solution, found.solution.priced.optimum
    pairs = np.flatnonzero((process.state == process.start) & problem.allowed)
    chosen, names = (
        int(pairs[solution.policy[pairs].argmax()]),
        np.array(process.actions, dtype=object)[process.action],
    )
    extra, notes = best.reduced - best.reduced[chosen], list(found.hints)
    # Without limits nothing beats the optimum, and what seems to is round-off.
    extra = extra if problem.limits else np.maximum(extra, 0.0)
    extra[pairs[solution.policy[pairs] > 0]] = 0.0
    slope = process.drift(best.gain) if np.ptp(best.gain) > 0 else np.zeros(process.n_pairs)
    extra[(slope > slope[chosen] + SAME_GAIN * np.abs(best.gain).max()) & (solution.policy == 0)] = math.inf
    extra[~solution.program.allowed] = math.inf
    if np.isinf(extra[pairs]).any():
        notes.append(
            "An alternative with no figure would raise the long-run cost for good, or break a limit of zero."
        )
    units, order, scenario = None, None, problem.model.scenario
    monitor.say("simulating the coming year")
    if isinstance(process, FleetSMDP) and scenario:
        ahead = forecast.of_fleet(process, solution.policy, process.start, horizon, _SAMPLES, seed, monitor)
        order, maintenance, task = (
            int(process.order[chosen]) if scenario.spares else None,
            process.maintenance,
            process.task[chosen],
        )
        if today.units is not None and isinstance(maintenance, PeriodicMaintenance):
            work = [
                (slot.group, slot.step, n)
                for slot, n in zip(maintenance.slots, maintenance.table[task].tolist(), strict=True)
            ]
            units = units_for(scenario, today.units, work)
        elif today.units is not None:
            units = units_for(
                scenario,
                today.units,
                visit_work(scenario, today.counts, maintenance.tasks[task]) if task else [],
            )
            notes += (
                ["The crew treats units as it finds them at the end of its visit, so these may change."]
                if task
                else []
            )
    else:
        ahead = forecast.of_table(
            problem.model.undiscounted, solution.policy, process.start, horizon, _SAMPLES, seed
        )
    others = pairs[pairs != chosen]
    return Counsel(
        status=solution.status,
        state=dict(problem.model.labels.iloc[[process.start]].to_dict("records")[0]),
        action=names[chosen],
        order=order,
        probabilities={names[pair]: float(solution.policy[pair]) for pair in pairs if solution.policy[pair]},
        alternatives=_alternatives(names[others], extra[others]),
        at_prices=bool(problem.limits),
        forecast=ahead,
        units=units,
        average_cost=solution.objective,
        notes=(*([_AT_PRICES] if problem.limits else []), *notes),
    )


def _by_rule(problem: Problem, settings: Settings, today: Today, horizon: float, seed: int) -> Counsel:
    found = settings.bound(problem, for_study=True)
    figures, rule, scenario = found.figures, found.trial.rule, found.figures.scenario
    programmes, extra = first_programme(figures, found.rows, rule)
    action, *others = programme_names(figures.slots, programmes)
    work = [(slot.group, slot.step, n) for slot, n in zip(figures.slots, programmes[0].tolist(), strict=True)]
    gap = found.result.average_cost - found.result.lower_bound
    share = (
        f" {gap / found.result.average_cost:.1%}"
        if 0 <= gap < found.result.average_cost
        else " its gap to the bound"
    )
    notes = [
        f"The fleet is too large to solve exactly. This is the best rule found, which no policy beats by "
        f"more than{share}."
    ]
    if others:
        notes.append(
            "The alternatives differ by one unit, and their costs are estimates that take units one by one."
        )
    return Counsel(
        status=found.result.status,
        state=dict(zip(state_columns(scenario), today.counts, strict=True)),
        action=action,
        order=None,
        probabilities={action: 1.0},
        alternatives=_alternatives(others, extra),
        at_prices=bool(problem.limits),
        forecast=forecast.of_rule(figures, rule, horizon, _SAMPLES, seed),
        units=None if today.units is None else units_for(scenario, today.units, work),
        average_cost=found.result.average_cost,
        notes=(*notes, *([_AT_PRICES] if problem.limits else [])),
    )
