"""What is asked of a process beyond flow balance: an objective, side rows and extra variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.linear import BOOST, Answer, Linear
from lpsmdp.lp.rational import solve_small
from lpsmdp.lp.tolerances import FEASIBILITY, OPTIMALITY, SMALLEST_OBJECTIVE, SMALLEST_ROW, ZERO_REDUCED
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.process import SMDP
from lpsmdp.smdp.tolerances import TINY


@dataclass(frozen=True)
class Extras:
    """The analyst's own variables y, and their columns in the side rows."""

    columns: sparse.csr_array
    cost: Floats = field(default_factory=lambda: np.zeros(0))
    lower: Floats = field(default_factory=lambda: np.zeros(0))
    upper: Floats = field(default_factory=lambda: np.zeros(0))
    integer: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))


@dataclass(frozen=True)
class Flow:
    """The full LP's own rows, matrix [x, passages or sums] = values. Balance goes first, then sums."""

    matrix: sparse.csr_array
    values: Floats
    #: The rows of balance and of sums together, and the sums alone.
    n_balance: int
    n_sums: int = 0


@dataclass(frozen=True)
class Point:
    """Frequencies, extra variables and row prices that are optimal, or nearly so."""

    occupation: Floats
    extra: Floats
    prices: Floats


@dataclass(frozen=True)
class Program:
    """Minimise cost x + extras.cost y + offset, subject to lower <= rows x + extras.columns y <= upper."""

    process: SMDP
    cost: Floats
    allowed: Mask
    names: tuple[str, ...]
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    extras: Extras
    #: The frequencies of some sensible policy, from which the size of each row is judged.
    typical: Floats
    offset: float = 0.0

    @classmethod
    def from_limits(
        cls, process: SMDP, cost: Floats, limits: Sequence[Limit], allowed: Mask, typical: Floats
    ) -> "Program":
        rows = np.array([process.amounts[limit.metric] for limit in limits]).reshape(-1, process.n_pairs)
        return cls(
            process,
            cost,
            allowed,
            tuple(limit.metric for limit in limits),
            sparse.csr_array(rows),
            np.array([limit.bound if limit.sense == "min" else -np.inf for limit in limits]),
            np.array([limit.bound if limit.sense == "max" else np.inf for limit in limits]),
            Extras(sparse.csr_array((len(limits), 0))),
            typical,
        )

    @property
    def plain(self) -> bool:
        return not self.names and not len(self.extras.cost)

    def only(self, rows: Sequence[int] | Ints) -> "Program":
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
        bounds = np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0.0).max(axis=0, initial=0.0)
        activity = abs(self.rows) @ self.typical
        least = SMALLEST_ROW * _largest(self.rows, 1) / self.process.time.mean()
        # Terms of both signs cancel, and leave their round-off. Terms of one sign must each be small.
        cancelling = ((self.rows > 0).sum(axis=1) > 0) & ((self.rows < 0).sum(axis=1) > 0)
        cancelling = cancelling | (abs(self.extras.columns).sum(axis=1) > 0)
        at_zero = np.where(cancelling, np.maximum(activity, least), least)
        size = np.where(bounds > 0, np.maximum(bounds, SMALLEST_ROW * activity), at_zero)
        size = np.where(size > 0, size, _largest(self.extras.columns, 1))
        return np.where(size > 0, size, 1.0)

    @cached_property
    def extra_unit(self) -> Floats:
        """A unit for each continuous extra variable that makes its column of size 1."""
        largest = _largest(sparse.diags_array(1 / self.row_size) @ self.extras.columns, 0)
        return np.where(self.extras.integer | (largest == 0), 1.0, 1 / np.maximum(largest, TINY))

    @cached_property
    def cost_size(self) -> float:
        extra = float(np.abs(self.extras.cost * self.extra_unit).max(initial=0.0))
        if not self.cost.any():
            return extra or 1.0
        rate = max(self.process.magnitude(self.cost, self.typical), float(np.abs(self.cost) @ self.typical))
        return max(rate, SMALLEST_ROW * extra)

    def objective(self, occupation: Floats, extra: Floats) -> float:
        return float(self.cost @ occupation + self.extras.cost @ extra + self.offset)

    def tolerance(self, occupation: Floats, extra: Floats) -> float:
        """How far objective and bound may be apart at this point."""
        size = (
            self.process.magnitude(self.cost, occupation)
            if self.cost.any()
            else SMALLEST_OBJECTIVE * self.cost_size
        )
        return OPTIMALITY * max(abs(self.objective(occupation, extra)), size)

    def activity(self, occupation: Floats, extra: Floats) -> Floats:
        return self.rows @ occupation + self.extras.columns @ extra

    def violation(self, occupation: Floats, extra: Floats) -> float:
        """By what share of its size the worst row is out."""
        activity = self.activity(occupation, extra)
        return float(
            (np.maximum(self.lower - activity, activity - self.upper) / self.row_size).max(initial=0.0)
        )

    def within(self, activity: Floats) -> Mask:
        """Which rows hold at `activity`, whose last axis runs over the rows."""
        slack = FEASIBILITY * self.row_size
        return (activity >= self.lower - slack) & (activity <= self.upper + slack)

    def usable(self, prices: Floats) -> Floats:
        """`prices` without any sign that belongs to a side the row does not have."""
        return np.where(np.isfinite(np.where(prices > 0, self.lower, self.upper)), prices, 0.0)

    def priced_constant(self, prices: Floats, extra: Floats, weight: float = 1.0) -> float:
        """The part of the Lagrangian bound that does not depend on the policy."""
        active = prices != 0
        total = prices[active] @ np.where(prices > 0, self.lower, self.upper)[active] + weight * self.offset
        own = self.extras
        reduced = weight * own.cost - own.columns.T @ prices
        noise = ZERO_REDUCED * (weight * np.abs(own.cost) + abs(own.columns).T @ np.abs(prices))
        cheapest = np.where(np.abs(reduced) <= noise, extra, np.where(reduced > 0, own.lower, own.upper))
        return float(total + reduced @ cheapest)

    def solve_restricted(
        self,
        base: Floats,
        effects: Floats,
        links: Floats,
        link_values: Floats,
        elastic: bool = False,
        slack: float = 0.0,
    ) -> tuple[Answer, Floats, Floats, Floats]:
        """Solve the program over frequencies x = x0 + D w with w >= 0 and links w = link_values.

        `base` holds the objective and then the rows at x0, and `effects` the same for each column of D.
        Rows may be out by `slack`, as a share of their size; `elastic` minimises that share in place of
        the objective. Returns the solver's answer, w, the extra variables and the row prices.
        """
        own, unit, scale = self.extras, self.extra_unit, BOOST / self.row_size
        n, m = effects.shape[1], len(unit)
        sides = [(i, 1.0) for i in np.flatnonzero(np.isfinite(self.lower))]
        sides += [(i, -1.0) for i in np.flatnonzero(np.isfinite(self.upper))]
        row = np.array([i for i, _ in sides], dtype=int)
        factor = np.array([sign for _, sign in sides]) * scale[row]
        bound = np.where(factor > 0, self.lower[row], self.upper[row])
        body = np.hstack([effects[1:], own.columns.toarray() * unit])[row] * factor[:, None]
        matrix = np.block([[body, np.ones((len(row), 1))], [BOOST * links, np.zeros((len(links), m + 1))]])
        cost_scale = BOOST / self.cost_size
        cost = np.r_[effects[0], own.cost * unit, 0.0] * cost_scale
        answer = solve_small(
            Linear(
                np.r_[np.zeros(n + m), 1.0] if elastic else cost,
                sparse.csr_array(matrix),
                np.r_[(bound - base[1:][row]) * factor, BOOST * link_values],
                np.r_[np.full(len(row), np.inf), BOOST * link_values],
                np.r_[np.zeros(n), own.lower / unit, 0.0 if elastic else BOOST * slack],
                np.r_[np.full(n, np.inf), own.upper / unit, np.inf if elastic else BOOST * slack],
                np.r_[np.zeros(n, dtype=bool), own.integer, False],
            ),
        )
        values = np.zeros(n + m + 1) if answer.values is None else answer.values
        prices = np.zeros(len(self.names))
        if answer.duals is not None:
            duals = np.maximum(answer.duals[: len(row)], 0.0)
            np.add.at(prices, row, duals * factor / (BOOST if elastic else cost_scale))
        return answer, np.maximum(values[:n], 0.0), values[n:-1] * unit, prices

    def project(self, occupation: Floats) -> Floats:
        """The objective and then the rows, at `occupation`."""
        return np.r_[self.cost @ occupation, self.rows @ occupation]


@dataclass(frozen=True)
class Statement:
    """A program, with what its rows and its objective are to the user."""

    program: Program
    #: The rows that state limits. Any others are the analyst's own.
    limits: Mapping[int, Limit]
    #: -1 when the analyst maximises: the program always minimises.
    sign: float = 1.0

    @property
    def own_rows(self) -> bool:
        return len(self.limits) < len(self.program.names)

    @property
    def own_objective(self) -> bool:
        program = self.program
        same = self.sign == 1 and np.array_equal(program.cost, program.process.amounts["cost"])
        return not same or bool(program.extras.cost.any() or program.offset)


def _largest(matrix: sparse.csr_array, axis: int) -> Floats:
    if 0 in matrix.shape:
        return np.zeros(matrix.shape[1 - axis])
    return abs(matrix).max(axis=axis).toarray().ravel()
