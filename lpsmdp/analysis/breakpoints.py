"""Finds by bisection the values of one key at which the best threshold, or the verdict on it, changes."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lpsmdp.analysis.sweep import has_answer
from lpsmdp.analysis.workers import Row
from lpsmdp.errors import InputError, listing
from lpsmdp.scenario.schema import Scenario

#: A change is located to within this share of its value.
TOLERANCE = 1e-4
#: Sampling error moves a change between simulated costs by more than this, so more digits would be noise.
SIMULATED_TOLERANCE = 1e-2
#: No relative tolerance is ever met at zero, so bisection also stops at this share of the whole range.
_SMALLEST_STEP = 1e-10
#: A number with any currency before it and any unit after it, such as "€120k" or "30 days".
_NUMBER_WITH_UNIT = re.compile(r"([^\d.+-]*)([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D*)")


@dataclass(frozen=True)
class Axis:
    """The varied key, and its values as numbers in the unit in which they were given."""

    key: str
    numbers: tuple[float, ...]
    prefix: str = ""
    suffix: str = ""
    #: Whether the key takes only whole numbers.
    whole: bool = False

    def point(self, number: float) -> Row:
        """Return the change to the scenario that gives the key this value."""
        if self.prefix or self.suffix:
            return {self.key: f"{self.prefix}{number:.15g}{self.suffix}"}
        return {self.key: number}


@dataclass(frozen=True)
class Verdict:
    """What a point says about thresholds. `action` and `level` are None if none meets the limits."""

    feasible: bool
    threshold_optimal: bool | None
    action: str | None
    level: int | None

    @classmethod
    def of(cls, row: Row) -> "Verdict":
        """Return the verdict in a row that has an answer."""
        return cls(
            feasible=row["status"] != "infeasible",
            threshold_optimal=row.get("threshold_optimal"),
            action=row.get("threshold_action"),
            level=row.get("threshold_level"),
        )


@dataclass(frozen=True)
class Breakpoint:
    """A change of verdict: `below` was found at the value `low`, and `above` at `high`."""

    #: The middle of the two; for a whole number, `high`.
    value: float
    low: float
    high: float
    below: Verdict
    above: Verdict
    simulated: bool
    #: Why the two could not be brought within the tolerance, if they could not.
    obstacle: str | None


@dataclass(frozen=True)
class Refinement:
    """The changes between the `first` and the `last` value that have an answer, in rising order."""

    axis: Axis
    first: float
    last: float
    first_verdict: Verdict
    breakpoints: tuple[Breakpoint, ...]


def axis_of(scenario: Scenario, points: Sequence[Row]) -> Axis:
    """Return the axis of a sweep's points. Raises InputError unless one key takes several numbers."""
    key, *other_keys = points[0]
    if other_keys:
        raise InputError(
            f"--refine bisects along one key, and {listing(points[0])} are all varied; vary one, and fix "
            "the others with --set"
        )
    prefixes, numbers, suffixes = zip(*(_split(key, point[key]) for point in points), strict=True)
    singular_units = {suffix.strip().removesuffix("s") for suffix in suffixes}
    if len(set(prefixes)) > 1 or len(singular_units) > 1:
        raise InputError(f"--refine: the values of {key} are in different units; write them all in one")
    if len(set(numbers)) < 2:
        raise InputError(f"--refine looks between two values, and {key} has only one; give another")
    axis = Axis(key, numbers, prefixes[-1], suffixes[-1])
    return replace(axis, whole=_takes_whole_numbers(scenario, axis))


def _split(key: str, value: Any) -> tuple[str, float, str]:
    """Return the text before a value's number, the number, and the text after it."""
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return "", value, ""
    parts = _NUMBER_WITH_UNIT.fullmatch(value) if isinstance(value, str) else None
    if parts is None:
        raise InputError(f"--refine bisects numbers, and {key} = {value} is not one; drop --refine")
    return parts[1], float(parts[2]), parts[3]


def _takes_whole_numbers(scenario: Scenario, axis: Axis) -> bool:
    """Return whether every value is whole, and the scenario refuses the halves between them."""
    if not all(float(number).is_integer() for number in axis.numbers):
        return False
    for low, high in itertools.pairwise(sorted(set(axis.numbers))):
        for half in (low + 0.5, high - 0.5):
            try:
                scenario.with_changes(axis.point(half))
            except InputError:
                continue
            return False
    return True


def find_breakpoints(
    axis: Axis, rows: Sequence[Row], solve: Callable[[list[Row]], list[Row]]
) -> Refinement | None:
    """Return where the verdict changes between neighbouring `rows`; None if no row has an answer.

    Each round halves all the open intervals, and `solve` returns the rows of their midpoints together. A
    midpoint with a third verdict leaves both halves open. One without an answer closes its interval.
    """
    solved = dict(zip(axis.numbers, rows, strict=True))
    while True:
        answered = sorted(number for number, row in solved.items() if has_answer(row))
        changes = [
            (low, high)
            for low, high in itertools.pairwise(answered)
            if Verdict.of(solved[low]) != Verdict.of(solved[high])
        ]
        midpoints = {change: _midpoint(axis, *change, _is_simulated(solved, change)) for change in changes}
        unsolved = [middle for middle in midpoints.values() if middle is not None and middle not in solved]
        if not unsolved:
            break
        solved.update(zip(unsolved, solve([axis.point(middle) for middle in unsolved]), strict=True))
    if not answered:
        return None
    breakpoints = tuple(_breakpoint(axis, solved, change, midpoints[change]) for change in changes)
    return Refinement(axis, answered[0], answered[-1], Verdict.of(solved[answered[0]]), breakpoints)


def _is_simulated(solved: dict[float, Row], ends: tuple[float, float]) -> bool:
    columns = ("standard_error", "threshold_standard_error")
    return any(solved[end].get(column) for end in ends for column in columns)


def _midpoint(axis: Axis, low: float, high: float, simulated: bool) -> float | None:
    """Return the next value to solve between two, or None if they are near enough."""
    width = high - low
    size = min(abs(low), abs(high))
    if simulated and width <= SIMULATED_TOLERANCE * size:
        return None
    if axis.whole:
        return int(low + high) // 2 if width > 1 else None
    if width <= max(TOLERANCE * size, _SMALLEST_STEP * (max(axis.numbers) - min(axis.numbers))):
        return None
    return (low + high) / 2


def _breakpoint(
    axis: Axis, solved: dict[float, Row], ends: tuple[float, float], unanswered: float | None
) -> Breakpoint:
    """Return the change between two values. `unanswered` is their midpoint, if that has no answer."""
    low, high = ends
    obstacle = None
    if unanswered is not None:
        obstacle = solved[unanswered].get("message", "time ran out")
    return Breakpoint(
        value=high if axis.whole else (low + high) / 2,
        low=low,
        high=high,
        below=Verdict.of(solved[low]),
        above=Verdict.of(solved[high]),
        simulated=_is_simulated(solved, ends),
        obstacle=obstacle,
    )
