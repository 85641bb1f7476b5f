"""Repairs, capacity, periodic work, groups, discounting and spares, against answers found in other ways."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from individuals import FEATURES, Individuals, random_tables
from support import fewer, meets, random_table, seeds, shared, slow

import lpsmdp
from lpsmdp.fleet import process
from lpsmdp.fleet.maintenance import visits
from lpsmdp.lp import policy_recovery as attaining
from lpsmdp.lp.branching import BranchAndBound
from lpsmdp.solvers.rules import thresholds

COMBINATIONS = [
    {name: bool(i >> bit & 1) for bit, name in enumerate(FEATURES)} for i in range(2 ** len(FEATURES))
]


def outside(name, **changes):
    return lpsmdp.load_scenario(shared(f"scenarios/{name}.toml"), changes), shared("reference_wider.json")[
        name
    ]


def close(value):
    return pytest.approx(value, rel=1e-7)


def test_one_crew_has_the_published_values():
    for units, published in outside("one_crew")[1]["published_value_per_unit_from_a_uniform_start"].items():
        scenario, reference = outside("one_crew", units=int(units))
        result = lpsmdp.solve(scenario)
        ways = math.factorial(scenario.units) / result.policy[scenario.conditions].map(math.factorial).prod(
            axis=1
        )
        assert np.average(result.policy["value"], weights=ways) / scenario.units == pytest.approx(
            published, abs=5e-5
        )
    assert result.present_value == close(reference["present_value_from_new"])


def test_two_makes():
    scenario, reference = outside("two_makes")
    assert lpsmdp.solve(scenario).average_cost == close(reference["average_cost"])
    assert lpsmdp.solve(scenario, discount=2e-4).present_value == close(
        reference["present_value_at_discount_0.0002"]
    )
    for method in ("full", "decomposition"):
        found = lpsmdp.solve(scenario, {"availability": {"min": 0.995}}, method=method)
        assert found.average_cost == close(reference["with_availability_0.995"])


def test_bridges():
    scenario, reference = outside("bridges", units=8)
    for units, cost in reference["average_cost_by_units"].items():
        assert lpsmdp.solve(scenario.with_changes({"units": int(units)})).average_cost == close(cost)
    capped = lpsmdp.solve(scenario.with_changes({"capacity.units": 2}), method="full")
    assert capped.average_cost == close(reference["units_8_capacity_units_2"])
    assert lpsmdp.solve(scenario, discount="3.5%/year").present_value == close(
        reference["units_8_present_value_at_discount_0.035"]
    )


def test_pumps_without_their_spares():
    scenario, reference = outside("pumps_with_spares")
    tables = {key: value for key, value in scenario.to_dict().items() if key != "spares"}
    assert lpsmdp.solve(tables).average_cost == close(reference["without_spares_table"])


def check_against_individuals(tables, as_if_large):
    oracle, method = Individuals(tables), "decomposition" if as_if_large else "full"
    with pytest.MonkeyPatch.context() as patch:
        for module, name in (
            (process, "_DIRECT_STATES"),
            (visits, "_MOST_DENSE"),
            (thresholds, "_ONE_BY_ONE_STATES"),
        ):
            patch.setattr(module, name, 0 if as_if_large else getattr(module, name))
        free = lpsmdp.solve(tables, method=method, rules=False)
        cost, value = oracle.optimum()
        assert free.average_cost == close(cost) and free.present_value == (value and close(value))
        limits = {"spend": {"max": 0.93 * free.metrics["spend"]}}
        expected = oracle.optimum(limits)
        try:
            found = lpsmdp.solve(tables, limits, method=method, rules=False)
            assert meets(found) and found.average_cost == pytest.approx(expected[0], rel=1e-6)
        except lpsmdp.InfeasibleError:
            assert expected is None
        except lpsmdp.NotCertifiedError as error:
            assert (error.status, error.lower_bound) == ("not_attained", pytest.approx(expected[0], rel=1e-6))


@pytest.mark.parametrize("features", COMBINATIONS, ids=lambda has: "+".join(filter(has.get, has)) or "visits")
def test_every_combination_matches_brute_force(features):
    seed = COMBINATIONS.index(features)
    check_against_individuals(random_tables(seed, **features), as_if_large=seed.bit_count() % 2)


@fewer
@given(seeds, seeds)
def test_random_fleets_match_brute_force(seed, route):
    check_against_individuals(random_tables(seed), as_if_large=route % 2)


@given(seeds)
def test_every_value_is_the_present_value_from_that_state(seed):
    tables = random_tables(seed, discount=True, groups=False, spares=False)
    oracle, policy = Individuals(tables), lpsmdp.solve(tables, rules=False).policy
    fleet = oracle.fleets[seed % len(oracle.fleets)]
    counts = dict(zip(tables["conditions"], np.bincount(fleet, minlength=oracle.k).tolist(), strict=True))
    expected = oracle.optimum(start=oracle.index[fleet, ()])[1]
    assert policy.set_index(list(counts))["value"][tuple(counts.values())] == close(expected)
    assert lpsmdp.solve(tables, start=counts, rules=False).present_value == close(expected)


@pytest.mark.parametrize("name", ["bridges", "pumping_station", "two_makes", "tijms_maintenance"])
def test_the_level_rate_tends_to_the_average_cost(name):
    average, *level = (
        lpsmdp.solve(lpsmdp.example_path(name), discount=d, rules=False).average_cost for d in (0, 1e-7, 1e-9)
    )
    assert (level[0] - average) / (level[1] - average) == pytest.approx(100, rel=0.02)


@given(seeds)
def test_a_discounted_table_has_the_values_of_value_iteration(seed):
    rows, result = lpsmdp.export(table := random_table(seed)), lpsmdp.solve(table, discount=0.5)
    pairs = rows.pivot_table("probability", ["state", "action", "time", "cost"], "next_state", fill_value=0)
    own = pairs.index.to_frame(index=False)
    kernel, (state, names) = pairs.to_numpy() * 1.5 ** -own[["time"]].to_numpy(), pd.factorize(own["state"])
    cost, later, values = own["cost"].to_numpy(), names.get_indexer(pairs.columns), np.zeros(len(names))
    for _ in range(200):
        values = np.minimum.reduceat(cost + kernel @ values[later], np.unique(state, return_index=True)[1])
    values = dict(zip(names, values, strict=True))
    assert dict(zip(result.policy["state"], result.policy["value"], strict=True)) == pytest.approx(
        values, abs=1e-9
    )
    assert result.present_value == pytest.approx(values[table.states[0]], abs=1e-9)


BANDS = {
    "units": 9,
    "inspection_interval": 1,
    "conditions": ["new", "good", "fair", "poor", "closed"],
    "probabilities": {
        "new": {"good": 0.3, "poor": 0.1},
        "good": {"fair": 0.2},
        "fair": {"poor": 0.5},
        "poor": {"closed": 0.4},
    },
    "costs": {"operating": {"poor": 3, "closed": 100}},
    "treatments": {
        "patch": {"restores": {"fair": "good", "closed": "poor"}, "cost": {"fair": 5, "closed": 10}}
    },
}


@pytest.mark.parametrize("units", [slow(2), 9])
def test_units_that_settle_in_separate_bands(units):
    """A unit ends up good with chance 3/4 and then costs 0.2 x 5; otherwise it costs 3 + 0.4 x 10."""
    tables = BANDS | {"units": units}
    result = lpsmdp.solve(tables)
    assert (
        result.average_cost == close(units * (0.75 * 1 + 0.25 * 7)) and "separate bands" in result.notes[-1]
    )
    assert lpsmdp.solve(tables, start="poor=2").average_cost == close(14 + (units - 2) * 2.5)
    limits = {"visits": {"max": 0.9 * result.metrics["visits"]}}
    if units == 2:
        assert lpsmdp.solve(tables, limits).average_cost == close(Individuals(tables).optimum(limits)[0])
        with pytest.warns(lpsmdp.LpsmdpWarning, match="one of 3 separate bands"):
            run = lpsmdp.simulate(tables, precision=0.01)
        assert abs(run.average_cost - 5) < 4 * run.standard_error < 0.2
    else:
        assert meets(lpsmdp.solve(tables, limits))


def test_it_says_when_failed_units_are_left_because_they_are_cheaper():
    station = lpsmdp.load_scenario(lpsmdp.example_path("pumping_station"))
    running = station.with_changes({"costs.operating": {"good": 180, "noisy": 200}})
    assert "only because they then cost less" in lpsmdp.solve(running).notes[0]
    assert not lpsmdp.solve(running.with_changes({"costs.operating.failed": 200})).notes


def test_a_budget_that_splits_the_long_run_is_attained_and_remarked_on(monkeypatch):
    """Too little to keep every bridge open: the LP shares the time between keeping all and keeping one."""
    tables = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 4}).to_dict()
    limits = {"spend": {"max": 45_000}}
    tidy = lpsmdp.solve(tables, limits, rules=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attaining, "_STEERED_PAIRS", 0)
        joined = lpsmdp.solve(tables, limits, rules=False, method="decomposition")
    assert meets(joined) and joined.average_cost == close(tidy.average_cost)
    assert any("only on average over regimes" in note for note in joined.notes)

    explore = BranchAndBound.explore

    def run_out_after_a_few_nodes(tree, node_limit):
        bound = explore(tree, 3)
        tree._incumbent.monitor.stop()
        return bound

    monkeypatch.setattr(BranchAndBound, "explore", run_out_after_a_few_nodes)
    plan = lpsmdp.solve(
        tables, limits, rules=False, method="decomposition", deterministic=True, time_limit=1000
    )
    assert meets(plan) and not len(plan.randomized) and plan.metrics["availability"] >= 0.5 - 1e-9
