import itertools

import numpy as np
import pytest
from support import random_limits, random_scenario, scaled

import lpsmdp
from lpsmdp.solvers.rules import families, search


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
        patch.setattr(families, "EXHAUSTIVE_STATES", 0)
        patch.setattr(search, "EXHAUSTIVE_STATES", 0)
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


def test_a_short_search_is_marked_and_comes_near_the_best():
    quick, proved = (lpsmdp.solve(scaled(14), rules=rules) for rules in (None, True))
    assert (
        proved.rules["proved"].all()
        and not quick.rules["proved"].any()
        and "a short search" in quick.details()
    )
    assert (quick.rules["average_cost"] >= proved.rules["average_cost"] * (1 - 1e-9)).all()
    assert list(quick.rules["average_cost"]) == pytest.approx(list(proved.rules["average_cost"]), rel=2e-3)


def test_the_rules_for_many_conditions_cost_what_their_words_say():
    bridges = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 6})
    rules = lpsmdp.solve(bridges).rules.set_index("family")

    def cost(policy):
        return pytest.approx(lpsmdp.evaluate(bridges, policy, rules=False).average_cost)

    def when_due(s):
        work = s.apply(
            lambda r: (
                f"seal {min(r.cracked, max(0, 4 - r.weak - r.closed))} cracked, rebuild "
                f"{min(r.weak, max(0, 4 - r.closed))} weak, rebuild {min(r.closed, 4)} closed"
            ),
            axis=1,
        )
        return np.where((s.cracked >= 2) | (s.weak + s.closed > 0), work, "wait")

    assert rules.loc["condition_or_worse", "rule"].startswith(
        "When any unit is rated weak or closed: rebuild"
    )
    assert rules.loc["condition_or_worse", "average_cost"] == cost(lambda s: "rebuild")
    assert rules.loc["fixed_when_due", "rule"].startswith(
        "When 2 or more units are rated cracked, weak or closed, or when any unit is rated weak or closed:"
    )
    assert rules.loc["fixed_when_due", "average_cost"] == cost(when_due)
