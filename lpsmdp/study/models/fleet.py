"""A scenario as a model."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.numbers import read_numbers
from ...files.sheet import Sheet
from ...fleet.process import FleetProcess
from ...lp.limits import Limit
from ...lp.program import Program, Statement
from ...lp.solution import Solution
from ...report.records import Findings, Threshold
from ...rules.families import EXHAUSTIVE_STATES
from ...rules.monotone import counter_example
from ...rules.verdict import check_thresholds, rule_frame
from ...scenario.checks import METRICS, size_problems
from ...scenario.schema import Scenario, provenance_of, units_of
from ...smdp.arrays import Floats, Ints
from ...smdp.watch import Watch
from ..frames import loss_frame
from .base import AnyModel, Size

_SMALL, _LARGEST_FULL = 250, 3500
_USUAL_SENSE = dict.fromkeys(("availability", "demand_met", "production"), "min")
_USUAL_SENSE |= dict.fromkeys(("spend", "shortfall", "visits"), "max")


class FleetModel(AnyModel):
    scenario: Scenario

    def __init__(self, scenario: Scenario, actions: Sequence[str] | None, start: str | None) -> None:
        if start is not None:
            raise InputError("--start is for tables: a fleet's cost is the same from every state; drop it")
        self.scenario = scenario if actions is None else scenario.with_actions(actions)
        self.source = provenance_of(scenario).origin.source
        if too_large := list(size_problems(dict(scenario))):
            raise InputError(too_large, self.source)
        self.n_states = math.comb(scenario.units + len(scenario.conditions) - 1, scenario.units)
        self.size = Size(self.n_states, "states", _SMALL, _LARGEST_FULL)
        self.exportable = self.n_states <= _LARGEST_FULL
        self.units, self.metrics, self.limits = units_of(scenario), METRICS, scenario.limits
        self.usual_sense = _USUAL_SENSE

    @cached_property
    def process(self) -> FleetProcess:
        return FleetProcess.of(self.scenario)

    @property
    def title(self) -> str:
        name = self.scenario.name or self.source or "Fleet"
        return f"{name}: {self.scenario.units} units, {self.n_states:,} states"

    def inputs(self) -> dict[str, Any]:
        return self.scenario.to_dict()

    def _counts(self, state: int) -> dict[str, int]:
        return {str(name): int(count) for name, count in self.labels.iloc[state].items()}

    def describe(self, state: int) -> str:
        return "(" + ", ".join(f"{count} {name}" for name, count in self._counts(state).items()) + ")"

    def flat_labels(self) -> list[str]:
        return ["|".join(map(str, counts)) for counts in self.labels.to_numpy().tolist()]

    def read_states(self, data: Sheet, decimal: str | None) -> Ints:
        fleet = self.process.fleet
        counts = np.column_stack(list(read_numbers(data, fleet.columns, decimal).values()))
        if (
            bad := ((counts < 0) | (counts % 1 != 0)).any(axis=1) | (counts.sum(axis=1) != fleet.units)
        ).any():
            raise data.error(
                bad,
                fleet.columns[0],
                f"and the other counts must be whole and add up to the {fleet.units} units; correct them",
            )
        return fleet.index(counts.astype(np.intp))

    def add_metric(self, name: str, amount: Floats, idle_rate: Callable[[float], float]) -> None:
        super().add_metric(name, amount, idle_rate)
        self.process.abandoned[name] = idle_rate(self.scenario.inspection_interval)

    def why_closed(self, state: int) -> str:
        if state < self.n_states - 1:
            return ""
        return (
            "A fleet with every unit failed cannot wait: it would stay there for ever, which makes the "
            "process multichain"
        )

    def ways_out(self, program: Program) -> list[str]:
        rates = self.process.abandoned
        if not program.names or not set(program.names) <= set(rates):
            return []
        activity = np.array([rates[name] for name in program.names])
        if not ((activity >= program.lower) & (activity <= program.upper)).all():
            return []
        return [f"Abandoning the fleet would meet the limits, at a cost of {rates['cost']:.6g}."]

    def may_be_mistaken(self, limit: Limit, usual: float) -> bool:
        return not (limit.metric == "shortfall" and limit.bound < usual)  # A tiny ceiling means "none".

    def findings(
        self, statement: Statement, solution: Solution, watch: Watch, rules: bool | None
    ) -> Findings:
        process, program, found = self.process, solution.program, Findings()
        if not statement.own_objective and not len(program.extras.cost):
            found = self._thresholds(program, solution, watch)
            if rules or (rules is None and process.n_states <= EXHAUSTIVE_STATES):
                best = rule_frame(process, program, solution, watch)
                late = ("Time ran out in the search for simple rules.",) if best is None else ()
                found = replace(found, rules=best, notes=found.notes + late)
        if not statement.own_objective and not statement.own_rows:
            cost = float(process.amounts["cost"] @ solution.frequency)
            found = replace(found, abandonment_cost=self._abandonment(statement.limits.values(), cost))
        states = counter_example(process, solution.policy, solution.frequency)
        return replace(
            found,
            cost_parts={name: float(part @ solution.frequency) + 0.0 for name, part in process.parts.items()},
            monotone_counter_example=states and (self._counts(states[0]), self._counts(states[1])),
            notes=provenance_of(self.scenario).notes + found.notes,
        )

    def _thresholds(self, program: Program, solution: Solution, watch: Watch) -> Findings:
        verdict = check_thresholds(self.process, program, solution, watch)
        losses = None
        if verdict.losing_frequency is not None:
            losses = loss_frame(self.process, self.labels, verdict.losing_frequency, solution.priced.optimum)
        return Findings(
            thresholds=verdict.table,
            best_threshold=verdict.best and Threshold(*verdict.best),
            threshold_optimal=verdict.optimal,
            threshold_losses=losses,
            notes=verdict.notes,
        )

    def _abandonment(self, limits: Iterable[Limit], cost: float) -> float | None:
        """The cost of letting the fleet stand, if that is lower than `cost` and within the limits."""
        rates = self.process.abandoned
        within = all(
            rates[limit.metric] >= limit.bound if limit.sense == "min" else rates[limit.metric] <= limit.bound
            for limit in limits
        )
        return rates["cost"] if within and rates["cost"] < cost else None
