"""The way of a solve for a periodic fleet with too many states: a rule, its cost, and a bound."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InfeasibleError, InputError, NotCertifiedError, TimeLimitError, listing
from lpsmdp.io.units import days_in
from lpsmdp.lp.backends.dispatch import check_backend
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.tolerances import BINDING
from lpsmdp.report.records import Briefing, LimitResult, OnRequest, Threshold
from lpsmdp.simulation.counts import Rule
from lpsmdp.smdp.limits import period_hints
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows, Stated
from lpsmdp.solvers.weakly_coupled.fixed_interval import FixedIntervalPlanner
from lpsmdp.solvers.weakly_coupled.relaxation import PAIRS, Bound, LPRelaxation
from lpsmdp.solvers.weakly_coupled.search import Search
from lpsmdp.solvers.weakly_coupled.trials import Runs, Trial
from lpsmdp.study.briefing import SAMPLES
from lpsmdp.study.forecast import of_rule, read_period
from lpsmdp.study.problem import Problem
from lpsmdp.study.result import Result
from lpsmdp.study.rule_file import rule_frame

NAME = "bounded"
#: Under a time limit the samples get so many pairs for each second of it.
_PAIRS_PER_SECOND = 1500
_SECONDS = 8.0
_YEARS, _OUTLOOK_CELLS, _OUTLOOK_SEED = 30, 20_000, 3


@dataclass(frozen=True)
class Bounded:
    """A result with what it was made from, for the studies that go on from it."""

    figures: FleetAverages
    rows: Rows
    bound: Bound
    trial: Trial
    result: Result
    hints: tuple[str, ...]


def wanted(problem: Problem, method: str) -> bool:
    return method == NAME or (method == "auto" and problem.model.needs_bounds)


def figures_of(problem: Problem) -> FleetAverages:
    if problem.by_state:
        raise InputError(
            f"{listing(problem.by_state)}: these go by states, and this fleet has too many to list; write "
            f"rows on "
            "lp.model.found and lp.model.treated instead, or use `actions`"
        )
    return problem.model.figures()


def limits_of(problem: Problem, figures: FleetAverages) -> list[Stated]:
    return [Stated(limit, figures.metrics[limit.metric], True) for limit in problem.limits]


def solve_bounded(problem: Problem, monitor: Monitor, backend: Backend) -> Bounded:
    monitor.expect(_SECONDS)
    monitor.say("building the bound's LP")
    figures = figures_of(problem)
    relaxation = LPRelaxation(figures, min(PAIRS, _PAIRS_PER_SECOND * monitor.remaining))
    return answer(problem, relaxation, limits_of(problem, figures), monitor, backend, may_shrink=True)


def answer(
    problem: Problem,
    relaxation: LPRelaxation,
    stated: Sequence[Stated],
    monitor: Monitor,
    backend: Backend,
    may_shrink: bool = False,
) -> Bounded:
    figures = relaxation.figures
    rows, hints = Rows.of(figures, stated), _hints(problem, figures)
    try:
        check_backend(backend)
        monitor.say("solving the bound's LP")
        bound = (relaxation.bound_soon if may_shrink else relaxation.bound)(rows, backend, monitor)
        search, thresholds = Search(figures, rows, monitor), None
        search.explore()
        with suppress(TimeLimitError):
            thresholds = search.thresholds()
        if (trial := search.best()) is None:
            raise _no_rule(monitor, bound)
    except (InfeasibleError, NotCertifiedError) as error:
        error.method, error.args = NAME, ("\n".join([error.args[0], *hints]),)
        raise
    rival = search.best_threshold(list(itertools.chain(*(thresholds or {}).values())))
    metrics, notes = (
        figures.named(trial.figures),
        [*hints, *problem.model.notes, *_notes(trial, thresholds, monitor)],
    )
    errors = {name: float(trial.error(function)) for name, function in figures.metrics.items()}
    lower = min(bound.value, metrics["cost"])
    within = (
        " within the limits"
        if all(row.is_limit for row in stated)
        else " that meets the model's active constraints"
    )
    later = partial(_briefing, figures, trial.rule, read_period(problem.model, None, "horizon"))
    result = Result(
        status=NAME,
        method=NAME,
        average_cost=metrics["cost"],
        lower_bound=lower,
        certificate=f"No policy{within if stated else ''} costs less than {lower:.10g}.",
        metrics=metrics,
        standard_errors=None if trial.exact else errors,
        limits=tuple(_limits(stated, rows, bound, metrics)),
        shadow_prices=pd.Series(bound.prices, rows.names).groupby(level=0, sort=False).sum().to_dict(),
        policy=rule_frame(figures, trial.rule),
        objective=metrics["cost"],
        objective_bound=lower,
        randomized_cost=None,
        present_value=present_value(figures, metrics["cost"]),
        scenario=figures.scenario,
        cost_parts=figures.named(trial.figures, figures.parts),
        outlook=_outlook(figures, trial.rule),
        notes=tuple(notes),
        _description=replace(
            problem.model.description(False, listed=False), briefing=OnRequest(None, later, True)
        ),
        **_compared(figures, rows, trial, rival, thresholds),
    )
    return Bounded(figures, rows, bound, trial, result, hints)


def _briefing(figures: FleetAverages, rule: Rule, horizon: float) -> Briefing:
    return Briefing(of_rule(figures, rule, horizon, SAMPLES, 0), True)


def present_value(figures: FleetAverages, rate: float) -> float | None:
    return rate * figures.interval / (1 - figures.worth) if figures.worth < 1 else None


def _hints(problem: Problem, figures: FleetAverages) -> tuple[str, ...]:
    if not problem.limits:
        return ()
    usual = figures.named(
        FixedIntervalPlanner(figures, 1).design(Rows.of(figures, []), np.zeros(0), 1.0).figures
    )
    suspects = [
        limit for limit in problem.limits if problem.model.may_be_mistaken(limit, usual[limit.metric])
    ]
    return tuple(period_hints(suspects, usual, figures.scenario.time_unit))


def _no_rule(monitor: Monitor, bound: Bound) -> NotCertifiedError:
    if monitor.expired:
        return TimeLimitError(
            "time ran out before a rule within the limits was found; allow more time", bound.value
        )
    return NotCertifiedError(
        "no rule was found that meets the limits, though the bound does not rule one out: it would cost at "
        "least "
        f"{bound.value:.8g}. Loosen a limit or a cap",
        bound.value,
    )


def _notes(trial: Trial, thresholds: object, monitor: Monitor) -> Iterator[str]:
    if monitor.expired:
        yield "Time ran out in the search for a rule" + (
            ", before thresholds were priced." if thresholds is None else "."
        )
    elif not trial.settled:
        yield (
            "The simulated cost was still drifting after many lifetimes of a unit, so the long run may "
            "differ by "
            "more than its standard error. A discount gives a firm figure."
        )


def _limits(
    stated: Sequence[Stated], rows: Rows, bound: Bound, metrics: dict[str, float]
) -> Iterator[LimitResult]:
    room = rows.room(bound.point[: rows.matrix.shape[1]])
    for row, price, spare in zip(stated, bound.prices.tolist(), room, strict=True):
        if row.is_limit:
            limit, binding = row.limit, bool(spare <= BINDING)
            yield LimitResult(
                limit.metric,
                limit.sense,
                limit.bound,
                metrics[limit.metric],
                binding,
                price,
                False,
                price,
                price,
            )


def _compared(
    figures: FleetAverages,
    rows: Rows,
    trial: Trial,
    rival: Trial | None,
    thresholds: dict[str, list[Trial]] | None,
) -> dict[str, Any]:
    if thresholds is None:
        return {}
    cost, table = figures.metrics["cost"], []
    for name, trials in thresholds.items():
        for each in (rival if rival and rival.rule == t.rule else t for t in trials):
            rates = figures.named(each.figures)
            head = {"action": name, "level": int(each.rule.level), "average_cost": rates.pop("cost")}
            tail = {"evaluated": True, "lower_bound": math.nan, "standard_error": float(each.error(cost))}
            table.append(head | {"feasible": not each.missed(rows, 0.0).any()} | rates | tail)
    found: dict[str, Any] = {"_thresholds": OnRequest(pd.DataFrame(table), None), "threshold_optimal": None}
    if rival:
        level, rate = int(rival.rule.level), float(cost @ rival.figures)
        found["best_threshold"] = Threshold(rival.rule.jobs[0].step.work, level, rate)
        if rival.dearer_than(trial, cost):
            found["threshold_optimal"] = False
    return found


def inspections_in_a_year(figures: FleetAverages) -> int:
    days = days_in(figures.scenario.time_unit)
    return max(1, round(365.25 / days / figures.interval)) if days else 1


def _outlook(figures: FleetAverages, rule: Rule) -> pd.DataFrame | None:
    """By year, or by inspection if those are rarer: the mix at its start, and its spend and cost."""
    count, rows = inspections_in_a_year(figures), []
    runs = int(np.clip(_OUTLOOK_CELLS / len(rule.parts) / figures.found.shape[1] / count, 100, 2000))
    periods = Runs(figures, rule, np.full(runs, rule.level), _OUTLOOK_SEED).periods(count)
    try:
        for i, (first, total) in enumerate(itertools.islice(periods, _YEARS)):
            mix, spend = first[:, figures.found].sum(axis=1).mean(axis=0), total @ figures.metrics["spend"]
            rows.append([i * count * figures.interval, *mix, spend.mean(), *np.percentile(spend, (5, 95))])
            rows[-1].append((total @ figures.metrics["cost"]).mean())
    except TimeLimitError:
        return None
    return pd.DataFrame(
        rows, columns=["time", *figures.scenario.conditions, "spend", "spend_low", "spend_high", "cost"]
    )
