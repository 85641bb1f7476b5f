"""Every study on fleets with periodic work, groups, a discount and spares."""

import itertools
import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from individuals import random_tables
from support import fewer, meets, seeds, solver_objective

import lpsmdp
from lpsmdp.fleet import process
from lpsmdp.lp.branching import BranchAndBound
from lpsmdp.solvers.rules import thresholds

KINDS = {
    "periodic": {"periodic": True, "groups": True, "capacity": True, "discount": False, "spares": False},
    "periodic spares": {
        "periodic": True,
        "groups": False,
        "capacity": False,
        "discount": True,
        "spares": True,
    },
    "visits": {"periodic": False, "groups": True, "capacity": True, "discount": True, "spares": False},
    "visits spares": {"periodic": False, "groups": True, "capacity": True, "discount": False, "spares": True},
}
pytestmark = pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")


@pytest.fixture(params=KINDS)
def fleet(request):
    return lpsmdp.load_scenario(random_tables(3, **KINDS[request.param]))


@pytest.fixture(scope="module")
def bridges():
    return lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 4})


def test_results_go_round_through_files(fleet, tmp_path):
    result = lpsmdp.solve(fleet)
    result.save(tmp_path)
    result.report(tmp_path / "report.html")
    assert json.loads((tmp_path / "summary.json").read_text()).get("present_value") == result.present_value
    assert "Its commonest work" in (tmp_path / "report.html").read_text("utf-8") and " nan" not in str(result)
    again = lpsmdp.evaluate(fleet, tmp_path / "policy.csv", rules=False)
    assert (again.average_cost, again.present_value) == pytest.approx(
        (result.average_cost, result.present_value)
    )
    assert lpsmdp.solve(lpsmdp.export(fleet)).average_cost == pytest.approx(result.average_cost, rel=1e-9)


def test_limits_prices_and_frontiers_agree(fleet, monkeypatch):
    explore = BranchAndBound.explore

    def run_out_after_a_few_nodes(tree, node_limit):
        bound = explore(tree, 20)
        tree._incumbent.monitor.stop()
        return bound

    monkeypatch.setattr(BranchAndBound, "explore", run_out_after_a_few_nodes)
    curve = lpsmdp.frontier(fleet, "visits", sense="both", rules=False).vertices
    i = int(curve["visits"].diff().idxmax())
    bound, chord = curve["visits"][i - 1 : i + 1].mean(), curve["average_cost"][i - 1 : i + 1].mean()
    limits = {"visits": {"max" if curve["price_to_next"][i - 1] < 0 else "min": bound}}
    assert solver_objective(fleet, limits) == pytest.approx(chord, rel=1e-6)
    found = lpsmdp.solve(fleet, limits, rules=False, time_limit=1000)
    fixed = lpsmdp.solve(fleet, limits, deterministic=True, rules=False, time_limit=1000)
    assert (found.average_cost, found.limits[0].shadow_price) == pytest.approx(
        (chord, curve["price_to_next"][i - 1]), rel=1e-5
    )
    assert meets(fixed) and not len(fixed.randomized) and fixed.average_cost >= chord * (1 - 1e-7)


