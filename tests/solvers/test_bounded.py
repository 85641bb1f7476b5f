"""Periodic fleets past the exact size: a rule, its cost, and a bound."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from individuals import random_tables
from support import fewer, seeds, shared, slow

import lpsmdp
from lpsmdp.analysis.inputs import inputs_of
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.policy.jobs import Job, Part, served
from lpsmdp.scenario.resolved import steps
from lpsmdp.simulation.counts import CountSimulation
from lpsmdp.solvers.weakly_coupled import projection, relaxation
from lpsmdp.solvers.weakly_coupled.pricing import pricer

COUNTY = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 300, "capacity.units": 40})
UNCAPPED = lpsmdp.load_scenario({k: v for k, v in COUNTY.to_dict().items() if k != "capacity"})


@pytest.fixture
def quickly(monkeypatch):
    """Small samples and few runs: the answer is looser, and must be as true."""
    monkeypatch.setattr(relaxation, "_STATES", 40)
    monkeypatch.setattr(pricer, "_COUNTS", 100)
    monkeypatch.setattr(projection, "_OUTLOOK_COUNTS", 100)


@pytest.mark.parametrize(("units", "most"), [(200, 0.035), slow(30, 0.06), slow(5000, 0.002)])
def test_the_reference_bridges(units, most, monkeypatch):
    monkeypatch.setattr(pricer, "_COUNTS", 300)
    reference = shared("reference_wider.json")["bridges"]["large"][str(units)]
    found = lpsmdp.solve(lpsmdp.load_scenario(shared("scenarios/bridges.toml"), {"units": units}))
    assert found.status == "bounded" and found.lower_bound == pytest.approx(reference["bound"], abs=1)
    assert found.average_cost <= min(reference["policy"] + 1, found.lower_bound * (1 + most))
    assert "optimal" not in str(found).lower() and found.threshold_optimal is False


@fewer
@given(seeds)
def test_the_optimum_lies_between_the_bound_and_the_rule(seed):
    tables = random_tables(seed, units=4 + seed % 3, periodic=True, spares=False)
    if seed % 2:
        tables |= {"demand": 0}
    free = lpsmdp.solve(tables, rules=False)
    limits = [None, {"spend": {"max": 0.9 * free.metrics["spend"]}}, {"availability": {"min": 0.9}}][
        seed % 5 % 3
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pricer, "_COUNTS", 200)
        patch.setattr(relaxation, "_STATES", [1, 12, 500][seed % 7 % 3])
        optimum, cost, bound = np.inf, np.inf, np.inf
        for method in ("auto", "bounded"):
            try:
                found = lpsmdp.solve(tables, limits, method=method, rules=False)
                bound, cost = found.lower_bound, found.average_cost + 4 * (found.standard_error or 0)
            except lpsmdp.NotCertifiedError as error:
                bound, cost = error.lower_bound, np.inf
            except lpsmdp.InfeasibleError:
                bound, cost = np.inf, np.inf
            optimum = bound if method == "auto" else optimum
    assert bound <= optimum + 1e-6 * abs(optimum) and (optimum <= cost + 1e-6 * abs(cost))


@pytest.mark.parametrize("changes", [{}, {"capacity.spend": 1.7e6}, {"discount": 0.05}])
def test_a_rule_costs_what_the_exact_model_says_of_it(quickly, changes):
    small = UNCAPPED.with_changes({"units": 5} | changes)
    rule = pd.DataFrame({"condition": ["weak", "closed"], "action": "Rebuild"})
    start = {"cracked": 2, "closed": 1}
    found = lpsmdp.evaluate(small, rule, method="bounded", start=start)
    exact = lpsmdp.evaluate(small, lambda states: "rebuild", start=start, rules=False)
    assert found.standard_error is None
    assert found.average_cost == pytest.approx(exact.average_cost, rel=1e-9)
    assert found.present_value == pytest.approx(exact.present_value)


@given(seeds)
def test_work_is_served_in_order_and_never_past_a_cap(seed):
    rng = np.random.default_rng(seed)
    wanted, cost = rng.integers(0, 6, (20, 6)), rng.integers(0, 9, 6) * 1.0
    units, money = rng.choice([np.inf, 3, 9]), rng.choice([np.inf, 7, 40])
    for row, done in zip(wanted, served(wanted, cost, units, money), strict=True):
        room, purse, expected = units, money, []
        for count, price in zip(row, cost, strict=True):
            expected.append(0)
            while expected[-1] < count and room >= 1 and purse >= price:
                expected[-1], room, purse = expected[-1] + 1, room - 1, purse - price
        assert list(done) == expected


def test_a_simulated_fleet_never_breaks_a_cap():
    fleet = COUNTY.with_changes({"capacity.spend": 2e6, "capacity.units": 12})
    jobs = (*(Job(0, step) for step in steps(fleet, "rebuild")), Job(0, steps(fleet, "seal")[-1]))
    policy = FixedIntervalPolicy(FleetSpace(fleet), (Part(0, 300),), jobs)
    runs = CountSimulation(policy, np.array([0, 0, 100, 100, 100]), 50, 0)
    done = np.concatenate([runs.step().treated for _ in range(200)])
    assert 0 < done.sum(axis=1).max() <= 12
    assert 1.8e6 < (120e3 + done @ policy.space.slot_costs).max() <= 2e6


def test_a_job_that_takes_most_of_the_cap_waits_for_a_quiet_year(quickly):
    found = lpsmdp.solve(UNCAPPED.with_changes({"units": 150, "capacity.spend": 2.1e6}))
    assert found.average_cost < 1.15 * found.lower_bound and found.outlook["spend_high"].max() <= 2.1e6


def test_rows_in_pyomo_bind_the_bound_and_the_rule(quickly, tmp_path):
    lp = lpsmdp.build_lp(UNCAPPED, {"availability": {"min": 0.99}})
    free = lp.solve()
    lp.model = m = pickle.loads(pickle.dumps(lp.model))
    m.dual, m.most = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Param(initialize=10, mutable=True)
    m.sealing = pyo.Constraint(expr=m.treated["cracked", "seal"] <= m.most)
    found = lp.solve()
    assert found.lower_bound > free.lower_bound and found.policy["part"].max() == 2
    assert m.dual[m.sealing] == found.shadow_prices["sealing"] < 0 == found.limits[0].shadow_price
    assert pyo.value(m.objective) == pytest.approx(found.lower_bound)
    m.most = 10.01
    assert (lp.solve().lower_bound - found.lower_bound) / 0.01 == pytest.approx(
        found.shadow_prices["sealing"], rel=1e-3
    )
    lp.write(tmp_path / "bound.lp")
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.objective) == pytest.approx(found.lower_bound, rel=1e-3)
    m.inside = pyo.Constraint(expr=next(iter(m.samples.frequency.values())) <= 0.5)
    with pytest.raises(lpsmdp.InputError, match="write rows on rate, found and treated"):
        lp.solve()
    m.inside.deactivate()
    m.samples.link.deactivate()
    with pytest.raises(lpsmdp.InputError, match="samples was changed"):
        lp.solve()


def test_every_command_takes_a_large_fleet(quickly, cli, tmp_path):
    fleet = [
        lpsmdp.example_path("bridges"),
        "--set",
        "units=100",
        "--set",
        "capacity.units=12",
        "--start",
        "weak=30",
    ]
    status, out, _ = cli("solve", *fleet, "--out", "o", "--report", "r.html", "--json")
    found, outlook = json.loads(out), pd.read_csv(tmp_path / "o" / "outlook.csv")
    assert (status, found["status"]) == (0, "bounded") and found["standard_error"] > 0
    assert list(outlook.loc[0, ["sound", "weak"]]) == [70, 30] and outlook["weak"].iloc[-1] < 5
    again = json.loads(cli("evaluate", *fleet, "--policy", "o/policy.csv", "--json")[1])
    assert again["average_cost"] == pytest.approx(found["average_cost"])
    run = json.loads(cli("simulate", *fleet, "--policy", "o/policy.csv", "--json")[1])
    assert (
        0
        < abs(run["average_cost"] - found["average_cost"])
        < 5 * (run["standard_error"] + found["standard_error"])
    )
    status, _, err = cli("frontier", *fleet, "--metric", "spend", "--out", "f")
    assert status == 2 and "--vary limits.spend.max=" in err
    status, _, err = cli("solve", *fleet, "--availability", "99%", "--budget", "1e5")
    assert status == 3 and "spend <= 100000" in err


def test_sensitivity_prices_todays_rule_at_the_other_prices(quickly, monkeypatch):
    key = "treatments.seal.cost.cracked"
    only = [each for each in inputs_of(UNCAPPED) if each.name == key]
    monkeypatch.setattr("lpsmdp.analysis.sensitivity.inputs_of", lambda _: only)
    with ThreadPoolExecutor(1) as here:
        found = lpsmdp.sensitivity(UNCAPPED, executor=here)
    row, dearer = found.inputs.iloc[0], lpsmdp.load_scenario(UNCAPPED.to_dict(), {key: 1.25 * 75_000})
    kept = lpsmdp.evaluate(dearer, found.result.policy).average_cost
    assert row["cost_high"] + row["regret_high"] == pytest.approx(kept) and kept > found.result.average_cost
    assert "still the best." not in str(found)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"units": 2_000_000}, {}, "the limit is 1,000,000 units"),
        ({}, {"bar": {"seal": lambda s: s.weak > 0}}, "bar: these go by states"),
        ({}, {"method": "decomposition"}, "use at most"),
        ({"spares": {"max_stock": 3, "lead_time": 1}}, {}, "use at most"),
    ],
)
def test_what_cannot_be_bounded_is_refused(changes, options, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.solve(COUNTY.with_changes(changes), **options)
