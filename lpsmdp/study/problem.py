"""A fleet or a table together with the user's limits, metrics and barred actions, checked."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggest
from ..files.quantities import Units
from ..fleet.process import FleetProcess
from ..scenario.checks import METRICS, size_problems
from ..scenario.file import load_scenario
from ..scenario.schema import Scenario
from ..smdp.limits import Limit, Limits, read_limits
from ..smdp.process import Floats, Mask, Process
from ..smdp.table import Table, TableProcess
from ..smdp.table_file import load_table

Model: TypeAlias = Scenario | Table | pd.DataFrame | str | Path
Metric = Callable[[pd.DataFrame, str], Any]
Selection = Callable[[pd.DataFrame], Any] | Iterable[Any]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_RESERVED = ("action", "level", "average_cost", "feasible", "evaluated", "lower_bound", "status", "time")


class ModelOptions(TypedDict, total=False):
    """The keywords that shape the problem. `solve` documents them."""

    actions: Sequence[str] | None
    metrics: Mapping[str, Metric] | None
    bar: Mapping[str, Selection] | None
    force: Mapping[str, Selection] | None
    start: str | None


@dataclass(frozen=True)
class _PerTime:
    rate: Metric

    def __call__(self, states: pd.DataFrame, action: str) -> Any:
        return self.rate(states, action)


def per_time(rate: Metric) -> Metric:
    """Mark a metric's function as a rate that holds until the next decision, not an amount per decision."""
    return _PerTime(rate)


def as_model(model: Model) -> Scenario | Table:
    if isinstance(model, Scenario | Table):
        return model
    if isinstance(model, pd.DataFrame) or (isinstance(model, str | Path) and is_table(Path(model))):
        return load_table(model)
    if not isinstance(model, str | Path | Mapping):
        raise InputError(f"a {type(model).__name__} is not a model; pass a scenario, a table or a file name")
    return load_scenario(model)


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES and not path.name.lower().endswith(".toml.txt")


def count_states(scenario: Scenario) -> int:
    return math.comb(scenario.units + len(scenario.conditions) - 1, scenario.units)


