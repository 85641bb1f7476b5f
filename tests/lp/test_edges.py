"""Limits at and near the edge of what can be reached, and processes on which round-off is large."""

import numpy as np
import pandas as pd
import pytest
import stress
from hypothesis import given
from scipy import optimize, sparse
from support import meets, scaled, seeds

import lpsmdp
from lpsmdp.lp.backends.linear import Linear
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
    assert (result.average_cost, result.lower_bound) == (10, 10)


def test_a_pinned_action_is_not_used_in_passing_for_nothing():
    rows = pd.concat([UPGRADE, UPGRADE[1:2].assign(action="wait for it", cost=30, outage=0)])
    assert "upgrade" not in set(lpsmdp.solve(rows, {"outage": {"max": 0}}).policy["action"])


@ROUTES
def test_no_shortfall_at_all(example, method):
    result = lpsmdp.solve(example.with_changes({"units": 10}), {"shortfall": {"max": 0}}, method=method)
    assert (result.average_cost, result.metrics["shortfall"]) == (pytest.approx(202.7487213, rel=1e-9), 0)
    assert "first sliver of room" in str(result)


@pytest.mark.parametrize("units", [10, 25])
def test_demand_always_met_is_met_within_the_tolerance_and_says_so(example, units):
    result = lpsmdp.solve(
        example.with_changes({"units": units}), {"demand_met": {"min": "100%"}}, rules=False
    )
    assert result.metrics["demand_met"] >= 1 - 1e-9 and "edge of what can be reached" in result.notes[0]
    with pytest.raises(lpsmdp.InfeasibleError, match=r"demand_met can reach at most 0\.9999"):
        lpsmdp.solve(example, {"demand_met": {"min": 1}})


def test_a_tiny_shortfall_on_the_wind_farm():
    farm = lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"), {"demand": 400})
    result = lpsmdp.solve(farm, {"shortfall": {"max": 1e-6}})
    assert meets(result) and result.average_cost == pytest.approx(-64.34704003, rel=1e-8)


def fleet(units, interval, demand, rates, output, costs, actions, **more):
    names = ["c0", "c1", "c2", "c3", "failed"]
    free = dict.fromkeys(("inspection", "setup", "lost_production", "excess_production"), 0)
    tables = {"units": units, "inspection_interval": interval, "demand": demand, "conditions": names}
    tables |= {
        "rates": dict(zip(names, rates, strict=False)),
        "production": dict(zip(names, output, strict=False)),
    }
    tables["actions"] = {
        f"a{i}": {"renews": [*r, "failed"], "duration": d} for i, (r, d) in enumerate(actions)
    }
    return lpsmdp.load_scenario(tables | {"costs": free | costs} | more)


@ROUTES
def test_very_reliable_units(method):
    limited = fleet(
        4,
        10,
        375,
        [
            {"c1": 7.63e-7, "failed": 1.07e-7},
            {"c2": 2.83e-7, "c3": 4e-9, "failed": 8.37e-8},
            {"c3": 3.42e-7},
            {"failed": 1.25e-6},
        ],
        [100, 70, 60, 0],
        {
            "inspection": 0.017,
            "setup": 222,
            "lost_production": 0.552,
            "excess_production": 0.00409,
            "operating": {"c0": 0.566, "c2": 0.582},
            "renewal": {"c1": 157, "c2": 0, "failed": 1080},
        },
        [(["c1", "c2"], {"distribution": "lognormal", "mean": 2.13, "sd": 0.442})],
        limits={"shortfall": {"max": 1.681212634e-5}},
    )
    often_inspected = fleet(
        2,
        1e-5,
        136,
        [{"c1": 1.42, "c2": 1}, {"c2": 6.94, "c3": 1.35}, {"c3": 4.74}, {"failed": 7.72}],
        [100, 90, 30, 30],
        {
            "operating": {"c1": 1.02e6, "c2": 4.84e7},
            "renewal": {"c1": 0, "c2": 0, "c3": 210e3, "failed": 915e3},
        },
        [
            (["c3"], {"distribution": "gamma", "shape": 18.8, "mean": 1.37e-7}),
            (["c1", "c2"], {"distribution": "exponential", "mean": 2.88e-6}),
        ],
        accounting="continuous",
    )
    costs = [lpsmdp.solve(s, method=method, rules=False).average_cost for s in (limited, often_inspected)]
    assert costs == pytest.approx([90.57940192, 295.1815998], rel=1e-8)


def test_one_reliable_unit_without_randomizing():
    one = fleet(
        1,
        1e-4,
        100,
        [{"c1": 0.0936, "c3": 0.00315}, {"c2": 0.0297}, {"c3": 0.0568}, {"failed": 0.0272}],
        [100, 60, 60, 30],
        {
            "setup": 0.0151,
            "operating": {"c0": 0.00106, "c1": 0.107, "c2": 0.134, "c3": 0.197},
            "renewal": {"c1": 0.00282, "failed": 0.0109},
        },
        [
            (["c1"], {"distribution": "fixed", "value": 1.04e-6}),
            (["c1"], {"distribution": "exponential", "mean": 8.41e-6}),
        ],
    )
    result = lpsmdp.solve(one, {"demand_met": {"min": 0.8962082913}}, deterministic=True)
    assert (result.status, result.average_cost) == ("optimal", pytest.approx(1609.149887, rel=1e-8))


@pytest.mark.parametrize("seed", range(24))
def test_hard_draws_against_a_dense_solution(seed):
    outcome, about = stress.check(seed)
    assert outcome in ("optimal", "infeasible"), about


def test_the_dense_check_notices_a_wrong_answer():
    table = lpsmdp.load_table(UPGRADE)
    case = stress.Draw(
        "table", table, stress.Exact(lpsmdp.export(table), False), [("outage", "max", 0.0)], "full"
    )
    assert "above the optimum 10" in stress.fault(case, lpsmdp.solve(table, actions=["keep"]))


@given(seeds)
def test_the_rational_simplex_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 5), rng.integers(1, 7)
    matrix, cost = rng.integers(-3, 4, (m, n)).astype(float), rng.normal(size=n)
    low, row_low = (np.where(rng.random(k) < 0.2, -np.inf, rng.integers(-3, 1, k)) for k in (n, m))
    high, row_high = (
        np.where(rng.random(len(b)) < 0.3, np.inf, b.clip(-3) + rng.integers(0, 6, len(b)))
        for b in (low, row_low)
    )
    found = solve_exactly(Linear(cost, sparse.csr_array(matrix), row_low, row_high, low, high))
    rows = optimize.LinearConstraint(matrix, row_low, row_high)
    other = optimize.milp(cost, constraints=rows, bounds=(low, high), options={"presolve": False})
    assert (found.status == "optimal") == other.success
    if other.success:
        reduced = cost - matrix.T @ found.duals
        dual = found.duals @ (matrix @ found.values) + reduced @ found.values
        assert [cost @ found.values, dual] == pytest.approx([other.fun] * 2, abs=1e-9)
        assert np.allclose(
            np.where(found.duals > 0, row_low, row_high)[found.duals != 0],
            (matrix @ found.values)[found.duals != 0],
        )


def test_a_step_that_would_overrun_the_time_limit_is_given_up(monkeypatch):
    monkeypatch.setattr("lpsmdp.smdp.monitor._GRACE_SECONDS", 0)
    with pytest.raises(lpsmdp.NotCertifiedError, match="time ran out") as caught:
        lpsmdp.solve(scaled(210), time_limit=1e-9)
    assert caught.value.status == "time_limit"
