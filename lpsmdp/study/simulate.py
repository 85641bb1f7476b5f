"""`simulate`: a check of the exact figures, and the spread that an average hides."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from lpsmdp.errors import InputError, NotCertifiedError, listing, warn
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.io.output import FORMAT, finite_only
from lpsmdp.report.notebook import Shown
from lpsmdp.report.speech import NumberFormat
from lpsmdp.simulation.counts import Rule
from lpsmdp.simulation.periods import period_spend
from lpsmdp.smdp.limits import Limits
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.study.bounded import figures_of, present_value
from lpsmdp.study.bounded_policy import exact_metrics, simulated, spend_by_period
from lpsmdp.study.forecast import read_period
from lpsmdp.study.models.opening import Model
from lpsmdp.study.policy_file import FILE_OPTIONS, Policy, read_policy
from lpsmdp.study.rule_file import read_rule
from lpsmdp.study.sampling import Sample
from lpsmdp.study.solve import prepare


@dataclass(frozen=True)
class Simulation(Shown):
    """Simulated long-run rates, beside the exact ones for the same policy."""

    average_cost: float
    standard_error: float
    metrics: Mapping[str, float]
    standard_errors: Mapping[str, float]
    exact_metrics: Mapping[str, float]
    #: The spend in one budget period: period, periods, mean, sd, p05, p50, p95, share_over_budget.
    period_spend: Mapping[str, float | None]
    cycles: int
    seed: int
    #: The metrics that depend on events of which the run saw too few. Their standard errors are infinite.
    unreliable: tuple[str, ...] = ()
    #: With a discount, the simulated cost from the start; rates are then the level ones.
    present_value: float | None = None
    _speech: NumberFormat = field(default=NumberFormat(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `simulate --json` prints."""
        given = {key: value for key, value in asdict(self).items() if value is not None and key != "_speech"}
        return finite_only({"format": FORMAT} | given)

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies import simulation_parts

        return simulation_parts(self, self._speech)


def simulate(
    model: Model,
    policy: Policy | None = None,
    limits: Limits | None = None,
    *,
    seed: int = 0,
    precision: float = 0.004,
    period: float | str | None = None,
    **options: Any,
) -> Simulation:
    """Simulate a fleet unit by unit under `policy` (as in `evaluate`), by default the optimal one.

    It runs until the cost's standard error is within `precision` of the cost. `period` is the length of a
    budget period, such as "1 year": by default a year, or 12 inspection intervals if the scenario's time
    unit is not known. `options` are the keywords of `solve`.
    """
    reading = {key: options.pop(key, None) for key in FILE_OPTIONS}
    problem, settings = prepare(model, limits, {"rules": False} | options)  # Only the policy is used.
    monitor = settings.monitor()
    problem.model.require_scenario("a table has no units to simulate; give a scenario, or use `evaluate`")
    period = read_period(problem.model, period, "period")
    if not 0 < precision < 1:
        raise InputError("give a precision between 0 and 1, such as 0.004")
    budget = next((lim.bound for lim in problem.limits if (lim.metric, lim.sense) == ("spend", "max")), None)
    speech = NumberFormat(problem.model.units.time_unit, problem.model.units.currency)
    if settings.is_bounded(problem):
        figures = figures_of(problem)
        rule = (
            settings.bound(problem, True).trial.rule
            if policy is None
            else read_rule(figures, policy, **reading)
        )
        return replace(
            _of_rule(
                figures, rule, seed, precision, spend_by_period(figures, rule, seed, period, budget), monitor
            ),
            _speech=speech,
        )
    if policy is None:
        best = settings.solve_for_study(problem).solution
        if best.status != "optimal":
            raise NotCertifiedError(
                "time ran out before the policy to simulate was proved optimal; allow more time"
            )
        chances = best.policy
    else:
        chances = read_policy(problem, policy, **reading)
    process = problem.process
    assert isinstance(process, FleetSMDP)
    sample = Sample(process, chances, seed, period)
    found, counts, run = sample.estimates(precision, monitor)
    exact = process.rates(sample.occupation)
    errors = dict(zip(run.totals, np.where(found.reliable, found.errors, np.inf).tolist(), strict=True))
    metrics = dict(zip(run.totals, found.rates.tolist(), strict=True))
    if unreliable := tuple(name for name, error in errors.items() if error == np.inf):
        warn(
            f"unreliable, and so without a standard error: {listing(unreliable, 10)}. The run saw too few of "
            "the rare events that decide these; go by the exact figures"
        )
    if np.inf > errors["cost"] > precision * abs(metrics["cost"]):
        warn(
            f"the simulation stopped with a standard error of {errors['cost']:.3g}, above {precision:.2%} of "
            "the cost"
        )
    metrics = process.rates(counts) | metrics  # The user's own metrics come from the decisions counted.
    return Simulation(
        metrics["cost"],
        errors["cost"],
        metrics,
        errors,
        exact,
        period_spend(run, period, budget),
        found.cycles,
        seed,
        unreliable,
        process.present_value(metrics["cost"]),
        speech,
    )


def _of_rule(
    figures: FleetAverages,
    rule: Rule,
    seed: int,
    precision: float,
    spend: Mapping[str, float | None],
    monitor: Monitor,
) -> Simulation:
    # The solve has seeds of its own, from which this run must be independent.
    trial = simulated(figures, rule, abs(seed) + (1 << 32), precision, monitor)
    metrics = figures.named(trial.figures)
    errors = {name: float(trial.error(function)) for name, function in figures.metrics.items()}
    if not trial.settled:
        warn(
            "the cost was still drifting when the runs ended, so it may be off by more than its standard "
            "error"
        )
    exact, cost = exact_metrics(figures, rule), metrics["cost"]
    return Simulation(
        cost,
        errors["cost"],
        metrics,
        errors,
        exact,
        spend,
        len(trial.samples),
        seed,
        (),
        present_value(figures, cost),
    )
