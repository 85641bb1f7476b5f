"""Limits on long-run rates: reading them as users give them, and noticing a mistaken period."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.headers import split_unit
from lpsmdp.io.quantities import SHARE, Kind, Units, has_period
from lpsmdp.io.text import fold

#: Limits as users give them, such as {"availability": {"min": 0.95}}.
Limits = Mapping[str, Mapping[str, float | str]]

#: The sides on which a rate can be limited.
_SENSES = ("min", "max")
#: A metric of the user's own may be of anything per unit of time.
_ANY_RATE = Kind('0.5, 5% or "3/year"', per_time=True, money=True, percent=True)
#: A limit this many times its usual rate, or that much smaller, may be for another period. A month has thirty
#: days: the smallest slip of period that still makes a limit meaningless.
_SUSPICIOUS_RATIO = 25


@dataclass(frozen=True)
class Limit:
    """The long-run rate of `metric` is at least `bound` if `sense` is "min", and at most that if "max"."""

    metric: str
    sense: str
    bound: float
    #: False where the bound was typed with its period, or is a share and has none.
    period_assumed: bool = field(default=False, compare=False)


def read_limits(
    limits: Limits | None,
    metrics: Collection[str] | None,
    kinds: Mapping[str, Kind],
    units: Units,
    source: object = None,
) -> tuple[Limit, ...]:
    """Return a `Limit` for each bound in `{metric: {"min": .., "max": ..}}`.

    Raises InputError with every fault. With `metrics` None, any name passes.
    """
    if limits is None:
        return ()
    if not isinstance(limits, Mapping):
        raise InputError('limits: give a table such as {"availability": {"min": 0.95}}', source)
    known_metrics = metrics or ()
    spellings = _spellings(known_metrics)
    valid_limits = []
    problems = []
    for typed_name, bounds in limits.items():
        metric = typed_name
        if typed_name not in known_metrics:
            metric = spellings.get(fold(typed_name), typed_name)
        if metrics is not None and metric not in metrics:
            problems.append(f"limits.{metric}: unknown metric; {suggest(metric, metrics)}")
            continue
        if not isinstance(bounds, Mapping) or not bounds:
            problems.append(f"limits.{metric}: say which side is limited, with min, max or both")
            continue
        kind = kinds.get(metric, _ANY_RATE)
        for sense, value in bounds.items():
            try:
                valid_limits.append(_read_limit(metric, sense, value, kind, units))
            except ValueError as error:
                problems.append(f"limits.{metric}.{sense}: {error}")
    if problems:
        raise InputError(problems, source)
    return tuple(valid_limits)


def _spellings(metrics: Collection[str]) -> dict[str, str]:
    """Return the metric that each folded spelling stands for.

    A metric named by a spreadsheet's header is matched as headers are. It is matched without its unit too,
    unless that would fit another metric as well.
    """
    stems = [fold(split_unit(name)[0]) for name in metrics]
    without_unit = {stem: name for stem, name in zip(stems, metrics, strict=True) if stems.count(stem) == 1}
    in_full = {fold(name): name for name in metrics}
    return without_unit | in_full


def _read_limit(metric: str, sense: str, value: Any, kind: Kind, units: Units) -> Limit:
    """Return one limit. Raises ValueError with the cause and the remedy."""
    if sense not in _SENSES:
        raise ValueError(f"unknown key; {suggest(sense, _SENSES)}")
    period_assumed = kind.per_time and not has_period(value)
    return Limit(metric, sense, _read_bound(value, kind, units), period_assumed)


def _read_bound(value: Any, kind: Kind, units: Units) -> float:
    """Return the number meant by `value`. Raises ValueError with the cause and the remedy."""
    number = value
    if isinstance(value, str):
        try:
            number = float(value)
        except ValueError:
            number = units.read(value, replace(kind, percent=True))
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number; write one such as {kind.example}")
    bound = float(number)
    if kind != SHARE or 0 <= bound <= 1:
        return bound
    if 1 < bound <= 100 and "%" not in str(value):
        raise ValueError(f"this is a share, so {bound:g} is too large; write {bound / 100:g} or {bound:g}%")
    raise ValueError(f"this is a share, so {value} is out of range; give 0 to 1, or 0% to 100%")


def period_hints(limits: Collection[Limit], usual: Mapping[str, float], time_unit: str | None) -> list[str]:
    """Return a sentence for each limit so far from its metric's `usual` rate that its period may be wrong."""
    hints = []
    for limit in limits:
        bound = abs(limit.bound)
        usual_rate = abs(usual[limit.metric])
        if not limit.period_assumed or bound == 0 or usual_rate == 0:
            continue
        is_plausible = 1 / _SUSPICIOUS_RATIO < bound / usual_rate < _SUSPICIOUS_RATIO
        if not is_plausible:
            hints.append(_period_hint(limit, usual_rate, time_unit))
    return hints


def _period_hint(limit: Limit, usual_rate: float, time_unit: str | None) -> str:
    """Return a sentence on how far `limit` is from the usual rate, and one on how to give it a period."""
    bound = abs(limit.bound)
    ratio = max(bound / usual_rate, usual_rate / bound)
    ratio_text = f"{ratio:,.0f}" if ratio < 1e6 else f"{ratio:.0e}"
    if bound > usual_rate:
        comparison = f"{ratio_text} times"
        likely_period = "year"
    else:
        comparison = f"1/{ratio_text} of"
        likely_period = "day"
    hint = (
        f"The limit on {limit.metric}, {limit.bound:.6g}, is {comparison} its rate without limits "
        f"({usual_rate:.4g}). A limit is per {time_unit or 'unit of time'}"
    )
    if time_unit is None:
        return f"{hint}; if yours is for another period, convert it."
    return f"{hint}; for another period, write it like {limit.bound:.10g}/{likely_period}."
