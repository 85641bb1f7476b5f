"""The fleet's state as a product of independent components."""

import numpy as np
import pytest
from hypothesis import given
from individuals import random_tables
from scipy import linalg
from support import seeds

import lpsmdp
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.scenario.programmes import count_pairs
from lpsmdp.scenario.resolved import shape
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.structure import end_components


@given(seeds)
def test_two_equal_groups_cost_what_one_of_their_joint_size_does(seed):
    tables = random_tables(seed, units=[3, 5][seed % 2], groups=False, spares=seed % 6 == 0)
    units = tables.pop("units")
    whole = lpsmdp.solve(tables | {"units": units}, rules=False)
    split = lpsmdp.solve(tables | {"groups": {"a": {"units": 1}, "b": {"units": units - 1}}}, rules=False)
    assert split.average_cost == pytest.approx(whole.average_cost, rel=1e-9)
    assert split.best_threshold.average_cost == pytest.approx(whole.best_threshold.average_cost, rel=1e-9)


@given(seeds)
def test_components_move_by_the_exponential_of_their_joint_generator(seed):
    fleet = FleetSMDP.of(lpsmdp.load_scenario(random_tables(seed, groups=True, periodic=False))).fleet
    identity = np.eye(fleet.size)
    generator = fleet.jumps.toarray() - np.diag(fleet.exit_rate)
    change = linalg.expm(2 * generator) - identity
    kernel = fleet.transition(2)
    assert kernel.change(identity) == pytest.approx(change, abs=1e-13)
    assert kernel.change(identity, transposed=True) == pytest.approx(change.T, abs=1e-13)
    assert list(fleet.index(fleet.counts)) == list(range(fleet.size))


def same_partition(one, other):
    """Whether two labellings differ only in their numbering. A negative label means no class."""
    if not np.array_equal(one < 0, other < 0):
        return False
    label_pairs = set(zip(one, other, strict=True))
    return len(label_pairs) == len(set(one)) == len(set(other))


@given(seeds)
def test_the_graph_of_what_can_happen_has_the_classes_of_the_kernel(seed):
    scenario = lpsmdp.load_scenario(random_tables(seed, discount=False))
    rng = np.random.default_rng(seed)
    process = FleetSMDP.of(scenario)
    policy = process.policy_of(
        process.argmin_per_state(rng.random(process.n_pairs) - 0.7 * (process.task > 0))
    )
    allowed = (rng.random(process.n_pairs) < 0.3) | (policy > 0)
    assert same_partition(process.support.classes(policy > 0), MatrixChain(process, policy).classes)
    assert same_partition(
        process.support.end_components(allowed), end_components(process.matrix(), process.state, allowed)
    )
    barred = count_pairs(scenario, shape(scenario)) - process.n_pairs
    assert 0 < barred <= len(process.actions) * process.fleet.n_supply_states