def test_the_pyomo_model_is_whole_by_itself(fleet):
    lp = lpsmdp.build_lp(fleet)
    m, free = lp.model, lpsmdp.solve(fleet, rules=False)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.busy = pyo.Constraint(
        expr=lp.time_share("wait")
        <= 0.9 * free.policy.query("action.str.startswith('wait')")["time_share"].sum()
    )
    result = lp.solve()
    assert m.dual[m.busy] == result.shadow_prices["busy"] and pyo.value(m.objective) == pytest.approx(
        result.average_cost
    )
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.objective) == pytest.approx(result.average_cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_simulator_agrees(seed):
    tables = random_tables(seed, periodic=seed % 2, spares=seed % 4 > 1, discount=seed > 3)
    run = lpsmdp.simulate(tables, seed=seed, precision=0.01)
    assert run.standard_error < 0.011 * abs(run.average_cost)
    for name, exact in run.exact_metrics.items():
        assert abs(run.metrics[name] - exact) <= 4 * run.standard_errors[name] + 1e-12, name


def test_periodic_work_has_no_kernel_row_per_pair(bridges):
    lp = lpsmdp.build_lp(bridges)
    assert (1, 0, 2, 0, 1, "seal 2 cracked, rebuild 1 closed") in lp.model.frequency
    assert lp.pairs("seal 2 cracked, rebuild 1 closed", sound=1, closed=1, weak=0) == [
        (1, 0, 2, 0, 1, "seal 2 cracked, rebuild 1 closed")
    ]
    assert max(len(row.body.args) for row in lp.model.balance.values()) < 70 + 15
    lp.model.row = pyo.Constraint(expr=lp.model.after[4, 0, 0, 0, 0] <= 1)
    with pytest.raises(lpsmdp.InputError, match="only stands for a sum"):
        lp.solve()


def test_treatments_can_be_barred_and_counted(bridges):
    barred = lpsmdp.solve(bridges, bar={"seal": lambda s: s.cracked >= 0})
    assert barred.average_cost == pytest.approx(lpsmdp.solve(bridges, actions=["rebuild"]).average_cost)
    bill = {"seal_cracked": 75e3, "seal_weak": 190e3, "rebuild_weak": 420e3, "rebuild_closed": 1.5e6}
    found = lpsmdp.solve(
        bridges,
        metrics={"bill": lambda s, action: s[list(bill)] @ pd.Series(bill) + 120e3 * (action != "wait")},
    )
    assert found.metrics["bill"] == pytest.approx(found.metrics["spend"])


def test_the_rules_for_periodic_work_are_those_that_a_user_would_write(bridges):
    bridges = bridges.with_changes({"capacity.units": 2})
    result = lpsmdp.solve(bridges)
    for level, cost in result.thresholds[["level", "average_cost"]].itertuples(index=False):
        rule = lpsmdp.evaluate(
            bridges, lambda s, n=level: np.where(s.closed >= n, "rebuild", "wait"), rules=False
        )
        assert rule.average_cost == pytest.approx(cost)

    def fixed(plan):
        def programme(state):
            room, parts = 2, []
            for condition, treatment in plan.items():
                count = min(room, state[condition]) if treatment else 0
                room, parts = (
                    room - count,
                    parts + [f"{treatment}  {count} {condition}".upper()] * bool(count),
                )
            return " and ".join(parts) or "wait"

        return lpsmdp.evaluate(bridges, lambda s: s.apply(programme, axis=1), rules=False).average_cost

    plans = [
        {"closed": "rebuild", "weak": a, "cracked": b}
        for a, b in itertools.product((None, "seal", "rebuild"), (None, "seal"))
    ]
    best = min(plans, key=fixed)
    assert result.best_fixed_rule.treatments == {condition: name for condition, name in best.items() if name}
    assert result.best_fixed_rule.average_cost == pytest.approx(fixed(best))


@fewer
@given(seeds)
def test_rules_ruled_out_by_bounds_change_no_verdict(seed):
    tables = random_tables(seed, spares=False)
    exact = lpsmdp.solve(tables, rules=False)
    limits = {"visits": {"max": float(exact.thresholds["visits"].median())}} if seed % 2 else None
    exact = lpsmdp.solve(tables, limits, rules=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(process, "_DIRECT_STATES", 0)
        patch.setattr(thresholds, "_AT_ONCE", 0)
        patch.setattr(thresholds, "_ONE_BY_ONE_STATES", 100 * (seed % 3))
        found = lpsmdp.solve(tables, limits, rules=False, method="decomposition")
        assert found.best_threshold.average_cost == pytest.approx(exact.best_threshold.average_cost)
        assert list(found.thresholds["average_cost"]) == pytest.approx(list(exact.thresholds["average_cost"]))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("paint 1 cracked", "is not an action; write wait, a treatment, or parts like 'seal 1 cracked'"),
        ("seal 9 cracked", "is more work than"),
        ("seal 1 weak", "is not open in that state"),
        ("seal, rebuild", "two treatments"),
    ],
)
def test_a_wrong_programme_is_named(bridges, action, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.evaluate(bridges, lambda s: np.where(s.closed > 0, "rebuild", action))


def test_a_sweep_over_the_discount_and_a_group(cli, tmp_path):
    path = lpsmdp.example_path("two_makes")
    status, _, err = cli(
        "sweep",
        path,
        "--vary",
        "discount=0,5%/year",
        "--vary",
        "groups.old.units=2",
        "--workers",
        "1",
        "--out",
        "s",
    )
    rows = pd.read_csv(tmp_path / "s" / "sweep.csv")
    expected = lpsmdp.solve(
        lpsmdp.load_scenario(path, {"groups.old.units": 2, "discount": 1.05 ** (1 / 365.25) - 1})
    )
    assert status == 0, err
    assert list(rows["present_value"]) == pytest.approx([np.nan, expected.present_value], nan_ok=True)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("old.worn=9", "add up to 9 units, but group old has 8"),
        ("worn=1", "did you mean 'old_worn'"),
        ("3", "is not a state"),
        ("new_worn=0.5", "whole number"),
    ],
)
def test_a_wrong_start_is_named(cli, start, message):
    status, _, err = cli("solve", lpsmdp.example_path("two_makes"), "--discount", "4%/year", "--start", start)
    assert status == 2 and message in err
