"""Finds the conditions in the records, and their order from best to worst.

The user may list them, or cut a score into bands. Otherwise they are inferred from the records: wear is
commoner than repair, so the scale runs the way that most changes go.

Where the conditions are numbers, `sign` is 1 if high numbers are worse and -1 if they are better.
"""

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
from lpsmdp.io.numbers import looks_numeric, read_numbers
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.marks import canonical_form
from lpsmdp.records.options import Options
from lpsmdp.records.spare_columns import spare_columns
from lpsmdp.scenario.checks import MOST_CONDITIONS
from lpsmdp.smdp.arrays import Floats, Ints

#: Names that confirm an order if they come first, and refute it if they come last.
_BEST_WORDS = ("new", "good", "ok", "healthy", "working", "up", "excellent")
#: Names that confirm an order if they come last, and refute it if they come first.
_WORST_WORDS = ("failed", "fail", "failure", "down", "broken", "dead", "poor", "bad", "closed")
#: Words that often mean "not inspected" but could be a condition, so the user is asked.
_UNRATED_WORDS = re.compile(
    r"\?+|\.+|n|nr|nd|x|tbd|none|unknown|missing|no data|(not |un)(rated|inspected|seen)"
)
#: Numbers that are often a code for "not rated", such as 0, -1, 99, 998 and 88.
_UNRATED_NUMBERS = re.compile(r"0|-1|-?9+|-?9+8|8{2,}")
#: A majority of changes that chance gives less often than this settles a direction.
_SIGNIFICANCE = 1e-3
#: A formula may leave a score short of the cut point that it shows, by this share of it.
_CUT_POINT_TOLERANCE = 1e-12
#: The share of units that must start at the best end for that to settle a direction.
_LEAST_SHARE_STARTING_BEST = 0.9
#: Names this alike, by difflib's ratio, differ by about one letter.
_TYPO_SIMILARITY = 0.75


@dataclass(frozen=True)
class Changes:
    """The evidence for the order of the conditions, as positions among the inspections."""

    #: The two ends of each step between successive inspections of a unit, with no renewal marked.
    earlier: Ints
    later: Ints
    #: The same for steps that end in a marked record, which is wear if the mark is on what was found.
    before_mark: Ints
    marked: Ints
    #: Each unit's first inspection.
    first: Ints

    @classmethod
    def empty(cls) -> "Changes":
        """Return no evidence, for when the order is given."""
        no_rows = np.zeros(0, dtype=np.intp)
        return cls(no_rows, no_rows, no_rows, no_rows, no_rows)


@dataclass(frozen=True)
class Scale:
    """The conditions from best to worst, and the condition of each inspection."""

    names: tuple[str, ...]
    #: Each inspection's position in `names`.
    rank: Ints
    #: Each decision that was taken for the user, as a sentence.
    remarks: tuple[str, ...] = ()
    #: Signs that the records may have been misread.
    cautions: tuple[str, ...] = ()


def _other_column_advice(sheet: Sheet, options: Options) -> str:
    """Return a sentence on naming another column, if that of conditions was taken by its header alone."""
    if "condition" in options.columns or "condition" not in sheet.titles or not spare_columns(sheet):
        return ""
    others = listing((repr(sheet.titles[name]) for name in spare_columns(sheet)), 6)
    return (
        f". The conditions were read from '{sheet.titles['condition']}'; if another column has them "
        f"({others}), name it with --condition-column"
    )


# The direction of a scale.


def is_significant_majority(majority: int, minority: int) -> bool:
    """Return whether the first count exceeds the second beyond chance, by a one-sided sign test."""
    return bool(majority > minority and special.bdtr(minority, majority + minority, 0.5) < _SIGNIFICANCE)


def _direction_is_clear(worsening: int, improving: int, share_starting_best: float) -> bool:
    """Return whether wear is clearly commoner than repair, given the numbers of changes each way.

    It must be twice as common, or commoner beyond chance, or commoner with nearly all units starting new.
    """
    if worsening <= improving:
        return False
    return (
        worsening >= 2 * improving
        or is_significant_majority(worsening, improving)
        or share_starting_best >= _LEAST_SHARE_STARTING_BEST
    )


def _best_end(sign: int) -> str:
    """Return the value of --best that `sign` stands for."""
    return "low" if sign > 0 else "high"


