import pickle

import pytest
from hypothesis import given
from support import (
    REFERENCE,
    deterministic_rates,
    meets,
    random_limits,
    random_scenario,
    scaled,
    seeds,
)

import lpsmdp
from lpsmdp.lp import deterministic, deterministic_mip
from lpsmdp.lp.incumbent import Incumbent

ROUTES = pytest.mark.parametrize("method", ["full", "decomposition"])


@ROUTES
@pytest.mark.parametrize("case", range(4))
def test_reference_costs_and_prices(example, method, case):
    expected = REFERENCE["corrected_with_limits"][case]
    result = lpsmdp.solve(
        example, {metric: {sense: bound} for metric, sense, bound in expected["limits"]}, method=method
    )
    assert [result.average_cost, result.lower_bound] == pytest.approx(
        [expected["average_cost"]] * 2, rel=1e-7
    )
    assert [limit.shadow_price for limit in result.limits] == pytest.approx(
        expected["shadow_prices"], rel=1e-4
    )
    assert meets(result) and len(result.randomized) == 2 * len(result.limits)


@pytest.mark.parametrize("units", [12, 30, 60])
def test_scaled_example_with_an_availability_floor(units):
    expected = REFERENCE["scaled_both_actions_availability_0.95"][str(units)]
    result = lpsmdp.solve(scaled(units), {"availability": {"min": "95%"}})
    assert (result.average_cost, len(result.randomized)) == (pytest.approx(expected, rel=1e-7), 2)


@ROUTES
def test_unreachable_limits_report_their_reach(example, method):
    reach = REFERENCE["corrected_reach"]
    with pytest.raises(lpsmdp.InfeasibleError, match=r"availability can reach at most 0\.9983") as caught:
        lpsmdp.solve(
            example,
            {"availability": {"min": 0.999}, "spend": {"max": 10}, "visits": {"max": 1}},
            method=method,
        )
    best = {c.metric: c.best for c in pickle.loads(pickle.dumps(caught.value)).conflicts}
    assert best == pytest.approx(
        {"availability": reach["highest_availability"], "spend": reach["lowest_spend"]}, rel=1e-7
    )


def test_limits_in_conflict_are_named_together(example):
    with pytest.raises(lpsmdp.InfeasibleError) as caught:
        lpsmdp.solve(example, {"availability": {"min": 0.95}, "spend": {"max": 30}, "visits": {"max": 1}})
    floor, budget = caught.value.conflicts
    assert (floor.metric, budget.metric) == ("availability", "spend")
    edge = lpsmdp.solve(example, {"availability": {"min": floor.best_given_others}, "spend": {"max": 30}})
    assert meets(edge)


@ROUTES
@pytest.mark.parametrize(
    ("metric", "sense", "bound"),
    [("availability", "min", 0.96), ("spend", "max", 31.0), ("demand_met", "min", 0.97)],
)
def test_prices_match_finite_differences(example, method, metric, sense, bound):
    low = lpsmdp.solve(example, {metric: {sense: bound * (1 - 1e-6)}}, method=method)
    at = lpsmdp.solve(example, {metric: {sense: bound}}, method=method)
    high = lpsmdp.solve(example, {metric: {sense: bound * (1 + 1e-6)}}, method=method)
    assert at.limits[0].shadow_price == pytest.approx(
        (high.average_cost - low.average_cost) / (2e-6 * bound), rel=1e-5
    )
    assert not at.limits[0].one_sided


@ROUTES
def test_a_kink_has_a_one_sided_price(example, method):
    curve = lpsmdp.frontier(example, "availability").vertices
    result = lpsmdp.solve(example, {"availability": {"min": curve["availability"][4]}}, method=method)
    limit = result.limits[0]
    assert limit.one_sided and "one-sided" in str(result)
    assert [limit.price_if_relaxed, limit.price_if_tightened] == pytest.approx(
        list(curve["price_to_next"][3:5]), rel=1e-6
    )


