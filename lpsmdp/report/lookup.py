"""The policy as a card on which a planner looks up what to do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpsmdp.report.overview import Plane
from lpsmdp.report.speech import percent
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True)
class Card:
    headers: list[str]
    rows: list[list[str]]
    caption: str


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


def _cells(plane: Plane, across: int, used: list[int]) -> tuple[str, ...]:
    codes, reach, cells = plane.code[across], plane.shown[1].stop, {code: list[str]() for code in used}
    stretches = _runs(codes)
    for i, (code, first, last) in enumerate(stretches):
        if first < reach and code in cells:
            endless, end = i == len(stretches) - 1 and last > first, min(last, reach - 1)
            words = (
                "yes"
                if not plane.up
                else ("any" if first == 0 else f"{first}+")
                if endless
                else _span(first, end)
            )
            cells[code].append(words + ("*" if plane.mixed[across, first : end + 1].any() else ""))
    return tuple(", ".join(cells[code]) for code in used)


def card(plane: Plane, most: int) -> Card:
    """A row per count of one kind, and under each decision the counts of the other for which it is taken."""
    shown = plane.code[plane.shown]
    used, shares = np.unique(shown[shown >= 0]).tolist(), plane.time_share.sum(axis=1)
    lines = [_cells(plane, across, used) for across in range(len(shown))]
    stretches = _runs(np.array([lines.index(line) for line in lines]))
    kept = sorted(
        sorted(stretches, key=lambda run: -shares[run[1] : run[2] + 1].sum())[:most],
        key=lambda run: run[1],
    )
    rows = [[_span(first, last), *lines[first]] for _, first, last in kept]
    covered = sum(plane.time_share[first : last + 1, plane.shown[1]].sum() for _, first, last in kept)
    caption = f"Find the count of {plane.across.removeprefix('units ')} on the left" + (
        f", and then that of {plane.up.removeprefix('units ')} in that row." if plane.up else "."
    )
    if len(kept) < len(stretches) or shown.shape != plane.code.shape:
        caption += f" This covers {percent(min(round(covered, 3), 0.999))} of the time."
    if any("*" in cell for row in rows for cell in row):
        caption += " * Usually: it depends on more than these counts."
    return Card([plane.across.removeprefix("units "), *(plane.kinds[code] for code in used)], rows, caption)
