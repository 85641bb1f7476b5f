"""Limits on long-run rates, as users give them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..errors import InputError, suggest
from ..files.text import fold

Limits = Mapping[str, Mapping[str, float | str]]


@dataclass(frozen=True)
class Limit:
    metric: str
    sense: str
    bound: float


def _bound(value: Any, is_share: bool) -> float:
    """The number meant by `value`. Raises ValueError with the cause and the remedy."""
    number, percent = value, isinstance(value, str) and value.strip().endswith("%")
    if isinstance(value, str):
        try:
            number = float(value.strip().removesuffix("%") + "e-2" if percent else value)
        except ValueError:
            number = None
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise ValueError(f"{value!r} is not a finite number; write one such as 0.95 or 95%")
    bound = float(number)
    if is_share and not 0 <= bound <= 1:
        if 1 < bound <= 100 and not percent:
            raise ValueError(
                f"this is a share, so {bound:g} is too large; write {bound / 100:g} or {bound:g}%"
            )
        raise ValueError(f"this is a share, so {value} is out of range; give 0 to 1, or 0% to 100%")
    return bound


def read_limits(
    limits: Limits | None,
    metrics: Collection[str] | None,
    shares: Collection[str] = (),
    source: object = None,
) -> tuple[Limit, ...]:
    """Check `{metric: {"min": .., "max": ..}}`. With `metrics` None, any name passes."""
    if limits is None:
        return ()
    if not isinstance(limits, Mapping):
        raise InputError('limits: give a table such as {"availability": {"min": 0.95}}', source)
    found, problems = [], []
    # A metric named by a spreadsheet's header is found in any letter case and spacing, as headers are.
    spelled = {fold(name): name for name in metrics or ()}
    for typed, sides in limits.items():
        metric = typed if typed in (metrics or ()) else spelled.get(fold(typed), typed)
        if metrics is not None and metric not in metrics:
            problems.append(f"limits.{metric}: unknown metric; {suggest(metric, metrics)}")
        elif not isinstance(sides, Mapping) or not sides:
            problems.append(f"limits.{metric}: say which side is limited, with min, max or both")
        else:
            for sense, value in sides.items():
                try:
                    if sense not in ("min", "max"):
                        raise ValueError(f"unknown key; {suggest(sense, ('min', 'max'))}")
                    found.append(Limit(metric, sense, _bound(value, metric in shares)))
                except ValueError as error:
                    problems.append(f"limits.{metric}.{sense}: {error}")
    if problems:
        raise InputError(problems, source)
    return tuple(found)
