import json

import numpy as np
import pytest
from support import DURATIONS

import lpsmdp
from lpsmdp.simulation import cycles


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


def test_a_dear_event_that_no_run_could_see_is_marked_and_not_waited_for(monkeypatch):
    """Four of eight units must work. An outage takes 2e-9 of the time, and makes 4% of the cost."""
    monkeypatch.setattr(cycles, "_MOST_STEPS_FOR_OTHERS", 40_000)
    tables = {
        "units": 8,
        "inspection_interval": 1,
        "conditions": ["good", "worn", "failed"],
        "production": 1,
        "demand": 4,
        "probabilities": {"good": {"worn": 0.05, "failed": 0.002}, "worn": {"failed": 0.1}},
        "costs": {"setup": 100, "outage": 1e9, "lost_production": 0, "excess_production": 0},
        "capacity": {"units": 2},
        "treatments": {"replace": {"renews": ["worn", "failed"], "cost": {"worn": 200, "failed": 150}}},
    }
    with pytest.warns(lpsmdp.LpsmdpWarning, match="unreliable.*cost"):
        run = lpsmdp.simulate(tables)
    assert "cost" in run.unreliable and run.standard_error == np.inf
    assert run.exact_metrics["cost"] == pytest.approx(46.18340)
    assert run.cycles < 40_000


def test_discounted_histories_give_an_error_of_the_right_size():
    """A unit fails with chance p in each period and is renewed at once, so costs are independent draws."""
    p = 0.2
    discount = 0.25
    tables = {
        "units": 1,
        "inspection_interval": 1,
        "discount": discount,
        "conditions": ["good", "failed"],
        "probabilities": {"good": {"failed": p}},
        "treatments": {"replace": {"renews": ["failed"], "cost": {"failed": 1}}},
    }
    run = lpsmdp.simulate(tables, precision=0.005)
    factor = 1 / (1 + discount)
    variance = p * (1 - p) * factor**2 / (1 - factor**2)
    exact_error = (1 - factor) * np.sqrt(variance / run.cycles)
    assert run.standard_error == pytest.approx(exact_error, rel=0.04)
    assert abs(run.average_cost - p * factor) < 4 * exact_error
