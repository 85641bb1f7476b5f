"""Maximum-likelihood rates, and their 95% confidence intervals.

A confidence interval is Wald's on the log scale, from the observed information of the rate's logarithm. Where
that is far from normal, as it is for a rate near zero, it comes from the profile likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from lpsmdp.records.constant_rate import ConstantRateLikelihood
from lpsmdp.records.intervals import Intervals
from lpsmdp.records.likelihood import Likelihood, RateLikelihood
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.tolerances import ROUND_OFF, TINY

#: The normal quantile of a two-sided 95% interval.
_Z_95 = 1.959963984540054
#: What the log-likelihood may lose inside a 95% interval.
_LOSS_95 = _Z_95**2 / 2
#: A profile that loses less than this is flat.
_FLAT_LOSS = 0.1

#: Under this standard error of log(rate), zero is surely outside the interval.
_SMALL_ERROR = 0.35
#: Over this one there is less than one event's worth of information, and the likelihood is skewed.
_LARGE_ERROR = 1.5
#: Over this one the interval spans eight decades.
_UNINFORMATIVE_ERROR = 5.0

#: The slope, in standard errors, at which the search for the estimate stops.
_ESTIMATE_SLOPE = 1e-7
#: The same for a point of a profile, which needs fewer digits.
_PROFILE_SLOPE = 1e-3
#: The relative accuracy of a confidence limit from a profile.
_LIMIT_ACCURACY = 1e-3
#: Log-likelihoods that differ by less than this are equal.
_LIKELIHOOD_NOISE = 1e-7
#: Round-off grows with their size, so this share of it is added.
_LIKELIHOOD_NOISE_SHARE = 1e-13

#: The finite-difference step in log(rate) for the curvature.
_LOG_STEP = 1e-4
#: Finite differences leave a flat direction with a small curvature of either sign, up to this.
_CURVATURE_NOISE = 1e-4
#: That noise grows with the largest curvature, so this share of it is added.
_CURVATURE_NOISE_SHARE = 1e-7
#: A rate with more than this share of its weight in flat directions is flat too.
_MOST_FLAT_WEIGHT = 1e-4


@dataclass(frozen=True)
class Estimate:
    """The fitted rates of the transitions asked for. A rate that the data cannot identify is NaN."""

    rates: Floats
    #: The lower and the upper 95% confidence limit of each rate.
    low: Floats
    high: Floats
    log_likelihood: float
    #: The rates at the maximum, from by to, with a value even where they are not identified.
    rate_matrix: Floats
    #: The observed and the expected number of intervals, by the conditions at their two ends.
    observed: Floats
    expected: Floats
    likelihood: RateLikelihood


class _Maximizer:
    """Maximises the likelihood over any subset of the rates, and measures its curvature."""

    def __init__(self, intervals: Intervals, likelihood: RateLikelihood) -> None:
        self.likelihood = likelihood
        condition_count = len(intervals.conditions)
        median_length = np.median(intervals.length[intervals.length > 0])
        time_by_start = np.bincount(intervals.before, intervals.length, condition_count)
        time_by_end = np.bincount(intervals.after, intervals.length, condition_count)
        time_in_condition = (time_by_start + time_by_end) / 2
        #: Roughly the time at risk of each transition.
        self.exposure = np.maximum(time_in_condition[self.likelihood.source], median_length)
        self._inspection_rate = 1 / median_length
        #: No rate is sought above this: inspections cannot tell it from an instant change.
        self.rate_cap = 1e3 * self._inspection_rate

    def maximize(self, start: Floats, free: Mask, tolerance: float = _ESTIMATE_SLOPE) -> Floats:
        """Return the most likely rates, with those that are not `free` held at `start`.

        It works in z, where rate = inspection rate x sinh(z / scale)^2. For small rates z is the square root,
        in which a count's likelihood has the same curvature down to zero; for large ones it is the logarithm.
        """
        if not free.any():
            return start
        inspection_rate = self._inspection_rate
        scale = 2 * np.sqrt(inspection_rate * self.exposure[free])

        def z_at(free_rates: Floats | np.floating) -> Floats:
            return scale * np.arcsinh(np.sqrt(free_rates / inspection_rate))

        def rates_at(z: Floats) -> Floats:
            rates = start.copy()
            rates[free] = inspection_rate * np.sinh(z / scale) ** 2
            return rates

        def objective(z: Floats) -> tuple[float, Floats]:
            log_likelihood, gradient = self.likelihood.with_gradient(rates_at(z))
            gradient_in_z = gradient[free] * inspection_rate * np.sinh(2 * z / scale) / scale
            return -log_likelihood, -gradient_in_z

        z_cap = z_at(self.rate_cap)
        # At z = 0 the slope is zero whichever way the rate wants to go, so no rate starts there.
        z_start = np.clip(z_at(start[free]), 0.1, z_cap)
        solution = optimize.minimize(
            objective,
            z_start,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([-z_cap, z_cap]),
            options={"ftol": ROUND_OFF / 2, "gtol": tolerance, "maxiter": 400, "maxcor": 30},
        )
        return rates_at(solution.x)

    def standard_errors(self, rates: Floats, free: Mask) -> Floats:
        """Return each log(rate)'s standard error: infinite along a flat direction, and NaN unless `free`."""

        def score(point: Floats) -> Floats:
            """Return the gradient in the logarithms of the free rates."""
            _, gradient = self.likelihood.with_gradient(point)
            return (gradient * point)[free]

        factors = np.exp(_LOG_STEP * np.eye(len(rates))[free])
        differences = np.array([score(rates / factor) - score(rates * factor) for factor in factors])
        differences = differences.reshape(len(factors), len(factors))  # A matrix even if no rate is free.
        information = (differences + differences.T) / (4 * _LOG_STEP)

        curvature, directions = np.linalg.eigh(information)
        is_flat = curvature <= _CURVATURE_NOISE + _CURVATURE_NOISE_SHARE * curvature.max(initial=0.0)
        variance = directions[:, ~is_flat] ** 2 @ (1 / curvature[~is_flat])
        flat_weight = (directions[:, is_flat] ** 2).sum(axis=1)
        errors = np.full(len(rates), np.nan)
        errors[free] = np.where(flat_weight > _MOST_FLAT_WEIGHT, np.inf, np.sqrt(variance))
        return errors


