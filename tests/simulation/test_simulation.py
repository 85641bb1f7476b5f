import json

import numpy as np
import pytest
from support import DURATIONS

import lpsmdp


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
    assert not run.unreliable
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


def test_a_run_goes_on_until_it_has_seen_the_events_that_drive_the_cost():
    farm = lpsmdp.load_scenario(
        lpsmdp.example_path("wind_farm"), {"units": 2, "demand": 80, "inspection_interval": 1}
    )
    run = lpsmdp.simulate(farm, seed=1)
    assert not run.unreliable and 0 < run.standard_error <= 0.004 * run.average_cost
    assert abs(run.average_cost - 2443.33) < 3 * run.standard_error


def test_very_reliable_units_are_simulated_between_their_events(example):
    slow = {a: {b: rate / 1e6 for b, rate in row.items()} for a, row in example.rates.items()}
    run = lpsmdp.simulate(example.with_changes({"rates": slow}), precision=0.02)
    assert "spend" not in run.unreliable
    assert abs(run.metrics["spend"] - run.exact_metrics["spend"]) < 4 * run.standard_errors["spend"]


def test_a_figure_whose_events_were_not_seen_is_marked(cli):
    status, out, err = cli(
        "simulate", "--set", "demand=30", "--availability", 0.99, "--precision", 0.05, "--json"
    )
    run = json.loads(out)
    assert status == 0 and "shortfall" in run["unreliable"] and "unreliable" in err
    assert run["standard_errors"]["shortfall"] is None and run["standard_error"] > 0
