"""A dense solution of a transition table in 500-digit arithmetic. It shares no code with the package.

It writes the multichain linear program of Hordijk and Kallenberg as one tableau, and runs the simplex method
on it. That is slow, and needs no scaling, tolerance or structure. With x the occupation measure and y the
transient visits, both per state-action pair and at least 0, the program minimises c x subject to

    net outflow of x from state j = 0,
    time that x spends in state j + net outflow of y from j = 1 if j is the first state, and otherwise 0,

and to the limits on rates. A unichain model needs no y: its times just sum to 1.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
import pandas as pd

#: Far more than cancellation takes from the stiff and slowly mixing models of stress.py.
_DIGITS = 500
#: Half the digits. A difference under this share of its terms is round-off.
_ZERO = Decimal("1e-250")
#: The tableau's row of reduced costs for the real objective.
_COST_ROW = -2
#: The tableau's row of reduced costs for phase one, whose objective is the sum of the artificial variables.
_PHASE_ONE_ROW = -1

#: A limit on a long-run rate: the metric, "min" or "max", and the bound.
Limit = tuple[str, str, float]


def _decimals(values: Iterable[float]) -> np.ndarray:
    return np.array([Decimal(float(value)) for value in values], dtype=object)


def _pivot(tableau: np.ndarray, basis: list[int], row: int, column: int) -> None:
    """Bring `column` into the basis at `row`, in place. Differences that are round-off become 0."""
    tableau[row] /= tableau[row, column]
    other_rows = [i for i in np.flatnonzero(tableau[:, column]) if i != row]
    nonzero_columns = np.flatnonzero(tableau[row])
    block = np.ix_(other_rows, nonzero_columns)
    change: Any = np.outer(tableau[other_rows, column], tableau[row, nonzero_columns])
    difference = tableau[block] - change
    difference[abs(difference) < abs(change) * _ZERO] = Decimal(0)
    tableau[block] = difference
    basis[row] = column


def _simplex(tableau: np.ndarray, basis: list[int], objective_row: int, n_columns: int) -> None:
    """Pivot until none of the first `n_columns` has a negative reduced cost.

    The entering column follows Dantzig's rule, and after many steps Bland's, which cannot cycle.
    """
    for step in range(10**5):
        improving = [j for j in range(n_columns) if tableau[objective_row, j] < 0]
        if not improving:
            return
        if step > 5 * len(basis):
            column = improving[0]
        else:
            column = min(improving, key=lambda j: tableau[objective_row, j])
        blocking = [i for i in range(len(basis)) if tableau[i, column] > 0]
        row = min(blocking, key=lambda i: (tableau[i, -1] / tableau[i, column], basis[i]))
        _pivot(tableau, basis, row, column)
    raise RuntimeError("the simplex method did not end")


def _minimize(cost: np.ndarray, matrix: np.ndarray, rhs: np.ndarray) -> np.ndarray | None:
    """Return the x >= 0 with matrix x = rhs that costs least, or None if there is none."""
    m, n = matrix.shape
    row_signs = np.where(rhs < 0, -1, 1).astype(object)
    constraints = np.column_stack([matrix, rhs]) * row_signs[:, None]
    tableau = np.vstack([constraints, np.r_[cost, Decimal(0)], -constraints.sum(axis=0)]) + Decimal(0)
    is_round_off = abs(tableau[_PHASE_ONE_ROW]) < abs(constraints).sum(axis=0) * _ZERO
    tableau[_PHASE_ONE_ROW][is_round_off] = Decimal(0)

    # Variables from n on are artificial. They never re-enter the basis, so they need no columns.
    basis = list(range(n, n + m))
    _simplex(tableau, basis, _PHASE_ONE_ROW, n)
    artificial_rows = [i for i in range(m) if basis[i] >= n]
    if any(tableau[i, -1] > 0 for i in artificial_rows):
        return None
    for i in artificial_rows:
        nonzero_columns = np.flatnonzero(tableau[i, :n])
        if len(nonzero_columns):  # Otherwise the row is redundant.
            _pivot(tableau, basis, i, nonzero_columns[0])

    _simplex(tableau, basis, _COST_ROW, n)
    x = np.full(n + m, Decimal(0), dtype=object)
    x[basis] = tableau[:m, -1]
    return x[:n]


class Exact:
    """The linear program of a table, whose `rows` are as `lpsmdp.export` gives them.

    The probability of staying in a state is taken as whatever the moves to other states leave.
    """

    def __init__(self, rows: pd.DataFrame, unichain: bool) -> None:
        self._unichain = unichain
        self.pairs = rows.drop_duplicates(["state", "action"]).set_index(["state", "action"])
        state_index = {name: i for i, name in enumerate(rows["state"].unique())}
        pair_states = [state_index[state] for state, _ in self.pairs.index]

        # Both are states by pairs. The first has a 1 at each pair's own state.
        self._incidence = np.zeros((len(state_index), len(self.pairs)), dtype=object)
        self._incidence[pair_states, range(len(self.pairs))] = 1
        self._net_outflow = self._incidence * Decimal(0)
        with localcontext(prec=_DIGITS):
            for state, action, target, probability in rows.iloc[:, :4].itertuples(index=False):
                if state != target:
                    pair = self.pairs.index.get_loc((state, action))
                    self._net_outflow[state_index[state], pair] += Decimal(probability)
                    self._net_outflow[state_index[target], pair] -= Decimal(probability)

    def _occupation(
        self, cost: np.ndarray, limits: Iterable[Limit], policy: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Return the occupation measure of least cost within the limits, or None if there is none.

        With a `policy`, a matrix of pairs by states, each state has one variable and plays just that mixture.
        """

        def per_variable(per_pair: np.ndarray) -> np.ndarray:
            return per_pair if policy is None else per_pair @ policy

        net_outflow = per_variable(self._net_outflow)
        time = per_variable(self._incidence * _decimals(self.pairs["time"]))
        n_states, n_variables = net_outflow.shape
        rhs: list[int | Decimal] = [0] * n_states
        rhs.append(1)
        if self._unichain:
            matrix = np.vstack([net_outflow, time.sum(axis=0)])
        else:
            matrix = np.block([[net_outflow, 0 * net_outflow], [time, net_outflow]])
            rhs += [0] * (n_states - 1)

        # Each limit adds a row, and a column for its slack.
        for metric, sense, bound in limits:
            amounts = per_variable(_decimals(self.pairs[metric]))
            padding = [0] * (matrix.shape[1] - n_variables)
            slack_sign = -1 if sense == "min" else 1
            row = np.r_[amounts, padding, slack_sign].astype(object)
            matrix = np.column_stack([matrix, np.zeros(len(matrix), dtype=object)])
            matrix = np.vstack([matrix, row])
            rhs.append(Decimal(bound))

        objective = np.r_[per_variable(cost), np.zeros(matrix.shape[1] - n_variables, dtype=object)]
        x = _minimize(objective, matrix, np.array(rhs, dtype=object))
        if x is None:
            return None
        if policy is None:
            return x[:n_variables]
        return policy @ x[:n_variables]

    def least(self, metric: str, limits: Iterable[Limit] = (), sign: int = 1) -> float | None:
        """Return the least rate of `metric` within the limits (with sign -1, the most), or None."""
        with localcontext(prec=_DIGITS):
            amount = _decimals(self.pairs[metric])
            occupation = self._occupation(sign * amount, limits)
            if occupation is None:
                return None
            return float(amount @ occupation)

    def rates(self, policy: Mapping[tuple[str, str], float], metrics: Iterable[str]) -> dict[str, float]:
        """Return the long-run rates, from the first state, of a probability for each (state, action)."""
        with localcontext(prec=_DIGITS):
            probability = _decimals(policy.get(pair, 0.0) for pair in self.pairs.index)
            no_cost = _decimals(0 * self.pairs["time"])
            occupation = self._occupation(no_cost, (), (self._incidence * probability).T)
            return {metric: float(_decimals(self.pairs[metric]) @ occupation) for metric in metrics}
