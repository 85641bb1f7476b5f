"""The probability laws that the duration T of a visit may follow.

The schema, the checks, the conversion of units and the quadrature all read the registries `LAWS` and
`PARAMETERS`. To add a law:

1. Here, write a subclass of `DurationLaw` under `@register`, with a `Parameter` for each key that is new.
2. In `lpsmdp/simulation/durations.py`, write its quantile function and enter it in `QUANTILES`.
3. Add its row to the table of durations in `docs/scenario.md`.

SciPy is imported inside the methods that need it, so that reading a scenario does not wait for it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
from pydantic import BaseModel

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.tolerances import TINY

#: The probability of a duration beyond either end of a law's range: under the last digit of any sum.
_TAIL = 1e-18
#: A lognormal law narrower than this is a fixed time: the difference is of the order of its square.
_NO_SPREAD = 1e-9
#: Past so many exponential phases, a series in the fleet's jumps is usually the shorter.
_MOST_PHASES = 40


@dataclass(frozen=True)
class Parameter:
    """A key of a duration's table. It has one meaning in all the laws that take it."""

    name: str
    #: 1 for a time, -1 for a rate, 0 for a pure number. It sets the units in which the value may be typed.
    time_power: int
    #: Otherwise the value must be positive. No value may be negative.
    may_be_zero: bool = False


#: The keys of a law, in groups of alternatives.
ParameterGroups = tuple[tuple[Parameter, ...], ...]

SHAPE = Parameter("shape", time_power=0)
RATE = Parameter("rate", time_power=-1)
SCALE = Parameter("scale", time_power=1)
MEAN = Parameter("mean", time_power=1)
SD = Parameter("sd", time_power=1, may_be_zero=True)
VALUE = Parameter("value", time_power=1)


class DurationLaw(ABC):
    """A law of the duration T, with values for its parameters.

    The quadrature works in log time, v = log(t / mean), so t = mean * exp(v). It lays Gauss-Legendre panels
    over `log_range`, and calls `log_density` and `survival` only with arrays of v within that range. A law
    with bounded support therefore needs no formula for what lies outside it.

    Every law defines:

    name
        What a scenario gives as `distribution`.
    parameters
        Groups of alternatives: a scenario gives exactly one key of each group, and no other key.
    mean()
        E T, which is positive, in the scenario's unit of time.
    log_density(v)
        The log of the density of log(T / mean), which is log(t f(t)) if T has density f. Any constant may be
        added, as the weights are normalised, but its exponential must not overflow. It is not called at the
        ends of the range or at a kink, so it may be infinite there.
    survival(v)
        P(T > t) itself, not its log. It is also called at the lower end of the range.
    log_range()
        The least and the greatest v, both finite. Where the support ends at a positive time, give exactly
        the v of that end. Where it reaches 0, cut it where P(T < t) is `_TAIL`. Where it has no upper end,
        cut it where the tail holds at most `_TAIL` of E T^2.
    panel_width()
        The widest interval of v on which 16 Gauss points integrate the density and the survival function
        to round-off. The quadrature never uses more than 1.5, which suits a polynomial density.

    A law overrides these where the default is wrong:

    problems()
        Sentences on values that are valid one by one but not for this law. By default there are none.
    least_shape
        The least `shape` that is accepted, by default 1e-6. The greatest is 1e12.
    is_random()
        False if these values make T a constant. Then the quadrature uses `mean` alone.
    kinks()
        The v at which the density is not smooth, such as a triangular law's mode. Panels end there.
    erlang_phases()
        n if T is a sum of n equal exponential times, which has a faster kernel. By default None.
    """

    name: ClassVar[str]
    parameters: ClassVar[ParameterGroups]
    least_shape: ClassVar[float] = 1e-6

    def __init__(self, values: Mapping[str, float]) -> None:
        #: The keys that the scenario gives, as numbers in its unit of time.
        self.values = values

    def problems(self) -> Iterator[str]:
        """Yield "KEY: cause; remedy" for each fault. Called only if the keys are right and each is valid."""
        yield from ()

    def is_random(self) -> bool:
        return True

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def log_density(self, v: Floats) -> Floats: ...

    @abstractmethod
    def survival(self, v: Floats) -> Floats: ...

    @abstractmethod
    def log_range(self) -> tuple[float, float]: ...

    @abstractmethod
    def panel_width(self) -> float: ...

    def kinks(self) -> tuple[float, ...]:
        return ()

    def erlang_phases(self) -> int | None:
        return None


#: Every law by its name, in the order in which messages list them.
LAWS: dict[str, type[DurationLaw]] = {}
#: Every key by its name, in the order of messages and of `Scenario.to_dict`. `register` appends new ones.
PARAMETERS = {parameter.name: parameter for parameter in (SHAPE, RATE, SCALE, MEAN, SD, VALUE)}

_Law = TypeVar("_Law", bound=DurationLaw)


def register(law: type[_Law]) -> type[_Law]:
    """Enter a law and its keys in the registries. Use it in this module: the schema reads them on import."""
    for alternatives in law.parameters:
        for parameter in alternatives:
            known = PARAMETERS.setdefault(parameter.name, parameter)
            if known != parameter:
                raise TypeError(f"{law.name}: '{parameter.name}' is already {known}; choose another name")
    LAWS[law.name] = law
    return law


