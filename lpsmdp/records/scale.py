"""The conditions in the records, and their order from best to worst."""

import difflib
import graphlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy import special

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.io.numbers import read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.marks import identity
from lpsmdp.records.options import Options
from lpsmdp.scenario.checks import MOST_CONDITIONS
from lpsmdp.smdp.arrays import Floats, Ints

_BEST_WORDS = ("new", "good", "ok", "healthy", "working", "up", "excellent")
_WORST_WORDS = ("failed", "fail", "failure", "down", "broken", "dead", "poor", "bad", "closed")
_UNRATED_WORDS = re.compile(
    r"\?+|\.+|n|nr|nd|x|tbd|none|unknown|missing|no data|(not |un)(rated|inspected|seen)"
)
_UNRATED_NUMBERS = re.compile(r"0|-1|-?9+|-?9+8|8{2,}")
#: A majority of changes that chance gives less often than this settles a direction.
_SIGNIFICANT = 1e-3
#: A formula may leave a score this far short of the cut point that it shows.
_ON_THE_CUT = 1e-12
#: The share of units that must start at the best end for that to settle a direction.
_START_NEW = 0.9
#: Names this alike, by difflib's ratio, differ by about one letter.
_ALIKE = 0.75


@dataclass(frozen=True)
class Changes:
    """Positions of successive inspections of a unit with no renewal marked, and of each unit's first."""

    earlier: Ints
    later: Ints
    #: The same for steps that end in a marked record, which is wear if the mark is on what was found.
    before_mark: Ints
    marked: Ints
    first: Ints


@dataclass(frozen=True)
class Scale:
    names: tuple[str, ...]
    #: The condition of each inspection.
    rank: Ints
    remarks: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def lopsided(many: int, few: int) -> bool:
    return bool(many > few and special.bdtr(few, many + few, 0.5) < _SIGNIFICANT)


def _settled(forward: int, back: int, starts_best: float) -> bool:
    """Wear is commoner than repair: twice as common, or beyond chance, or commoner and units start new."""
    return forward > back and (forward >= 2 * back or lopsided(forward, back) or starts_best >= _START_NEW)


def _direction(
    values: Floats, changes: Changes, source: str, options: Options
) -> tuple[int, tuple[str, ...]]:
    """1 if high numbers are worse and -1 if they are better, with a remark if the records showed it."""
    if options.best:
        return (1 if options.best == "low" else -1), ()
    steps = values[changes.later] - values[changes.earlier]
    if not steps.any():
        steps = values[changes.marked] - values[changes.before_mark]
    up, down = int((steps > 0).sum()), int((steps < 0).sum())
    sign = 1 if up > down else -1
    worsening = sign * values
    if not _settled(max(up, down), min(up, down), np.mean(worsening[changes.first] == worsening.min())):
        raise InputError(
            f"the records do not show which end of the scale is best: {up:,} changes go up and {down:,} "
            "down. Give --best high or --best low, or list the conditions from best to worst with "
            "--conditions",
            source,
        )
    remark = f"{'Low' if sign > 0 else 'High'} is taken as best: {up:,} changes go up and {down:,} down."
    return sign, (remark,)


def _piles(values: Floats, sign: int) -> tuple[str, ...]:
    """A caution for a code such as 0 or 99 that stands apart at one end of the scale."""
    levels, counts = np.unique(sign * values, return_counts=True)
    cautions = []
    for end, inward in ((0, 1), (-1, -1)) if len(levels) > 2 else ():
        near, text = counts[::inward][1:6], f"{sign * levels[end] + 0.0:g}"
        gaps = np.abs(np.diff(levels[::inward]))
        apart = gaps[0] > 1.5 * np.median(gaps[1:])
        heaped = counts[end] >= 10 * near.mean()
        # New units do pile up at the best end, and worn ones in a last condition that is only a step away.
        fine = len(levels) > MOST_CONDITIONS
        if _UNRATED_NUMBERS.fullmatch(text) and ((heaped and (apart or end)) if fine else apart):
            cautions.append(
                f"{counts[end]:,} scores are exactly {text}, apart from the rest, and count as the "
                f"{'worst' if end else 'best'}. If {text} means 'not rated', give --missing {text}."
            )
    return tuple(cautions)


