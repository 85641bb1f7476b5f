"""A model together with the user's limits, metrics and barred actions, checked."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.limits import Limit, Limits, read_limits
from lpsmdp.smdp.process import SMDP
from lpsmdp.study.models.fleet_words import State
from lpsmdp.study.models.opening import Model, open_model

Metric = Callable[[pd.DataFrame, str], Any]
Selection = Callable[[pd.DataFrame], Any] | Iterable[Any]

_RESERVED = ("action", "level", "average_cost", "feasible", "evaluated", "lower_bound", "status", "time")


class ModelOptions(TypedDict, total=False):
    """The keywords that shape the problem. `solve` documents them."""

    actions: Sequence[str] | None
    metrics: Mapping[str, Metric] | None
    bar: Mapping[str, Selection] | None
    force: Mapping[str, Selection] | None
    start: State | None
    discount: float | str | None


@dataclass(frozen=True)
class _PerTime:
    rate: Metric

    def __call__(self, states: pd.DataFrame, action: str) -> Any:
        return self.rate(states, action)


def per_time(rate: Metric) -> Metric:
    """Mark a metric's function as a rate that holds until the next decision, not an amount per decision."""
    return _PerTime(rate)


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
        start: State | None = None,
        discount: float | str | None = None,
    ) -> None:
        self.model = open_model(model, actions, start, discount)
        self._metrics, self._force = dict(metrics or {}), dict(force or {})
        self._bar = dict(bar or {}) | dict.fromkeys(self.model.closed_actions, _everywhere)
        #: The options given that are written in terms of single states.
        self.by_state = [
            name for name, given in (("metrics", metrics), ("bar", bar), ("force", force)) if given
        ]
        #: The keywords that ask the same of another scenario, which has the actions and the discount already.
        self.options: dict[str, Any] = {
            "limits": limits,
            "metrics": metrics,
            "bar": bar,
            "force": force,
            "start": start,
        }
        if clashes := [name for name in self._metrics if name in self.model.metrics or name in _RESERVED]:
            raise InputError(f"metrics: the name {listing(clashes)} is taken; choose another")
        self.metric_names = [*self.model.metrics, *self._metrics]
        kinds = {name: kind for name, kind in self.model.metrics.items() if kind}
        stated = read_limits(self.model.limits, self.metric_names, kinds, self.model.units, self.model.source)
        stated += read_limits(limits, self.metric_names, kinds, self.model.units)
        self.limits: tuple[Limit, ...] = tuple(
            {(limit.metric, limit.sense): limit for limit in stated}.values()
        )

    @cached_property
    def process(self) -> SMDP:
        """The model's process, with the user's own metrics."""
        process = self.model.process
        if not self._metrics:
            return process
        decisions, amounts = self.model.decisions, {name: np.zeros(process.n_pairs) for name in self._metrics}
        told = decisions.drop(columns=["task", *decisions.columns.intersection(self.model.features.columns)])
        for task, pairs in (
            pd.Series(process.action).groupby(decisions["task"].to_numpy()[process.action]).indices.items()
        ):
            states = self.model.features.iloc[process.state[pairs]]
            states = states.assign(
                **{column: told[column].to_numpy()[process.action[pairs]] for column in told}
            )
            for name, metric in self._metrics.items():
                amounts[name][pairs] = _call(f"metrics.{name}", metric, states.copy(), str(task))
        for name, metric in self._metrics.items():
            amount = amounts[name] * process.time if isinstance(metric, _PerTime) else amounts[name]
            self.model.add_metric(name, amount, partial(_idle_rate, metric, self.model.features, list(told)))
        return process

    def check_metric(self, metric: str) -> None:
        if metric not in self.metric_names:
            raise InputError(f"unknown metric '{metric}'; {suggest(metric, self.metric_names)}")

    def select(self, key: str, selection: Selection) -> Mask:
        """The states picked by a function of the states' table, or listed one by one."""
        if callable(selection):
            return _call(key, selection, self.model.features.copy()) != 0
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
        try:
            return self.model.actions_named(action)[self.process.action]
        except ValueError as remedy:
            raise InputError(f"{key}: unknown action '{action}'; {remedy}") from None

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
            where = listing(map(self.model.describe, stuck[:4]), 3)
            parts = f"no action is left in state {where}; bar or force less", self.model.why_closed(stuck[-1])
            raise InputError(". ".join(filter(None, parts)))
        return allowed


def _everywhere(states: pd.DataFrame) -> bool:
    return True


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


def _idle_rate(metric: Metric, labels: pd.DataFrame, decided: list[str], state: int, wait: float) -> float:
    """Waiting with every unit failed is no pair of the process, so the metric need not be defined there."""
    try:
        with np.errstate(all="ignore"):
            amount = float(
                _call("", metric, labels.iloc[[state]].assign(**dict.fromkeys(decided, 0)), "wait")[0]
            )
    except InputError:
        return math.nan
    return amount if isinstance(metric, _PerTime) else amount / wait
