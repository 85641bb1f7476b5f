"""Rates that the records could as well have come from.

They are drawn from the normal law that fits the likelihood in the rates' square roots. There a count's
likelihood is nearly a parabola however small the count, so a rate of zero needs no case of its own.
"""

import numpy as np

from lpsmdp.records.likelihood import Likelihood
from lpsmdp.smdp.arrays import Floats

#: The step for the curvature, as a share of a root; and the least root to take it of, as one of the largest.
_STEP, _LEAST = 1e-3, 1e-2
#: Finite differences leave a flat direction with about this share of the largest curvature.
_FLAT = 1e-9


def draw_rates(likelihood: Likelihood, rates: Floats, count: int, random: np.random.Generator) -> Floats:
    """Draws by transitions, about the maximum at `rates`."""

    def slope(roots: Floats) -> Floats:
        return 2 * roots * likelihood.with_gradient(roots**2)[1]

    roots = np.sqrt(rates)
    steps = _STEP * np.maximum(roots, _LEAST * (roots.max() or 1 / np.sqrt(likelihood.lengths.max())))
    rows = np.array([slope(roots - step) - slope(roots + step) for step in np.diag(steps)]) / (
        2 * steps[:, None]
    )
    curvature, directions = np.linalg.eigh((rows + rows.T) / 2)
    spread = directions / np.sqrt(np.maximum(curvature, _FLAT * curvature.max()))
    return (roots + random.standard_normal((count, len(rates))) @ spread.T) ** 2
