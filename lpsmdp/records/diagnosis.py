"""Tests for signs that constant rates describe the records badly.

`poor_fit_notes` compares observed and expected counts by Poisson tail probabilities. `ageing` compares the
failures of young and old units by a binomial test.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lpsmdp.records.estimate import Estimate
from lpsmdp.records.intervals import Intervals
from lpsmdp.records.likelihood import MatrixExponential
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.tolerances import TINY

#: A misfit is reported if chance would give it less often than this.
_SIGNIFICANCE = 1e-3
#: Older units must also fail this many times as often, which a large file could otherwise show for a trifle.
_LEAST_AGEING_RATIO = 1.5


def _working_probabilities(fitted: Estimate, times: Floats) -> Floats:
    """Return P(t)[i, j] by time, i and j, for the conditions j in which a unit still works."""
    return MatrixExponential(fitted.rate_matrix, times).probabilities[:, :, :-1]


def _expected_failures(fitted: Estimate, start: Ints, length: Floats, exact_failures: bool) -> Floats:
    """Return the failures expected in each `length` of time from the condition `start`.

    That is the probability of failure, or the cumulative hazard if a failure ends the interval.
    """
    longest = length.max()
    if longest == 0:
        longest = 1.0
    grid = np.geomspace(longest / 10**6, longest, 200)
    survival = np.clip(_working_probabilities(fitted, grid).sum(axis=2), TINY, 1.0)
    curves = -np.log(survival) if exact_failures else 1 - survival
    expected = np.zeros(len(length))
    for condition in np.unique(start):
        starts_here = start == condition
        expected[starts_here] = np.interp(length[starts_here], np.r_[0, grid], np.r_[0, curves[:, condition]])
    return expected


def expected_counts(data: Intervals, fitted: Estimate) -> Floats:
    """Return the number of intervals that the rates predict, by the conditions at their two ends."""
    if data.lives is not None or not data.exact_failures:
        return np.maximum(fitted.expected, 0.0)

    # A failure ends its interval, so failures go by the hazard and the others by where survivors would be.
    condition_count = len(data.conditions)
    expected = np.zeros((condition_count, condition_count))
    hazard = _expected_failures(fitted, data.before, data.length, exact_failures=True)
    expected[:, -1] = np.bincount(data.before, hazard, condition_count)
    survived = data.after < condition_count - 1
    if survived.any():
        grid = np.geomspace(data.length.min(), data.length.max(), 400)
        given_survival = _working_probabilities(fitted, grid)
        given_survival /= np.maximum(given_survival.sum(axis=2, keepdims=True), TINY)
        for start, end in zip(*np.triu_indices(condition_count - 1), strict=True):
            lengths = data.length[survived & (data.before == start)]
            expected[start, end] = np.interp(lengths, grid, given_survival[:, start, end]).sum()
    return expected


def poor_fit_notes(names: tuple[str, ...], observed: Floats, expected: Floats) -> list[str]:
    """Return a note on the observed count that is furthest from its expected one, if it is clearly off."""
    start, end = np.triu_indices(len(names))
    # The last pair is from failed to failed, which is never fitted.
    start = start[:-1]
    end = end[:-1]
    counts = observed[start, end]
    means = expected[start, end]

    # Each count is at most as variable as a Poisson one, so this flags only a clear misfit.
    lower_tail = special.pdtr(counts, means)
    upper_tail = np.where(counts > 0, special.pdtrc(counts - 1, means), 1)
    p_values = np.minimum(lower_tail, upper_tail)
    if p_values.min() >= _SIGNIFICANCE / len(p_values):  # Bonferroni's correction.
        return []
    worst = p_values.argmin()
    return [
        f"Poor fit: {counts[worst]:,.0f} intervals go from {names[start[worst]]} to {names[end[worst]]} "
        f"where {means[worst]:,.1f} are expected. A transition may be missing, or the rates may change with "
        "age."
    ]


@dataclass(frozen=True)
class _AgeSplit:
    """The intervals, divided into those of young units and those of old ones."""

    cut_age: float
    is_old: Mask
    #: The share of all failures that constant rates give to the old.
    expected_old_share: float


def _split_by_age(data: Intervals, age: Floats, fitted: Estimate) -> _AgeSplit:
    """Divide the intervals at a median age, by time observed or by failures expected."""
    expected = _expected_failures(fitted, data.before, data.length, data.exact_failures)
    if data.exact_failures:
        cut_age = np.quantile(age + data.length / 2, 0.5, weights=data.length, method="inverted_cdf")
        time_young = np.clip(cut_age - age, 0, data.length)
        expected_young = _expected_failures(fitted, data.before, time_young, exact_failures=True).sum()
        is_old = age + data.length > cut_age
    else:
        # Failures come later than the bulk of inspections, so the cut halves the failures expected.
        cut_age = np.quantile(age, 0.5, weights=expected + TINY, method="inverted_cdf")
        is_old = (age >= cut_age) & (age > 0)
        expected_young = expected[~is_old].sum()
    return _AgeSplit(cut_age, is_old, 1 - expected_young / expected.sum())


def ageing(data: Intervals, fitted: Estimate, time_unit: str | None) -> list[str]:
    """Return a note if old units fail clearly more often, against young ones, than the rates predict."""
    failed = data.after == len(data.conditions) - 1
    if data.age is None or not failed.any():
        return []
    split = _split_by_age(data, data.age, fitted)
    old_share = split.expected_old_share
    failures = np.count_nonzero(failed)
    old_failures = np.count_nonzero(failed & split.is_old)
    young_failures = failures - old_failures
    if not 0 < old_share < 1 or not old_failures:
        return []
    p_value = special.bdtrc(old_failures - 1, failures, old_share)
    if p_value >= _SIGNIFICANCE:
        return []
    if old_failures / old_share < _LEAST_AGEING_RATIO * young_failures / (1 - old_share):
        return []

    cut_age = f"{split.cut_age:.3g}"
    if time_unit:
        cut_age += f" {time_unit.removesuffix('s')}s"
    return [
        f"The failure rate clearly grows with age: {old_failures:,} of {failures:,} failures come after "
        f"{cut_age} of a unit's history, where constant rates give {old_share * failures:,.0f}. Constant "
        "rates then mislead: they overstate the risk of young units and understate that of old ones, and "
        "hide what renewing early would save. Grade wear in more conditions if you can."
    ]