def _infer_sign(
    scores: Floats, changes: Changes, sheet: Sheet, options: Options
) -> tuple[int, tuple[str, ...]]:
    """Return the sign of a scale of numbers, with a remark if the records showed it and not the user."""
    if options.best == "low":
        return 1, ()
    if options.best == "high":
        return -1, ()
    differences = scores[changes.later] - scores[changes.earlier]
    if not differences.any():
        differences = scores[changes.marked] - scores[changes.before_mark]
    rises = int((differences > 0).sum())
    falls = int((differences < 0).sum())
    sign = 1 if rises > falls else -1
    wear = sign * scores
    share_starting_best = np.mean(wear[changes.first] == wear.min())
    if not _direction_is_clear(max(rises, falls), min(rises, falls), share_starting_best):
        raise InputError(
            f"the records do not show which end of the scale is best: {rises:,} changes go up and {falls:,} "
            "down. Give --best high or --best low, or list the conditions from best to worst with "
            f"--conditions{_other_column_advice(sheet, options)}",
            sheet.source,
        )
    remark = f"{_best_end(sign).capitalize()} is taken as best: {rises:,} changes go up and {falls:,} down."
    return sign, (remark,)


def _stands_apart(levels: Floats, counts: Ints, end: str) -> bool:
    """Return whether the first of `levels` is an outlier. They run inwards from `end`: best or worst."""
    gaps = np.abs(np.diff(levels))
    has_wide_gap = bool(gaps[0] > 1.5 * np.median(gaps[1:]))
    # New units do pile up at the best end, and worn ones in a last condition that is only a step away.
    # So a heap counts only on a fine scale, and at the best end only beyond a gap.
    if len(levels) <= MOST_CONDITIONS:
        return has_wide_gap
    is_heap = bool(counts[0] >= 10 * counts[1:6].mean())
    return is_heap and (has_wide_gap or end == "worst")


def _unrated_code_cautions(scores: Floats, sign: int) -> tuple[str, ...]:
    """Return a caution for each code such as 0 or 99 that stands apart at one end of the scale."""
    all_levels, all_counts = np.unique(sign * scores, return_counts=True)
    if len(all_levels) <= 2:
        return ()
    cautions = []
    for end, inwards in (("best", 1), ("worst", -1)):
        levels = all_levels[::inwards]
        counts = all_counts[::inwards]
        code = f"{sign * levels[0] + 0.0:g}"  # Adding 0.0 turns -0 into 0.
        if _UNRATED_NUMBERS.fullmatch(code) and _stands_apart(levels, counts, end):
            cautions.append(
                f"{counts[0]:,} scores are exactly {code}, apart from the rest, and count as the "
                f"{end}. If {code} means 'not rated', give --missing {code}."
            )
    return tuple(cautions)


# Scores that are cut into bands.


def read_scores(sheet: Sheet, options: Options) -> Floats:
    """Read the conditions as numbers. A cell that is none may mean "not inspected", so the error says so."""
    try:
        return read_numbers(sheet, ["condition"], options.decimal)["condition"]
    except InputError as error:
        problems = [
            problem.replace("; enter one", "; enter one, or name it in --missing")
            for problem in error.problems
        ]
        if not looks_numeric(sheet.columns["condition"]):
            problems[-1] += _other_column_advice(sheet, options)
        raise InputError(problems, error.source) from None


def _sign_of_cut_points(cuts: Floats, scores: Floats, changes: Changes, source: str, options: Options) -> int:
    """Return the sign that two or more cut points imply. Raise if --best or the records contradict it."""
    sign = int(np.sign(cuts[1] - cuts[0]))
    best_end = _best_end(sign)
    is_monotone = (sign * np.diff(cuts) > 0).all()
    if not is_monotone or options.best not in (None, best_end):
        raise InputError("bands: give the cut points in order from best to worst, such as 70,60")
    wear = sign * (scores[changes.later] - scores[changes.earlier])
    improving = int((wear < 0).sum())
    worsening = int((wear > 0).sum())
    if not options.best and is_significant_majority(improving, worsening):
        raise InputError(
            f"these bands make {best_end} scores the best, but then {improving:,} changes are for the better "
            f"and {worsening:,} for the worse; give the cut points from best to worst, or confirm them with "
            f"--best {best_end}",
            source,
        )
    return sign


def _describe_bands(cuts: Floats, sign: int) -> list[str]:
    """Return the bands in words, from best to worst, such as "70 or more", "70 to 60" and "under 60"."""
    inner_bands = [f"{start:g} to {end:g}" for start, end in pairwise(cuts)]
    if sign > 0:
        return [f"{cuts[0]:g} or less", *inner_bands, f"over {cuts[-1]:g}"]
    return [f"{cuts[0]:g} or more", *inner_bands, f"under {cuts[-1]:g}"]