@given(seeds)
def test_tightening_never_lowers_the_cost(seed):
    scenario = random_scenario(seed)
    tight = random_limits(scenario, seed)
    loosening = {"min": 0.97, "max": 1.03}
    loose = {
        metric: {sense: bound * loosening[sense] for sense, bound in sides.items()}
        for metric, sides in tight.items()
    }
    dear = lpsmdp.solve(scenario, tight, rules=False)
    cheap = lpsmdp.solve(scenario, loose, rules=False)
    assert meets(dear) and meets(cheap)
    assert (
        cheap.average_cost - 1e-7 * abs(cheap.average_cost)
        <= dear.average_cost
        <= dear.best_threshold.average_cost + 1e-7
    )
    assert lpsmdp.evaluate(scenario, dear.policy, rules=False).metrics == pytest.approx(dear.metrics)


@given(seeds)
def test_deterministic_optimum_matches_enumeration(seed):
    scenario = random_scenario(seed, *[(2, 3, 2), (3, 3, 1), (6, 2, 2), (2, 4, 1)][seed % 4])
    limits = random_limits(scenario, seed)
    rates = deterministic_rates(scenario, ["cost", *limits])[:, 0]
    for column, side in enumerate(limits.values(), 1):
        rates = rates[(rates[:, column] >= side.get("min", 0)) & (rates[:, column] <= side.get("max", 1e99))]
    result = lpsmdp.solve(scenario, limits, deterministic=True, rules=False)
    assert result.status == "optimal" and meets(result) and (result.policy["probability"] == 1).all()
    assert [result.average_cost, result.lower_bound] == pytest.approx([rates[:, 0].min()] * 2, rel=2e-7)
    assert result.randomized_cost <= result.average_cost + 1e-7 * abs(result.average_cost)


@pytest.mark.parametrize(
    "limits", [{"availability": {"min": 0.95}}, {"spend": {"max": 22}, "visits": {"max": 3e-4}}]
)
@pytest.mark.slow
def test_branching_on_the_lp_agrees_with_the_mixed_integer_solver(monkeypatch, limits):
    by_branching = lpsmdp.solve(scaled(4), limits, deterministic=True)
    monkeypatch.setattr("lpsmdp.lp.deterministic._NODES_IF_SMALL", 0)
    by_solver = lpsmdp.solve(scaled(4), limits, deterministic=True)
    assert "branch-and-bound" in by_solver.certificate and "branch-and-bound" not in by_branching.certificate
    assert by_branching.average_cost == pytest.approx(by_solver.average_cost, rel=2e-7)


@pytest.fixture
def mip_runs(monkeypatch):
    """Send the deterministic search straight to the solver, and list the options of each of its runs."""
    runs = []
    solve_linear = deterministic_mip.solve_linear

    def recording(linear, backend, **keywords):
        runs.append(backend.options)
        return solve_linear(linear, backend, **keywords)

    monkeypatch.setattr(deterministic, "_NODES_IF_SMALL", 0)
    monkeypatch.setattr(deterministic_mip, "solve_linear", recording)
    return runs


def test_a_quick_proof_is_rechecked_within_a_node_limit(mip_runs):
    result = lpsmdp.solve(scaled(4), {"availability": {"min": 0.95}}, deterministic=True, rules=False)
    assert result.status == "optimal"
    assert "mip_max_nodes" not in mip_runs[0]
    assert mip_runs[-1]["presolve"] == "off"
    assert 0 < mip_runs[-1]["mip_max_nodes"] <= 2 * deterministic_mip._QUICK_NODES


@pytest.mark.parametrize("threshold", ["_QUICK_NODES", "_QUICK_ITERATIONS"])
def test_a_long_proof_is_not_rechecked(mip_runs, monkeypatch, threshold):
    monkeypatch.setattr(deterministic_mip, threshold, 0)
    result = lpsmdp.solve(scaled(4), {"availability": {"min": 0.95}}, deterministic=True, rules=False)
    assert result.status == "optimal"
    assert mip_runs and not any("presolve" in options for options in mip_runs)


