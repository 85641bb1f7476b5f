"""Polynomials with no negative term in a step of the fleet's sparse, triangular generator Q."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.fleet.numerics.compiled import loops_for
from lpsmdp.fleet.state.components import Product, factorized
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import checkpoint


class Series(ABC):
    """Applied by Horner's rule: with SciPy's operators, or on a large fleet several terms to a pass."""

    implicit: bool

    def __init__(self, product: Product, weights: Sequence[float]) -> None:
        self._product, self._weights = product, list(reversed(weights))

    @abstractmethod
    def _step(self, total: Floats, term: Floats, transposed: bool) -> Floats: ...

    @cached_property
    @abstractmethod
    def _factors(self) -> tuple[Floats, Floats]:
        """What a step multiplies a state's own value by, and its jumps."""

    def apply(self, values: Floats, transposed: bool = False) -> Floats:
        if loops := loops_for(len(values)):
            columns = values.reshape(len(values), -1).T
            done = [self._in_passes(loops, np.array(column, dtype=float), transposed) for column in columns]
            return done[0].reshape(values.shape) if len(done) == 1 else np.column_stack(done)
        total = np.zeros(values.shape)
        for weight in self._weights:
            checkpoint(values.size)
            total = self._step(total, weight * values, transposed)
        return total

    def _in_passes(self, loops: ModuleType, values: Floats, transposed: bool) -> Floats:
        jumps = self._product.jumps_back if transposed else self._product.jumps
        rows = *(a.astype(np.int32, copy=False) for a in (jumps.indptr, jumps.indices)), jumps.data
        total, components = np.zeros(len(values)), self._factors
        arrays = values, total, self._product.scratch(loops.TERMS)
        for weights in np.r_[np.zeros(-len(self._weights) % loops.TERMS), self._weights].reshape(
            -1, loops.TERMS
        ):
            checkpoint(len(values))
            loops.series(rows, *components, weights, self.implicit, transposed, arrays)
        return total


class Uniformized(Series):
    """The sum of weights[k] (I + Q / pace)^k."""

    implicit = False

    def _step(self, total: Floats, term: Floats, transposed: bool) -> Floats:
        step = self._product.uniformized
        return (step.T if transposed else step) @ total + term

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        product = self._product
        return 1 - product.exit_rate / product.pace, np.full(product.size, 1 / product.pace)


class Phases(Series):
    """The sum of weights[k] R^(k + 1), where R = rate / (rate - Q) is the kernel over an exponential time."""

    implicit = True

    def __init__(self, product: Product, rate: float, weights: Sequence[float]) -> None:
        super().__init__(product, weights)
        self._rate = rate

    @cached_property
    def _triangle(self) -> Any:
        product = self._product
        return factorized(sparse.diags_array(1 + product.exit_rate / self._rate) - product.jumps / self._rate)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_triangle"}

    def _step(self, total: Floats, term: Floats, transposed: bool) -> Floats:
        return self._triangle.solve(total + term, "T" if transposed else "N")

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        scale = 1 / (self._rate + self._product.exit_rate)
        return self._rate * scale, scale
