"""The breakpoints of a sweep, as a table and in words."""

from collections.abc import Iterator
from typing import Any

from lpsmdp.analysis.breakpoints import SIMULATED_TOLERANCE, Axis, Breakpoint, Refinement, Verdict

#: Of breakpoints.csv.
COLUMNS = ["value", "below", "above", "low", "high"]
#: Keys that read better in words. The others are named as they are typed.
_KEY_WORDS = {
    "costs.setup": "a set-up",
    "costs.inspection": "an inspection cost",
    "inspection_interval": "an inspection interval",
    "demand": "a demand",
    "limits.spend.max": "a budget",
}
#: By `threshold_optimal`.
_IS_OPTIMAL = {True: "optimal", False: "not optimal", None: "perhaps optimal"}
#: The digits that the bisection settles, with exact costs and with simulated ones.
_DIGITS = 5
_SIMULATED_DIGITS = 3


def breakpoint_records(refinement: Refinement | None) -> list[dict[str, Any]]:
    """Return the rows of breakpoints.csv."""
    breakpoints = refinement.breakpoints if refinement else ()
    rows = [(each.value, _cell(each.below), _cell(each.above), each.low, each.high) for each in breakpoints]
    return [dict(zip(COLUMNS, row, strict=True)) for row in rows]


def _cell(verdict: Verdict) -> str:
    if not verdict.feasible:
        return "infeasible"
    if verdict.level is None:
        return "no feasible threshold"
    return f"L = {verdict.level} ({verdict.action}), {_IS_OPTIMAL[verdict.threshold_optimal]}"


def breakpoint_sentences(refinement: Refinement | None) -> Iterator[str]:
    """Yield a sentence for each stretch of values with one verdict, and any doubt about their ends."""
    if refinement is None:
        yield "No point has an answer, so there is nothing to refine."
        return
    axis = refinement.axis
    start = _value(axis, refinement.first)
    verdict = refinement.first_verdict
    for change in refinement.breakpoints:
        end, next_start = _sides(axis, change)
        yield _stretch_sentence(axis, verdict, start, end)
        if change.obstacle:
            yield f"From {end} to {next_start} the search met a point without an answer: {change.obstacle}"
        start = next_start
        verdict = change.above
    yield _stretch_sentence(axis, verdict, start, _value(axis, refinement.last))
    if any(change.simulated for change in refinement.breakpoints):
        yield (
            f"Between simulated costs a change is located only to {SIMULATED_TOLERANCE:.0%}, and sampling "
            "error may move it further."
        )


def _sides(axis: Axis, change: Breakpoint) -> tuple[str, str]:
    """Return where the stretch below a change ends, and where the one above it starts."""
    if axis.whole or change.obstacle:
        return _value(axis, change.low), _value(axis, change.high)
    digits = _SIMULATED_DIGITS if change.simulated else _DIGITS
    value = _value(axis, float(f"{change.value:.{digits}g}"))
    return value, value


def _value(axis: Axis, value: float) -> str:
    return f"{axis.prefix}{value:,.10g}{axis.suffix}"


def _stretch_sentence(axis: Axis, verdict: Verdict, start: str, end: str) -> str:
    key = _KEY_WORDS.get(axis.key, axis.key)
    where = f"for {key} at {start}" if start == end else f"for {key} from {start} to {end}"
    if not verdict.feasible:
        return f"No policy meets the limits {where}."
    if verdict.level is None:
        return f"No threshold meets the limits {where}."
    return (
        f"L = {verdict.level} is best {where} ({verdict.action}; {_IS_OPTIMAL[verdict.threshold_optimal]})."
    )
