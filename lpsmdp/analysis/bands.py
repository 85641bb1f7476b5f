"""Makes a table of choices small, by merging neighbouring rows or columns where that loses least."""

import numpy as np

from lpsmdp.smdp.arrays import Floats


def merge_bands(
    loss: Floats, most: tuple[int, int], allowance: float
) -> tuple[Floats, tuple[list[int], list[int]]]:
    """Return the merged `loss`, and which of the original rows and columns begin its bands.

    `loss` is by row, column and choice, and each cell takes its cheapest choice. Bands are merged until there
    are at `most` so many rows and columns, and then for as long as the loss has risen by at most `allowance`.
    """
    starts = list(range(loss.shape[0])), list(range(loss.shape[1]))
    while True:
        merges = [_cheapest_merge(loss, axis) for axis in (0, 1) if loss.shape[axis] > 1]
        wanted = [merge for merge in merges if merge[0] <= allowance]
        needed = [merge for merge in merges if loss.shape[merge[1]] > most[merge[1]]]
        if not wanted and not needed:
            return loss, starts
        rise, axis, band = min(wanted or needed)
        if wanted:
            allowance -= rise
        del starts[axis][band + 1]
        kept = np.delete(np.arange(loss.shape[axis]), band + 1)
        loss = np.add.reduceat(loss, kept, axis=axis)


def _cheapest_merge(loss: Floats, axis: int) -> tuple[float, int, int]:
    """Return the least rise in loss from merging a band with the next, the axis, and that band."""
    bands = np.moveaxis(loss, axis, 0)
    apart = bands.min(axis=2)
    together = (bands[:-1] + bands[1:]).min(axis=2)
    with np.errstate(invalid="ignore"):  # A cell with no open choice has an infinite loss.
        rise = (together - apart[:-1] - apart[1:]).sum(axis=1)
    rise = np.nan_to_num(rise, nan=np.inf, posinf=np.inf)
    band = int(rise.argmin())
    return float(rise[band]), axis, band