class _Profile:
    """The profile likelihood of one rate: it is held at a value, and all the others adjust."""

    def __init__(self, maximizer: _Maximizer, best_rates: Floats, index: int) -> None:
        self._maximizer = maximizer
        self._best_rates = best_rates
        self._is_held = np.arange(len(best_rates)) == index
        self._maximum = maximizer.likelihood(best_rates)
        self._estimate = float(best_rates[index])
        self._rate_of_one_event = 1 / float(maximizer.exposure[index])
        self._known_losses = {self._estimate: 0.0}

    def loss(self, rate: float) -> float:
        """Return how far the log-likelihood falls below its maximum with the rate held at `rate`."""
        if rate not in self._known_losses:
            start = np.where(self._is_held, rate, self._best_rates)
            adjusted_rates = self._maximizer.maximize(start, ~self._is_held, _PROFILE_SLOPE)
            self._known_losses[rate] = self._maximum - self._maximizer.likelihood(adjusted_rates)
        return self._known_losses[rate]

    def _limit_between(self, inside: float, outside: float) -> float:
        """Return the confidence limit, given a rate inside the interval and one outside."""

        def excess_loss(rate: float) -> float:
            # An impossible rate has a huge loss, which would slow the root finder.
            return min(self.loss(rate), 1e3) - _LOSS_95

        return float(optimize.brentq(excess_loss, inside, outside, xtol=TINY, rtol=_LIMIT_ACCURACY))

    def lower_limit(self) -> float:
        """Return the lower 95% confidence limit, which may be zero."""
        if self.loss(0.0) <= _LOSS_95:
            return 0.0
        return self._limit_between(self._estimate, 0.0)

    def upper_limit(self) -> float:
        """Return the upper 95% confidence limit, which may be infinite."""
        rate_cap = self._maximizer.rate_cap
        inside = self._estimate
        outside = 2 * self._estimate + 2 * self._rate_of_one_event
        while self.loss(outside) < _LOSS_95:
            if outside > rate_cap:
                return np.inf
            inside = outside
            if self.loss(outside) > _FLAT_LOSS:
                outside *= 3
            else:
                outside *= 20
        limit = self._limit_between(inside, outside)
        if limit < rate_cap / 10:
            return limit
        # Near the cap on rates, the profile falls only because the other rates cannot follow.
        return np.inf