def _banded_scale(sheet: Sheet, changes: Changes, options: Options) -> Scale:
    """Return the scale that `options.bands` cuts. A score on a cut point gets the better condition."""
    cuts = np.array(options.bands, dtype=float)
    scores = read_scores(sheet, options)
    remarks: tuple[str, ...] = ()
    if len(cuts) > 1:
        sign = _sign_of_cut_points(cuts, scores, changes, sheet.source, options)
    else:
        sign, remarks = _infer_sign(scores, changes, sheet, options)

    bands = _describe_bands(cuts, sign)
    names = tuple(options.conditions or bands)
    if len(names) != len(bands):
        raise InputError(f"bands: {len(names)} conditions need {len(names) - 1} cut points, not {len(cuts)}")
    band_limits = sign * cuts + _CUT_POINT_TOLERANCE * np.abs(cuts)
    rank = np.searchsorted(band_limits, sign * scores)
    if len(np.unique(rank)) == 1:
        raise InputError(
            f"every score, from {scores.min():g} to {scores.max():g}, is in one band; give --bands on that "
            f"scale{_other_column_advice(sheet, options)}",
            sheet.source,
        )
    if options.conditions:
        meanings = "; ".join(f"{name} is {band}" for name, band in zip(names, bands, strict=True))
        remarks += (f"Scores: {meanings}.",)
    return Scale(names, rank, remarks, _unrated_code_cautions(scores, sign))


# Conditions that the user lists.


def _listed_scale(sheet: Sheet, names: Sequence[str], options: Options) -> Scale:
    """Return the scale with the user's `names`. Raise for a cell that is none of them."""
    spelling_of_row, spellings = sheet.texts("condition")
    if options.best:
        raise InputError("--best: the list of conditions gives their order already; drop it")
    rank_by_letters = {name.casefold(): rank for rank, name in enumerate(names)}
    rank_by_form = {canonical_form(name): rank for rank, name in enumerate(names)}

    def rank_of(spelling: str) -> int:
        if spelling.casefold() in rank_by_letters:
            return rank_by_letters[spelling.casefold()]
        return rank_by_form.get(canonical_form(spelling), -1)

    rank = np.array([rank_of(spelling) for spelling in spellings])[spelling_of_row]
    is_unlisted = rank < 0
    if not is_unlisted.any():
        return Scale(tuple(names), rank)

    first_unlisted = spelling_of_row[is_unlisted.argmax()]
    cells_are_numbers = all(isinstance(canonical_form(spelling), float) for spelling in spellings)
    some_name_is_word = any(isinstance(form, str) for form in rank_by_form)
    if cells_are_numbers and some_name_is_word:
        remedy = f"to turn scores into {listing(names, 10)}, give --bands"
    else:
        remedy = f"{suggest(spellings[first_unlisted], names)}, or name it in --missing"
    is_named = spelling_of_row == first_unlisted
    advice = _other_column_advice(sheet, options)
    if is_unlisted.all() and advice:
        raise sheet.error(is_named.argmax(), "condition", f"is not a listed condition; {remedy}{advice}")
    raise sheet.error(is_named, "condition", f"is not a listed condition; {remedy}")


# Conditions that are inferred from the records. `code` is each inspection's position in `names`.


def _count_changes(code: Ints, changes: Changes, condition_count: int) -> Ints:
    """Return the number of steps from each condition to each."""
    before = code[changes.earlier]
    after = code[changes.later]
    counts = np.zeros((condition_count, condition_count), dtype=int)
    np.add.at(counts, (before, after), 1)
    # A condition seen only just before its renewal has no unmarked change into it, so marked ones count.
    only_marked = ~np.isin(code[changes.marked], np.r_[before, after])
    np.add.at(counts, (code[changes.before_mark][only_marked], code[changes.marked][only_marked]), 1)
    return counts


def _unique_order(counts: Ints) -> list[int] | None:
    """Return the topological order of the conditions under the counted changes, if there is just one."""
    # The commoner direction counts, so that an unmarked renewal is reported as that and not here.
    predecessors = {
        condition: set(np.flatnonzero(counts[:, condition] > counts[condition]).tolist())
        for condition in range(len(counts))
    }
    try:
        order = list(graphlib.TopologicalSorter(predecessors).static_order())
    except graphlib.CycleError:
        return None
    if all(better in predecessors[worse] for better, worse in pairwise(order)):
        return order
    return None