@register
class Gamma(DurationLaw):
    """The gamma law with shape k: k T / mean has density x^(k - 1) exp(-x) / Gamma(k)."""

    name = "gamma"
    parameters: ClassVar[ParameterGroups] = ((SHAPE,), (RATE, SCALE, MEAN))

    def _shape(self) -> float:
        return self.values["shape"]

    def mean(self) -> float:
        if "mean" in self.values:
            return self.values["mean"]
        if "scale" in self.values:
            return self._shape() * self.values["scale"]
        scale = 1 / self.values["rate"]
        return self._shape() * scale

    def log_density(self, v: Floats) -> Floats:
        return -self._shape() * (np.expm1(v) - v)

    def survival(self, v: Floats) -> Floats:
        from scipy import special

        k = self._shape()
        return special.gammaincc(k, k * np.exp(v))

    def log_range(self) -> tuple[float, float]:
        from scipy import special

        k = self._shape()
        shortest = max(special.gammaincinv(k, _TAIL) / k, TINY)  # For a small k the quantile underflows.
        longest = special.gammainccinv(k + 2, _TAIL) / k
        return math.log(shortest), math.log(longest)

    def panel_width(self) -> float:
        return min(1.5, 3 / math.sqrt(self._shape()))

    def erlang_phases(self) -> int | None:
        k = self._shape()
        if k == int(k) and k <= _MOST_PHASES:
            return int(k)
        return None


@register
class Exponential(Gamma):
    """The gamma law with shape 1."""

    name = "exponential"
    parameters = ((MEAN, RATE),)

    def _shape(self) -> float:
        return 1.0


@register
class Fixed(DurationLaw):
    """A duration that is always `value`: all its probability is at v = 0."""

    name = "fixed"
    parameters = ((VALUE,),)

    def is_random(self) -> bool:
        return False

    def mean(self) -> float:
        return self.values["value"]

    def log_density(self, v: Floats) -> Floats:
        raise NotImplementedError("a fixed duration has no density")

    def survival(self, v: Floats) -> Floats:
        return np.where(v < 0, 1.0, 0.0)

    def log_range(self) -> tuple[float, float]:
        return 0.0, 0.0

    def panel_width(self) -> float:
        return math.inf


@register
class Lognormal(DurationLaw):
    """v is normal with mean mu and standard deviation sigma. The keys `mean` and `sd` are those of T."""

    name = "lognormal"
    parameters = ((MEAN,), (SD,))

    def _sigma(self) -> float:
        variation = self.values["sd"] / self.values["mean"]
        return math.sqrt(math.log1p(variation**2))

    def _mu(self) -> float:
        return -(self._sigma() ** 2) / 2

    def is_random(self) -> bool:
        return self._sigma() >= _NO_SPREAD

    def mean(self) -> float:
        return self.values["mean"]

    def log_density(self, v: Floats) -> Floats:
        z = (v - self._mu()) / self._sigma()
        return -(z**2) / 2

    def survival(self, v: Floats) -> Floats:
        from scipy import special

        return special.ndtr((self._mu() - v) / self._sigma())

    def log_range(self) -> tuple[float, float]:
        # A normal tail beyond 9 sigma is under `_TAIL`. Weighting by T^2 moves the law up by 2 sigma^2.
        mu = self._mu()
        sigma = self._sigma()
        return mu - 9 * sigma, mu + (9 + 2 * sigma) * sigma

    def panel_width(self) -> float:
        return 4 * self._sigma()


@register
class Weibull(DurationLaw):
    """The Weibull law with shape k: P(T > t) = exp(-H), with the cumulative hazard H = (t / scale)^k."""

    name = "weibull"
    parameters = ((SHAPE,), (SCALE,))
    least_shape = 0.05

    def _log_mean_over_scale(self) -> float:
        return math.lgamma(1 + 1 / self.values["shape"])

    def _log_cumulative_hazard(self, v: Floats) -> Floats:
        return self.values["shape"] * (v + self._log_mean_over_scale())

    def mean(self) -> float:
        return self.values["scale"] * math.exp(self._log_mean_over_scale())

    def log_density(self, v: Floats) -> Floats:
        log_hazard = self._log_cumulative_hazard(v)
        return log_hazard - np.exp(log_hazard)

    def survival(self, v: Floats) -> Floats:
        return np.exp(-np.exp(self._log_cumulative_hazard(v)))

    def log_range(self) -> tuple[float, float]:
        from scipy import special

        k = self.values["shape"]
        shift = self._log_mean_over_scale()
        greatest_hazard = special.gammainccinv(1 + 2 / k, _TAIL)
        return math.log(_TAIL) / k - shift, math.log(greatest_hazard) / k - shift

    def panel_width(self) -> float:
        k = self.values["shape"]
        return min(1.5, math.sqrt(k)) / k


def law_of(duration: BaseModel) -> DurationLaw:
    """The law of a scenario's `Duration`, with its values."""
    values = duration.model_dump(exclude_none=True)
    law = LAWS[values.pop("distribution")]
    return law(values)


def mean_of(duration: BaseModel) -> float:
    """The mean of a scenario's `Duration`."""
    return law_of(duration).mean()


def time_power(key: str) -> int:
    """1 if this key of a duration is a time, -1 if it is a rate, and 0 if it is a pure number.

    A duration becomes c times as long when each key is multiplied by c to this power.
    """
    return PARAMETERS[key].time_power


def key_groups(law: type[DurationLaw]) -> list[list[str]]:
    """The names of a law's parameters, in their groups of alternatives."""
    return [[parameter.name for parameter in alternatives] for alternatives in law.parameters]


def alternative_keys(key: str, distribution: str) -> set[str]:
    """The keys that say the same as `key` in some law, itself included; empty if there is no other.

    Keys that the law called `distribution` needs beside `key` are left out.
    """
    alternatives: set[str] = set()
    for law in LAWS.values():
        for group in key_groups(law):
            if key in group and len(group) > 1:
                alternatives.update(group)
    if distribution in LAWS:
        groups = key_groups(LAWS[distribution])
        other_groups = [group for group in groups if key not in group]
        if len(other_groups) < len(groups):
            alternatives.difference_update(*other_groups)
    return alternatives