def test_a_recheck_that_runs_out_of_nodes_leaves_the_proof_standing(mip_runs, monkeypatch):
    monkeypatch.setattr(deterministic_mip, "_RECHECK_FACTOR", 1 / deterministic_mip._QUICK_NODES)
    limits = {"spend": {"max": 22}, "visits": {"max": 3e-4}}
    result = lpsmdp.solve(scaled(4), limits, deterministic=True, rules=False)
    assert result.status == "optimal" and "branch-and-bound" in result.certificate
    assert [options["mip_max_nodes"] for options in mip_runs if "presolve" in options] == [1]


def test_limits_that_only_randomizing_can_meet():
    with pytest.raises(lpsmdp.InfeasibleError, match="no deterministic policy"):
        lpsmdp.solve(scaled(1), {"availability": {"min": 0.97, "max": 0.9701}}, deterministic=True)


def test_deterministic_time_limit_keeps_the_best_found(example, monkeypatch):
    formulate = deterministic_mip._formulate

    def run_out(scaled_lp, incumbent):
        incumbent.monitor.stop()
        return formulate(scaled_lp, incumbent)

    monkeypatch.setattr(deterministic_mip, "_formulate", run_out)
    monkeypatch.setattr(deterministic, "_NODES_IF_SMALL", 0)
    result = lpsmdp.solve(example, {"availability": {"min": 0.95}}, deterministic=True, time_limit=1000)
    assert result.status == "time_limit" and meets(result)
    assert result.lower_bound == pytest.approx(result.randomized_cost) != pytest.approx(result.average_cost)


def test_a_bound_reached_before_the_solver_ran_is_not_credited_to_it(example, monkeypatch):
    def run_out(incumbent, lp):
        incumbent.offer_roundings(lp)
        incumbent.monitor.stop()

    monkeypatch.setattr(Incumbent, "run_heuristics", run_out)
    result = lpsmdp.solve(example, {"availability": {"min": 0.95}}, deterministic=True, time_limit=1000)
    assert result.status == "time_limit" and "branch-and-bound" not in result.certificate


def test_thresholds_respect_the_limits(example):
    result = lpsmdp.solve(example, {"spend": {"max": 35}})
    assert list(result.thresholds["feasible"]) == list(result.thresholds["spend"] <= 35)
    assert result.best_threshold.average_cost == result.thresholds.query("feasible")["average_cost"].min()
    assert "No threshold policy meets" in str(lpsmdp.solve(example, {"availability": {"min": 0.99}}))


@ROUTES
def test_a_custom_metric_works_like_a_built_in_one(example, method):
    metrics = {
        "trips": lambda states, action: action != "wait",
        "clock": lpsmdp.per_time(lambda states, action: 1),
    }
    own = lpsmdp.solve(example, {"trips": {"max": 5e-4}}, metrics=metrics, method=method)
    built_in = lpsmdp.solve(example, {"visits": {"max": 5e-4}})
    assert own.shadow_prices["trips"] == pytest.approx(built_in.shadow_prices["visits"])
    assert list(own.thresholds["trips"]) == pytest.approx(list(own.thresholds["visits"]))
    assert own.metrics["clock"] == pytest.approx(1)


@ROUTES
def test_barring_and_forcing_can_spell_out_a_threshold(example, method):
    result = lpsmdp.solve(
        example, force={"wait": lambda s: s.failed < 3, "corrective": lambda s: s.failed >= 3}, method=method
    )
    assert result.threshold_optimal and (result.best_threshold.action, result.best_threshold.level) == (
        "corrective",
        3,
    )
    with pytest.raises(lpsmdp.InputError, match="multichain"):
        lpsmdp.solve(example, force={"wait": [(0, 0, 6)]})
