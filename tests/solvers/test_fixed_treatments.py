import itertools
import math

import numpy as np
import pytest
from individuals import random_tables

import lpsmdp
from lpsmdp.errors import NotCertifiedError, TimeLimitError
from lpsmdp.policy.triggers import FixedTreatmentPolicy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.exact import rivals
from lpsmdp.solvers.problem import Options, Problem
from lpsmdp.solvers.rules import bounding
from lpsmdp.solvers.rules.fixed_treatments import FixedTreatments
from lpsmdp.solvers.selection import open_solver
from lpsmdp.solvers.settings import Settings


def graded(grades, changes=None):
    """A synthetic unit that wears one grade at a time, and fails ever more readily."""
    names = [f"w{i}" for i in range(grades - 1)] + ["failed"]
    chances = {name: {"failed": 0.002 * (i + 1), names[i + 1]: 0.5} for i, name in enumerate(names[:-1])}
    tables = {
        "units": 1,
        "inspection_interval": 1,
        "conditions": names,
        "probabilities": chances,
        "costs": {"operating": {"failed": 1000}},
        "treatments": {
            "replace": {"renews": names[1:], "cost": dict.fromkeys(names[1:], 10) | {"failed": 50}}
        },
    }
    return lpsmdp.load_scenario(tables, changes)


def solved(scenario, limits=None, **settings):
    return open_solver(Problem(scenario, Options(limits=limits)), Settings(**settings)).solve()


def every_rule(space):
    """Yield the steps of each fixed rule."""
    steps = dict.fromkeys(slot.step for slot in space.slots)
    choices = [[None, *(s for s in steps if s.source == c)] for c in range(space.n_conditions - 1)]
    for chosen in itertools.product(*choices, space.cures.values()):
        yield [step for step in chosen if step]


class Countdown(Monitor):
    """Expires after it has been asked so many times."""

    def __init__(self, checks):
        super().__init__()
        self.checks = checks

    @property
    def remaining(self):
        self.checks -= 1
        return math.inf if self.checks >= 0 else 0.0


@pytest.mark.parametrize("seed", range(12))
def test_a_settled_set_has_just_the_pairs_of_its_rule(seed):
    tables = random_tables(seed, units=3, periodic=True, spares=seed % 2, groups=seed % 3 == 0, capacity=True)
    model = Problem(lpsmdp.load_scenario(tables), Options()).model
    process = model.process
    sets = FixedTreatments.every(process, np.ones(process.n_pairs))
    while sets[0].open_conditions:
        sets = [subset for each in sets for subset in each.split(process)]
    assert len(sets) == len(list(every_rule(model.space)))
    for rule in sets:
        tasks = process.maintenance.tasks_of(model.space.treat(rule.chosen, model.space.all_states))
        assert np.array_equal(rule.pairs(process), process.task == tasks[process.state])


@pytest.mark.parametrize("splits_before_lp", [0, 100])
@pytest.mark.parametrize("most_visits", [None, 0.2])
def test_the_best_fixed_rule_is_the_best_of_all(monkeypatch, most_visits, splits_before_lp):
    monkeypatch.setattr(bounding, "_SPLITS_BEFORE_LP", splits_before_lp)
    changes = {"units": 2, "capacity.units": 1, "costs.setup": 8, "treatments.replace.cost.w2": 1}
    limits = {"visits": {"max": most_visits}} if most_visits else None
    solution = solved(graded(7, changes), limits)
    space = solution.problem.model.space
    costs = []
    for steps in every_rule(space):
        treatments = {space.scenario.conditions[step.source]: step.work for step in steps}
        value = solution.solver.evaluate(FixedTreatmentPolicy(space, treatments))
        if value.metrics["visits"] <= (most_visits or math.inf):
            costs.append(value.cost)
    assert solution.rivals.best_fixed_rule().cost == pytest.approx(min(costs), rel=1e-9)


def test_rules_that_tie_are_not_all_tried(monkeypatch):
    """There are 2**23 rules, and 2**11 of them are optimal."""
    monkeypatch.setattr(rivals, "_MOST_SPLITS", 30)
    rule = lpsmdp.solve(graded(25)).best_fixed_rule
    assert rule.average_cost == pytest.approx(0.9617551772, abs=1e-10)
    assert list(rule.treatments) == [f"w{i}" for i in range(12, 24)] + ["failed"]


def test_a_search_that_is_given_up_names_no_rule(monkeypatch):
    monkeypatch.setattr(rivals, "_MOST_SPLITS", 2)
    result = lpsmdp.solve(graded(8))
    assert result.status == "optimal" and result.best_fixed_rule is None
    assert "fixed treatment per condition did not finish" in " ".join(str(result).split())
    assert lpsmdp.solve(graded(8), rules=True).best_fixed_rule


def test_the_comparisons_of_a_small_model_share_the_time_limit():
    assert solved(graded(4), time_limit=1000).study_monitor.remaining <= 1000


@pytest.mark.parametrize("checks", [0, 1, 3, 10, 30])
@pytest.mark.parametrize("prove_rules", [False, True])
def test_every_search_stops_once_time_is_up(monkeypatch, checks, prove_rules):
    spares = {"max_stock": 2, "lead_time": 1, "holding": 0.1, "order": 5}
    solution = solved(graded(5, {"units": 3, "costs.setup": 8, "spares": spares}), {"visits": {"max": 0.3}})
    model = solution.problem.model
    chain = type(model.process).chain
    late = []

    def counted(process, policy):
        late.append(monitor.checks < 0)
        return chain(process, policy)

    monkeypatch.setattr(type(model.process), "chain", counted)
    for search in ("thresholds", "best_fixed_rule", "best_stock_rule", "simple_rules"):
        monitor = Countdown(checks)
        late.clear()
        try:
            getattr(rivals.ExactRivals(model, solution.lp, monitor, prove_rules), search)()
        except NotCertifiedError as error:
            assert isinstance(error, TimeLimitError)
        # An LP that is under way still evaluates the policies that it ends with.
        assert sum(late) <= 4, search


def test_trying_every_rule_of_a_family_stops_once_time_is_up(monkeypatch):
    solution = solved(lpsmdp.load_scenario())
    monitor = Countdown(math.inf)
    searches = rivals.ExactRivals(solution.problem.model, solution.lp, monitor, prove_rules=True)
    searches.thresholds()
    solves = []
    solve = np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda *system: solves.append(1) or solve(*system))
    monitor.checks = 5
    found = searches.simple_rules()
    assert found.families.get() is None and found.notes
    assert 0 < len(solves) <= 5
