"""A new kind of Policy needs only `decide`: every solver prices it, and it is simulated and written."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import scaled

import lpsmdp
from lpsmdp.policy import triggers
from lpsmdp.policy.base import FleetPolicy
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.report.instructions.render import sentences
from lpsmdp.report.instructions.triggers import trigger_words
from lpsmdp.report.notes import WORDING
from lpsmdp.report.number_format import NumberFormat
from lpsmdp.solvers.notes import Topic

BRIDGES = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 4})


@dataclass(frozen=True, eq=False)
class TwoWeakPolicy(FleetPolicy):
    """Rebuilds when two bridges are weak or worse, or one is closed."""

    def decide(self, states, period=0):
        due = (self.space.or_worse(states, "weak") >= 2) | (self.space.failed(states) > 0)
        return self.space.call_for("rebuild", states).or_wait(due)


@dataclass(frozen=True, eq=False)
class AlternatingPolicy(FleetPolicy):
    """Rebuilds at even inspections, and at odd ones only if a bridge is closed."""

    cycle = 2

    def decide(self, states, period=0):
        return self.space.call_for("rebuild", states).or_wait(
            (self.space.failed(states) > 0) | (period % 2 == 0)
        )


@pytest.mark.parametrize("kind", [TwoWeakPolicy, AlternatingPolicy])
def test_every_solver_prices_and_simulates_a_new_kind(kind):
    policy = kind(FleetSpace(BRIDGES))
    exact = lpsmdp.evaluate(BRIDGES, policy, rules=False).average_cost
    assert lpsmdp.evaluate(BRIDGES, policy, method="bounded").average_cost == pytest.approx(exact, rel=1e-9)
    for method in ("auto", "bounded"):
        run = lpsmdp.simulate(BRIDGES, policy, method=method, precision=0.05)
        assert run.average_cost == pytest.approx(exact, abs=4 * run.standard_error)


def test_a_new_kind_costs_what_its_table_and_its_function_do():
    policy = TwoWeakPolicy(FleetSpace(BRIDGES))
    same = [policy.to_frame(), lambda s: np.where((s.weak >= 2) | (s.closed > 0), "rebuild", "wait")]
    costs = [lpsmdp.evaluate(BRIDGES, each, rules=False).average_cost for each in (policy, *same)]
    assert costs == pytest.approx([costs[0]] * 3, rel=1e-12)
    assert "state by state" in sentences(policy, NumberFormat())[0]


def test_a_results_policies_cost_what_it_says_and_fit_no_other_fleet(example):
    result = lpsmdp.solve(example)
    for printed in result.to_dict()["instructions"]:
        own = lpsmdp.evaluate(example, result.policies[printed["kind"]], rules=False)
        assert own.average_cost == pytest.approx(printed["average_cost"], rel=1e-9)
    with pytest.raises(lpsmdp.InputError, match="made for a model with other states"):
        lpsmdp.evaluate(scaled(5), result.policies["best"])


def test_every_rule_and_every_note_has_words():
    rules = {kind for kind in triggers.TriggerPolicy.__subclasses__() if kind.__module__.startswith("lpsmdp")}
    assert rules - set(trigger_words.registry) <= {triggers.FixedTreatmentPolicy}  # It has no trigger.
    assert set(WORDING) == set(Topic)


@pytest.mark.parametrize(
    ("work", "message"),
    [("rebiuld", "no work 'rebiuld'"), ({"closed": "rebuild", "cracked": "sael"}, "'sael' takes cracked")],
)
def test_work_that_is_misspelt_is_refused(work, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.evaluate(BRIDGES, triggers.ThresholdPolicy(FleetSpace(BRIDGES), work, 1))
