"""The bound's LP as a Pyomo model, and the analyst's rows read back from it.

    found[group, condition]               units that an inspection finds, on average
    treated[group, condition, treatment]  units treated per unit time
    rate[metric]                          as in the LP of a small fleet

The block `samples` ties these to what a policy can do. Without groups, the indices have none.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from lpsmdp.errors import InputError
from lpsmdp.lp.backends.dispatch import row_sum
from lpsmdp.lp.pyomo.checks import check_components, has_integer_domain, range_of
from lpsmdp.lp.pyomo.model import add_limits
from lpsmdp.lp.pyomo.terms import coefficients, row_sides, unfixed
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.limits import Limit
from lpsmdp.solvers.weakly_coupled.averages import Stated
from lpsmdp.solvers.weakly_coupled.relaxation import Bound, LPRelaxation

_FIGURES = ("found", "treated", "visits", "shortfall", "demand_met", "one")


def _build(relaxation: LPRelaxation, limits: Sequence[Limit]) -> Any:
    f, m = relaxation.figures, pyo.ConcreteModel("lpsmdp")
    names, conditions = [(group.name,) if group.name else () for group in f.groups], f.scenario.conditions
    positive = {"within": pyo.NonNegativeReals}
    m.found = pyo.Var([(*name, c) if name else c for name in names for c in conditions], **positive)
    m.treated = pyo.Var(
        [(*names[s.group], conditions[s.step.source], s.step.work) for s in f.slots], **positive
    )
    m.visits, m.shortfall, m.demand_met, m.one = (
        pyo.Var(bounds=(float(f.lowest[j]), float(f.highest[j]))) for j in range(f.visits, f.size)
    )
    m.samples = block = pyo.Block()
    pairs, states = [], []
    for name, sample in zip(names, relaxation.samples, strict=True):
        counts, made = sample.counts.tolist(), sample.made
        pairs += [
            (*name, *counts[s], sample.maintenance.tasks[t])
            for s, t in zip(made.state, made.task, strict=True)
        ]
        states += [(*name, *row) for row in counts]
    block.frequency, block.after = pyo.Var(pairs, **positive), pyo.Var(states, **positive)
    variables = _variables(m, relaxation)
    for kind, rows in relaxation.blocks.items():
        keys = [key if kind == "link" else (*names[key[0]], *key[1:]) or 0 for key in rows.keys]
        block.add_component(kind, added := pyo.Constraint(pyo.Any))
        for i, key in enumerate(keys):
            body = row_sum(rows.matrix, i, variables)
            added[key] = body == 0 if rows.equal else body >= 0
    m.metrics = pyo.Set(initialize=list(f.metrics))
    m.rate, functions = pyo.Expression(m.metrics), sparse.csr_array(np.array(list(f.metrics.values())))
    for i, metric in enumerate(f.metrics):
        m.rate[metric] = row_sum(functions, i, variables) + 0 * m.one
    m.objective = pyo.Objective(expr=m.rate["cost"])
    add_limits(m, limits)
    return m


def _variables(m: Any, relaxation: LPRelaxation) -> list[Any]:
    """In the order of the relaxation's columns."""
    variables = [variable for name in _FIGURES for variable in m.component(name).values()]
    pairs, states = iter(m.samples.frequency.values()), iter(m.samples.after.values())
    for sample in relaxation.samples:
        variables += [next(pairs) for _ in range(sample.n_pairs)] + [
            next(states) for _ in range(sample.n_states)
        ]
    return variables


