"""Wear given as chances per inspection interval, and the rates that come nearest to them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.rounding import EXACT_SUM, rounding_allowance

Chances = Mapping[str, Mapping[str, float]]
#: A matrix logarithm is exact to about this share of a row's largest entry; anything smaller is zero.
_LOG_NOISE = 1e-13
#: A chance of staying under this is what round-off leaves of chances that sum to 1.
_NEVER_STAYS = 1e-12


def named_rows(
    key: str, rows: Sequence[Any], conditions: Sequence[str], source: object
) -> dict[str, dict[str, Any]]:
    """A list of rows as a table by condition. The last row, of the failed condition, may be left out."""
    k = len(conditions)
    if len(rows) not in (k - 1, k) or any(not isinstance(r, list) or len(r) != k for r in rows):
        raise InputError(
            f"{key}: there are {k} conditions, so give {k} rows of {k} numbers, from best to worst",
            source,
        )
    return {a: dict(zip(conditions, row, strict=True)) for a, row in zip(conditions, rows, strict=False)}


def _is_chance(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1


def chance_problems(chances: Mapping[str, Any], conditions: list[str], need_rates: bool) -> Iterator[str]:
    for source, row in chances.items():
        key = f"probabilities.{source}"
        if source not in conditions:
            yield f"{key}: unknown condition; {suggest(source, conditions)}"
        elif isinstance(row, Mapping):
            faults = list(_entry_problems(key, row, conditions, conditions.index(source)))
            if not faults and all(map(_is_chance, row.values())):
                faults = list(_sum_problems(key, row, source, need_rates and source != conditions[-1]))
            yield from faults
    for name in conditions[:-1]:
        row = chances.get(name, {})
        if isinstance(row, Mapping) and all(p == 0 for target, p in row.items() if target != name):
            yield f"probabilities.{name}: a unit in this condition can never fail; give it a chance to worsen"


def _entry_problems(key: str, row: Mapping[str, Any], conditions: list[str], own: int) -> Iterator[str]:
    for target, chance in row.items():
        if target not in conditions:
            yield f"{key}.{target}: unknown condition; {suggest(target, conditions)}"
        elif isinstance(chance, int | float) and chance > 1:
            yield f'{key}.{target}: {chance:g} is more than 1; write a share, or "{chance:g}%"'
        elif conditions.index(target) < own and chance != 0:
            yield (
                f"{key}.{target}: a unit cannot improve by itself; give the chances without repairs, with a "
                "row for each starting condition from best to worst"
            )


def _sum_problems(key: str, row: Mapping[str, float], source: str, must_stay: bool) -> Iterator[str]:
    total, values = sum(row.values()), np.array(list(row.values()), dtype=float)
    allowed = (
        rounding_allowance(values, np.zeros(len(values), dtype=int))[0] if len(values) > 1 else EXACT_SUM
    )
    if source in row and abs(total - 1) > allowed:
        yield f"{key}: the row sums to {total:.6g}; make it sum to 1, or leave out the chance of staying"
    elif source not in row and total > 1 + EXACT_SUM:
        yield f"{key}: the row sums to {total:.6g}; make it sum to 1 or less"
    elif must_stay and row.get(source, 1 - total) <= _NEVER_STAYS:
        yield (
            f"{key}: no unit stays {source} for an interval, which no rate of wear gives; leave it some "
            "chance of staying, or give `rates`"
        )


def stated_matrix(chances: Chances, conditions: Sequence[str]) -> np.ndarray:
    """The chances as a matrix, with those of staying filled in where they were left out."""
    stated = np.array([[chances.get(a, {}).get(b, 0.0) for b in conditions] for a in conditions])
    for i, name in enumerate(conditions):
        if name not in chances.get(name, {}):
            stays = 1 - stated[i].sum()
            stated[i, i] = stays if stays > _NEVER_STAYS else 0.0
    return stated


def nearest_rates(
    chances: Chances, conditions: Sequence[str], interval: float
) -> tuple[dict[str, dict[str, float]], tuple[str, ...]]:
    """The valid generator nearest to the matrix's logarithm, and by how much it misses the matrix.

    Each row of the logarithm is projected on the rows that a generator can have, which gives the nearest
    in the sum of squares (Kreinin and Sidelnikova, 2001).
    """
    from scipy import linalg

    stated = stated_matrix(chances, conditions)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The miss is measured below.
        logarithm = linalg.logm(stated / stated.sum(axis=1, keepdims=True)).real
    generator = np.zeros_like(stated)
    for i in range(len(stated) - 1):
        generator[i, i:] = _projected(logarithm[i, i:])
    rates = {
        a: {b: float(rate / interval) for b, rate in zip(conditions, row, strict=True) if rate > 0}
        for a, row in zip(conditions[:-1], generator, strict=False)
    }
    reached = linalg.expm(generator)
    miss = np.abs(reached - stated)
    if miss.max() < EXACT_SUM:
        return rates, ()
    i, j = np.unravel_index(miss.argmax(), miss.shape)
    return rates, (
        "No rates of wear give exactly these probabilities. The nearest that can are used: they miss by at "
        f"most {miss.max():.2g}, from {conditions[i]} to {conditions[j]} "
        f"({reached[i, j]:.5g} for {stated[i, j]:.5g}).",
    )


def _projected(row: np.ndarray) -> np.ndarray:
    """The nearest row that sums to zero and is not negative after its first entry."""
    kept = np.ones(len(row), dtype=bool)
    while True:
        shifted = np.where(kept, row - row[kept].mean(), 0.0)
        dropped = kept[1:] & (shifted[1:] <= _LOG_NOISE * np.abs(row).max())
        if not dropped.any():
            return shifted
        kept[1:] &= ~dropped
