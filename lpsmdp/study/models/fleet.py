"""A scenario as a model."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.io.extent import MOST_ROWS
from lpsmdp.io.numbers import read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.lp.program import Program, Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.report.records import Findings
from lpsmdp.scenario.programmes import affordable, caps, count_pairs, fits, slots, too_large
from lpsmdp.scenario.resolved import WAIT, metrics_of, shape, works_of
from lpsmdp.scenario.schema import Scenario, provenance_of, units_of
from lpsmdp.scenario.size import MOST_BOUNDED_UNITS, MOST_GROUPS
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.study.models.base import AnyModel, Size, discount_notes
from lpsmdp.study.models.fleet_findings import fleet_findings
from lpsmdp.study.models.fleet_words import (
    State,
    TaskReader,
    decision_table,
    read_state,
    split_order,
    state_columns,
)

#: The states, and where a state has many actions the pairs, up to which the full LP is quicker, and possible.
_SMALL, _LARGEST_FULL = 250, 3500
_FEW_PAIRS, _MOST_PAIRS = 3000, 150_000
_USUAL_SENSE = dict.fromkeys(("availability", "demand_met", "production"), "min")
_USUAL_SENSE |= dict.fromkeys(("spend", "shortfall", "visits", "stock", "orders", "awaiting_parts"), "max")


class FleetModel(AnyModel):
    scenario: Scenario

    def __init__(
        self,
        scenario: Scenario,
        actions: Sequence[str] | None,
        start: State | None,
        discount: float | str | None,
    ) -> None:
        scenario = scenario if discount is None else scenario.with_changes({"discount": discount})
        self.scenario = scenario if actions is None else scenario.with_actions(actions)
        self.source, self.discount = provenance_of(scenario).origin.source, scenario.discount
        self._start = None if start is None else read_state(scenario, start, "start")
        self.n_states = shape(scenario).states
        self.units, self.metrics, self.limits = units_of(scenario), metrics_of(scenario), scenario.limits
        self.usual_sense = _USUAL_SENSE

    def _check_size(self) -> None:
        if problems := list(too_large(self.scenario)):
            if self.needs_bounds:
                problems[0] += (
                    ". At this size solve, build_lp, evaluate, simulate and sweep give a rule and a bound, "
                    "with --method auto"
                )
            raise InputError(problems, self.source)

    @cached_property
    def needs_bounds(self) -> bool:
        scenario = self.scenario
        return bool(scenario.treatments) and not scenario.spares and not fits(scenario, shape(scenario))

    def figures(self) -> FleetAverages:
        scenario = self.scenario
        if not scenario.treatments or scenario.spares:
            return super().figures()
        if scenario.units > MOST_BOUNDED_UNITS or len(scenario.groups or ()) > MOST_GROUPS:
            raise InputError(
                f"{'groups' if scenario.groups else 'units'}: the limit is {MOST_BOUNDED_UNITS:,} units in "
                f"{MOST_GROUPS} groups; merge groups, or scale the fleet down with its set-up, caps and "
                f"limits",
                self.source,
            )
        return FleetAverages(scenario, self._start)

    @property
    def origin(self) -> str:
        counts = list(zip(self._start or (), state_columns(self.scenario), strict=False))
        if not self._start or self._start == read_state(self.scenario, {}, "start"):
            return "the new fleet"
        return (
            "(" + listing((f"{count} {name.replace('_', ' ')}" for count, name in counts if count), 30) + ")"
        )

    @cached_property
    def size(self) -> Size:  # type: ignore[override]
        self._check_size()
        sizes = [Size(self.n_states, "states", _SMALL, _LARGEST_FULL)]
        if self.scenario.treatments or self.scenario.spares:
            pairs = round(count_pairs(self.scenario, shape(self.scenario)))
            sizes.append(Size(pairs, "state-action pairs", _FEW_PAIRS, _MOST_PAIRS))
        return max(sizes, key=lambda size: (size.count > size.largest, size.count > size.small))

    @property
    def exportable(self) -> bool:
        return (
            self.size.count <= self.size.largest
            and self.process.writable
            and self.process.entries <= MOST_ROWS
        )

    @cached_property
    def process(self) -> FleetSMDP:
        self._check_size()
        return FleetSMDP.of(self.scenario, self._start)

    @property
    def title(self) -> str:
        name, groups = self.scenario.name or self.source or "Fleet", len(self.scenario.groups or ())
        units = f"{self.scenario.units:,} units" + (f" in {groups} groups" if groups > 1 else "")
        return f"{name}: {units}" + ("" if self.needs_bounds else f", {self.n_states:,} states")

    def inputs(self) -> dict[str, Any]:
        return self.scenario.to_dict()

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        scenario = self.scenario
        return (
            *provenance_of(scenario).notes,
            *discount_notes(self.discount, scenario.time_unit),
            *self._unused(),
        )

    def _unused(self) -> Iterator[str]:
        """What the user gave that can make no difference."""
        scenario = self.scenario
        if self._start and not scenario.treatments and self.process.unichain and not self.discount:
            yield (
                "The start makes no difference here: without a discount, the long-run cost is the same from "
                "every state."
            )
        if scenario.costs.outage and not scenario.demand:
            yield "costs.outage is never charged, because there is no demand to fall short of."
        for slot in slots(scenario):
            if affordable(caps(scenario).money, slot.cost) < 1:
                yield f"capacity.spend never allows to {slot.step.work} even 1 {slot.whom}."

    @cached_property
    def labels(self) -> pd.DataFrame:
        return pd.DataFrame(self.process.fleet.counts, columns=self.process.fleet.columns, copy=True)

    @cached_property
    def features(self) -> pd.DataFrame:
        totals = dict(zip(self.scenario.conditions, self.process.fleet.in_condition.T, strict=True))
        return self.labels.assign(**totals) if self.scenario.groups else self.labels

    @cached_property
    def decisions(self) -> pd.DataFrame:
        return decision_table(self.process)

    def describe(self, state: int) -> str:
        return "(" + ", ".join(f"{count} {name}" for name, count in self.labels.iloc[state].items()) + ")"

    def flat_labels(self) -> list[str]:
        return ["|".join(map(str, counts)) for counts in self.labels.to_numpy().tolist()]

    def actions_named(self, name: str) -> Mask:
        """An action or treatment stands for every decision that has it, and "order" for all that order."""
        process, works = self.process, [WAIT, *works_of(self.scenario)]
        task, order = split_order(process, name)
        if name == "order" and name not in works and self.scenario.spares:
            return process.action_order > 0
        if task in works[1:]:
            chosen = process.maintenance.using(task)[process.action_task]
        else:
            try:
                found = TaskReader(process)(task)
            except ValueError:
                found = np.zeros(0, dtype=np.intp)
            if not isinstance(found, int):
                whole = (
                    f", or one such as '{process.actions[-1]}'" if process.actions[-1] not in works else ""
                )
                raise ValueError(suggest(name, works + ["order"] * bool(self.scenario.spares)) + whole)
            chosen = process.action_task == found
        return chosen if order is None else chosen & (process.action_order == order)

    def read_states(self, data: Sheet, decimal: str | None) -> Ints:
        fleet = self.process.fleet
        numbers = read_numbers(data, fleet.columns, decimal)
        for factor in fleet.components:
            counts, most = (
                np.column_stack([numbers[name] for name in factor.columns]),
                factor.counts.sum(axis=1).max(),
            )
            total, what = (
                counts.sum(axis=1),
                f"the {most} units" if factor in fleet.groups else f"at most {most} spares",
            )
            bad = ((counts < 0) | (counts % 1 != 0)).any(axis=1) | (
                total != most if factor in fleet.groups else total > most
            )
            if bad.any():
                cause = f"and the other counts must be whole and add up to {what}; correct them"
                raise data.error(bad, factor.columns[0], cause)
        return fleet.index(np.column_stack(list(numbers.values())).astype(np.intp))

    def read_actions(self, data: Sheet, state: Ints, decimal: str | None) -> Ints:
        process, (code, names), read = self.process, data.labels("action"), TaskReader(self.process)
        task, order = np.zeros(len(state), dtype=np.intp), np.full(len(state), -1)
        for i, rows in pd.Series(code).groupby(code).indices.items():
            text, quantity = split_order(process, names[int(i)])
            try:
                found = read(text)
            except ValueError as cause:
                raise data.error(code == i, "action", str(cause)) from None
            task[rows] = found if isinstance(found, int) else found[state[rows]]
            order[rows] = -1 if quantity is None else min(quantity, len(process.actions))
        if "order" in data.wanted and (given := ~data.blank("order")).any():
            apart = np.where(order < 0, 0.0, order)
            apart[given] = read_numbers(data.take(given), ["order"], decimal)["order"]
            if (bad := (apart < 0) | (apart % 1 != 0) | ((order >= 0) & (apart != order))).any():
                raise data.error(
                    bad, "order", "is not a whole number, or not the order that the action names; correct it"
                )
            order = np.minimum(apart, len(process.actions)).astype(np.intp)
        known = pd.MultiIndex.from_arrays([process.action_task, process.action_order])
        return known.get_indexer(pd.MultiIndex.from_arrays([task, np.maximum(order, 0)]))

    def add_metric(self, name: str, amount: Floats, idle_rate: Callable[[int, float], float]) -> None:
        super().add_metric(name, amount, idle_rate)
        at_rest = self.process.fleet.dead, self.scenario.inspection_interval
        self.process.abandoned[name] = math.nan if self.discount else idle_rate(*at_rest)

    def why_closed(self, state: int) -> str:
        if state >= self.process.fleet.dead:
            spares = ", or must order spares if it has none" if self.scenario.spares else ""
            return (
                f"A fleet with every unit failed cannot wait{spares}: it would stay there for ever, which "
                "makes the process multichain"
            )
        if self.scenario.treatments or self.scenario.spares:
            return "Work needs the units and the spares for it, and an order the room under max_stock"
        return ""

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
        self, statement: Statement, solution: LPSolution, monitor: Monitor, rules: bool | None
    ) -> Findings:
        return fleet_findings(self.process, self.labels, statement, solution, monitor, rules)
