"""What a rule costs a large fleet: against closed forms, the exact solver, and outside figures.

The four named fleets are synthetic. Their figures come from the exact route, a closed form, or a separate
chain of the number failed.
"""

import numpy as np
import pandas as pd
import pytest
from bounded_coverage import random_fleet
from hypothesis import given
from hypothesis import strategies as st
from individuals import random_tables
from scipy import stats
from support import random_rule, seeds, slow

import lpsmdp
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.policy.triggers import ThresholdPolicy
from lpsmdp.solvers.problem import Options, Problem
from lpsmdp.solvers.selection import open_solver
from lpsmdp.solvers.settings import Settings
from lpsmdp.solvers.weakly_coupled.pricing import pricer

LAMPS = {
    "inspection_interval": 1,
    "conditions": ["good", "failed"],
    "production": {"good": 1},
    "probabilities": {"good": {"failed": 0.02}},
    "treatments": {"replace": {"renews": ["failed"], "cost": {"failed": 300}}},
}
RARE_SHORTFALL = LAMPS | {
    "units": 2100,
    "demand": 2081,
    "costs": {"lost_production": 2e11, "excess_production": 0, "operating": {"failed": 20}},
    "capacity": {"units": 62},
}
FEW_VISITS = LAMPS | {
    "units": 2400,
    "demand": 2260,
    "costs": {
        "setup": 2000,
        "outage": 1e6,
        "lost_production": 0,
        "excess_production": 0,
        "operating": {"failed": 20},
    },
}
RARE_OUTAGE = {
    "units": 8,
    "inspection_interval": 1,
    "conditions": ["good", "worn", "failed"],
    "production": {"good": 1, "worn": 1},
    "demand": 4,
    "probabilities": {"good": {"worn": 0.05, "failed": 0.002}, "worn": {"failed": 0.1}},
    "costs": {"setup": 100, "outage": 1e9, "lost_production": 0, "excess_production": 0},
    "capacity": {"units": 2},
    "treatments": {"replace": {"renews": ["worn", "failed"], "cost": {"worn": 200, "failed": 150}}},
}
LONG_LIVES = {
    "time_unit": "day",
    "units": 3000,
    "inspection_interval": 1,
    "conditions": ["new", "aged", "failed"],
    "probabilities": {"new": {"aged": 0.00005}, "aged": {"failed": 0.00005}},
    "costs": {"operating": {"aged": 0.1, "failed": 500}},
    "capacity": {"units": 20},
    "treatments": {"replace": {"renews": ["failed"], "cost": {"failed": 20000}}},
}


def solver_of(tables, method="bounded", **options):
    return open_solver(Problem(tables, Options(**options)), Settings(method=method))


def threshold_value(tables, level, method="bounded"):
    solver = solver_of(tables, method)
    return solver.evaluate(ThresholdPolicy(solver.problem.model.space, "replace", level))


@pytest.fixture
def only_simulation(monkeypatch):
    monkeypatch.setattr(pricer.Pricer, "exact", lambda *_: None)


@pytest.mark.parametrize(
    ("tables", "level", "cost"),
    [
        (RARE_SHORTFALL, 18, 22_687.99),
        slow(RARE_SHORTFALL, 1, 21_142.77),
        (RARE_OUTAGE, 3, 269.0005),
        (FEW_VISITS, 137, 15_783.11),
        (LONG_LIVES, 1, 1650),
    ],
)
def test_a_threshold_costs_the_same_exactly_and_by_simulation(tables, level, cost, monkeypatch):
    exact = threshold_value(tables, level)
    assert exact.standard_error is None and exact.cost == pytest.approx(cost, rel=5e-7)
    monkeypatch.setattr(pricer.Pricer, "exact", lambda *_: None)
    simulated = threshold_value(tables, level)
    assert abs(simulated.cost - cost) <= 4 * simulated.standard_error + 5e-7 * cost
    assert simulated.cost == pytest.approx(cost, rel=0.3)


def test_a_rare_shortfall_decides_the_rule_and_no_figure_leaves_it_out():
    found = lpsmdp.solve(RARE_SHORTFALL)
    assert found.average_cost == pytest.approx(21_142.77, abs=0.01)
    assert found.outlook["cost"].isna().all() and "Over the next" not in str(found)
    advice = lpsmdp.advise(RARE_SHORTFALL, "failed=5")
    assert np.isnan(advice.forecast.mean) and "too short to give" in " ".join(str(advice).split())


def test_a_limit_on_a_rare_outage_is_met_in_truth():
    found = lpsmdp.solve(RARE_OUTAGE, {"demand_met": {"min": 0.9999999}}, method="bounded")
    assert lpsmdp.evaluate(RARE_OUTAGE, found.policy, rules=False).metrics["demand_met"] >= 0.9999999


