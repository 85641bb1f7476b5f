"""Signs that constant rates describe the records badly."""

import numpy as np
from scipy import special

from lpsmdp.records.estimate import Estimate
from lpsmdp.records.intervals import Intervals
from lpsmdp.records.likelihood import exponentials
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.tolerances import TINY

#: A misfit is reported if chance would give it less often than this.
_SIGNIFICANT = 1e-3
#: Older units must also fail this many times as often, which a large file could otherwise show for a trifle.
_CLEARLY_MORE = 1.5


def _failing(found: Estimate, start: np.ndarray, length: Floats, exact: bool) -> Floats:
    """The failures expected in each `length` of time: a chance, or a hazard if failure ends it."""
    longest = length.max() or 1.0
    grid = np.geomspace(longest / 10**6, longest, 200)
    working = np.clip(exponentials(found.matrix, grid)[0][:, :, :-1].sum(axis=2), TINY, 1.0)
    curves = -np.log(working) if exact else 1 - working
    expected = np.zeros(len(length))
    for i in np.unique(start):
        expected[start == i] = np.interp(length[start == i], np.r_[0, grid], np.r_[0, curves[:, i]])
    return expected


def expected_counts(data: Intervals, found: Estimate) -> Floats:
    """Intervals by the conditions at their ends, as the rates would have them."""
    if not data.exact:
        return np.maximum(found.expected, 0.0)
    # A failure ends its interval, so failures go by the hazard and the others by where survivors would be.
    k, survived = len(data.conditions), data.after < len(data.conditions) - 1
    expected = np.zeros((k, k))
    expected[:, -1] = np.bincount(data.before, _failing(found, data.before, data.length, True), k)
    if survived.any():
        grid = np.geomspace(data.length.min(), data.length.max(), 400)
        moves = exponentials(found.matrix, grid)[0][:, :, :-1]
        moves /= np.maximum(moves.sum(axis=2, keepdims=True), TINY)
        for i, j in zip(*np.triu_indices(k - 1), strict=True):
            expected[i, j] = np.interp(data.length[survived & (data.before == i)], grid, moves[:, i, j]).sum()
    return expected


def poor_fit(names: tuple[str, ...], observed: Floats, expected: Floats) -> list[str]:
    start, end = (index[:-1] for index in np.triu_indices(len(names)))
    seen, due = observed[start, end], expected[start, end]
    # Each count is at most as variable as a Poisson one, so this flags only a clear misfit.
    surprise = np.minimum(special.pdtr(seen, due), np.where(seen > 0, special.pdtrc(seen - 1, due), 1))
    if surprise.min() >= _SIGNIFICANT / len(surprise):
        return []
    worst = surprise.argmin()
    return [
        f"Poor fit: {seen[worst]:,.0f} intervals go from {names[start[worst]]} to {names[end[worst]]} where "
        f"{due[worst]:,.1f} are expected. A transition may be missing, or the rates may change with age."
    ]


def ageing(data: Intervals, found: Estimate, time_unit: str | None) -> list[str]:
    """Compare the failures of young and old units with those that the rates predict for each."""
    failed = data.after == len(data.conditions) - 1
    if data.age is None or not failed.any():
        return []
    whole = _failing(found, data.before, data.length, data.exact)
    if data.exact:
        cut = np.quantile(data.age + data.length / 2, 0.5, weights=data.length, method="inverted_cdf")
        young = _failing(found, data.before, np.clip(cut - data.age, 0, data.length), True).sum()
        old = data.age + data.length > cut
    else:
        # Failures come later than the bulk of inspections, so the cut halves the failures expected.
        cut = np.quantile(data.age, 0.5, weights=whole + TINY, method="inverted_cdf")
        old = data.age >= cut if cut > 0 else data.age > 0
        young = whole[~old].sum()
    share, late, count = 1 - young / whole.sum(), np.count_nonzero(failed & old), np.count_nonzero(failed)
    if not 0 < share < 1 or not late or special.bdtrc(late - 1, count, share) >= _SIGNIFICANT:
        return []
    if late / share < _CLEARLY_MORE * (count - late) / (1 - share):
        return []
    unit = f" {time_unit.removesuffix('s')}s" if time_unit else ""
    return [
        f"The failure rate clearly grows with age: {late:,} of {count:,} failures come after {cut:.3g}{unit} "
        f"of a unit's history, where constant rates give {share * count:,.0f}. Constant rates then mislead: "
        "they overstate the risk of young units and understate that of old ones, and hide what renewing "
        "early would save. Grade wear in more conditions if you can."
    ]