def _banded(sheet: Sheet, changes: Changes, options: Options) -> Scale:
    cuts = np.array(options.bands, dtype=float)
    try:
        scores = read_numbers(sheet, ["condition"], options.decimal)["condition"]
    except InputError as error:
        advice = [p.replace("; enter one", "; enter one, or name it in --missing") for p in error.problems]
        raise InputError(advice, error.source) from None
    if len(cuts) > 1:
        sign, remarks = int(np.sign(cuts[1] - cuts[0])), tuple[str, ...]()
        if not (sign * np.diff(cuts) > 0).all() or options.best == ("high" if sign > 0 else "low"):
            raise InputError("bands: give the cut points in order from best to worst, such as 70,60")
        steps = sign * (scores[changes.later] - scores[changes.earlier])
        better, worse = int((steps < 0).sum()), int((steps > 0).sum())
        if not options.best and lopsided(better, worse):
            end = "low" if sign > 0 else "high"
            raise InputError(
                f"these bands make {end} scores the best, but then {better:,} changes are for the better and "
                f"{worse:,} for the worse; give the cut points from best to worst, or confirm them with "
                f"--best {end}",
                sheet.source,
            )
    else:
        sign, remarks = _direction(scores, changes, sheet.source, options)
    top, bottom = ("or less", "over") if sign > 0 else ("or more", "under")
    spans = [
        f"{cuts[0]:g} {top}",
        *(f"{a:g} to {b:g}" for a, b in pairwise(cuts)),
        f"{bottom} {cuts[-1]:g}",
    ]
    names = tuple(options.conditions or spans)
    if len(names) != len(spans):
        raise InputError(f"bands: {len(names)} conditions need {len(names) - 1} cut points, not {len(cuts)}")
    rank = np.searchsorted(sign * cuts + _ON_THE_CUT * np.abs(cuts), sign * scores)
    if len(np.unique(rank)) == 1:
        raise InputError(
            f"every score, from {scores.min():g} to {scores.max():g}, is in one band; give --bands on that "
            "scale",
            sheet.source,
        )
    if options.conditions:
        remarks += ("Scores: " + "; ".join(f"{n} is {s}" for n, s in zip(names, spans, strict=True)) + ".",)
    return Scale(names, rank, remarks, _piles(scores, sign))


def _listed(sheet: Sheet, code: Ints, spellings: list[str], names: Sequence[str]) -> Ints:
    exact = {name.casefold(): i for i, name in enumerate(names)}
    alike = {identity(name): i for i, name in enumerate(names)}
    rank = np.array([exact.get(s.casefold(), alike.get(identity(s), -1)) for s in spellings])[code]
    if (rank < 0).any():
        first = code[np.argmax(rank < 0)]
        scores = all(isinstance(identity(s), float) for s in spellings) and str in set(map(type, alike))
        remedy = (
            f"to turn scores into {listing(names, 10)}, give --bands"
            if scores
            else f"{suggest(spellings[first], names)}, or name it in --missing"
        )
        raise sheet.error(code == first, "condition", f"is not a listed condition; {remedy}")
    return rank


