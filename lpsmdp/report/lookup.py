"""The policy as a card on which a planner looks up what to do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.lookup_card import PolicyMap
from lpsmdp.policy.card import Count
from lpsmdp.report.number_format import percent
from lpsmdp.scenario.resolved import WAIT
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True)
class Card:
    headers: list[str]
    rows: list[list[str]]
    caption: str


def count_words(count: Count) -> str:
    if count.kind == "stock":
        return "spares on hand"
    return f"units {count.condition}" + (" or worse" if count.kind == "or_worse" else "")


def axis_words(plane: PolicyMap) -> tuple[str, str | None]:
    return count_words(plane.card.row), count_words(plane.card.column) if plane.card.column else None


def kind_names(plane: PolicyMap) -> list[str]:
    return [" + ".join(names) or WAIT for names in plane.kinds]


def marks(kinds: Sequence[str]) -> list[str]:
    """A character for each kind of decision: the initials if they differ, else numbers."""
    initials = [name[0].upper() for name in kinds[1:]]
    distinct = len(set(initials)) == len(initials) and all(i.isalpha() for i in initials)
    return [".", *(initials if distinct else map(str, range(1, len(kinds))))]


def _runs(codes: Ints) -> list[tuple[int, int, int]]:
    """(code, first, last) for each stretch of equal codes that are not -1."""
    starts = np.flatnonzero(np.r_[True, np.diff(codes) != 0])
    ends = np.r_[starts[1:], len(codes)] - 1
    return [(int(codes[a]), int(a), int(b)) for a, b in zip(starts, ends, strict=True) if codes[a] >= 0]


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def _cells(plane: PolicyMap, across: int, used: list[int]) -> tuple[str, ...]:
    codes, reach, cells = plane.card.cells[across], plane.shown[1].stop, {code: list[str]() for code in used}
    stretches = _runs(codes)
    for i, (code, first, last) in enumerate(stretches):
        if first < reach and code in cells:
            endless, end = i == len(stretches) - 1 and last > first, min(last, reach - 1)
            words = (
                "yes"
                if not axis_words(plane)[1]
                else ("any" if first == 0 else f"{first}+")
                if endless
                else _span(first, end)
            )
            cells[code].append(words + ("*" if plane.mixed[across, first : end + 1].any() else ""))
    return tuple(", ".join(cells[code]) for code in used)


def card(plane: PolicyMap, most: int) -> Card:
    """A row per count of one kind, and under each decision the counts of the other for which it is taken."""
    shown = plane.card.cells[plane.shown]
    used, shares = np.unique(shown[shown >= 0]).tolist(), plane.time_share.sum(axis=1)
    lines = [_cells(plane, across, used) for across in range(len(shown))]
    stretches = _runs(np.array([lines.index(line) for line in lines]))
    kept = sorted(
        sorted(stretches, key=lambda run: -shares[run[1] : run[2] + 1].sum())[:most],
        key=lambda run: run[1],
    )
    rows = [[_span(first, last), *lines[first]] for _, first, last in kept]
    covered = sum(plane.time_share[first : last + 1, plane.shown[1]].sum() for _, first, last in kept)
    caption = f"Find the count of {axis_words(plane)[0].removeprefix('units ')} on the left" + (
        f", and then that of {str(axis_words(plane)[1]).removeprefix('units ')} in that row."
        if axis_words(plane)[1]
        else "."
    )
    if len(kept) < len(stretches) or shown.shape != plane.card.cells.shape:
        caption += f" This covers {percent(min(round(covered, 3), 0.999))} of the time."
    if any("*" in cell for row in rows for cell in row):
        caption += " * Usually: it depends on more than these counts."
    return Card(
        [axis_words(plane)[0].removeprefix("units "), *(kind_names(plane)[code] for code in used)],
        rows,
        caption,
    )


def map_of(result: Findings) -> PolicyMap:
    assert result.policy_map is not None
    return result.policy_map
