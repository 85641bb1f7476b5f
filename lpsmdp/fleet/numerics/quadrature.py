"""Quadrature over the duration T of a visit.

Two rules come out: one for E f(T), and one for E of the integral of f from 0 to T, which is the integral
of f times P(T > t). Both are Gauss-Legendre panels in log t, where a density with a pole at zero, a
heavy tail and rates of very different size are all smooth.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lpsmdp.scenario.schema import Duration
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.tolerances import TINY

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
#: The chance of a duration beyond either end of the panels: under the last digit of any sum.
_TAIL = 1e-18
#: A lognormal law narrower than this is a fixed time: the difference is of the order of its square.
_NO_SPREAD = 1e-9
#: A visit in which fewer jumps than this are expected ends as it began.
_NO_JUMP = 1e-16
#: Past so many exponential phases, a series in the fleet's jumps is usually the shorter.
_MOST_PHASES = 40


@dataclass(frozen=True)
class Rule:
    times: Floats
    weights: Floats


@dataclass(frozen=True)
class _Law:
    """A law as a function of v = log(t / mean)."""

    mean: float
    log_density: Callable[[Floats], Floats]
    survival: Callable[[Floats], Floats]
    low: float
    high: float
    #: The widest panel on which the density is resolved.
    step: float


def _law(duration: Duration) -> _Law | float:
    """The law, or the time itself if it is not random."""
    given = duration.model_dump(exclude_none=True)
    if duration.distribution == "fixed":
        return given["value"]
    if duration.distribution == "lognormal":
        sigma = math.sqrt(math.log1p((given["sd"] / given["mean"]) ** 2))
        if sigma < _NO_SPREAD:
            return given["mean"]
        centre = -(sigma**2) / 2
        return _Law(
            given["mean"],
            lambda v: -(((v - centre) / sigma) ** 2) / 2,
            lambda v: special.ndtr((centre - v) / sigma),
            centre - 9 * sigma,
            centre + (9 + 2 * sigma) * sigma,
            4 * sigma,
        )
    k = given.get("shape", 1.0)
    if duration.distribution == "weibull":
        shift = math.lgamma(1 + 1 / k)
        return _Law(
            given["scale"] * math.exp(shift),
            lambda v: k * (v + shift) - np.exp(k * (v + shift)),
            lambda v: np.exp(-np.exp(k * (v + shift))),
            math.log(_TAIL) / k - shift,
            math.log(special.gammainccinv(1 + 2 / k, _TAIL)) / k - shift,
            min(1.5, math.sqrt(k)) / k,
        )
    return _Law(
        given.get("mean") or k * (given.get("scale") or 1 / given["rate"]),
        lambda v: -k * (np.expm1(v) - v),
        lambda v: special.gammaincc(k, k * np.exp(v)),
        math.log(max(special.gammaincinv(k, _TAIL) / k, TINY)),
        math.log(special.gammainccinv(k + 2, _TAIL) / k),
        min(1.5, 3 / math.sqrt(k)),
    )


def mean_of(duration: Duration) -> float:
    law = _law(duration)
    return law.mean if isinstance(law, _Law) else law


def phases(duration: Duration) -> int | None:
    """If the duration is a sum of a few equal exponential times, how many."""
    shape = {"exponential": 1.0, "gamma": duration.shape}.get(duration.distribution)
    return int(shape) if shape and shape == int(shape) and shape <= _MOST_PHASES else None


def rules(duration: Duration, pace: float, most_jumps: int) -> tuple[Rule, Rule]:
    """The rules for the visit's end and for its course.

    The fleet jumps at a rate of at most `pace`, and at most `most_jumps` times. After n jumps its law
    changes on a scale of 1 / sqrt(n) in log t, which sets the width of the panels.
    """
    law, mean = _law(duration), mean_of(duration)
    jumps = pace * mean

    def panels(start: float, stop: float, step: float) -> tuple[Floats, Floats]:
        edges = [start]
        while edges[-1] < stop:
            width = 5 / math.sqrt(1 + min(most_jumps, jumps * math.exp(edges[-1] + 1)))
            edges.append(min(stop, edges[-1] + min(1.5, step, width)))
        half = np.diff(edges)[:, None] / 2
        return (np.array(edges)[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()

    # Before `low` the visit has surely not ended, or nothing has had time to happen.
    low = max(law.low, math.log(_NO_JUMP / max(1.0, jumps))) if isinstance(law, _Law) else 0.0
    flat = min(low, -math.log(jumps))
    v, w = panels(flat, low, 1.5)
    times = np.r_[math.exp(flat) * (1 + _POINTS) / 2, np.exp(v)]
    weights = np.r_[math.exp(flat) * _WEIGHTS / 2, w * np.exp(v)]
    end = Rule(np.array([mean]), np.ones(1))
    if isinstance(law, _Law):
        v, w = panels(low, law.high, law.step)
        times, weights = np.r_[times, np.exp(v)], np.r_[weights, w * np.exp(v) * law.survival(v)]
        density, later = w * np.exp(law.log_density(v)), float(law.survival(np.array([low]))[0])
        end = Rule(np.r_[0.0, mean * np.exp(v)], np.r_[1 - later, density * later / density.sum()])
    return end, Rule(mean * times, mean * weights / weights.sum())
