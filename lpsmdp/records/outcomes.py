"""Reads the column "event", which says how each life ended. Where a 1 could mean either, it asks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.cells import label, without_zero_decimals
from lpsmdp.io.labels import label_key
from lpsmdp.io.numbers import parse_number_any_mark
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.records.marks import NO, YES, uninspected
from lpsmdp.records.options import Options
from lpsmdp.records.rows import original_rows
from lpsmdp.records.spare_columns import as_argument, header_says
from lpsmdp.smdp.arrays import Mask

#: A life that ended in a failure, whatever the column's header.
_FAILED = ("failed", "failure", "fail", "dead", "died", "broken", "f", "exact", "uncensored")
#: A life whose unit still worked, whatever the column's header.
_WORKING = (
    *("censored", "right censored", "right", "suspended", "suspension", "s", "c", "runout", "run out"),
    *("working", "still working", "running", "still running", "in service", "operating", "active"),
    *("alive", "survived", "ok", "not failed", "no failure", "end", "end of observation", "end of test"),
)
#: A life that ended at some time before that of its row.
_FAILED_BEFORE = ("left censored", "leftcensored", "left", "failed before", "found failed")
#: What stands for an empty cell in --failed.
_EMPTY = "empty"

#: A header under which a yes is a unit that still worked.
_HEADER_OF_SURVIVAL = re.compile(
    r"^(?:is |was |right ?)?(?:censored|susp\w*|(?:still ?)?(?:running|working|alive|in ?service|in use|"
    r"operating|operational|active)|surviv(?:ed|or|ing)|run ?out|ok|intact|(?:not|no|un) ?fail\w*)\b"
)
#: Any other header with this in it may be meant either way round. R has 1 for a failure under "cens".
_HEADER_OF_EITHER = re.compile(
    r"cens|susp|surviv|\b(?:cnsr|still|not|no|non|un ?failed|alive|running|working|operation(?:al)?|"
    r"in service|healthy|good|passed|functional|functioning)\b"
)
#: A header under which a yes is a failure.
_HEADER_OF_FAILURE = re.compile(
    r"fail|event|status|outcome|observed|br(?:eak|oke)|burst|dead|death|died|fault|defe[ck]t|replace|renew|"
    r"ausfall|ausgefallen"
)
#: A column with more different values is no column of events.
_MOST_KINDS_OF_END = 8
#: So many failures at the latest time, and this share of them all, look like the end of a test.
_LEAST_TIED_COUNT = 3
_LEAST_TIED_SHARE = 0.25


@dataclass(frozen=True)
class Outcomes:
    """How each row's life ended. A row in none of the masks does not say."""

    #: It failed at the row's time.
    failed: Mask
    #: It failed at some time before that.
    failed_before: Mask
    working: Mask
    #: Which cells were taken for a failure, as a clause.
    meaning: str
    #: The column's values, if only a convention says which of them is a failure.
    assumed_values: tuple[str, ...] = ()
    #: The values that were taken for a failure at the row's time.
    failure_values: tuple[str, ...] = ()


def _word(spelling: str) -> str:
    """Return a cell in lower case, with "1.0" as "1" and "Left-censored." as "left censored"."""
    text = without_zero_decimals(label_key(spelling)).casefold()
    return re.sub(r"(?<=[a-z])(?:[-_](?=[a-z])|\.$)", " ", text).strip() or _EMPTY


def _among(words: Sequence[str], vocabulary: Sequence[str]) -> Mask:
    return np.array([word in vocabulary for word in words], dtype=bool)


def looks_like_events(cells: pd.Series) -> bool:
    """Return whether some cells have words for both failed and working units, and nothing else."""
    words = {_word(str(cell).strip()) for cell in cells.dropna().unique()} - {_EMPTY}
    has_both = not words.isdisjoint((*_FAILED, *YES)) and not words.isdisjoint((*_WORKING, *NO))
    return has_both and words <= {*_FAILED, *_FAILED_BEFORE, *_WORKING, *YES, *NO}


def may_mark_survivors(cells: pd.Series, has_span: Mask) -> bool:
    """Return whether a column beside two bounds may say which units still worked.

    It may if it has words for both outcomes, or if one value that may mean "working" never has a span.
    """
    code, distinct_cells = pd.factorize(cells, use_na_sentinel=False)
    if not 1 < len(distinct_cells) <= _MOST_KINDS_OF_END:
        return False
    words = [_word(label(cell)) for cell in distinct_cells]
    if _among(words, _FAILED).any() and _among(words, _WORKING).any():
        return True
    never_has_span = ~np.isin(np.arange(len(words)), code[has_span])
    if len(words) == 2 and has_span.any():
        return bool(never_has_span.any())
    return bool((never_has_span & _among(words, _WORKING)).any())


def which_value_error(sheet: Sheet, reason: str, values: Sequence[str]) -> InputError:
    """Return the question which of `values` means a failure."""
    choices = " or ".join(f"--failed {as_argument(value)}" for value in values)
    return InputError(
        f"it is not clear which value under '{sheet.titles['event']}' is a failure: {reason}. Give {choices}",
        sheet.source,
    )


def _listed_words(sheet: Sheet, words: list[str], name: str, options: Options) -> Mask:
    """Return a mask of the words that an option lists. Raise if the column has none of them."""
    listed = [_word(value) for value in getattr(options, name)]
    is_listed = _among(words, listed)
    for word in listed:
        if word not in words:
            raise InputError(
                f"--{name.replace('_', '-')}: no cell under '{sheet.titles['event']}' says '{word}'; choose "
                f"from {listing(words, 10)}",
                sheet.source,
            )
    return is_listed


