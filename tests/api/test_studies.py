import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from support import deterministic_rates, random_scenario, seeds

import lpsmdp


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


def test_a_negative_cost_is_worded_as_earnings(example, monkeypatch):
    monkeypatch.setattr("lpsmdp.analysis.advice._SAMPLES", 100)
    fleet = example.with_changes({"units": 1, "demand": 0, "costs.excess_production": 5})
    studies = [
        lpsmdp.evaluate(fleet, lambda states: np.where(states.failed, "corrective", "wait")),
        lpsmdp.advise(fleet, "failed=0"),
        lpsmdp.simulate(fleet, precision=0.1),
        lpsmdp.frontier(fleet, "availability"),
    ]
    for study in studies:
        assert "earn" in str(study) and not re.search(r"(?<!e)-\d", str(study)), str(study)
    assert str(lpsmdp.sensitivity(fleet)).startswith("The fleet earns")
