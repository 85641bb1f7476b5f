import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from support import DURATIONS, deterministic_rates, random_limits, random_scenario, scaled, seeds

import lpsmdp
from lpsmdp.fleet import rules
from lpsmdp.study import sweeps


@pytest.mark.parametrize("accounting", ["interval", "continuous"])
@pytest.mark.parametrize("duration", DURATIONS, ids=lambda d: d["distribution"])
def test_simulation_meets_the_exact_figures(example, accounting, duration):
    # Quick wear, so that what happens during a visit matters.
    changes = {"accounting": accounting, "rates.healthy.warning": 3e-3, "rates.warning.failed": 4e-3}
    scenario = example.with_changes(changes | {f"actions.{a}.duration": duration for a in example.actions})
    run = lpsmdp.simulate(
        scenario,
        lambda s: np.select([s.warning > 2, s.failed > 0], ["opportunistic", "corrective"], "wait"),
        precision=0.005,
    )
    for metric, exact in run.exact_metrics.items():
        assert abs(run.metrics[metric] - exact) < 4 * run.standard_errors[metric]
    assert run.standard_error <= 0.005 * run.average_cost


def test_simulation_of_a_randomized_policy_is_seeded(cli):
    first, again, other = (
        json.loads(cli("simulate", "--budget", 30, "--precision", 0.02, "--seed", s, "--json")[1])
        for s in (1, 1, 2)
    )
    assert first == again != other
    assert abs(first["metrics"]["spend"] - 30) < 4 * first["standard_errors"]["spend"]
    assert first["period_spend"]["mean"] == pytest.approx(30 * 3600, rel=0.1)
    assert 0.2 < first["period_spend"]["share_over_budget"] < 0.8


def test_evaluating_a_function_and_an_edited_file(cli, example):
    rule = lpsmdp.evaluate(example, lambda states: np.where(states.failed >= 2, "opportunistic", "wait"))
    assert rule.average_cost == pytest.approx(rule.optimum.best_threshold.average_cost)
    assert rule.losses["loss"].sum() == pytest.approx(rule.gap)
    edited = rule.policy.drop(columns="probability").assign(action=rule.policy["action"].str.title())
    edited[::-1].to_csv("mine.csv", sep=";", decimal=",", index=False)
    assert json.loads(cli("evaluate", "--policy", "mine.csv", "--json")[1])["gap"] == pytest.approx(rule.gap)
    assert (
        "It breaks: availability >= 0.95"
        in cli("evaluate", "--policy", "mine.csv", "--availability", 0.95)[1]
    )
    with pytest.raises(lpsmdp.InputError, match="have no row"):
        lpsmdp.evaluate(example, edited[1:])
    with pytest.raises(lpsmdp.InputError, match="cannot wait"):
        lpsmdp.evaluate(example, lambda states: "wait")


@given(seeds)
def test_the_frontier_is_the_hull_of_all_policies(seed):
    scenario = random_scenario(seed, units=2, conditions=3)
    curve = lpsmdp.frontier(scenario, "spend", sense="both", rules=False).vertices
    cost, spend = deterministic_rates(scenario, ["cost", "spend"])[:, 0].T
    assert [curve["spend"].iloc[0], curve["spend"].iloc[-1]] == pytest.approx([spend.min(), spend.max()])
    assert (
        cost
        >= np.interp(
            spend + 1e-9 * spend.max() * np.array([[-1], [1]]), curve["spend"], curve["average_cost"]
        ).min(axis=0)
        - 1e-7 * np.abs(cost).max()
    ).all()
    assert all(
        np.hypot(spend - s, cost - c).min() < 1e-7 * spend.max()
        for s, c in zip(curve["spend"], curve["average_cost"], strict=True)
    )


@pytest.mark.parametrize("limits", [{}, {"visits": {"max": 8e-4}}])
def test_the_frontier_gives_the_cost_of_any_limit(example, limits):
    curve = lpsmdp.frontier(example, "availability", limits)
    for floor in (0.88, 0.93):
        cost = lpsmdp.solve(example, limits | {"availability": {"min": floor}}).average_cost
        assert np.interp(
            floor, curve.vertices["availability"], curve.vertices["average_cost"]
        ) == pytest.approx(cost, rel=1e-8)
    assert lpsmdp.evaluate(example, curve.policy(3)).average_cost == pytest.approx(
        curve.vertices["average_cost"][3]
    )