def _usual_words(sheet: Sheet, words: list[str]) -> tuple[Mask, Mask]:
    """Return masks of the words for a failure and for a working unit. The header says which a yes is."""
    title = sheet.titles["event"]
    if header_says(title, _HEADER_OF_SURVIVAL):
        return _among(words, (*_FAILED, *NO)), _among(words, (*_WORKING, *YES))
    answers = [word for word in words if word in (*YES, *NO)]
    if answers and header_says(title, _HEADER_OF_EITHER):
        raise which_value_error(sheet, "files use such a header both ways round", sorted(answers))
    # By convention a 1 is the event. A yes only answers whatever its header asks.
    if not set(answers) <= {"0", "1"} and not header_says(title, _HEADER_OF_FAILURE):
        raise which_value_error(sheet, "that depends on what the header asks", sorted(answers))
    return _among(words, (*_FAILED, *YES)), _among(words, (*_WORKING, *NO))


def _least_tied(is_failure: Mask) -> float:
    return max(_LEAST_TIED_COUNT, _LEAST_TIED_SHARE * float(is_failure.sum()))


def _ends_like_a_test(times: pd.Series, failed: Mask, working: Mask) -> bool:
    """Return whether the "failures" pile up at the latest time while the "working" units end one by one."""
    is_failure = failed[failed | working]
    code, cells = pd.factorize(times[failed | working])
    if not working.any() or np.bincount(code[is_failure]).max(initial=0) < _least_tied(is_failure):
        return False
    numbers = pd.Series(list(map(parse_number_any_mark, cells))).iloc[code]
    if numbers.isna().any():
        return False
    is_latest = (numbers == numbers.max()).to_numpy()
    if np.count_nonzero(is_latest) < _least_tied(is_failure) or not is_failure[is_latest].all():
        return False
    return numbers[~is_failure].nunique() >= max(2, numbers[is_failure].nunique())


def read_outcomes(sheet: Sheet, has_time: Mask, options: Options) -> Outcomes:
    """Return how each row's life ended. A word that is not understood is refused, if its row has a time."""
    code, spellings = sheet.texts("event")
    words = [_word(spelling) for spelling in spellings]
    is_missing = np.zeros(len(words), dtype=bool)
    is_missing[code] = uninspected(sheet, "event", options)
    # With one mark and empty cells, as in a column of crosses, an empty cell is the other answer.
    marks = sorted({word for word, missing in zip(words, is_missing, strict=True) if not missing})
    is_empty = _among(words, [_EMPTY])
    has_one_mark = len(marks) == 1 and (is_empty[code] & has_time).any()

    failed_before = _listed_words(sheet, words, "failed_before", options)
    if options.failed or options.failed_before:
        failed = _listed_words(sheet, words, "failed", options)
        if not options.failed:
            failed = _among(words, _FAILED) & ~failed_before
        if (failed & failed_before).any():
            raise InputError("--failed and --failed-before list the same value; keep it in one")
        failed_before |= _among(words, _FAILED_BEFORE) & ~failed
        working = ~failed & ~failed_before & (~is_missing | (is_empty & has_one_mark))
    elif has_one_mark:
        raise which_value_error(sheet, f"each cell says '{marks[0]}' or is empty", [marks[0], _EMPTY])
    else:
        failed, working = _usual_words(sheet, words)
        failed &= ~is_missing
        working &= ~is_missing
        failed_before = _among(words, _FAILED_BEFORE) & ~is_missing

    is_unknown = ~(failed | failed_before | working | is_missing)[code] & has_time
    if is_unknown.any():
        raise sheet.error(
            is_unknown.argmax(),
            "event",
            f"is not understood as the end of a life. Say which of {listing(marks, 8)} are failures with "
            "--failed, or --failed-before if they came earlier; the others then still worked. If these are "
            "inspections, name their columns with --unit-column and --condition-column",
        )
    title = sheet.titles["event"]
    is_assumed = set(marks) <= {*YES, *NO} and not options.failed and not fold(title).startswith("fail")
    is_counted = has_time & original_rows(sheet)
    has_exact_times = "time" in sheet.wanted
    if (
        is_assumed
        and has_exact_times
        and _ends_like_a_test(sheet.columns["time"], failed[code] & is_counted, working[code] & is_counted)
    ):
        reason = f"many rows with {words[failed.argmax()]} share the latest time, as survivors of a test do"
        raise which_value_error(sheet, reason, marks)
    meaning = _describe(title, np.array(words, dtype=object), failed, failed_before, working)
    assumed_values = tuple(marks) if is_assumed and not options.failed_before else ()
    failure_values = tuple(dict.fromkeys(words[i] for i in np.flatnonzero(failed)))
    return Outcomes(failed[code], failed_before[code], working[code], meaning, assumed_values, failure_values)


def _describe(title: str, words: np.ndarray, failed: Mask, failed_before: Mask, working: Mask) -> str:
    """Return a clause such as "under 'status', '1' means failed, '0' means still working"."""
    meanings = {"failed": failed, "failed before then": failed_before, "still working": working}
    clauses = []
    for meaning, is_meant in meanings.items():
        if is_meant.any():
            values = listing(map(repr, dict.fromkeys(words[is_meant])), 4)
            clauses.append(f"{values} means {meaning}")
    return f"under '{title}', {', '.join(clauses)}"
