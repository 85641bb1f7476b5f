"""A dense solution of a transition table in 500-digit arithmetic. It shares no code with the package.

It writes the multichain linear program of Hordijk and Kallenberg as one tableau, and runs the simplex method
on it. That is slow, and needs no scaling, tolerance or structure.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
import pandas as pd

_DIGITS = 500
#: Half the digits. A difference under this share of its terms is round-off.
_ZERO = Decimal("1e-250")

#: A metric, "min" or "max", and the bound.
Row = tuple[str, str, float]


def _decimals(values: Iterable[float]) -> np.ndarray:
    return np.array([Decimal(float(value)) for value in values], dtype=object)


def _pivot(tableau: np.ndarray, basis: list[int], row: int, column: int) -> None:
    tableau[row] /= tableau[row, column]
    others = [i for i in np.flatnonzero(tableau[:, column]) if i != row]
    used = np.flatnonzero(tableau[row])
    block = np.ix_(others, used)
    change: Any = np.outer(tableau[others, column], tableau[row, used])
    left = tableau[block] - change
    left[abs(left) < abs(change) * _ZERO] = Decimal(0)
    tableau[block], basis[row] = left, column


def _descend(tableau: np.ndarray, basis: list[int], goal: int, columns: int) -> None:
    """Dantzig's rule, and after many steps Bland's, which cannot cycle."""
    for step in range(10**5):
        entering = [j for j in range(columns) if tableau[goal, j] < 0]
        if not entering:
            return
        column = entering[0] if step > 5 * len(basis) else min(entering, key=lambda j: tableau[goal, j])
        rows = [i for i in range(len(basis)) if tableau[i, column] > 0]
        row = min(rows, key=lambda i: (tableau[i, -1] / tableau[i, column], basis[i]))
        _pivot(tableau, basis, row, column)
    raise RuntimeError("the simplex method did not end")


def _minimize(cost: np.ndarray, matrix: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The x >= 0 with matrix x = values that costs least, or None if there is none."""
    m, n = matrix.shape
    body = np.column_stack([matrix, values]) * np.where(values < 0, -1, 1).astype(object)[:, None]
    tableau = np.vstack([body, np.r_[cost, Decimal(0)], -body.sum(axis=0)]) + Decimal(0)
    tableau[-1][abs(tableau[-1]) < abs(body).sum(axis=0) * _ZERO] = Decimal(0)
    basis = list(range(n, n + m))
    _descend(tableau, basis, -1, n)
    if any(tableau[i, -1] > 0 for i in range(m) if basis[i] >= n):
        return None
    for i in range(m):
        if basis[i] >= n and len(others := np.flatnonzero(tableau[i, :n])):
            _pivot(tableau, basis, i, others[0])
    _descend(tableau, basis, -2, n)
    x = np.full(n + m, Decimal(0), dtype=object)
    x[basis] = tableau[:m, -1]
    return x[:n]


class Exact:
    """`rows` is a table as `lpsmdp.export` gives it. Staying put takes whatever the moves leave."""

    def __init__(self, rows: pd.DataFrame, unichain: bool) -> None:
        self._unichain = unichain
        self.pairs = rows.drop_duplicates(["state", "action"]).set_index(["state", "action"])
        states = {name: i for i, name in enumerate(rows["state"].unique())}
        self._own = np.zeros((len(states), len(self.pairs)), dtype=object)
        self._own[[states[name] for name, _ in self.pairs.index], range(len(self.pairs))] = 1
        self._net = self._own * Decimal(0)
        with localcontext(prec=_DIGITS):
            for state, action, target, chance in rows.iloc[:, :4].itertuples(index=False):
                if state != target:
                    pair = self.pairs.index.get_loc((state, action))
                    self._net[states[state], pair] += Decimal(chance)
                    self._net[states[target], pair] -= Decimal(chance)

    def _solve(
        self, cost: np.ndarray, limits: Iterable[Row], mix: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Frequencies of pairs. With `mix`, pairs by states, each state plays just that mixture."""

        def played(matrix: np.ndarray) -> np.ndarray:
            return matrix if mix is None else matrix @ mix

        net, time = played(self._net), played(self._own * _decimals(self.pairs["time"]))
        k, n = net.shape
        if self._unichain:
            matrix = np.vstack([net, time.sum(axis=0)])
            values = [0] * k + [1]
        else:
            matrix = np.block([[net, 0 * net], [time, net]])
            values = [0] * k + [1] + [0] * (k - 1)
        for metric, sense, bound in limits:
            row = np.r_[
                played(_decimals(self.pairs[metric])),
                [0] * (matrix.shape[1] - n),
                -1 if sense == "min" else 1,
            ]
            matrix = np.vstack(
                [np.column_stack([matrix, np.zeros(len(matrix), dtype=object)]), row.astype(object)]
            )
            values.append(Decimal(bound))  # type: ignore[arg-type]
        cost = np.r_[played(cost), np.zeros(matrix.shape[1] - n, dtype=object)]
        x = _minimize(cost, matrix, np.array(values, dtype=object))
        return None if x is None else x[:n] if mix is None else mix @ x[:n]

    def least(self, metric: str, limits: Iterable[Row] = (), sign: int = 1) -> float | None:
        """The least rate of `metric` within the limits (with sign -1, the most); None if there is none."""
        with localcontext(prec=_DIGITS):
            amount = _decimals(self.pairs[metric])
            x = self._solve(sign * amount, limits)
            return None if x is None else float(amount @ x)

    def rates(self, policy: Mapping[tuple[str, str], float], metrics: Iterable[str]) -> dict[str, float]:
        """The long-run rates of a policy, from the first state."""
        with localcontext(prec=_DIGITS):
            mix = (self._own * _decimals(policy.get(pair, 0.0) for pair in self.pairs.index)).T
            x = self._solve(_decimals(0 * self.pairs["time"]), (), mix)
            return {metric: float(_decimals(self.pairs[metric]) @ x) for metric in metrics}