def test_frontier_files(cli):
    assert cli("frontier", "--metric", "spend", "--out", "f")[0] == 0
    curve = pd.read_csv("f/frontier.csv")
    assert list(curve)[:2] == ["spend", "average_cost"] and curve["average_cost"].is_monotonic_decreasing
    assert all(Path("f", name).exists() for name in [*curve["policy"], "frontier.png"])


def test_the_best_rules_match_trying_each_by_hand():
    scenario = scaled(3)

    def cheapest(conditions):
        return min(
            lpsmdp.evaluate(
                scenario,
                lambda s, goes=goes: np.where(goes(s) | (s.failed == 3), "opportunistic", "wait"),
                method="decomposition",
                rules=False,
            ).average_cost
            for goes in conditions
        )

    expected = [
        cheapest(
            lambda s, a=a, b=b: (s.failed >= a) | (s.warning >= b)
            for a, b in itertools.product(range(1, 5), repeat=2)
        ),
        cheapest(
            lambda s, a=a, b=b, t=t: a * s.failed + b * s.warning >= t
            for a, b, t in itertools.product((1, 2), range(4), range(1, 6))
        ),
        cheapest(lambda s, r=r: 40 * s.healthy + 28 * s.warning <= r for r in range(0, 120, 4)),
    ]
    assert list(lpsmdp.solve(scenario).rules["average_cost"]) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_bound_finds_the_same_rules(seed):
    scenario = random_scenario(seed, units=3)
    limits = random_limits(scenario, seed) if seed % 2 else None
    everything = lpsmdp.solve(scenario, limits)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rules, "EXHAUSTIVE_STATES", 0)
        searched = lpsmdp.solve(scenario, limits, rules=True)
    assert list(searched.rules["average_cost"]) == pytest.approx(
        list(everything.rules["average_cost"]), rel=1e-8, nan_ok=True
    )


def test_the_monotone_counter_example_is_one(example):
    result = lpsmdp.solve(example)
    better, worse = (tuple(state.values()) for state in result.monotone_counter_example)
    actions = result.policy.set_index(example.conditions)["action"]
    assert actions[better] != "wait" == actions[worse]
    assert (np.cumsum(better) >= np.cumsum(worse)).all()


def test_a_sweep_keeps_failures_as_rows(cli, example):
    status, *_ = cli(
        "sweep", "--vary", "units=0,3:5:2", "--vary", "limits.availability.min=0.5,1", "--out", "s"
    )
    rows = pd.read_csv("s/sweep.csv")
    assert status == 0 and list(rows)[:6] == [
        "units",
        "limits.availability.min",
        "status",
        "average_cost",
        "threshold_cost",
        "threshold_optimal",
    ]
    assert list(rows["status"]) == ["invalid", "invalid", "optimal", "infeasible", "optimal", "infeasible"]
    assert rows["average_cost"][4] == pytest.approx(
        lpsmdp.solve(example.with_changes({"units": 5})).average_cost
    )


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
def test_an_interrupted_sweep_resumes_without_mixing_inputs(example, tmp_path, monkeypatch):
    solved, solve_point = [], sweeps._solve_point
    monkeypatch.setattr(sweeps, "_solve_point", lambda *a: solved.append(a[1]) or solve_point(*a))

    def run(scenario, progress=None):
        solved.clear()
        with ThreadPoolExecutor(2) as pool:
            return lpsmdp.sweep(
                scenario, {"units": range(2, 6)}, out=tmp_path, executor=pool, progress=progress
            )

    def interrupt(message):
        if "2 of 4" in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(example, interrupt)
    assert not (tmp_path / "sweep.csv").exists()
    with (tmp_path / sweeps.JOURNAL).open("a") as journal:
        journal.write('\n["cut sho')
    resumed = run(example)
    assert len(solved) == 2 and (resumed["status"] == "optimal").all()
    other = run(example.with_changes({"costs.setup": 9000}))
    assert len(solved) == 4 and (other["average_cost"] > resumed["average_cost"]).all()


def test_a_sweep_on_a_dask_cluster(cli, example):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert (
            cli("sweep", "--vary", "units=2,6", "--scheduler", cluster.scheduler_address, "--out", "s")[0]
            == 0
        )
    assert pd.read_csv("s/sweep.csv")["average_cost"][1] == pytest.approx(lpsmdp.solve(example).average_cost)


def test_notebook_display(example):
    for model in (example, lpsmdp.example_path("tijms_maintenance")):
        assert "policy costs" in lpsmdp.solve(model)._repr_html_()
