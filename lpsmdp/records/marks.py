"""The words with which records say yes, no, and "not inspected"."""

import math
import unicodedata

import numpy as np

from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.numbers import either_number
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.records.options import Options
from lpsmdp.smdp.arrays import Mask

_MISSING = frozenset(("", "na", "n/a", "n.a", "#n/a", "<na>", "nan", "null", "-", "--", "\u2013", "\u2014"))
_YES = ("1", "true", "yes", "y", "x", "wahr", "ja")
_NO = ("0", "false", "no", "n", "falsch", "nein")
_FAILED = ("failed", "failure", "fail", "dead")
_CENSORED = ("censored", "suspended", "suspension", "working", "running", "in service", "alive", "ok")


def identity(name: str) -> str | float:
    """What makes two spellings one condition: the same number, or the same word however it is typed."""
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    number = either_number(text)
    return number if math.isfinite(number) else text.rstrip(".") or text


def uninspected(sheet: Sheet, column: str, options: Options) -> Mask:
    """The cells that say that there was no inspection."""
    missing = (_MISSING - set(map(identity, options.conditions or ()))) | set(map(identity, options.missing))
    codes, names = sheet.texts(column)
    # A long column of scores or times has as many spellings as rows, and nearly all start with a digit.
    digits_count = any(isinstance(mark, float) or mark[:1].isdigit() for mark in missing)
    found = [(digits_count or not name[:1].isdigit()) and identity(name) in missing for name in names]
    return np.array(found, dtype=bool)[codes]


def _words(sheet: Sheet, column: str) -> np.ndarray:
    codes, names = sheet.texts(column)
    return np.array([without_zero_decimals(name).casefold() for name in names], dtype=object)[codes]


def _among(words: np.ndarray, listed: tuple[str, ...]) -> Mask:
    return np.fromiter(map(frozenset(listed).__contains__, words), bool, len(words))


def renewals(sheet: Sheet) -> Mask:
    if "renewed" not in sheet.columns:
        return np.zeros(len(sheet), dtype=bool)
    words = _words(sheet, "renewed")
    yes = _among(words, (*_YES, "renewed", "replaced"))
    if (unknown := ~yes & ~_among(words, (*_NO, *_MISSING))).any():
        raise sheet.error(
            unknown,
            "renewed",
            "is not understood; write yes or 1 for a renewal, and otherwise no, 0 or nothing",
        )
    return yes


def failures(sheet: Sheet) -> Mask:
    """Whether each lifetime ended in a failure. Under a header such as "censored", yes means no."""
    words = _words(sheet, "event")
    yes, no = (_NO, _YES) if fold(sheet.titles["event"]).startswith(("cens", "susp")) else (_YES, _NO)
    failed = _among(words, (*yes, *_FAILED, "f"))
    if (unknown := ~failed & ~_among(words, (*no, *_CENSORED, "s", "c"))).any():
        raise sheet.error(
            unknown,
            "event",
            "is not understood as the end of a lifetime; write 1 for a failure and 0 for a unit that still "
            "worked. If these are inspections, name their columns with --unit-column and --condition-column",
        )
    return failed
