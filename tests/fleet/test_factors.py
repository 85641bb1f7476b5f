"""The process as a product of factors, with kinds of work that no scenario file has."""

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg, sparse
from support import random_scenario, seeds

import lpsmdp
from lpsmdp.fleet import process as fleet_process
from lpsmdp.fleet.costs import Accrued
from lpsmdp.fleet.groups import Fleet, Group
from lpsmdp.fleet.process import FleetProcess
from lpsmdp.fleet.visits import Visit
from lpsmdp.fleet.waiting import Waiting
from lpsmdp.fleet.work import Work
from lpsmdp.lp.engine import Engine
from lpsmdp.lp.routes import Decomposition
from lpsmdp.rules.verdict import check_thresholds
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.watch import Watch


def optimum(process):
    allowed = np.ones(process.n_pairs, dtype=bool)
    start = optimize(process, process.amounts["cost"], allowed, Watch())
    route = Decomposition(process, (), allowed)
    program = route.state(start.frequency).program
    return program, route.solve(program, start, Watch(), Engine())


@given(seeds)
def test_a_fleet_split_into_like_groups_costs_the_same(seed):
    scenario = random_scenario(seed, units=[3, 9][seed % 2], conditions=3)
    groups = [Group(scenario, scenario.units // 3, "a "), Group(scenario, 2 * scenario.units // 3, "b ")]
    process, whole = FleetProcess.of(scenario, Fleet(scenario, groups)), lpsmdp.solve(scenario, rules=False)
    program, solution = optimum(process)
    assert process.unichain and solution.objective == pytest.approx(whole.average_cost, rel=1e-8, abs=1e-8)
    assert list(check_thresholds(process, program, solution, Watch()).table["average_cost"]) == pytest.approx(
        list(whole.thresholds["average_cost"]), rel=1e-8, abs=1e-8
    )
    assert list(process.fleet.index(process.labels().to_numpy())) == list(range(process.n_states))


def test_unlike_groups_move_by_the_exponential_of_their_joint_generator(example):
    faster = example.with_changes({"rates.warning.failed": 5e-3})
    fleet = Fleet(example, [Group(example, 2, "a "), Group(faster, 3, "b ")])
    moves = linalg.expm(300 * (fleet.jumps.toarray() - np.diag(fleet.exit_rate))) - np.eye(fleet.size)
    assert fleet.after(300).change(np.eye(fleet.size)) == pytest.approx(moves, abs=1e-13)
    assert fleet.after(300).change(np.eye(fleet.size), transposed=True) == pytest.approx(moves.T, abs=1e-13)


class Patching(Work):
    """Turns any number of failed units into worn ones at once, and then waits: several choices per state."""

    def __init__(self, fleet):
        group, self._wait = fleet.groups[0], Waiting(fleet)
        state, count = np.nonzero(fleet.failed[:, None] > np.arange(fleet.units))
        super().__init__(fleet.size, tuple(f"patch {n + 1}" for n in range(fleet.units)), state)
        self.action, self._after = count, group.states.moved(2, 1, count + 1, state)
        self.time, self.leave, self.anchor = self._wait.time[state], np.ones(len(state)), fleet.size - 1
        metrics, *others = (
            {k: v[self._after] for k, v in each.items()} for each in vars(self._wait.accrued).values()
        )
        self.accrued = Accrued(metrics | {"cost": metrics["cost"] + 9000 * (count + 1)}, *others)

    def drift(self, values):
        return (values + self._wait.drift(values))[self._after] - values[self.state]

    def inflow(self, flow):
        left = np.bincount(self._after, flow, self.n_states)
        return left + self._wait.inflow(left) - self.per_state(flow)

    def matrix(self):
        return self._wait.matrix()[self._after]


def as_table(process):
    """The same process through the arrays of a table, which shares none of the fleet's evaluation."""
    kernels, cost, time = [], *np.zeros((2, process.n_states, len(process.actions)))
    cost[process.state, process.action], time[process.state, process.action] = (
        process.amounts["cost"],
        process.time,
    )
    for action in range(len(process.actions)):
        pairs = np.flatnonzero(process.action == action)
        place = sparse.csr_array(
            (np.ones(len(pairs)), (process.state[pairs], pairs)), (process.n_states, process.n_pairs)
        )
        kernels.append(place @ process.matrix())
    return lpsmdp.table_from_arrays(kernels, cost, time)


def test_a_kind_of_work_with_several_choices_per_state(example, monkeypatch):
    monkeypatch.setattr(fleet_process, "_DIRECT_STATES", 0)
    fleet = Fleet.of(example)
    process = FleetProcess(fleet, [Waiting(fleet), Patching(fleet)])
    assert process.unichain and process.actions[:3] == ("wait", "patch 1", "patch 2")
    assert optimum(process)[1].objective == pytest.approx(
        lpsmdp.solve(as_table(process)).average_cost, rel=1e-9
    )


def test_work_that_keeps_units_in_separate_bands_is_not_taken_for_one_class(example):
    fleet = Fleet.of(example)
    restored = fleet.groups[0].states.moved(2, 1, fleet.failed)
    process = FleetProcess(
        fleet, [Waiting(fleet), Visit(fleet, "corrective", restored), Visit(fleet, "opportunistic")]
    )
    assert not process.unichain
    assert optimum(process)[1].objective == pytest.approx(
        lpsmdp.solve(as_table(process)).average_cost, rel=1e-9
    )
