"""The built-in solver, given a program as arrays."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import lpsmdp
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ArrayLP
from lpsmdp.lp.backends.options import Backend

N_ROWS = 30
N_COLUMNS = 60


@pytest.fixture
def packing():
    """A sparse packing problem, whose rows mention the columns out of order."""
    rng = np.random.default_rng(0)
    is_entry = rng.random((N_ROWS, N_COLUMNS)) < 0.3
    return ArrayLP(
        cost=-rng.random(N_COLUMNS),
        matrix=sparse.csr_array(rng.random((N_ROWS, N_COLUMNS)) * is_entry),
        row_lower=np.full(N_ROWS, -np.inf),
        row_upper=np.full(N_ROWS, 2.0),
        lower=np.zeros(N_COLUMNS),
        upper=np.full(N_COLUMNS, np.inf),
    )


def test_values_and_duals_are_those_through_pyomo(packing):
    direct = solve_linear(packing)
    through_pyomo = solve_linear(packing, Backend("appsi_highs"))
    assert direct.status == "optimal"
    assert direct.values == pytest.approx(through_pyomo.values)
    assert direct.duals == pytest.approx(through_pyomo.duals)
    assert direct.bound == pytest.approx(direct.duals @ packing.row_upper)


def test_programs_without_an_optimum(packing):
    assert solve_linear(replace(packing, lower=np.ones(N_COLUMNS))).status == "infeasible"
    assert solve_linear(replace(packing, row_upper=np.full(N_ROWS, np.inf))).status == "unbounded"


def test_an_optimal_basis_needs_no_iterations(packing):
    optimum = solve_linear(packing)
    basis = (optimum.values > 0, optimum.duals == 0)
    answer = solve_linear(packing, Backend(options={"simplex_iteration_limit": 1}), basis=basis)
    assert answer.status == "optimal"


def test_an_integer_start_is_the_first_incumbent(packing):
    program = replace(packing, integer=np.ones(N_COLUMNS, dtype=bool))
    start = np.zeros(N_COLUMNS)
    start[7] = 1
    answer = solve_linear(program, Backend(options={"mip_max_nodes": 0, "presolve": "off"}), start=start)
    assert list(answer.values) == list(start)


@pytest.mark.parametrize(
    "options", [{"simplex_iteration_limit": 1}, {"solver": "ipm", "ipm_iteration_limit": 1}]
)
def test_an_iteration_limit_is_reported(packing, options):
    assert solve_linear(packing, Backend(options=options)).status == "iteration_limit"


def test_a_time_limit_is_reported(packing):
    assert solve_linear(packing, time_limit=1e-9).status == "time_limit"


def test_an_analysts_iteration_limit_still_gives_the_optimum(example):
    lp = lpsmdp.build_lp(example, {"spend": {"max": 35}})
    result = lp.solve(solver_options={"simplex_iteration_limit": 0})
    assert result.status == "optimal"
    assert result.average_cost == pytest.approx(41.52637978)


def test_nothing_is_printed(packing, capfd):
    solve_linear(packing, Backend(options={"log_to_console": True}))
    assert capfd.readouterr() == ("", "")


def test_inner_lps_do_not_import_pyomo():
    script = (
        "import sys, lpsmdp\n"
        "lpsmdp.solve(lpsmdp.load_scenario(), {'spend': {'max': 35}}, method='decomposition')\n"
        "assert 'highspy' in sys.modules and 'pyomo' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
