"""Limits at and near the edge of what can be reached, and processes on which round-off is large."""

import numpy as np
import pandas as pd
import pytest
import stress
from hypothesis import given
from scipy import optimize, sparse
from support import meets, scaled, seeds

import lpsmdp
from lpsmdp.lp.backends.linear import ArrayLP
from lpsmdp.lp.rational import solve_exactly

ROUTES = pytest.mark.parametrize("method", ["full", "decomposition"])
UPGRADE = pd.DataFrame(
    [("old", "keep", "old", 1, 20, 0), ("old", "upgrade", "new", 1, 20, 1), ("new", "keep", "new", 1, 10, 0)],
    columns=["state", "action", "next_state", "probability", "cost", "outage"],
)


@pytest.mark.parametrize(
    "options", [{"method": "full"}, {"method": "decomposition"}, {"deterministic": True}]
)
@pytest.mark.parametrize("bound", [0, 1e-12, 1e-300])
def test_a_limit_of_zero_allows_what_is_done_only_once(bound, options):
    result = lpsmdp.solve(UPGRADE, {"outage": {"max": bound}}, **options)
    assert result.average_cost == 10
    assert result.lower_bound == 10


def test_an_action_limited_to_zero_is_not_used_even_once_if_another_is_as_good():
    rows = pd.concat([UPGRADE, UPGRADE[1:2].assign(action="wait for it", cost=30, outage=0)])
    result = lpsmdp.solve(rows, {"outage": {"max": 0}})
    assert "upgrade" not in set(result.policy["action"])


@ROUTES
def test_no_shortfall_at_all(example, method):
    result = lpsmdp.solve(example.with_changes({"units": 10}), {"shortfall": {"max": 0}}, method=method)
    assert result.average_cost == pytest.approx(202.7487213, rel=1e-9)
    assert result.metrics["shortfall"] == 0
    assert "first sliver of room" in str(result)


@pytest.mark.parametrize("units", [10, 25])
def test_demand_always_met_is_met_within_the_tolerance_and_says_so(example, units):
    scenario = example.with_changes({"units": units})
    result = lpsmdp.solve(scenario, {"demand_met": {"min": "100%"}}, rules=False)
    assert result.metrics["demand_met"] >= 1 - 1e-9
    assert "edge of what can be reached" in result.notes[0]
    with pytest.raises(lpsmdp.InfeasibleError, match=r"demand_met can reach at most 0\.9999"):
        lpsmdp.solve(example, {"demand_met": {"min": 1}})


def test_a_tiny_shortfall_on_the_wind_farm():
    farm = lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"), {"demand": 400})
    result = lpsmdp.solve(farm, {"shortfall": {"max": 1e-6}})
    assert meets(result)
    assert result.average_cost == pytest.approx(-64.34704003, rel=1e-8)


def fleet(units, interval, demand, rates, output, costs, actions, **other_tables):
    """Return a scenario with five conditions. An action is the conditions it renews, and its duration."""
    conditions = ["c0", "c1", "c2", "c3", "failed"]
    zero_costs = dict.fromkeys(("inspection", "setup", "lost_production", "excess_production"), 0)
    tables = {
        "units": units,
        "inspection_interval": interval,
        "demand": demand,
        "conditions": conditions,
        "rates": dict(zip(conditions, rates, strict=False)),
        "production": dict(zip(conditions, output, strict=False)),
        "actions": {
            f"a{i}": {"renews": [*renewed, "failed"], "duration": duration}
            for i, (renewed, duration) in enumerate(actions)
        },
        "costs": zero_costs | costs,
    }
    return lpsmdp.load_scenario(tables | other_tables)


@ROUTES
def test_very_reliable_units(method):
    limited = fleet(
        units=4,
        interval=10,
        demand=375,
        rates=[
            {"c1": 7.63e-7, "failed": 1.07e-7},
            {"c2": 2.83e-7, "c3": 4e-9, "failed": 8.37e-8},
            {"c3": 3.42e-7},
            {"failed": 1.25e-6},
        ],
        output=[100, 70, 60, 0],
        costs={
            "inspection": 0.017,
            "setup": 222,
            "lost_production": 0.552,
            "excess_production": 0.00409,
            "operating": {"c0": 0.566, "c2": 0.582},
            "renewal": {"c1": 157, "c2": 0, "failed": 1080},
        },
        actions=[(["c1", "c2"], {"distribution": "lognormal", "mean": 2.13, "sd": 0.442})],
        limits={"shortfall": {"max": 1.681212634e-5}},
    )
    often_inspected = fleet(
        units=2,
        interval=1e-5,
        demand=136,
        rates=[{"c1": 1.42, "c2": 1}, {"c2": 6.94, "c3": 1.35}, {"c3": 4.74}, {"failed": 7.72}],
        output=[100, 90, 30, 30],
        costs={
            "operating": {"c1": 1.02e6, "c2": 4.84e7},
            "renewal": {"c1": 0, "c2": 0, "c3": 210e3, "failed": 915e3},
        },
        actions=[
            (["c3"], {"distribution": "gamma", "shape": 18.8, "mean": 1.37e-7}),
            (["c1", "c2"], {"distribution": "exponential", "mean": 2.88e-6}),
        ],
        accounting="continuous",
    )
    for scenario, expected_cost in [(limited, 90.57940192), (often_inspected, 295.1815998)]:
        result = lpsmdp.solve(scenario, method=method, rules=False)
        assert result.average_cost == pytest.approx(expected_cost, rel=1e-8)


