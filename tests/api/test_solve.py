import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    REFERENCE,
    deterministic_rates,
    meets,
    random_limits,
    random_scenario,
    scaled,
    seeds,
    slow,
    solver_objective,
)

import lpsmdp
from lpsmdp.fleet import process
from lpsmdp.fleet.maintenance import visits
from lpsmdp.solvers.rules import thresholds


@pytest.mark.parametrize("case", ["corrected", "as_printed", "corrected_continuous"])
@pytest.mark.parametrize("actions", ["corrective", "opportunistic", "both"])
def test_reference_figures(case, actions):
    expected = REFERENCE[case][actions]
    path = lpsmdp.example_path("salari_makis_2018" + "_as_printed" * (case == "as_printed"))
    scenario = lpsmdp.load_scenario(path, {"accounting": "continuous"} if "continuous" in case else {})
    result = lpsmdp.solve(scenario, actions=None if actions == "both" else [actions])
    assert result.average_cost == pytest.approx(expected["average_cost"], rel=1e-7)
    assert {m: result.metrics[m] for m in expected["metrics"]} == pytest.approx(expected["metrics"], rel=1e-7)
    if actions != "both":
        assert list(result.thresholds["average_cost"]) == pytest.approx(
            expected["threshold_cost_by_level"], rel=1e-7
        )


@pytest.mark.parametrize(
    ("units", "method"), [(12, "full"), (30, "full"), slow(40, "full"), (40, "auto"), (100, "auto")]
)
def test_scaled_example(units, method):
    expected = REFERENCE["scaled_both_actions"][str(units)]
    result = lpsmdp.solve(scaled(units), method=method)
    assert [result.average_cost, result.lower_bound] == pytest.approx([expected] * 2, rel=1e-7)
    assert result.method == ("full" if method == "full" else "decomposition")
    if method == "full":
        assert solver_objective(scaled(units)) == pytest.approx(expected, rel=1e-7)


def test_losses_and_parts_add_up(example):
    result = lpsmdp.solve(example)
    assert result.threshold_losses["loss"].sum() == pytest.approx(result.threshold_gap, rel=1e-9)
    assert sum(result.cost_parts.values()) == pytest.approx(result.average_cost, rel=1e-12)
    assert (len(result.policy), result.policy["time_share"].sum()) == (28, pytest.approx(1))


@given(seeds)
def test_lp_equals_the_best_of_all_deterministic_policies(seed):
    scenario = random_scenario(seed, units=2, conditions=3)
    result = lpsmdp.solve(scenario)
    best = deterministic_rates(scenario, ["cost"]).min()
    assert [result.average_cost, solver_objective(scenario)] == pytest.approx([best] * 2, rel=1e-8, abs=1e-8)


def in_other_units(scenario, time, money):
    """Every duration times `time`, every amount of money times `money`."""

    def times(table, factor):
        return {key: times(v, factor) if isinstance(v, dict) else v * factor for key, v in table.items()}

    tables = scenario.to_dict()
    tables |= times({key: tables[key] for key in ("rates", "production", "demand")}, 1 / time)
    tables["inspection_interval"] *= time
    tables["costs"] = times(
        tables["costs"] | {"operating": times(tables["costs"]["operating"], 1 / time)}, money
    )
    for duration in (action["duration"] for action in tables["actions"].values()):
        duration |= {
            k: v / time if k == "rate" else v * time
            for k, v in duration.items()
            if k not in ("distribution", "shape")
        }
    return lpsmdp.load_scenario(tables)


@pytest.mark.parametrize(
    ("time", "money"), [(1e-6, 1), (1e6, 1), (1, 1e-6), (1, 1e6), (1e-6, 1e6), (1e6, 1e-6)]
)
@pytest.mark.parametrize(("units", "budget"), [(6, None), (6, 30), (25, 140)])
def test_units_of_time_and_money_change_nothing(time, money, units, budget):
    base = lpsmdp.solve(scaled(units), budget and {"spend": {"max": budget}})
    other = lpsmdp.solve(
        in_other_units(scaled(units), time, money), budget and {"spend": {"max": budget * money / time}}
    )
    assert other.average_cost * time / money == pytest.approx(base.average_cost, rel=1e-10)
    assert list(other.policy["action"]) == list(base.policy["action"])
    assert not other.notes


@pytest.mark.parametrize(
    "changes",
    [
        {"actions.opportunistic.duration": {"distribution": "fixed", "value": 1e-9}},
        {"inspection_interval": 0.01},
        {"inspection_interval": 1e7},
        {
            "costs": {
                "inspection": 0,
                "setup": 0,
                "lost_production": 0,
                "excess_production": 0,
                "renewal": {"warning": 0, "failed": 0},
            }
        },
    ],
)
@pytest.mark.parametrize("units", [1, 6, 25])
def test_extreme_scenarios_are_certified(units, changes):
    result = lpsmdp.solve(scaled(units).with_changes(changes))
    assert result.lower_bound == pytest.approx(result.average_cost, rel=1e-7)


def test_abandoning_is_mentioned_when_cheaper(example):
    assert lpsmdp.solve(example).abandonment_cost is None
    cheap = example.with_changes({"costs.lost_production": 0.05})
    assert lpsmdp.solve(cheap).abandonment_cost == pytest.approx(0.05 * 150)
    assert lpsmdp.solve(cheap, {"availability": {"min": 0.5}}).abandonment_cost is None


@given(seeds, st.booleans())
def test_the_routes_agree(seed, limited):
    scenario = random_scenario(seed)
    limits = random_limits(scenario, seed) if limited else None
    full = lpsmdp.solve(scenario, limits, method="full", rules=False)
    with pytest.MonkeyPatch.context() as patch:  # Small fleets then take the paths of large ones.
        patch.setattr(process, "_DIRECT_STATES", 0)
        patch.setattr(visits, "_MOST_DENSE", seed % 2 * 10**6)
        patch.setattr(thresholds, "_ONE_BY_ONE_STATES", 0)
        split = lpsmdp.solve(scenario, limits, method="decomposition", rules=False)
    assert split.average_cost == pytest.approx(full.average_cost, rel=1e-7)
    assert list(split.thresholds["average_cost"]) == pytest.approx(
        list(full.thresholds["average_cost"]), rel=1e-8, abs=1e-8
    )
    for result in (full, split):
        assert meets(result)
        assert len(result.randomized) <= 2 * sum(limit.binding for limit in result.limits)


def test_a_time_limit_returns_true_bounds():
    optimum, stopped = (lpsmdp.solve(scaled(30), time_limit=limit) for limit in (None, 1e-9))
    assert (stopped.status, stopped.threshold_optimal) == ("time_limit", None)
    assert stopped.lower_bound < optimum.average_cost < stopped.average_cost
    assert "no proof" in str(stopped)


def test_a_fleet_too_large_for_the_full_route_is_refused():
    with pytest.raises(lpsmdp.InputError, match="--method decomposition"):
        lpsmdp.solve(scaled(1000), method="full")