def test_a_limit_that_a_simulation_cannot_show_is_not_called_met(only_simulation, monkeypatch):
    monkeypatch.setattr(pricer, "_COUNTS", 60)
    tables = RARE_OUTAGE | {"demand": 0}
    spend = threshold_value(tables, 2).metrics["spend"]
    policy = ThresholdPolicy(FleetSpace(lpsmdp.load_scenario(tables)), "replace", 2)
    own = lpsmdp.evaluate(tables, policy, {"spend": {"max": spend * 1.000001}}, method="bounded")
    assert not own.broken_limits and not own.to_dict()["feasible"] and "cannot tell" in str(own)


def test_the_best_threshold_is_the_best_of_all_levels_and_the_rule_is_no_dearer():
    found = lpsmdp.solve(FEW_VISITS, {"visits": {"max": 0.3}})
    assert found.best_threshold.level == 137
    assert found.average_cost <= found.best_threshold.average_cost == pytest.approx(15_783.11, abs=0.01)
    assert "When 137 or more units have failed" in str(found)


@given(st.integers(70, 400), st.floats(0.005, 0.1), st.floats(2, 5), st.booleans())
def test_the_search_of_levels_agrees_with_the_exact_solver(units, chance, setup, capped):
    tables = LAMPS | {
        "units": units,
        "demand": round(0.7 * units),
        "probabilities": {"good": {"failed": chance}},
        "costs": FEW_VISITS["costs"] | {"setup": 10**setup, "outage": 1e4},
    }
    if capped:
        tables["capacity"] = {"units": units // 3}
    exact = solver_of(tables, "auto").solve().rivals.thresholds().best
    assert solver_of(tables).solve().rivals.thresholds().best.cost == pytest.approx(exact.cost, rel=1e-7)


def test_a_run_that_has_not_settled_gives_no_figure(monkeypatch):
    monkeypatch.setattr(pricer, "_LONG_STRETCHES", 2)
    with pytest.raises(lpsmdp.NotCertifiedError, match="did not settle"):
        threshold_value(LONG_LIVES, 2000)


def test_an_overloaded_crew_is_found_however_long_the_lives(monkeypatch):
    monkeypatch.setattr(pricer, "_LONG_STRETCHES", 3)
    value = threshold_value(LONG_LIVES | {"units": 80_000, "capacity": {"units": 1}}, 1)
    assert value.metrics["availability"] == pytest.approx(0.5, abs=0.02)  # One a day keeps 40,000 going.


def test_the_shortfall_of_independent_units_is_binomial():
    tables = FEW_VISITS | {"units": 200_000, "demand": 195_800}
    value = lpsmdp.evaluate(tables, pd.DataFrame({"condition": ["failed"], "action": "replace", "every": 2}))
    assert value.standard_error is None
    assert 1 - value.metrics["demand_met"] == pytest.approx(stats.binom.sf(4200, 200_000, 0.02) / 2)


@given(seeds)
def test_both_solvers_price_any_rule_alike(seed):
    tables = random_tables(seed, units=4, periodic=True, spares=False)
    bounded = solver_of(tables)
    rule = random_rule(bounded.problem.model.space, seed)
    exact = solver_of(tables, "auto")
    expected = exact.evaluate(rule.on(exact.problem.model.space)).metrics
    value = bounded.evaluate(rule)
    assert value.standard_error is None
    assert value.metrics == pytest.approx({name: expected[name] for name in value.metrics}, abs=1e-9)


@pytest.mark.parametrize(("seed", "level"), [(0, 2), (1, 2), slow(5, 2), slow(7, 2), (115, 1)])
def test_a_simulated_cost_is_within_four_standard_errors(seed, level, only_simulation):
    tables = random_fleet(seed)
    simulated = threshold_value(tables, level)
    exact = threshold_value(tables, level, "auto")
    assert abs(simulated.cost - exact.cost) <= 4 * simulated.standard_error


CULVERTS = {
    "time_unit": "year",
    "units": 1500,
    "inspection_interval": 1,
    "conditions": ["good", "poor", "failed"],
    "probabilities": [[0.93, 0.06, 0.01], [0, 0.8, 0.2], [0, 0, 1]],
    "production": 1,
    "demand": 1460,
    "costs": {
        "setup": 50_000,
        "lost_production": 0,
        "excess_production": 0,
        "outage": 3e6,
        "operating": {"poor": 100, "failed": 1500},
    },
    "treatments": {
        "reline": {"restores": {"poor": "good"}, "cost": {"poor": 4000}},
        "replace": {"renews": ["failed"], "cost": {"failed": 12_000}},
    },
    "capacity": {"units": 130},
}


def test_room_under_a_budget_does_not_tip_the_fleet_into_an_outage(monkeypatch):
    monkeypatch.setattr(pricer, "_FINAL", 3)
    solver = solver_of(CULVERTS, limits={"spend": {"max": 580_000}}, start="poor=400,failed=150")
    metrics = solver.solve().value.metrics
    assert metrics["demand_met"] > 0.99 and metrics["spend"] <= 580_000


def test_a_tie_in_the_long_run_goes_to_the_rule_that_clears_the_backlog(monkeypatch):
    monkeypatch.setattr(pricer, "_FINAL", 1)
    assert lpsmdp.advise(CULVERTS, "poor=400,failed=150").action == "replace 130 failed"
