"""Quantile functions of the laws of a visit's duration, from which the simulator draws.

They share no mathematics with `lpsmdp/scenario/duration_laws.py`, on purpose: a simulation can then show
an error in the kernels. Each takes the duration's keys and a probability u, with 0 < u < 1, and returns
the time t with P(T > t) = u. So t falls as u rises.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

from scipy import special

from lpsmdp.scenario.schema import Duration

#: The keys that the scenario gives for a duration, in its unit of time.
Values = Mapping[str, float]


def _gamma(values: Values, u: float) -> float:
    """An exponential law is the case without a shape."""
    shape = values.get("shape", 1.0)
    if "mean" in values:
        scale = values["mean"] / shape
    elif "scale" in values:
        scale = values["scale"]
    else:
        scale = 1 / values["rate"]
    return scale * float(special.gammainccinv(shape, u))


def _fixed(values: Values, u: float) -> float:
    return values["value"]


def _lognormal(values: Values, u: float) -> float:
    log_variance = math.log(1 + (values["sd"] / values["mean"]) ** 2)
    return values["mean"] * math.exp(-math.sqrt(log_variance) * special.ndtri(u) - log_variance / 2)


def _weibull(values: Values, u: float) -> float:
    return values["scale"] * (-math.log(u)) ** (1 / values["shape"])


#: The quantile function of each law, by its name.
QUANTILES: dict[str, Callable[[Values, float], float]] = {
    "gamma": _gamma,
    "exponential": _gamma,
    "fixed": _fixed,
    "lognormal": _lognormal,
    "weibull": _weibull,
}


def quantile_function(duration: Duration) -> Callable[[float], float]:
    """The function from a probability to the duration that is exceeded with that probability."""
    values = duration.model_dump(exclude_none=True)
    quantile = QUANTILES[values.pop("distribution")]
    return partial(quantile, values)
