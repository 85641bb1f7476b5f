"""The linear program of a constrained SMDP, as arrays.

The occupation measure x(s, a) is the long-run number of decisions per unit time that take action a in state
s. With tau the expected time of a decision and P the kernel, the occupation measures are the polytope X:

    sum_a x(j, a) = sum P(j | s, a) x(s, a)     for every state j
    sum tau(s, a) x(s, a) = 1,   x >= 0

(Puterman, Markov Decision Processes, 1994, sections 8.8 and 11.4; section 9.3 has the multichain form.)
A `Program` is what is asked beyond that. It has an objective, side rows, and perhaps extra variables y that
the analyst added:

    minimise    c x + d y + offset
    subject to  lower <= A x + B y <= upper
                x in X and zero on pairs that are not allowed,   y within its bounds

Throughout this package a *row* is one of these side rows, its *activity* is its entry of A x + B y, and its
*price* is its Lagrange multiplier: positive at a lower bound and negative at an upper.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.linear import ROW_SCALE, Answer, ArrayLP
from lpsmdp.lp.rational import solve_small
from lpsmdp.lp.tolerances import FEASIBILITY, OPTIMALITY, SMALLEST_OBJECTIVE, SMALLEST_ROW, ZERO_REDUCED
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.process import SMDP
from lpsmdp.smdp.tolerances import TINY


@dataclass(frozen=True)
class Extras:
    """The extra variables y: their columns B in the side rows, their costs d, bounds and integrality."""

    columns: sparse.csr_array
    cost: Floats = field(default_factory=lambda: np.zeros(0))
    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))
    integer: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))


@dataclass(frozen=True)
class Flow:
    """The equations that describe X in the full LP: matrix [x, auxiliary variables] = values.

    The auxiliary variables are the passages of a multichain model (Puterman's y), or the sums of x over
    pairs that share a row of the kernel. The balance equations come first, then those that define the sums.
    """

    matrix: sparse.csr_array
    values: Floats
    #: The number of balance equations and sums together.
    n_balance: int
    #: The number of sums alone.
    n_sums: int = 0


@dataclass(frozen=True)
class Point:
    """An occupation measure, extra variables and row prices that are optimal, or nearly so."""

    occupation: Floats
    extra: Floats
    prices: Floats


@dataclass(frozen=True)
class Program:
    """Minimise cost x + extras.cost y + offset, subject to lower <= rows x + extras.columns y <= upper."""

    process: SMDP
    cost: Floats
    #: The state-action pairs that a policy may use.
    allowed: Mask
    #: The name of each row.
    names: tuple[str, ...]
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    extras: Extras
    #: The occupation measure of some sensible policy, from which the size of each row is judged.
    typical: Floats
    offset: float = 0.0

    @classmethod
    def from_limits(
        cls, process: SMDP, cost: Floats, limits: Sequence[Limit], allowed: Mask, typical: Floats
    ) -> "Program":
        """Return the program with one row for each limit, and no extra variables."""
        rows = np.array([process.amounts[limit.metric] for limit in limits]).reshape(-1, process.n_pairs)
        return cls(
            process=process,
            cost=cost,
            allowed=allowed,
            names=tuple(limit.metric for limit in limits),
            rows=sparse.csr_array(rows),
            lower=np.array([limit.bound if limit.sense == "min" else -np.inf for limit in limits]),
            upper=np.array([limit.bound if limit.sense == "max" else np.inf for limit in limits]),
            extras=Extras(sparse.csr_array((len(limits), 0))),
            typical=typical,
        )

    @property
    def plain(self) -> bool:
        """Whether there are no rows and no extra variables, so that policy iteration alone solves it."""
        return not self.names and not len(self.extras.cost)

    def only(self, rows: Sequence[int] | Ints) -> "Program":
        """Return the program with only these rows, in this order."""
        keep = np.asarray(rows, dtype=int)
        return replace(
            self,
            names=tuple(self.names[i] for i in keep),
            rows=self.rows[keep],
            lower=self.lower[keep],
            upper=self.upper[keep],
            extras=replace(self.extras, columns=self.extras.columns[keep]),
        )

    @cached_property
    def row_size(self) -> Floats:
        """The size of each row in its own units: what tolerances and scaling are relative to."""
        largest_bound = np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0.0).max(axis=0, initial=0.0)
        typical_activity = abs(self.rows) @ self.typical
        size_with_bound = np.maximum(largest_bound, SMALLEST_ROW * typical_activity)

        # A bound of zero has no size. Terms of both signs cancel, and leave their round-off. Terms of one
        # sign must each be small.
        least_size = SMALLEST_ROW * _largest_magnitude(self.rows, axis=1) / self.process.time.mean()
        has_extras = abs(self.extras.columns).sum(axis=1) > 0
        can_cancel = (self.has_positive_terms() & self.has_negative_terms()) | has_extras
        size_at_zero = np.where(can_cancel, np.maximum(typical_activity, least_size), least_size)

        size = np.where(largest_bound > 0, size_with_bound, size_at_zero)
        size = np.where(size > 0, size, _largest_magnitude(self.extras.columns, axis=1))
        return np.where(size > 0, size, 1.0)

    def has_positive_terms(self) -> Mask:
        """Return which rows have a positive coefficient on some pair."""
        return (self.rows > 0).sum(axis=1) > 0

    def has_negative_terms(self) -> Mask:
        """Return which rows have a negative coefficient on some pair."""
        return (self.rows < 0).sum(axis=1) > 0

    @cached_property
    def extra_unit(self) -> Floats:
        """A unit for each continuous extra variable that makes its column of size 1."""
        scaled_columns = sparse.diags_array(1 / self.row_size) @ self.extras.columns
        largest = _largest_magnitude(scaled_columns, axis=0)
        return np.where(self.extras.integer | (largest == 0), 1.0, 1 / np.maximum(largest, TINY))

    @cached_property
    def cost_size(self) -> float:
        """The size of the objective under the typical policy. It is never zero."""
        extra_size = float(np.abs(self.extras.cost * self.extra_unit).max(initial=0.0))
        if not self.cost.any():
            if extra_size == 0:
                return 1.0
            return extra_size
        net_rate = self.process.magnitude(self.cost, self.typical)
        gross_rate = float(np.abs(self.cost) @ self.typical)
        return max(net_rate, gross_rate, SMALLEST_ROW * extra_size)

    def objective(self, occupation: Floats, extra: Floats) -> float:
        """Return c x + d y + offset."""
        return float(self.cost @ occupation + self.extras.cost @ extra + self.offset)

    def tolerance(self, occupation: Floats, extra: Floats) -> float:
        """Return how far apart objective and bound may be for this point to count as optimal."""
        if self.cost.any():
            size = self.process.magnitude(self.cost, occupation)
        else:
            size = SMALLEST_OBJECTIVE * self.cost_size
        return OPTIMALITY * max(abs(self.objective(occupation, extra)), size)

    def activity(self, occupation: Floats, extra: Floats) -> Floats:
        """Return A x + B y."""
        return self.rows @ occupation + self.extras.columns @ extra

    def project(self, occupation: Floats) -> Floats:
        """Return c x followed by A x: all that the program sees of an occupation measure."""
        return np.r_[self.cost @ occupation, self.rows @ occupation]

    def violation(self, occupation: Floats, extra: Floats) -> float:
        """Return the largest violation of any row, as a share of that row's size."""
        activity = self.activity(occupation, extra)
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return float((excess / self.row_size).max(initial=0.0))

    def within(self, activity: Floats) -> Mask:
        """Return which rows hold at `activity`, whose last axis runs over the rows."""
        slack = FEASIBILITY * self.row_size
        return (activity >= self.lower - slack) & (activity <= self.upper + slack)

    def sign_feasible_prices(self, prices: Floats) -> Floats:
        """Return `prices`, with zero wherever the sign belongs to a bound that the row does not have."""
        return np.where(np.isfinite(self._priced_bounds(prices)), prices, 0.0)

    def _priced_bounds(self, prices: Floats) -> Floats:
        """Return the bound of each row that the sign of its price refers to."""
        return np.where(prices > 0, self.lower, self.upper)

    def priced_constant(self, prices: Floats, extra: Floats, weight: float = 1.0) -> float:
        """Return the part of the Lagrangian bound that does not depend on the policy.

        With p the prices and b the bounds that they refer to, it is p b + offset + min_y (d - p B) y. The
        objective's own terms, d and offset, are multiplied by `weight`.
        """
        nonzero = prices != 0
        constant = prices[nonzero] @ self._priced_bounds(prices)[nonzero] + weight * self.offset

        extras = self.extras
        reduced_cost = weight * extras.cost - extras.columns.T @ prices
        noise = ZERO_REDUCED * (weight * np.abs(extras.cost) + abs(extras.columns).T @ np.abs(prices))
        cheaper_bound = np.where(reduced_cost > 0, extras.lower, extras.upper)
        # A reduced cost that is only round-off must not send its variable to a bound, which may be infinite.
        minimizer = np.where(np.abs(reduced_cost) <= noise, extra, cheaper_bound)
        return float(constant + reduced_cost @ minimizer)

    def solve_restricted(
        self,
        base: Floats,
        effects: Floats,
        links: Floats,
        link_values: Floats,
        elastic: bool = False,
        slack: float = 0.0,
    ) -> tuple[Answer, Floats, Floats, Floats]:
        """Solve the program over occupation measures x = x0 + D w, with w >= 0 and links w = link_values.

        `base` is `project(x0)`, and the columns of `effects` are the same for each column of D. Rows may be
        violated by `slack`, as a share of their size; `elastic` minimises that share in place of the
        objective. Returns the solver's answer, the weights w, the extra variables and the row prices.
        """
        extras = self.extras
        unit = self.extra_unit
        n_weights = effects.shape[1]
        n_extras = len(unit)

        # The small LP's variables are w, y in its unit, and one slack that all inequalities share.
        rows, factors, bounds = self._inequalities()
        coefficients = np.hstack([effects[1:], extras.columns.toarray() * unit])[rows] * factors[:, None]
        matrix = np.block(
            [
                [coefficients, np.ones((len(rows), 1))],
                [ROW_SCALE * links, np.zeros((len(links), n_extras + 1))],
            ]
        )
        if elastic:
            cost_scale = ROW_SCALE
            cost = np.r_[np.zeros(n_weights + n_extras), 1.0]
            slack_lower = 0.0
            slack_upper = np.inf
        else:
            cost_scale = ROW_SCALE / self.cost_size
            cost = np.r_[effects[0], extras.cost * unit, 0.0] * cost_scale
            slack_lower = ROW_SCALE * slack
            slack_upper = ROW_SCALE * slack
        linear = ArrayLP(
            cost=cost,
            matrix=sparse.csr_array(matrix),
            row_lower=np.r_[(bounds - base[1:][rows]) * factors, ROW_SCALE * link_values],
            row_upper=np.r_[np.full(len(rows), np.inf), ROW_SCALE * link_values],
            lower=np.r_[np.zeros(n_weights), extras.lower / unit, slack_lower],
            upper=np.r_[np.full(n_weights, np.inf), extras.upper / unit, slack_upper],
            integer=np.r_[np.zeros(n_weights, dtype=bool), extras.integer, False],
        )
        answer = solve_small(linear)

        values = answer.values
        if values is None:
            values = np.zeros(n_weights + n_extras + 1)
        prices = np.zeros(len(self.names))
        if answer.duals is not None:
            duals = np.maximum(answer.duals[: len(rows)], 0.0)
            np.add.at(prices, rows, duals * factors / cost_scale)
        weights = np.maximum(values[:n_weights], 0.0)
        extra = values[n_weights:-1] * unit
        return answer, weights, extra, prices

    def _inequalities(self) -> tuple[Ints, Floats, Floats]:
        """Write each finite bound as factor * activity >= factor * bound, scaled to the size ROW_SCALE.

        Returns the row, the factor and the bound of each such inequality.
        """
        lower_rows = np.flatnonzero(np.isfinite(self.lower))
        upper_rows = np.flatnonzero(np.isfinite(self.upper))
        rows = np.r_[lower_rows, upper_rows]
        scale = ROW_SCALE / self.row_size
        factors = np.r_[scale[lower_rows], -scale[upper_rows]]
        bounds = np.where(factors > 0, self.lower[rows], self.upper[rows])
        return rows, factors, bounds


@dataclass(frozen=True)
class Statement:
    """A program, with what its rows and its objective mean to the user."""

    program: Program
    #: The rows that state limits. Any others were added by the analyst.
    limits: Mapping[int, Limit]
    #: -1 when the analyst maximises: the program always minimises.
    sign: float = 1.0
    #: The rows that the analyst wrote, each with the constant that was moved from its body to its bounds.
    written: Mapping[int, float] = field(default_factory=dict)

    @property
    def own_rows(self) -> bool:
        """Whether the analyst added rows that are not limits."""
        return len(self.limits) < len(self.program.names)

    @property
    def own_objective(self) -> bool:
        """Whether the objective is anything other than the least long-run cost of the process."""
        program = self.program
        minimizes_cost = self.sign == 1 and np.array_equal(program.cost, program.process.amounts["cost"])
        has_other_terms = bool(program.extras.cost.any() or program.offset)
        return not minimizes_cost or has_other_terms


def _largest_magnitude(matrix: sparse.csr_array, axis: int) -> Floats:
    """Return the largest absolute entry along `axis`; zeros if the matrix is empty."""
    if 0 in matrix.shape:
        return np.zeros(matrix.shape[1 - axis])
    return abs(matrix).max(axis=axis).toarray().ravel()
