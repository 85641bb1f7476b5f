"""Shares each group's units among unit policies, for work at every k-th inspection.

That is a small LP, solved by column generation: policy iteration on one unit finds the columns. The caps hold
in it only on average, and the shortfall is that of the mean production.
"""

from dataclasses import dataclass

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.solvers.weakly_coupled.averages import Rows
from lpsmdp.solvers.weakly_coupled.fixed_interval import UnitMDP

_MOST_ITERATIONS = 60
#: What violating a row by its whole size costs, as a multiple of the dearest fleet's cost.
_PENALTY = 1e3
#: Rows get this share of their size to spare, which is more than the solver's tolerance.
_SPARE = 1e-6
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Allocation:
    """The LP's solution in whole units."""

    rule: FixedIntervalPolicy
    #: The LP's cost, with a set-up at every round and a penalty for any row that is violated.
    cost: float
    averages: Floats
    #: The cost as a function of the averages, with the rows priced in.
    lagrangian: Floats


def allocate(mdp: UnitMDP, rows: Rows, margins: Floats | float = 0.0, load: float = 1.0) -> Allocation:
    """Return the best allocation that leaves the rows these margins, and uses `load` times the caps."""
    averages = mdp.averages
    master = _MasterProblem(mdp, rows, margins + np.full(len(rows), _SPARE), load)
    every_group = np.arange(len(averages.groups))
    actions = np.zeros_like(averages.start)
    #: By a group followed by its unit policy.
    columns: dict[tuple[int, ...], Floats] = {}
    for _ in range(_MOST_ITERATIONS):
        keys = [(g, *policy) for g, policy in enumerate(actions.tolist())]
        if all(key in columns for key in keys):
            break
        columns |= zip(keys, mdp.columns(every_group, actions, averages.start * 1.0), strict=True)
        listed = np.array(list(columns))
        matrix = np.array(list(columns.values()))
        solution, lagrangian = master.solve(listed[:, 0], matrix)
        actions = mdp.optimal_actions(lagrangian, actions)
    units, values, cost = master.whole_units(listed[:, 0], matrix, solution)
    used = units > 0
    return Allocation(mdp.rule(listed[used, 0], listed[used, 1:], units[used]), cost, values, lagrangian)


class _MasterProblem:
    """The variables are each column's share of its group, the last four averages, and the violations."""

    def __init__(self, mdp: UnitMDP, rows: Rows, margins: Floats, load: float) -> None:
        averages = mdp.averages
        self._averages = averages
        self._n_violations = len(rows)
        stated = rows.slack_functions(averages) - np.outer(margins, averages.function(averages.one))
        cap_rows = list(averages.cap_rows(load).values())
        linking = [*cap_rows, *averages.demand_rows().values()]
        self._rows = np.vstack([stated, *(row / np.abs(row * averages.scale).max() for row in linking)])
        #: The first so many rows must still hold after rounding.
        self._n_kept = len(stated) + len(cap_rows)
        self._cost_scale = float(np.abs(averages.cost * averages.scale).max()) or 1.0

        # The averages that belong to no unit, in units of their scale. Every round is a visit.
        shared = slice(averages.visits, None)
        self._shared_columns = np.diag(averages.scale)[shared]
        ranges = np.column_stack([averages.lowest, averages.highest])
        ranges[averages.visits] = mdp.weights[0] / averages.interval
        self._shared_ranges = ranges[shared] / averages.scale[shared, None]

    def solve(self, groups: Ints, columns: Floats) -> tuple[Floats, Floats]:
        """Return the variables, and the cost with the rows priced in."""
        from scipy import optimize  # Its import would add a tenth to the time of a small fleet.

        all_columns = np.vstack([columns, self._shared_columns])
        penalties = np.full(self._n_violations, _PENALTY)
        cost = np.r_[all_columns @ self._averages.cost / self._cost_scale, penalties]
        rows = np.hstack([self._rows @ all_columns.T, np.eye(len(self._rows), self._n_violations)])
        convexity = np.zeros((groups.max() + 1, len(cost)))
        convexity[groups, np.arange(len(groups))] = 1.0
        ranges = np.tile([0.0, np.inf], (len(cost), 1))
        ranges[len(groups) : len(all_columns)] = self._shared_ranges
        found = optimize.linprog(cost, -rows, np.zeros(len(rows)), convexity, np.ones(len(convexity)), ranges)
        if not found.success:
            raise NotCertifiedError(f"the LP that shares units among rules was not solved: {found.message}")
        prices = found.ineqlin.marginals @ self._rows * self._cost_scale
        return found.x, self._averages.cost + prices

    def whole_units(self, groups: Ints, columns: Floats, solution: Floats) -> tuple[Ints, Floats, float]:
        """Return the units that follow each column, the averages, and the cost with any penalty.

        The shares are rounded. Then single units change columns for as long as that mends a violated row.
        """
        averages = self._averages
        units = self._rounded(groups, solution)
        per_unit = columns / averages.units[groups, None]
        shared = solution[len(groups) : len(groups) + len(self._shared_columns)] @ self._shared_columns
        functions = np.vstack([averages.cost / self._cost_scale, self._rows[: self._n_kept]]).T
        effects = per_unit @ functions
        # Away from the LP's optimum its shortfall no longer holds, so a lower cost is no reason to move.
        for _ in range(_MOST_ITERATIONS):
            now = units @ effects + shared @ functions
            source, target = np.nonzero((groups[:, None] == groups) & (units[:, None] > 0))
            after = _penalised(now - effects[source] + effects[target])
            if (now[1:] >= 0).all() or after.min() >= _penalised(now) - _ROUND_OFF:
                break
            units[source[after.argmin()]] -= 1
            units[target[after.argmin()]] += 1
        values = units @ per_unit + shared
        return units, values, float(_penalised(values @ functions)) * self._cost_scale

    def _rounded(self, groups: Ints, shares: Floats) -> Ints:
        units = np.zeros(len(groups), dtype=np.intp)
        for g, size in enumerate(self._averages.units):
            own = np.flatnonzero(groups == g)
            edges = np.cumsum(np.maximum(shares[own], 0.0))
            units[own] = np.diff(np.round(edges / edges[-1] * size), prepend=0)
        return units


def _penalised(values: Floats) -> Floats:
    """Return the cost with its penalties. The last axis has the cost, and then each row's slack."""
    return values[..., 0] + _PENALTY * np.maximum(-values[..., 1:], 0.0).sum(axis=-1)