class BoundModel:
    def __init__(self, relaxation: LPRelaxation, limits: Sequence[Limit]) -> None:
        self.relaxation = relaxation
        self.model = _build(relaxation, limits)
        self._own = self._own_rows(self.model)

    def _own_rows(self, model: Any) -> sparse.csr_array | None:
        """The samples' rows with their sides, or None if they are not all there."""
        try:
            variables = _variables(model, self.relaxation)
            rows = [row for name in self.relaxation.blocks for row in model.samples.component(name).values()]
        except (AttributeError, StopIteration):
            return None
        with unfixed(variables):
            matrix, constants = coefficients([(row.name, row.body) for row in rows], variables, [])
        sides = np.nan_to_num([(*row_sides(row), row.active) for row in rows]) - np.outer(
            constants, [1, 1, 0]
        )
        return sparse.hstack([matrix, sparse.csr_array(sides)], format="csr")

    def _is_intact(self, model: Any) -> bool:
        rows, own = self._own_rows(model), self._own
        return rows is not None and own is not None and rows.shape == own.shape and not (rows != own).nnz

    def replace_model(self, model: Any) -> None:
        if not self._is_intact(model):
            raise InputError(
                "lp.model can be replaced only by a copy of itself; for another, call build_lp again"
            )
        self.model = model

    def read(self) -> list[Stated]:
        """Every active row and bound of the analyst's, as a function of the figures."""
        m, f = self.model, self.relaxation.figures
        check_components(m)
        if not self._is_intact(m):
            raise InputError("samples was changed, so the optimum would no longer be a bound; restore it")
        variables = _variables(m, self.relaxation)
        for variable in variables[f.size :]:
            if variable.fixed or range_of(variable) != (0, np.inf) or variable.is_integer():
                raise _not_a_figure(variable.name)
        ours = {id(m.samples.component(name)) for name in self.relaxation.blocks}
        rows = [
            r
            for r in m.component_data_objects(pyo.Constraint, active=True)
            if id(r.parent_component()) not in ours
        ]
        objectives, figures, others = (
            list(m.component_data_objects(pyo.Objective, active=True)),
            variables[: f.size],
            list[Any](),
        )
        with unfixed(figures):
            listed = [(each.name, each.expr) for each in objectives] + [(row.name, row.body) for row in rows]
            matrix, constants = coefficients(listed, figures, others)
        if others:
            raise _not_a_figure(others[0].name)
        functions = matrix.toarray() + np.outer(constants, f.unit(f.one))
        if (
            len(objectives) != 1
            or objectives[0].sense != pyo.minimize
            or (functions[0] != f.metrics["cost"]).any()
        ):
            raise InputError(
                "the objective was changed, but a large fleet has a bound only on its cost; restore it"
            )
        stated = [
            each
            for row, function in zip(rows, functions[1:], strict=True)
            for each in self._sides(row, function)
        ]
        for j, variable in enumerate(figures):
            if has_integer_domain(variable):
                raise InputError(f"{variable.name} is an average, and no whole number; restore its domain")
            low, high = range_of(variable)
            sides = (low if low > f.lowest[j] else -np.inf, high if high < f.highest[j] else np.inf)
            stated += _each_side(variable.name, sides, f.unit(j), variable, False)
        return stated

    def _sides(self, row: Any, function: Floats) -> list[Stated]:
        metric = row.index()[0] if row.parent_component() is self.model.component("limit") else None
        is_limit = np.array_equal(function, self.relaxation.figures.metrics.get(metric or "", []))
        return _each_side(
            metric if metric and is_limit else row.name, row_sides(row), function, row, is_limit
        )

    def load(self, bound: Bound, stated: Sequence[Stated]) -> None:
        """The variables get this LP's optimum, and any suffix `dual` the prices of the analyst's rows."""
        for variable, value in zip(
            _variables(self.model, self.relaxation), bound.point.tolist(), strict=True
        ):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        for suffix in self.model.component_objects(pyo.Suffix, active=True):
            if suffix.local_name == "dual" and suffix.import_enabled():
                suffix.clear()
                for row, price in zip(stated, bound.prices.tolist(), strict=True):
                    suffix[row.source] = suffix.get(row.source, 0.0) + price


def _each_side(
    name: str, sides: tuple[float, float], function: Floats, source: Any, is_limit: bool
) -> list[Stated]:
    both = zip(("min", "max"), sides, strict=True)
    return [
        Stated(Limit(name, sense, float(side)), function, is_limit, source)
        for sense, side in both
        if np.isfinite(side)
    ]


def _not_a_figure(name: str) -> InputError:
    return InputError(
        f"{name} cannot be constrained on a fleet this large, since no rule could be held to that; write "
        f"rows on "
        "rate, found and treated"
    )
