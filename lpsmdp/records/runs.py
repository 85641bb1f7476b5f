"""Makes one condition of the repeat runs at a visit: several records of one unit at one time."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.sheet import Sheet
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.options import Options
from lpsmdp.records.scale import read_scores
from lpsmdp.records.spare_columns import RUN, spare_columns
from lpsmdp.smdp.arrays import Ints, Mask

#: The aggregate of the ranks that each value of --runs stands for.
_OF_RANKS = {"median": "median", "worst": "max", "best": "min"}


def visit_of_rows(log: Inspections) -> Ints:
    """Return a number for each row's visit. A row that marks a renewal is no run of the visit's others."""
    return 2 * log.sort_key + log.renewed


def with_scores_combined(log: Inspections, inspected: Mask, sheet: Sheet, options: Options) -> Sheet:
    """Return `sheet`, the `inspected` rows, with each visit's mean or median score if that is asked for."""
    if options.runs == "mean" and not options.bands:
        raise InputError(
            "--runs mean is for scores that --bands cuts; for grades, give --runs median, worst or best",
            sheet.source,
        )
    if options.runs not in ("mean", "median") or not options.bands:
        return sheet
    visit = visit_of_rows(log)[inspected]
    scores = pd.Series(read_scores(sheet, options))
    return sheet.with_column("condition", scores.groupby(visit).transform(options.runs))


def _refuse_differing_runs(log: Inspections, inspected: Mask, rank: Ints, options: Options) -> None:
    """Ask how to combine records that differ at one visit, unless they look like a finding and a repair.

    They do if there are just two, and most visits have one.
    """
    visit = visit_of_rows(log)[inspected]
    if np.diff(np.sort(visit)).all():
        return
    is_repeat = pd.Series(visit).duplicated(keep=False).to_numpy()
    by_visit = pd.Series(rank[is_repeat]).groupby(visit[is_repeat])
    differs = by_visit.max() > by_visit.min()
    if not differs.any():
        return
    most_visits_repeat = len(differs) >= max(2, int((~is_repeat).sum()))
    if not (most_visits_repeat or by_visit.size()[differs].max() > 2 or spare_columns(log.sheet, RUN)):
        return
    rows = np.flatnonzero(inspected)[visit == differs.idxmax()]
    choices = "median, worst or best"
    if options.bands:
        choices = f"mean, {choices}"
    raise InputError(
        f"row {listing(log.sheet.rows[rows])}: {log.describe_history(log.history[rows[0]])} has different "
        f"conditions at the same time. If those are repeat runs, give --runs {choices}. If they are "
        "different units, name all the columns that tell them apart with --unit-column A,B. If the better "
        "is what a repair left, give --runs repair",
        log.sheet.source,
    )


def combined_ranks(log: Inspections, inspected: Mask, rank: Ints, options: Options) -> Ints:
    """Return the rank of each inspection's visit. A median between two conditions is the worse one."""
    if options.runs is None and log.layout == "inspections":
        _refuse_differing_runs(log, inspected, rank, options)
    if options.runs not in _OF_RANKS:
        return rank
    by_visit = pd.Series(rank).groupby(visit_of_rows(log)[inspected])
    return np.ceil(by_visit.transform(_OF_RANKS[options.runs]).to_numpy()).astype(np.intp)