def _order_of_names(names: list[str], code: Ints, changes: Changes) -> list[int] | None:
    """The one order that the changes allow, if there is one and they settle its direction."""
    before, after = code[changes.earlier], code[changes.later]
    # A condition seen only just before its renewal has no unmarked change into it.
    found = ~np.isin(code[changes.marked], np.r_[before, after])
    seen = np.zeros((len(names), len(names)), dtype=int)
    np.add.at(seen, (before, after), 1)
    np.add.at(seen, (code[changes.before_mark][found], code[changes.marked][found]), 1)
    # The commoner direction counts, so that an unmarked renewal is reported as that and not here.
    graph = {j: set(np.flatnonzero(seen[:, j] > seen[j]).tolist()) for j in range(len(names))}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError:
        return None
    best, worst = (names[i].casefold() for i in (order[0], order[-1]))
    if not all(a in graph[b] for a, b in pairwise(order)) or best in _WORST_WORDS or worst in _BEST_WORDS:
        return None
    ranked = seen[np.ix_(order, order)]
    counts = int(np.triu(ranked, 1).sum()), int(np.tril(ranked, -1).sum())
    told = best in _BEST_WORDS or worst in _WORST_WORDS
    return order if told or _settled(*counts, np.mean(code[changes.first] == order[0])) else None


def _look_alikes(names: list[str]) -> tuple[str, ...]:
    """A caution for a name that may be another one mistyped. "Stage 1" and "stage 2" are not."""
    words = [name for name in names if name.isalpha() and len(name) > 3]
    return tuple(
        f"'{a}' and '{b}' are taken as two conditions; if they are one, respell one of them."
        for a, b in combinations(words, 2)
        if difflib.SequenceMatcher(None, a.casefold(), b.casefold()).ratio() >= _ALIKE
    )


def _inferred(sheet: Sheet, code: Ints, spellings: list[str], changes: Changes, options: Options) -> Scale:
    merged, kinds = pd.factorize(np.array([identity(name) for name in spellings], dtype=object))
    numeric = np.array([isinstance(kind, float) for kind in kinds])
    if not 2 <= len(kinds) <= MOST_CONDITIONS:
        remedy = "turn scores into conditions with --bands" if numeric.sum() > 1 else "give --conditions"
        raise InputError(
            f"the records have {len(kinds):,} conditions; they need 2 to {MOST_CONDITIONS}, so {remedy}",
            sheet.source,
        )
    names = [min(np.array(spellings)[merged == i].tolist(), key=len) for i in range(len(kinds))]
    code = merged[code]
    if numeric.all():
        values = kinds.astype(float)
        sign, remarks = _direction(values[code], changes, sheet.source, options)
        order, cautions = np.argsort(sign * values).tolist(), _piles(values[code], sign)
    else:
        found, remarks, cautions = _order_of_names(names, code, changes), (), _look_alikes(names)
        # "None" can be the best grade of damage; further down, such a word is no grade.
        for i, name in enumerate(names):
            if _UNRATED_WORDS.fullmatch(name.casefold()) and not (found and found[0] == i):
                remedy = f"if so, give --missing {name}, and otherwise list it in --conditions"
                raise sheet.error(np.argmax(code == i), "condition", f"may mean 'not inspected'; {remedy}")
        if found is None or options.best:
            raise InputError(
                f"the records do not show the order of the conditions {listing(names, 10)}: some never "
                "follow each other, or units improve. List them from best to worst with --conditions, and "
                "name any that means 'not inspected' in --missing"
                if found is None
                else f"--best is for numbers, and the conditions are {listing(names, 10)}; use --conditions",
                sheet.source,
            )
        order = found
    return Scale(tuple(names[i] for i in order), np.argsort(order)[code], remarks, cautions)


def read_scale(sheet: Sheet, changes: Changes, options: Options) -> Scale:
    """The scale of the column "condition", in which every cell is an inspection."""
    names = options.conditions
    if names is not None and not 2 <= len({name.casefold() for name in names}) == len(names):
        raise InputError("conditions: list two or more different ones, from best to worst")
    if options.bands:
        return _banded(sheet, changes, options)
    code, spellings = sheet.texts("condition")
    if names is None:
        return _inferred(sheet, code, spellings, changes, options)
    if options.best:
        raise InputError("--best: the list of conditions gives their order already; drop it")
    return Scale(tuple(names), _listed(sheet, code, spellings, names))