class Problem:
    """Cheap to make: the process is built only when it is first needed."""

    def __init__(
        self,
        model: Model,
        limits: Limits | None = None,
        *,
        actions: Sequence[str] | None = None,
        metrics: Mapping[str, Metric] | None = None,
        bar: Mapping[str, Selection] | None = None,
        force: Mapping[str, Selection] | None = None,
        start: str | None = None,
    ) -> None:
        self.model = as_model(model)
        self.source = self.model._source
        self._metrics, self._bar, self._force = dict(metrics or {}), dict(bar or {}), dict(force or {})
        self._start = 0
        if isinstance(self.model, Scenario):
            if start is not None:
                raise InputError(
                    "--start is for tables: a fleet's cost is the same from every state; drop it"
                )
            self.model = self.model if actions is None else self.model.with_actions(actions)
            if too_large := list(size_problems(dict(self.model))):
                raise InputError(too_large, self.source)
            built_in, kinds, own = list(METRICS), METRICS, self.model.limits
            self.units = self.model._units()
        else:
            built_in, kinds, own = list(self.model._amounts), {}, {}
            remedy = 'head the time column like "time (days)", or give a plain number'
            self.units = Units(self.model._time_unit, self.model._currency, remedy)
            self._start = self._table_options(self.model, actions, start)
        if clashes := [name for name in self._metrics if name in built_in or name in _RESERVED]:
            raise InputError(f"metrics: the name {listing(clashes)} is taken; choose another")
        self.metric_names = built_in + list(self._metrics)
        stated = read_limits(own, self.metric_names, kinds, self.units, self.source)
        stated += read_limits(limits, self.metric_names, kinds, self.units)
        self.limits: tuple[Limit, ...] = tuple(
            {(limit.metric, limit.sense): limit for limit in stated}.values()
        )

    @classmethod
    def from_options(cls, model: Model, limits: Limits | None, options: Mapping[str, Any]) -> "Problem":
        """The problem that `solve` would make from these keywords."""
        return cls(
            model, limits, **{key: options[key] for key in ModelOptions.__annotations__ if key in options}
        )

    def _table_options(self, table: Table, actions: Sequence[str] | None, start: str | None) -> int:
        if unknown := [a for a in actions or () if a not in table.actions]:
            raise InputError(f"actions: unknown action '{unknown[0]}'; {suggest(unknown[0], table.actions)}")
        if actions is not None:
            self._bar |= dict.fromkeys((a for a in table.actions if a not in actions), lambda states: True)
        if start is not None and str(start) not in table.states:
            raise InputError(
                f"start: unknown state '{start}'; {suggest(start, table.states[:5000])}", self.source
            )
        return 0 if start is None else table.states.index(str(start))

    @property
    def scenario(self) -> Scenario | None:
        return self.model if isinstance(self.model, Scenario) else None

    @property
    def n_states(self) -> int:
        return count_states(self.model) if isinstance(self.model, Scenario) else len(self.model.states)

    @cached_property
    def process(self) -> Process:
        model = self.model
        process = FleetProcess(model) if isinstance(model, Scenario) else TableProcess(model, self._start)
        for name, metric in self._metrics.items():
            labels, amount = process.labels(), np.zeros(process.n_pairs)
            for a, action in enumerate(process.actions):
                pairs = process.action == a
                amount[pairs] = _call(f"metrics.{name}", metric, labels.iloc[process.state[pairs]], action)
            process.amounts[name] = amount * process.time if isinstance(metric, _PerTime) else amount
            if isinstance(process, FleetProcess):
                span = 1.0 if isinstance(metric, _PerTime) else process.scenario.inspection_interval
                process.abandoned[name] = _when_abandoned(metric, labels) / span
        return process

    @cached_property
    def labels(self) -> pd.DataFrame:
        return self.process.labels()

    def describe(self, state: int) -> str:
        row = self.labels.iloc[state]
        return (
            f"'{row.iloc[0]}'"
            if self.scenario is None
            else "(" + ", ".join(f"{n} {c}" for c, n in row.items()) + ")"
        )

    def select(self, key: str, selection: Selection) -> Mask:
        """The states picked by a function of the states' table, or listed one by one."""
        if callable(selection):
            return _call(key, selection, self.labels.copy()) != 0
        position = {state: i for i, state in enumerate(self.process.state_keys())}
        chosen = np.zeros(self.process.n_states, dtype=bool)
        for state in [selection] if isinstance(selection, str) else selection:
            found = position.get(tuple(state) if isinstance(state, list | tuple | np.ndarray) else str(state))
            if found is None:
                raise InputError(
                    f"{key}: {state!r} is not a state; give a list such as [{next(iter(position))!r}]"
                )
            chosen[found] = True
        return chosen

    def pairs_of(self, key: str, action: str) -> Mask:
        if action not in self.process.actions:
            raise InputError(f"{key}: unknown action '{action}'; {suggest(action, self.process.actions)}")
        return self.process.action == self.process.actions.index(action)

    @cached_property
    def allowed(self) -> Mask:
        process = self.process
        allowed = np.ones(process.n_pairs, dtype=bool)
        for action, selection in self._bar.items():
            allowed &= ~(
                self.pairs_of("bar", action) & self.select(f"bar.{action}", selection)[process.state]
            )
        for action, selection in self._force.items():
            allowed &= (
                self.pairs_of("force", action) | ~self.select(f"force.{action}", selection)[process.state]
            )
        if len(stuck := np.flatnonzero(~np.logical_or.reduceat(allowed, process.first))):
            message = (
                f"no action is left in state {listing((self.describe(s) for s in stuck[:4]), 3)}; bar or "
                "force less"
            )
            if self.scenario and stuck[-1] == process.n_states - 1:
                message += (
                    ". A fleet with every unit failed cannot wait: it would stay there for ever, which makes "
                    "the process multichain"
                )
            raise InputError(message)
        return allowed


def _call(key: str, function: Callable[..., Any], states: pd.DataFrame, *arguments: str) -> Floats:
    returned = function(states, *arguments)
    try:
        values = np.broadcast_to(np.asarray(returned, dtype=float), len(states))
    except (TypeError, ValueError):
        raise InputError(
            f"{key}: the function must return one number, or one per row of the states"
        ) from None
    if not np.isfinite(values).all():
        state = states.iloc[int(np.argmin(np.isfinite(values)))].to_dict()
        raise InputError(
            f"{key}: the function is not finite in state {state}; return a number in every state"
        )
    return values


def _when_abandoned(metric: Metric, labels: pd.DataFrame) -> float:
    """Waiting with every unit failed is no pair of the process, so the metric need not be defined there."""
    try:
        with np.errstate(all="ignore"):
            return float(_call("", metric, labels.iloc[-1:], "wait")[0])
    except InputError:
        return math.nan
