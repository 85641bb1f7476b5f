"""Quadrature over the duration T of a visit.

Two rules come out: one for E f(T), and one for E of the integral of f from 0 to T, which is the integral
of f times P(T > t). Both are Gauss-Legendre panels in log time, v = log(t / E T), where a density with a
pole at zero, a heavy tail and rates of very different size are all smooth. The laws themselves are in
`lpsmdp/scenario/duration_laws.py`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpsmdp.scenario.duration_laws import law_of, mean_of
from lpsmdp.scenario.schema import Duration
from lpsmdp.smdp.arrays import Floats

__all__ = ["Rule", "mean_of", "phases", "rules"]

#: The Gauss-Legendre rule of one panel, on [-1, 1].
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
#: No panel is wider than this in log time, however smooth the law and slow the wear.
_WIDEST_PANEL = 1.5
#: A visit in which fewer jumps than this are expected ends as it began.
_NO_JUMP = 1e-16


@dataclass(frozen=True)
class Rule:
    """A quadrature rule, which stands for the sum of `weights` times f(`times`)."""

    times: Floats
    weights: Floats


def phases(duration: Duration) -> int | None:
    """If the duration is a sum of a few equal exponential times, how many."""
    return law_of(duration).erlang_phases()


def rules(duration: Duration, pace: float, most_jumps: int) -> tuple[Rule, Rule]:
    """The rule for E f(T), at the visit's end, and the rule for the integral of f over its course.

    The fleet jumps at a rate of at most `pace`, and at most `most_jumps` times.
    """
    law = law_of(duration)
    mean = law.mean()
    mean_jumps = pace * mean
    if not law.is_random():
        at_end = Rule(np.array([mean]), np.ones(1))
        return at_end, _scaled_to_mean(_rule_before(0.0, mean_jumps, most_jumps), mean)

    # Before `start` the visit has surely not ended, or nothing has had time to happen.
    least, greatest = law.log_range()
    start = max(least, math.log(_NO_JUMP / max(1.0, mean_jumps)))
    kinks = sorted(kink for kink in law.kinks() if start < kink < greatest)
    v, weights = _panels([start, *kinks, greatest], law.panel_width(), mean_jumps, most_jumps)
    relative_times = np.exp(v)

    # A visit that ends before `start` counts as ending at time 0.
    mass = weights * np.exp(law.log_density(v))
    outlasts_start = float(law.survival(np.array([start]))[0])
    at_end = Rule(
        times=np.r_[0.0, mean * relative_times],
        weights=np.r_[1 - outlasts_start, mass * outlasts_start / mass.sum()],
    )

    early = _rule_before(start, mean_jumps, most_jumps)
    over_course = Rule(
        times=np.r_[early.times, relative_times],
        weights=np.r_[early.weights, weights * relative_times * law.survival(v)],
    )
    return at_end, _scaled_to_mean(over_course, mean)


def _rule_before(stop: float, mean_jumps: float, most_jumps: int) -> Rule:
    """The rule for the integral of f up to the log time `stop`, with time in units of the mean.

    Log time never reaches t = 0, so the first panel is in plain time. At most one jump is expected in it.
    """
    first_edge = min(stop, -math.log(mean_jumps))
    first_length = math.exp(first_edge)
    v, weights = _panels([first_edge, stop], _WIDEST_PANEL, mean_jumps, most_jumps)
    return Rule(
        times=np.r_[first_length * (1 + _POINTS) / 2, np.exp(v)],
        weights=np.r_[first_length * _WEIGHTS / 2, weights * np.exp(v)],
    )


def _panels(
    breakpoints: Sequence[float], widest: float, mean_jumps: float, most_jumps: int
) -> tuple[Floats, Floats]:
    """Points and weights in log time from the first breakpoint to the last, with an edge at each.

    After n jumps the fleet's distribution changes on a scale of 1 / sqrt(n) in log time, which sets the
    width of the panels. `mean_jumps` bounds the jumps expected in a visit of mean length.
    """
    edges = [breakpoints[0]]
    for stop in breakpoints[1:]:
        while edges[-1] < stop:
            jumps = min(most_jumps, mean_jumps * math.exp(edges[-1] + 1))
            width = min(_WIDEST_PANEL, widest, 5 / math.sqrt(1 + jumps))
            edges.append(min(stop, edges[-1] + width))
    left_edges = np.array(edges)[:-1, None]
    half_widths = np.diff(edges)[:, None] / 2
    points = left_edges + half_widths * (1 + _POINTS)
    weights = half_widths * _WEIGHTS
    return points.ravel(), weights.ravel()


def _scaled_to_mean(rule: Rule, mean: float) -> Rule:
    """A rule over a visit's course, from units of the mean to the scenario's. Its weights sum to the mean."""
    return Rule(mean * rule.times, mean * rule.weights / rule.weights.sum())
