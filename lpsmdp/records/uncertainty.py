"""Draws rates that the records could as well have come from.

They are drawn from the normal approximation to the likelihood in the rates' square roots. There a count's
log-likelihood is nearly a parabola however small the count, so a rate of zero needs no case of its own.
"""

import numpy as np

from lpsmdp.records.likelihood import RateLikelihood
from lpsmdp.smdp.arrays import Floats

#: The finite-difference step for the curvature, as a share of a rate's square root.
_STEP_SHARE = 1e-3
#: A smaller root counts as this share of the largest, so that a rate of zero gets a step too.
_LEAST_ROOT_SHARE = 1e-2
#: Finite differences leave a flat direction with about this share of the largest curvature.
_FLAT_CURVATURE_SHARE = 1e-9


def _observed_information(likelihood: RateLikelihood, roots: Floats) -> Floats:
    """Return minus the Hessian of the log-likelihood in the rates' square roots, by central differences."""

    def score(point: Floats) -> Floats:
        _, gradient = likelihood.with_gradient(point**2)
        return 2 * point * gradient

    largest_root = roots.max()
    if largest_root == 0:
        # With every rate at zero, the scale is one event in the longest interval.
        largest_root = 1 / np.sqrt(likelihood.longest)
    steps = _STEP_SHARE * np.maximum(roots, _LEAST_ROOT_SHARE * largest_root)
    differences = np.array([score(roots - step) - score(roots + step) for step in np.diag(steps)])
    information = differences / (2 * steps[:, None])
    return (information + information.T) / 2


def draw_rates(likelihood: RateLikelihood, rates: Floats, count: int, random: np.random.Generator) -> Floats:
    """Return `count` draws about the maximum at `rates`: a row per draw, and a column per transition."""
    roots = np.sqrt(rates)
    curvature, directions = np.linalg.eigh(_observed_information(likelihood, roots))
    curvature = np.maximum(curvature, _FLAT_CURVATURE_SHARE * curvature.max())
    covariance_factor = directions / np.sqrt(curvature)
    deviations = random.standard_normal((count, len(rates))) @ covariance_factor.T
    return (roots + deviations) ** 2