def test_one_reliable_unit_without_randomizing():
    one_unit = fleet(
        units=1,
        interval=1e-4,
        demand=100,
        rates=[{"c1": 0.0936, "c3": 0.00315}, {"c2": 0.0297}, {"c3": 0.0568}, {"failed": 0.0272}],
        output=[100, 60, 60, 30],
        costs={
            "setup": 0.0151,
            "operating": {"c0": 0.00106, "c1": 0.107, "c2": 0.134, "c3": 0.197},
            "renewal": {"c1": 0.00282, "failed": 0.0109},
        },
        actions=[
            (["c1"], {"distribution": "fixed", "value": 1.04e-6}),
            (["c1"], {"distribution": "exponential", "mean": 8.41e-6}),
        ],
    )
    result = lpsmdp.solve(one_unit, {"demand_met": {"min": 0.8962082913}}, deterministic=True)
    assert result.status == "optimal"
    assert result.average_cost == pytest.approx(1609.149887, rel=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_hard_draws_against_a_dense_solution(seed):
    outcome, description = stress.check(seed)
    assert outcome in ("optimal", "infeasible"), description


def test_the_dense_check_notices_a_wrong_answer():
    table = lpsmdp.load_table(UPGRADE)
    exact = stress.Exact(lpsmdp.export(table), unichain=False)
    case = stress.Draw("table", table, exact, [("outage", "max", 0.0)], "full")
    never_upgraded = lpsmdp.solve(table, actions=["keep"])
    assert "above the optimum 10" in stress.fault(case, never_upgraded)


def random_lower_bounds(rng, count):
    return np.where(rng.random(count) < 0.2, -np.inf, rng.integers(-3, 1, count))


def random_upper_bounds(rng, lower):
    count = len(lower)
    return np.where(rng.random(count) < 0.3, np.inf, lower.clip(-3) + rng.integers(0, 6, count))


@given(seeds)
def test_the_rational_simplex_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    n_rows = rng.integers(1, 5)
    n_columns = rng.integers(1, 7)
    matrix = rng.integers(-3, 4, (n_rows, n_columns)).astype(float)
    cost = rng.normal(size=n_columns)
    lower = random_lower_bounds(rng, n_columns)
    row_lower = random_lower_bounds(rng, n_rows)
    upper = random_upper_bounds(rng, lower)
    row_upper = random_upper_bounds(rng, row_lower)

    answer = solve_exactly(ArrayLP(cost, sparse.csr_array(matrix), row_lower, row_upper, lower, upper))
    rows = optimize.LinearConstraint(matrix, row_lower, row_upper)
    reference = optimize.milp(cost, constraints=rows, bounds=(lower, upper), options={"presolve": False})
    assert (answer.status == "optimal") == reference.success
    if not reference.success:
        return

    activity = matrix @ answer.values
    reduced_cost = cost - matrix.T @ answer.duals
    dual_objective = answer.duals @ activity + reduced_cost @ answer.values
    assert cost @ answer.values == pytest.approx(reference.fun, abs=1e-9)
    assert dual_objective == pytest.approx(reference.fun, abs=1e-9)
    # Complementary slackness: a row with a nonzero dual binds on the side that its sign says.
    has_dual = answer.duals != 0
    binding_bound = np.where(answer.duals > 0, row_lower, row_upper)
    assert np.allclose(binding_bound[has_dual], activity[has_dual])


def test_a_step_that_would_overrun_the_time_limit_is_given_up(monkeypatch):
    monkeypatch.setattr("lpsmdp.smdp.monitor._GRACE_SECONDS", 0)
    with pytest.raises(lpsmdp.NotCertifiedError, match="time ran out") as caught:
        lpsmdp.solve(scaled(210), time_limit=1e-9)
    assert caught.value.status == "time_limit"
