import pyomo.environ as pyo
import pytest
from hypothesis import given
from support import random_scenario, seeds, slow, solver_objective

import lpsmdp


@pytest.fixture
def lp(example):
    return lpsmdp.build_lp(example)


def raw_objective(lp):
    """What HiGHS makes of the model with no help."""
    options = {
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "mip_rel_gap": 1e-9,
    }
    copy = lp.model.clone()
    pyo.SolverFactory("highs").solve(copy, options=options)
    return pyo.value(next(copy.component_data_objects(pyo.Objective, active=True)))


def test_rows_can_be_added_changed_and_deactivated(lp, example):
    m = lp.model
    unconstrained_cost = lp.solve().average_cost
    m.cap = pyo.Param(initialize=8e-4, mutable=True)
    m.crew = pyo.Constraint(expr=m.rate["visits"] <= m.cap)
    for cap in (8e-4, 4e-4):
        m.cap = cap
        by_row = lp.solve()
        by_limit = lpsmdp.solve(example, {"visits": {"max": cap}})
        assert [by_row.average_cost, by_row.shadow_prices["crew"]] == pytest.approx(
            [by_limit.average_cost, by_limit.shadow_prices["visits"]]
        )
        assert pyo.value(m.rate["visits"]) == pytest.approx(cap, rel=1e-9)
        assert "active constraints" in by_row.certificate
    m.crew.deactivate()
    assert lp.solve().average_cost == pytest.approx(unconstrained_cost)


def test_a_row_on_one_frequency_holds_in_the_exact_policy(lp):
    m = lp.model
    m.rare = pyo.Constraint(expr=m.frequency[(5, 1, 0), "opportunistic"] <= 1e-4)
    m.frequency[(4, 2, 0), "opportunistic"].setub(2e-5)
    result = lp.solve()
    shares = result.policy.set_index(["healthy", "warning", "failed", "action"])["time_share"] / 30
    assert [shares[5, 1, 0, "opportunistic"], shares[4, 2, 0, "opportunistic"]] == pytest.approx(
        [1e-4, 2e-5], rel=1e-9
    )
    assert result.average_cost == pytest.approx(raw_objective(lp), rel=1e-5)


def test_a_row_of_zero_bars_the_action_in_unvisited_states_too(lp, example):
    lp.model.never = pyo.Constraint(expr=lp.frequency("corrective") <= 0)
    result = lp.solve()
    assert "corrective" not in set(result.policy["action"])
    assert result.average_cost == pytest.approx(
        lpsmdp.solve(example, actions=["opportunistic"]).average_cost, rel=1e-10
    )


@given(seeds)
def test_a_row_in_every_state_is_kept(seed):
    lp = lpsmdp.build_lp(random_scenario(seed, units=3))
    m = lp.model
    m.sometimes = pyo.ConstraintList()
    for state in list(m.states)[:-1]:
        m.sometimes.add(m.frequency[state, "wait"] >= 0.2 * lp.frequency(where=[state]))
    result = lp.solve()
    often = (
        result.policy[result.policy["time_share"] > 1e-4].iloc[:, :-3].drop_duplicates().merge(result.policy)
    )
    waits = often[often["action"] == "wait"]
    assert (waits["probability"] >= 0.2 - 1e-6).all()
    assert result.lower_bound == pytest.approx(result.average_cost, rel=1e-7)


def test_most_availability_within_a_budget(example):
    lp = lpsmdp.build_lp(example, {"spend": {"max": 36}})
    lp.model.objective.deactivate()
    lp.model.uptime = pyo.Objective(expr=lp.model.rate["availability"], sense=pyo.maximize)
    result = lp.solve()
    assert [result.objective, result.objective_bound] == pytest.approx([raw_objective(lp)] * 2, rel=1e-5)
    assert result.objective == pytest.approx(result.metrics["availability"])
    assert result.shadow_prices["spend"] > 0 and "objective above" in result.certificate
    assert result.lower_bound <= result.average_cost


@pytest.mark.parametrize("deterministic", [False, slow(True)])
def test_integer_variables(lp, example, deterministic):
    m = lp.model
    m.crews = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(1, 4))
    m.capacity = pyo.Constraint(expr=m.rate["visits"] <= 2e-4 * m.crews)
    m.objective.expr = m.rate["cost"] + 0.4 * m.crews
    result = lp.solve(deterministic=deterministic)
    by_crews = {
        n: lpsmdp.solve(example, {"visits": {"max": 2e-4 * n}}, deterministic=deterministic).average_cost
        + 0.4 * n
        for n in range(1, 5)
    }
    assert (m.crews.value, result.objective) == (
        min(by_crews, key=by_crews.get),
        pytest.approx(min(by_crews.values()), rel=2e-7),
    )


def test_a_continuous_variable_makes_a_soft_limit(lp):
    m = lp.model
    m.over = pyo.Var(within=pyo.NonNegativeReals)
    m.soft = pyo.Constraint(expr=m.rate["spend"] <= 25 + m.over)
    m.objective.expr = m.rate["cost"] + 0.5 * m.over
    result = lp.solve()
    assert (result.objective, result.shadow_prices["soft"]) == pytest.approx(
        (raw_objective(lp), -0.5), rel=1e-5
    )


def test_own_rows_in_conflict_are_named(lp):
    lp.model.up = pyo.Constraint(expr=lp.model.rate["availability"] >= 0.97)
    lp.model.crew = pyo.Constraint(expr=lp.model.rate["visits"] <= 1e-4)
    with pytest.raises(lpsmdp.InfeasibleError) as caught:
        lp.solve()
    assert {c.metric for c in caught.value.conflicts} == {"up", "crew"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.balance[6, 0, 0].deactivate(), "changed or deactivated"),
        (
            lambda m: m.add_component("r", pyo.Constraint(expr=m.rate["spend"] / m.rate["visits"] <= 1)),
            "r is not linear",
        ),
        (lambda m: m.add_component("o", pyo.Objective(expr=m.rate["spend"])), "2 active objectives"),
    ],
)
def test_models_that_cannot_be_certified_are_refused(lp, change, message):
    change(lp.model)
    with pytest.raises(lpsmdp.InputError, match=message):
        lp.solve()


def test_pairs_are_selected_by_counts(lp):
    assert lp.pairs("wait", failed=range(4, 7), warning=lambda n: n > 0) == [
        (1, 1, 4, "wait"),
        (0, 2, 4, "wait"),
        (0, 1, 5, "wait"),
    ]


def test_written_models_have_readable_names(lp, tmp_path):
    lp.write(tmp_path / "model.lp")
    assert "frequency(5_1_0_wait)" in (tmp_path / "model.lp").read_text()


def test_another_solver_can_be_named(lp, example):
    limits = {"spend": {"max": 30}}
    assert solver_objective(example, limits, solver="appsi_highs") == pytest.approx(
        lpsmdp.solve(example, limits).average_cost
    )
    with pytest.raises(lpsmdp.InputError, match="not available"):
        lp.solve("no_such_solver")
