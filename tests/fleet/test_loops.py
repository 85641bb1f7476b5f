"""The compiled loops of large fleets, on small ones where dense algebra gives the answer."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from individuals import random_tables
from scipy import sparse
from support import ROOT, scaled, seeds

import lpsmdp
from lpsmdp.fleet import process
from lpsmdp.fleet.maintenance import visits
from lpsmdp.fleet.numerics import compiled
from lpsmdp.fleet.numerics.back_substitution import Waits
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.solvers.rules import thresholds


def as_if_large(patch):
    for module, name in ((compiled, "_LARGE"), (process, "_DIRECT_STATES"), (visits, "_MOST_DENSE")):
        patch.setattr(module, name, 0)
    patch.setattr(visits, "_STATES_PER_ROW", 2)
    patch.setattr(thresholds, "_ONE_BY_ONE_STATES", 0)


@given(seeds)
def test_a_sweep_solves_the_equations_of_waiting(seed):
    rng = np.random.default_rng(seed)
    with pytest.MonkeyPatch.context() as patch:
        as_if_large(patch)
        idle = FleetSMDP.of(lpsmdp.load_scenario(random_tables(seed, discount=False))).maintenance.idle
        kernel, sweep = idle.matrix().toarray(), idle.sweep
    n = len(kernel)
    staying, rhs = 0.6 * rng.random(n) * (rng.random(n) < 0.4), rng.normal(size=n)
    onward = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.3 / n), 1) / 4
    waits, weights = Waits(1 - staying, sparse.csr_array(onward)), np.diag(staying) + onward
    wanted = weights.any(axis=0)
    x, change = sweep.backward(rhs, waits, sweep.depths(wanted))
    assert x == pytest.approx(np.linalg.solve(np.eye(n) - weights @ kernel, rhs), abs=1e-12)
    assert change[wanted] == pytest.approx((kernel @ x - x)[wanted], abs=1e-12)
    z, change = sweep.forward(rhs, waits)
    assert z == pytest.approx(np.linalg.solve((np.eye(n) - weights @ kernel).T, rhs), abs=1e-12)
    assert change == pytest.approx(z @ weights @ kernel - z @ weights, abs=1e-12)


@given(seeds)
def test_the_compiled_way_changes_no_answer(seed):
    tables = random_tables(seed)
    exact = lpsmdp.solve(tables, rules=False)
    with pytest.MonkeyPatch.context() as patch:
        as_if_large(patch)
        found = lpsmdp.solve(tables, rules=False, method="decomposition")
        costs = list(found.thresholds["average_cost"])
    assert found.average_cost == pytest.approx(exact.average_cost, rel=1e-9)
    assert costs == pytest.approx(list(exact.thresholds["average_cost"]), rel=1e-8)
    if exact.threshold_losses is not None:
        assert found.threshold_losses["loss"].sum() == pytest.approx(exact.threshold_losses["loss"].sum())


def test_thresholds_that_a_bound_rules_out_are_worked_out_on_request():
    result = lpsmdp.solve(scaled(150))
    assert not result._thresholds.known["evaluated"].all() and not result.notes
    assert result.thresholds["evaluated"].all()
    rule = lpsmdp.evaluate(scaled(150), lambda s: np.where(s.failed >= 40, "corrective", "wait"), rules=False)
    assert result.thresholds["average_cost"][39] == pytest.approx(rule.average_cost, rel=1e-9)


def run(code, **environment):
    command = [sys.executable, "-c", f"import sys, lpsmdp; from support import scaled; {code}"]
    paths = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    done = subprocess.run(command, env=os.environ | paths | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_numba_is_not_imported_for_a_small_fleet_and_not_needed_for_a_large_one():
    small = (
        "lpsmdp.solve(scaled(100), rules=False); print('numba' in sys.modules); sys.modules['numba'] = None"
    )
    assert run(f"{small}; print(lpsmdp.solve(scaled(145), rules=False).status)") == ["False", "optimal"]


def test_loops_compile_where_nothing_can_be_written(monkeypatch):
    from numba.core import caching

    from lpsmdp.fleet.numerics import loops

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert loops._compiled(loops.depths.py_func)._cache.cache_path is None
