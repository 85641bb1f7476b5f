"""Solver options, other solvers, and files for them. A solver that is not installed is skipped."""

import re
import shutil
import subprocess

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import lpsmdp
from lpsmdp.lp.backends import highs, other_solvers
from lpsmdp.lp.backends.options import Backend

OTHERS = ["appsi_highs", "glpk", "cbc", "gurobi", "gurobi_direct", "gurobi_persistent", "scip_direct"]
#: Options that stop each solver early, at the same point on any machine.
EARLY_STOPS = {
    "highs": {"mip_max_nodes": 50},
    "appsi_highs": {"mip_max_nodes": 50},
    "glpk": {"mipgap": 0.02},  # It has no node limit, but reports a gap as it does a time limit.
    "cbc": {"maxNodes": 50},
    "gurobi": {"NodeLimit": 50},
    "gurobi_direct": {"NodeLimit": 50},
    "gurobi_persistent": {"NodeLimit": 50},
    "scip_direct": {"limits/nodes": 50},
}


def need(solver):
    try:
        other_solvers.open_solver(solver)
    except lpsmdp.InputError:
        pytest.skip(f"{solver} is not installed")


def with_knapsack(example, rows, items=40):
    """A market-split problem on the side: easy to satisfy, and with several rows very hard to close."""
    lp = lpsmdp.build_lp(example)
    m = lp.model
    weights = np.random.default_rng(0).integers(0, 100, (rows, items)).tolist()
    m.pick = pyo.Var(range(items), within=pyo.Binary)
    m.off = pyo.Var(range(rows), (1, -1), within=pyo.NonNegativeReals)
    m.split = pyo.ConstraintList()
    for i, row in enumerate(weights):
        m.split.add(
            sum(w * m.pick[j] for j, w in enumerate(row)) + m.off[i, 1] - m.off[i, -1] == sum(row) // 2
        )
    m.objective.expr = m.rate["cost"] + 0.01 * sum(m.off.values())
    return lp


@pytest.mark.parametrize("solver", OTHERS)
def test_another_solver_gives_the_same_answer(example, solver):
    need(solver)
    lp = lpsmdp.build_lp(example, {"spend": {"max": 35}})
    result = lp.solve(solver, time_limit=100)
    assert result.average_cost == pytest.approx(41.52637978) and not result.notes
    m = lp.model
    m.crews = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(1, 4))
    m.capacity = pyo.Constraint(expr=m.rate["visits"] <= 2e-4 * m.crews)
    m.objective.expr = m.rate["cost"] + 0.4 * m.crews
    result = lp.solve(solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(lp.solve().objective))


@pytest.mark.parametrize("solver", ["highs", *OTHERS])
def test_a_time_limit_keeps_the_policy_found(example, solver, monkeypatch):
    """A node limit stands in for the clock: the solver's stop is read as if its time had run out."""
    need(solver)
    monkeypatch.setitem(highs._STATUSES, "kSolutionLimit", "time_limit")
    monkeypatch.setitem(other_solvers._STATUSES, "maxIterations", "time_limit")
    monkeypatch.setitem(other_solvers._STATUSES, "maxEvaluations", "time_limit")
    lp = with_knapsack(example, 6, 50)
    result = lp.solve(solver, time_limit=1000, solver_options=EARLY_STOPS[solver])
    assert result.status == "time_limit" and 41.05 < result.objective_bound < result.objective


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("appsi_highs", "time_limit"),
        ("glpk", "tmlim"),
        ("cbc", "sec"),
        ("gurobi_direct", "TimeLimit"),
        ("scip_direct", "limits/time"),
    ],
)
def test_another_solver_is_told_the_time_left_in_whole_seconds(solver, option):
    assert other_solvers._run_options(Backend(solver), has_integers=False, seconds=1.2) == {option: 2}


def test_a_gap_that_was_asked_for_is_no_failure_and_no_optimum(example):
    result = with_knapsack(example, 6).solve(solver_options={"mip_rel_gap": 0.02})
    assert result.status == "gap_limit" and "Stopped at the gap asked for" in str(result)
    assert 0 < result.objective - result.objective_bound <= 0.02 * result.objective
    lp = lpsmdp.build_lp(example, {"availability": {"min": 0.95}})
    result = lp.solve(deterministic=True, solver_options={"mip_rel_gap": 0.05})
    assert result.status == "gap_limit" and result.lower_bound < 43.067004 <= result.average_cost + 1e-6


def test_options_of_highs(example):
    lp = lpsmdp.build_lp(example, {"spend": {"max": 35}})
    for options in ({}, {"threads": 4}, {"threads": 1, "time_limit": 50}, {}):
        assert not lp.solve(solver_options=options).notes
    for options, message in (
        ({"mip_rel_gp": 0.1}, "did you mean 'mip_rel_gap'"),
        ({"presolve": "no"}, "'no'"),
    ):
        with pytest.raises(lpsmdp.InputError, match=message):
            lp.solve(solver_options=options)


def objective_in(path, reader):
    """Return the optimum that the solver `reader` finds for the model in this file."""
    if reader == "highs":
        solver = highspy.Highs()
        solver.silent()
        solver.readModel(str(path))
        solver.run()
        return solver.getObjectiveValue()
    if not shutil.which(reader):
        pytest.skip(f"{reader} is not installed")
    report = path.with_suffix(".txt")
    if reader == "glpsol":
        format_flag = {".lp": "--lp", ".mps": "--freemps"}[path.suffix]
        flags = [format_flag, path, "-o"]
    else:
        flags = [path, "solve", "solu"]
    subprocess.run([reader, *flags, report], check=True, capture_output=True)
    return float(re.search(r"(?:Objective:.*=|objective value) (\S+)", report.read_text())[1])


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
@pytest.mark.parametrize("reader", ["highs", "glpsol", "cbc"])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_written_models_are_read_by_every_solver(example, tmp_path, reader, suffix):
    lp = lpsmdp.build_lp(example, {"spend": {"max": 36}})
    path = tmp_path / f"model{suffix}"
    lp.write(path)
    assert objective_in(path, reader) == pytest.approx(lp.solve().average_cost, rel=1e-3)
    lp.model.objective.expr = lp.model.rate["availability"] + 1
    lp.model.objective.sense = pyo.maximize
    lp.write(path)
    assert "OBJSENSE" not in path.read_text()
    sign = 1 if suffix == ".lp" else -1
    assert objective_in(path, reader) == pytest.approx(sign * lp.solve().objective, rel=1e-3)
