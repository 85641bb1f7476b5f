"""Spares: the optimum, the rules of the trade beside it, and what is said of the stock."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from individuals import random_tables
from support import fewer, seeds, shared

import lpsmdp
from lpsmdp.fleet import process
from lpsmdp.fleet.maintenance import visits
from lpsmdp.policy.tabular import TabularPolicy
from lpsmdp.solvers.exact.solver import ExactSolver
from lpsmdp.solvers.problem import Options, Problem
from lpsmdp.solvers.rules import reduced_stock_bounds as shelves
from lpsmdp.solvers.settings import Settings

PUMPS = lpsmdp.load_scenario(lpsmdp.example_path("pumps_and_spares"))


def close(value):
    return pytest.approx(value, rel=1e-7)


def without_spares(scenario):
    return {key: value for key, value in scenario.to_dict().items() if key != "spares"}


@pytest.mark.parametrize("name", ["periodic_spares", "pumps_with_spares"])
def test_the_reference_figures(name):
    path, reference = shared(f"scenarios/{name}.toml"), shared("reference_wider.json")[name]
    found = lpsmdp.solve(path).to_dict()
    assert found["average_cost"] == close(reference["average_cost"])
    assert found["best_stock_rule"] == close(reference["best_stock_rule"])
    if name == "pumps_with_spares":
        assert found["cost_without_spares"] == close(reference["without_spares_table"])
        limited = lpsmdp.solve(path, {"stock": {"max": 2}}, rules=False)
        assert limited.average_cost == close(reference["with_average_stock_at_most_2"])


def test_free_spares_that_come_soon_tend_to_the_fleet_without_them():
    fleet = PUMPS.with_changes({"units": 3, "demand": 2, "spares.holding": 0, "spares.order": 0})
    always = lpsmdp.solve(without_spares(fleet)).average_cost
    slow, quick, prompt = (
        lpsmdp.solve(
            fleet.with_changes({"spares.lead_time": days, "spares.max_stock": 3}), rules=False
        ).average_cost
        for days in (300, 30, 0.03)
    )
    assert slow > quick > prompt == close(always)
    yearly = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 2})
    stocked = yearly.with_changes({"spares": {"max_stock": 2, "lead_time": 1}})
    assert lpsmdp.solve(stocked).average_cost == close(lpsmdp.solve(yearly).average_cost)


def test_the_best_pair_of_rules_is_the_best_that_a_user_could_write():
    fleet = PUMPS.with_changes({"units": 3, "demand": 2, "spares.max_stock": 3})

    solver = ExactSolver(Problem(fleet, Options()), Settings())

    def cost(level, s, up_to):
        def rule(states):
            position = states.stock + states.due_1 + states.due_2
            task = np.where((states.failed >= level) & (states.stock > 0), "overhaul", "wait")
            order = np.where(position <= s, up_to - position, 0)
            return [f"{a}, order {n}" for a, n in zip(task, order, strict=True)]

        return solver.evaluate(TabularPolicy.from_function(solver.problem.model.space, rule)).cost

    costs = {
        rule: cost(*rule) for rule in itertools.product((1, 2, 3), range(3), (1, 2, 3)) if rule[1] < rule[2]
    }
    result = lpsmdp.solve(fleet)
    best = result.best_threshold
    assert (best.level, best.reorder_point, best.order_up_to) == min(costs, key=costs.get)
    assert best.average_cost == close(min(costs.values()))
    assert result.threshold_losses["loss"].sum() == pytest.approx(result.threshold_gap)
    assert result.average_cost <= result.best_stock_rule.average_cost <= best.average_cost
    assert result.stock_rule_losses["loss"].sum() == pytest.approx(result.stock_rule_gap)


def test_one_more_spare_saves_what_a_larger_store_does():
    tight, larger = (lpsmdp.solve(PUMPS.with_changes({"spares.max_stock": n})) for n in (1, 2))
    assert tight.saving_from_one_more_spare == close(tight.average_cost - larger.average_cost)
    assert "A store of 1 (max_stock) holds the optimum back" in str(tight)
    assert tight.cost_without_spares < tight.average_cost <= tight.cost_if_planned_without_spares
    assert tight.metrics["awaiting_parts"] > larger.metrics["awaiting_parts"] > 0


@fewer
@given(seeds)
def test_the_shortcuts_for_large_fleets_change_nothing(seed):
    tables = random_tables(seed, spares=True)
    tables["spares"]["max_stock"] = 2
    exact = lpsmdp.solve(tables, rules=False)
    with pytest.MonkeyPatch.context() as patch:
        for module, name in ((process, "_DIRECT_STATES"), (visits, "_MOST_DENSE"), (shelves, "_LARGE")):
            patch.setattr(module, name, 0)
        found = lpsmdp.solve(tables, rules=False, method="decomposition")
    for rule in ("best_stock_rule", "best_threshold"):
        assert getattr(found, rule).average_cost == close(getattr(exact, rule).average_cost)


def test_a_policy_file_may_have_its_orders_in_a_column():
    result = lpsmdp.solve(PUMPS, rules=False)
    parts = result.policy["action"].str.split(", order ", expand=True)
    apart = result.policy.assign(action=parts[0], order=parts[1])
    assert lpsmdp.evaluate(PUMPS, apart, rules=False).average_cost == close(result.average_cost)
    with pytest.raises(lpsmdp.InputError, match="not the order that the action names"):
        lpsmdp.evaluate(PUMPS, result.policy.assign(order=1), rules=False)
