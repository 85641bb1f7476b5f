import pickle

import numpy as np
import pytest
from hypothesis import given
from support import random_scenario, scaled, seeds

import lpsmdp
from lpsmdp.solvers.rules import cycles, thresholds


def test_the_corrected_example_recovers_the_papers_levels(example):
    for action, level, published in (("corrective", 3, 51.26), ("opportunistic", 2, 44.94)):
        best = lpsmdp.solve(example, actions=[action]).best_threshold
        assert (best.level, best.average_cost) == (level, pytest.approx(published, rel=0.009))


def test_a_threshold_can_be_optimal():
    result = lpsmdp.solve(lpsmdp.example_path("threshold_optimal"))
    assert result.threshold_optimal and result.monotone and result.best_threshold.level > 1


@given(seeds)
def test_never_dearer_than_a_threshold(seed):
    result = lpsmdp.solve(random_scenario(seed))
    assert result.lower_bound <= result.average_cost <= result.thresholds["average_cost"].min() + 1e-9


@pytest.mark.parametrize("actions", [None, ["corrective"]])
def test_thresholds_ruled_out_by_a_bound_are_named_and_truly_dearer(monkeypatch, actions):
    exact = lpsmdp.solve(scaled(25), actions=actions)
    monkeypatch.setattr(cycles, "_MOST_RESTARTS", 1)
    monkeypatch.setattr(thresholds, "_AT_ONCE", 0)
    deferred = pickle.loads(pickle.dumps(lpsmdp.solve(scaled(25), actions=actions)))
    assert not deferred.notes and deferred.thresholds["evaluated"].all()
    assert list(deferred.thresholds["average_cost"]) == pytest.approx(list(exact.thresholds["average_cost"]))
    monkeypatch.setattr(thresholds, "_ON_REQUEST", 0)
    pruned = lpsmdp.solve(scaled(25), actions=actions)
    assert (pruned.best_threshold.level, pruned.threshold_gap) == (
        exact.best_threshold.level,
        pytest.approx(exact.threshold_gap),
    )
    assert "Ruled out by a bound, not evaluated: corrective L =" in pruned.notes[0]
    assert np.all(pruned.thresholds["lower_bound"] <= exact.thresholds["average_cost"] * (1 + 1e-9))
