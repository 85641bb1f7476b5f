"""The LP as matrices: scipy.optimize.linprog on them gives the certified cost."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from scipy.optimize import linprog
from support import deterministic_rates, random_table, scaled, seeds

import lpsmdp

BRIDGES = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 3})


def optimum(m):
    assert len(m.pairs) == len(m.c) == m.A_eq.shape[1]
    found = linprog(m.c, m.A_ub, m.b_ub, m.A_eq, m.b_eq)
    assert found.status == 0
    return found


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"limits": {"availability": {"min": 0.95}, "spend": {"max": 45}}},
        {"discount": 1e-4, "start": "failed=2"},
        {"bar": {"wait": lambda states: states.failed >= 1}},
    ],
)
def test_linprog_gives_the_certified_cost_and_the_occupation_measure(example, options):
    m = lpsmdp.build_lp(example, **options).matrices()
    result = lpsmdp.solve(example, rules=False, **options)
    found = optimum(m)
    assert found.fun == pytest.approx(result.average_cost, rel=1e-8)
    assert found.x[m.pairs["action"] != "wait"].sum() == pytest.approx(result.metrics["visits"], rel=1e-6)
    assert (m["A_ub"] is None) == (m["b_ub"] is None) == ("limits" not in options)
    assert ("bar" in options) == m.pairs.query("failed >= 1 and action == 'wait'").empty


@given(seeds)
def test_a_table_costs_what_its_best_deterministic_policy_does(seed):
    table = random_table(seed)
    least = deterministic_rates(table, ["cost"])[:, 0, 0].min()
    assert optimum(lpsmdp.build_lp(table).matrices()).fun == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("most_entries", [0, 10**6])
def test_sums_over_pairs_are_substituted_out_while_that_is_sparse(monkeypatch, most_entries):
    monkeypatch.setattr("lpsmdp.lp.pyomo.matrices._MOST_ENTRIES", most_entries)
    lp = lpsmdp.build_lp(BRIDGES, {"visits": {"max": 0.05}})
    m = lp.matrices()
    assert set(m.pairs["variable"]) == ({"frequency"} if most_entries else {"frequency", "after"})
    assert optimum(m).fun == pytest.approx(lp.solve().average_cost, rel=1e-8)


def test_own_rows_bounds_and_objectives_are_in_them(example):
    lp = lpsmdp.build_lp(example)
    model = lp.model
    model.between = pyo.Constraint(expr=(0.93, model.rate["availability"], 0.96))
    model.exactly = pyo.Constraint(expr=model.rate["visits"] == 8e-4)
    model.frequency[(5, 1, 0), "opportunistic"].setub(1e-5)
    model.objective.expr = model.rate["cost"] + 7
    assert optimum(lp.matrices()).fun == pytest.approx(lp.solve().average_cost + 7, rel=1e-8)

    model.objective.deactivate()
    model.most = pyo.Objective(expr=model.rate["production"], sense=pyo.maximize)
    with pytest.warns(lpsmdp.LpsmdpWarning, match="sign changed"):
        m = lp.matrices()
    assert -optimum(m).fun == pytest.approx(lp.solve().objective, rel=1e-8)


def test_the_price_of_a_ceiling_is_linprogs_marginal(example):
    lp = lpsmdp.build_lp(example, {"spend": {"max": 35}})
    marginals = optimum(lp.matrices()).ineqlin.marginals
    assert np.allclose(marginals, lp.solve().shadow_prices["spend"])


def test_what_linprog_cannot_take_is_refused_by_name(example, monkeypatch):
    lp = lpsmdp.build_lp(example)
    lp.model.crews = pyo.Var(within=pyo.NonNegativeIntegers)
    lp.model.enough = pyo.Constraint(expr=lp.model.rate["visits"] <= 2e-4 * lp.model.crews)
    with pytest.raises(lpsmdp.InputError, match="no column for crews"):
        lp.matrices()
    lp.model.enough.set_value(lp.model.rate["visits"] ** 2 <= 1)
    with pytest.raises(lpsmdp.InputError, match="enough is not linear"):
        lp.matrices()
    with pytest.raises(lpsmdp.InputError, match="no state-action pairs"):
        lpsmdp.build_lp(BRIDGES, method="bounded").matrices()
    monkeypatch.setattr("lpsmdp.solvers.models.fleet._LARGEST_FULL", 30)
    with pytest.raises(lpsmdp.InputError, match="36 states are past the limit"):
        lpsmdp.build_lp(scaled(7)).matrices()
