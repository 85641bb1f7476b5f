"""Reads the words with which records say yes, no and "not inspected"."""

import math
import unicodedata

import numpy as np

from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.labels import label_key
from lpsmdp.io.numbers import parse_number_any_mark
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.options import Options
from lpsmdp.smdp.arrays import Mask

#: What means "no value" without being named in --missing. The last two are the en and the em dash.
_MISSING = frozenset(("", "na", "n/a", "n.a", "#n/a", "<na>", "nan", "null", "-", "--", "\u2013", "\u2014"))
#: Ways to write yes, with those of a German spreadsheet.
YES = ("1", "true", "yes", "y", "x", "wahr", "ja")
#: Ways to write no, likewise.
NO = ("0", "false", "no", "n", "falsch", "nein")


def canonical_form(spelling: str) -> str | float:
    """Return what all spellings of one condition share: its number, or its word however it is typed."""
    text = " ".join(unicodedata.normalize("NFKC", label_key(spelling)).casefold().split())
    number = parse_number_any_mark(text)
    if math.isfinite(number):
        return number
    without_full_stop = text.rstrip(".")
    if without_full_stop:
        return without_full_stop
    return text


def uninspected(sheet: Sheet, column: str, options: Options) -> Mask:
    """Return a mask of the cells that say that there was no inspection."""
    missing_marks: set[str | float] = set(_MISSING)
    if options.conditions:
        missing_marks -= set(map(canonical_form, options.conditions))
    missing_marks |= set(map(canonical_form, options.missing))

    codes, spellings = sheet.texts(column)
    # A long column of scores or times has as many spellings as rows, and nearly all start with a digit.
    # Those are parsed only if some mark could match them.
    has_numeric_mark = any(isinstance(mark, float) or mark[:1].isdigit() for mark in missing_marks)
    is_missing = [
        (has_numeric_mark or not spelling[:1].isdigit()) and canonical_form(spelling) in missing_marks
        for spelling in spellings
    ]
    return np.array(is_missing, dtype=bool)[codes]


def _lower_case_words(sheet: Sheet, column: str) -> np.ndarray:
    """Return each cell as text in lower case, with "1.0" as "1"."""
    codes, spellings = sheet.texts(column)
    words = [without_zero_decimals(label_key(spelling)).casefold() for spelling in spellings]
    return np.array(words, dtype=object)[codes]


def _is_among(words: np.ndarray, vocabulary: tuple[str, ...]) -> Mask:
    return np.fromiter(map(frozenset(vocabulary).__contains__, words), bool, len(words))


def read_renewals(sheet: Sheet) -> Mask:
    """Return a mask of the rows that mark a renewal in the column "renewed", if there is one."""
    if "renewed" not in sheet.columns:
        return np.zeros(len(sheet), dtype=bool)
    words = _lower_case_words(sheet, "renewed")
    renewed = _is_among(words, (*YES, "renewed", "replaced"))
    unknown = ~renewed & ~_is_among(words, (*NO, *_MISSING))
    if unknown.any():
        raise sheet.error(
            unknown,
            "renewed",
            "is not understood; write yes or 1 for a renewal, and otherwise no, 0 or nothing",
        )
    return renewed
