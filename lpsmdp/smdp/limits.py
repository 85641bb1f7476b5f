"""Limits on long-run rates, as users give them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.headers import split_unit
from lpsmdp.io.quantities import SHARE, Kind, Units, has_period
from lpsmdp.io.text import fold

Limits = Mapping[str, Mapping[str, float | str]]

#: A metric of the user's own may be of anything per unit of time.
_ANY = Kind('0.5, 5% or "3/year"', per_time=True, money=True, percent=True)
#: A month has thirty days: the smallest slip of period that still makes a limit meaningless.
_FAR = 25


@dataclass(frozen=True)
class Limit:
    metric: str
    sense: str
    bound: float
    #: False where the bound was typed with its period, or is a share and has none.
    period_assumed: bool = field(default=False, compare=False)


def _bound(value: Any, kind: Kind, units: Units) -> float:
    """The number meant by `value`. Raises ValueError with the cause and the remedy."""
    number = value
    if isinstance(value, str):
        try:
            number = float(value)
        except ValueError:
            number = units.read(value, replace(kind, percent=True))
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number; write one such as {kind.example}")
    bound = float(number)
    if kind == SHARE and not 0 <= bound <= 1:
        if 1 < bound <= 100 and "%" not in str(value):
            raise ValueError(
                f"this is a share, so {bound:g} is too large; write {bound / 100:g} or {bound:g}%"
            )
        raise ValueError(f"this is a share, so {value} is out of range; give 0 to 1, or 0% to 100%")
    return bound


def _spellings(metrics: Collection[str]) -> dict[str, str]:
    """A metric named by a spreadsheet's header is found as headers are, and without its unit too."""
    stems = [fold(split_unit(name)[0]) for name in metrics]
    alone = {stem: name for stem, name in zip(stems, metrics, strict=True) if stems.count(stem) == 1}
    return alone | {fold(name): name for name in metrics}


def read_limits(
    limits: Limits | None,
    metrics: Collection[str] | None,
    kinds: Mapping[str, Kind],
    units: Units,
    source: object = None,
) -> tuple[Limit, ...]:
    """Check `{metric: {"min": .., "max": ..}}`. With `metrics` None, any name passes."""
    if limits is None:
        return ()
    if not isinstance(limits, Mapping):
        raise InputError('limits: give a table such as {"availability": {"min": 0.95}}', source)
    found, problems, spelled = [], [], _spellings(metrics or ())
    for typed, sides in limits.items():
        metric = typed if typed in (metrics or ()) else spelled.get(fold(typed), typed)
        kind = kinds.get(metric, _ANY)
        if metrics is not None and metric not in metrics:
            problems.append(f"limits.{metric}: unknown metric; {suggest(metric, metrics)}")
        elif not isinstance(sides, Mapping) or not sides:
            problems.append(f"limits.{metric}: say which side is limited, with min, max or both")
        else:
            for sense, value in sides.items():
                try:
                    if sense not in ("min", "max"):
                        raise ValueError(f"unknown key; {suggest(sense, ('min', 'max'))}")
                    assumed = kind.per_time and not has_period(value)
                    found.append(Limit(metric, sense, _bound(value, kind, units), assumed))
                except ValueError as error:
                    problems.append(f"limits.{metric}.{sense}: {error}")
    if problems:
        raise InputError(problems, source)
    return tuple(found)


def period_hints(limits: Collection[Limit], usual: Mapping[str, float], time_unit: str | None) -> list[str]:
    """A sentence for each limit so far from its metric's `usual` rate that its period may be wrong."""
    hints = []
    for limit in limits:
        bound, value = abs(limit.bound), abs(usual[limit.metric])
        if not (limit.period_assumed and bound and value) or 1 / _FAR < bound / value < _FAR:
            continue
        ratio = max(bound / value, value / bound)
        times = f"{ratio:,.0f}" if ratio < 1e6 else f"{ratio:.0e}"
        size = f"{times} times" if bound > value else f"1/{times} of"
        hint = (
            f"The limit on {limit.metric}, {limit.bound:.6g}, is {size} its rate without limits "
            f"({value:.4g}). A limit is per {time_unit or 'unit of time'}"
        )
        period = "year" if bound > value else "day"
        if time_unit is None:
            hints.append(f"{hint}; if yours is for another period, convert it.")
        else:
            hints.append(f"{hint}; for another period, write it like {limit.bound:.10g}/{period}.")
    return hints