def _order_of_names(names: list[str], code: Ints, changes: Changes) -> list[int] | None:
    """Return the one order that the changes allow, if they or the names at its ends settle its direction."""
    counts = _count_changes(code, changes, len(names))
    order = _unique_order(counts)
    if order is None:
        return None
    best_name = names[order[0]].casefold()
    worst_name = names[order[-1]].casefold()
    if best_name in _WORST_WORDS or worst_name in _BEST_WORDS:
        return None
    if best_name in _BEST_WORDS or worst_name in _WORST_WORDS:
        return order

    ordered_counts = counts[np.ix_(order, order)]
    worsening = int(np.triu(ordered_counts, 1).sum())
    improving = int(np.tril(ordered_counts, -1).sum())
    share_starting_best = np.mean(code[changes.first] == order[0])
    if _direction_is_clear(worsening, improving, share_starting_best):
        return order
    return None


def _checked_order_of_names(
    sheet: Sheet, names: list[str], code: Ints, changes: Changes, options: Options
) -> list[int]:
    """Return the order of conditions that are words. Raise if it is unclear, or one may be no condition."""
    order = _order_of_names(names, code, changes)
    for condition, name in enumerate(names):
        # "None" can be the best grade of damage; further down, such a word is no grade.
        is_best = order is not None and order[0] == condition
        if _UNRATED_WORDS.fullmatch(name.casefold()) and not is_best:
            remedy = f"if so, give --missing {name}, and otherwise list it in --conditions"
            raise sheet.error(
                np.argmax(code == condition), "condition", f"may mean 'not inspected'; {remedy}"
            )
    if order is None:
        raise InputError(
            f"the records do not show the order of the conditions {listing(names, 10)}: some never "
            "follow each other, or units improve. List them from best to worst with --conditions, and "
            f"name any that means 'not inspected' in --missing{_other_column_advice(sheet, options)}",
            sheet.source,
        )
    if options.best:
        raise InputError(
            f"--best is for numbers, and the conditions are {listing(names, 10)}; use --conditions",
            sheet.source,
        )
    return order


def _typo_cautions(names: list[str]) -> tuple[str, ...]:
    """Return a caution for each name that may be another one mistyped. "Stage 1" and "stage 2" are not."""
    words = [name for name in names if name.isalpha() and len(name) > 3]
    return tuple(
        f"'{first}' and '{second}' are taken as two conditions; if they are one, respell one of them."
        for first, second in combinations(words, 2)
        if difflib.SequenceMatcher(None, first.casefold(), second.casefold()).ratio() >= _TYPO_SIMILARITY
    )


def _inferred_scale(sheet: Sheet, changes: Changes, options: Options) -> Scale:
    """Return the scale that the records show. A condition goes by the shortest of its spellings."""
    spelling_of_row, spellings = sheet.texts("condition")
    condition_of_spelling, forms = pd.factorize(np.array(list(map(canonical_form, spellings)), dtype=object))
    numeric_count = sum(isinstance(form, float) for form in forms)
    if not 2 <= len(forms) <= MOST_CONDITIONS:
        remedy = "give --conditions"
        if numeric_count > 1:
            remedy = "turn scores into conditions with --bands"
        found = f"{len(forms):,} conditions"
        if len(forms) == 1:
            found = f"only the condition '{spellings[0]}'"
        raise InputError(
            f"the records have {found}; they need 2 to {MOST_CONDITIONS}, so {remedy}"
            f"{_other_column_advice(sheet, options)}",
            sheet.source,
        )
    names = []
    for condition in range(len(forms)):
        variants = np.array(spellings)[condition_of_spelling == condition].tolist()
        names.append(min(variants, key=len))
    code = condition_of_spelling[spelling_of_row]

    remarks: tuple[str, ...] = ()
    if numeric_count == len(forms):
        levels = forms.astype(float)
        scores = levels[code]
        sign, remarks = _infer_sign(scores, changes, sheet, options)
        order = np.argsort(sign * levels).tolist()
        cautions = _unrated_code_cautions(scores, sign)
    else:
        order = _checked_order_of_names(sheet, names, code, changes, options)
        cautions = _typo_cautions(names)
    rank_of_condition = np.argsort(order)
    return Scale(tuple(names[condition] for condition in order), rank_of_condition[code], remarks, cautions)


def read_scale(sheet: Sheet, changes: Changes, options: Options) -> Scale:
    """Return the scale of the column "condition", in which every cell is an inspection."""
    names = options.conditions
    if names is not None:
        distinct_count = len({name.casefold() for name in names})
        if distinct_count < 2 or distinct_count < len(names):
            raise InputError("conditions: list two or more different ones, from best to worst")
    if options.bands:
        return _banded_scale(sheet, changes, options)
    if names is None:
        return _inferred_scale(sheet, changes, options)
    return _listed_scale(sheet, names, options)
