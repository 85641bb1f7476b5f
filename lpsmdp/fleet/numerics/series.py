"""Kernels over a random time, as polynomials in a step of the fleet's sparse, triangular generator Q.

The step is either one jump of the uniformized chain or one exponential phase. Neither has a negative entry,
and no coefficient is negative, so nothing cancels.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.fleet.numerics.compiled import csr_arrays, loops_for
from lpsmdp.fleet.state.components import Product, triangular_solver
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import checkpoint


class Series(ABC):
    """A polynomial with coefficients `weights`, applied by Horner's rule.

    A small fleet uses SciPy's operators. A large one uses a compiled loop that takes several terms in one
    pass over the states.
    """

    #: Whether a step solves a triangular system, instead of multiplying by a matrix.
    implicit: bool

    def __init__(self, product: Product, weights: Sequence[float]) -> None:
        self._product = product
        self._weights_highest_first = list(reversed(weights))

    @abstractmethod
    def _horner_step(self, total: Floats, term: Floats, transposed: bool) -> Floats:
        """Return the running total after one more step of Horner's rule."""

    @cached_property
    @abstractmethod
    def _step_multipliers(self) -> tuple[Floats, Floats]:
        """For each state, what a step multiplies its own value by, and what it multiplies its jumps by."""

    def apply(self, values: Floats, transposed: bool = False) -> Floats:
        """Return the polynomial, or its transpose, times a vector or each column of a matrix."""
        loops = loops_for(len(values))
        if loops is None:
            return self._apply_with_scipy(values, transposed)
        results = [
            self._apply_compiled(loops, np.array(column, dtype=float), transposed)
            for column in values.reshape(len(values), -1).T
        ]
        if len(results) == 1:
            return results[0].reshape(values.shape)
        return np.column_stack(results)

    def _apply_with_scipy(self, values: Floats, transposed: bool) -> Floats:
        total = np.zeros(values.shape)
        for weight in self._weights_highest_first:
            checkpoint(values.size)
            total = self._horner_step(total, weight * values, transposed)
        return total

    def _apply_compiled(self, loops: ModuleType, values: Floats, transposed: bool) -> Floats:
        jumps = self._product.jumps_transposed if transposed else self._product.jumps
        jump_arrays = csr_arrays(jumps)
        total = np.zeros(len(values))
        diagonal, jump_scale = self._step_multipliers
        vectors = (values, total, self._product.scratch(loops.TERMS))
        # Leading zeros fill the first pass, and leave the polynomial as it is.
        padding = np.zeros(-len(self._weights_highest_first) % loops.TERMS)
        weights_by_pass = np.r_[padding, self._weights_highest_first].reshape(-1, loops.TERMS)
        for weights in weights_by_pass:
            checkpoint(len(values))
            loops.horner_pass(jump_arrays, diagonal, jump_scale, weights, self.implicit, transposed, vectors)
        return total


class UniformizedSeries(Series):
    """The sum over k of weights[k] (I + Q / q)^k, where q is the largest exit rate."""

    implicit = False

    def _horner_step(self, total: Floats, term: Floats, transposed: bool) -> Floats:
        step = self._product.uniformized
        if transposed:
            step = step.T
        return step @ total + term

    @cached_property
    def _step_multipliers(self) -> tuple[Floats, Floats]:
        product = self._product
        diagonal = 1 - product.exit_rate / product.max_exit_rate
        jump_scale = np.full(product.size, 1 / product.max_exit_rate)
        return diagonal, jump_scale


class PhaseSeries(Series):
    """The sum over k of weights[k] R^(k + 1).

    R = (I - Q / rate)^-1 is the kernel over an exponential time with this `rate`.
    """

    implicit = True

    def __init__(self, product: Product, rate: float, weights: Sequence[float]) -> None:
        super().__init__(product, weights)
        self._rate = rate

    @cached_property
    def _solver(self) -> Any:
        """Solves with I - Q / rate, which is to multiply by R."""
        product = self._product
        rate = self._rate
        return triangular_solver(sparse.diags_array(1 + product.exit_rate / rate) - product.jumps / rate)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the solver, which cannot be pickled and is rebuilt on demand."""
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    def _horner_step(self, total: Floats, term: Floats, transposed: bool) -> Floats:
        return self._solver.solve(total + term, "T" if transposed else "N")

    @cached_property
    def _step_multipliers(self) -> tuple[Floats, Floats]:
        jump_scale = 1 / (self._rate + self._product.exit_rate)
        return self._rate * jump_scale, jump_scale