def _confidence_interval(
    maximizer: _Maximizer, rates: Floats, index: int, standard_error: float
) -> tuple[float, float]:
    """Return one rate's 95% limits, or NaNs if the data cannot identify it.

    `standard_error` is that of its logarithm, and is NaN for a rate of zero.
    """
    profile = _Profile(maximizer, rates, index)
    if standard_error <= _SMALL_ERROR or (standard_error <= _LARGE_ERROR and profile.loss(0.0) > _LOSS_95):
        factor = np.exp(_Z_95 * standard_error)
        return rates[index] / factor, rates[index] * factor
    if standard_error <= _UNINFORMATIVE_ERROR:
        return profile.lower_limit(), profile.upper_limit()
    # On the log scale a rate near zero looks as vague as one on a ridge, but its profile is not flat.
    if profile.loss(0.0) <= _FLAT_LOSS:
        upper_limit = profile.upper_limit()
        if np.isfinite(upper_limit) and profile.loss(upper_limit / 2) > _FLAT_LOSS / 2:
            return 0.0, upper_limit
    return np.nan, np.nan


def _zero_negligible_rates(
    likelihood: RateLikelihood, rates: Floats, crude_rates: Floats
) -> tuple[Floats, Mask]:
    """Return the rates with those that go to zero made exactly zero, and a mask of the others.

    Only a rate that the likelihood pushes down is zero; one that it is indifferent to is unknown.
    """
    noise = _LIKELIHOOD_NOISE + _LIKELIHOOD_NOISE_SHARE * abs(likelihood(rates))
    free = np.ones(len(rates), dtype=bool)
    for index in range(len(rates)):
        with_zero = rates.copy()
        with_zero[index] = 0.0
        with_large_rate = rates.copy()
        with_large_rate[index] = 10 * crude_rates[index]
        threshold = likelihood(rates) - noise
        if likelihood(with_zero) >= threshold and likelihood(with_large_rate) < threshold:
            rates = with_zero
            free[index] = False
    return rates, free


def _most_likely_rates(maximizer: _Maximizer, observed: Floats) -> tuple[Floats, Mask]:
    """Return the rates at the maximum, and a mask of those that are not held at zero."""
    likelihood = maximizer.likelihood
    crude_rates = (observed[likelihood.source, likelihood.target] + 0.5) / maximizer.exposure
    # A jump over a condition may be direct or in steps, so a second start favours the steps.
    is_adjacent = likelihood.target == likelihood.source + 1
    stepwise_rates = crude_rates * np.where(is_adjacent, 3.0, 0.2)
    all_free = np.ones(len(crude_rates), dtype=bool)
    local_maxima = [maximizer.maximize(start, all_free) for start in (crude_rates, stepwise_rates)]
    rates = max(local_maxima, key=likelihood)

    rates, free = _zero_negligible_rates(likelihood, rates, crude_rates)
    polished_rates = maximizer.maximize(rates, free)
    return max(rates, polished_rates, key=likelihood), free


def estimate(data: Intervals, transitions: list[tuple[int, int]]) -> Estimate:
    """Fit a rate to each of `transitions`, which are pairs of positions in `data.conditions`."""
    likelihood: RateLikelihood
    if data.lives is None:
        likelihood = Likelihood(data, transitions)
    else:
        likelihood = ConstantRateLikelihood(data.lives)
    maximizer = _Maximizer(data, likelihood)
    k = len(data.conditions)
    observed = np.bincount(data.before * k + data.after, minlength=k * k).reshape(k, k).astype(float)
    rates, free = _most_likely_rates(maximizer, observed)

    errors = maximizer.standard_errors(rates, free)
    limits = [_confidence_interval(maximizer, rates, index, error) for index, error in enumerate(errors)]
    low, high = np.array(limits).T

    return Estimate(
        rates=np.where(np.isnan(low), np.nan, rates),
        low=low,
        high=high,
        log_likelihood=likelihood(rates),
        rate_matrix=likelihood.rate_matrix(rates),
        observed=observed,
        expected=likelihood.expected_counts(rates),
        likelihood=likelihood,
    )
