"""Whatever is put into the Pyomo model is honoured, or refused by name."""

import gc
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from support import random_scenario, random_table, scaled, seeds

import lpsmdp
from lpsmdp.lp.pyomo import route as pyomo_route
from lpsmdp.solvers.models import fleet, table

FEW_VISITS = 41.46330


@pytest.fixture(params=["full", "decomposition"])
def lp(request, example, monkeypatch):
    """The paper's example, as the full LP and as the master that a large fleet gets."""
    if request.param != "full":
        monkeypatch.setattr(fleet, "_LARGEST_FULL", 0)
    return lpsmdp.build_lp(example)


def add_disjunction(m):
    m.cap = pyo.Var(bounds=(0, 1e-2))
    m.link = pyo.Constraint(expr=m.rate["visits"] <= m.cap)
    m.either = Disjunction(expr=[[m.cap <= 5e-4], [m.cap <= 1e-4]])


def add_logic(m):
    m.few = pyo.BooleanVar()
    m.either = pyo.LogicalConstraint(expr=m.few)


def add_arc(m):
    m.cap = pyo.Var(bounds=(0, 5e-4))
    m.used = pyo.Var()
    m.link = pyo.Constraint(expr=m.used == m.rate["visits"])
    m.a = Port(initialize={"v": m.cap})
    m.b = Port(initialize={"v": m.used})
    m.either = Arc(ports=(m.a, m.b))


def add_complementarity(m):
    m.y = pyo.Var()
    m.block = pyo.Block()
    m.block.either = Complementarity(expr=complements(m.y >= 0, m.rate["visits"] <= 5e-4))


@pytest.mark.parametrize(
    ("add", "transformation"),
    [
        (add_disjunction, "gdp.bigm"),
        (add_logic, "core.logical_to_linear"),
        (add_arc, "network.expand_arcs"),
        (add_complementarity, "mpec.simple_disjunction"),
    ],
)
def test_what_is_no_linear_row_is_refused_with_its_transformation(lp, add, transformation):
    add(lp.model)
    with pytest.raises(lpsmdp.InputError, match=f"either: .*{transformation}"):
        lp.solve()
    if add is add_complementarity:
        lp.model.block.deactivate()
    else:
        pyo.TransformationFactory(transformation).apply_to(lp.model)
    limited = add in (add_disjunction, add_arc)
    assert lp.solve().average_cost == pytest.approx(FEW_VISITS if limited else 41.05649, abs=1e-4)


def add_bound_without_value(m):
    m.p = pyo.Param(mutable=True)
    m.r = pyo.Constraint(expr=m.rate["spend"] <= m.p)


def with_variable(variable):
    def change(m):
        m.y = variable()
        m.need = pyo.Constraint(expr=m.y >= 3)

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_variable(lambda: pyo.Var(within=pyo.Set(initialize=[1, 2, 8]))), "y: its domain"),
        (with_variable(lambda: pyo.Var(within=pyo.RangeSet(0, 8, 2))), "y: its domain"),
        (
            with_variable(lambda: pyo.Var(within=pyo.RangeSet(0, 1, 0) | pyo.RangeSet(5, 8, 0))),
            "y: its domain",
        ),
        (lambda m: setattr(m.frequency[5, 1, 0, "wait"], "domain", pyo.Binary), "restore its domain"),
        (lambda m: setattr(m.frequency[5, 1, 0, "wait"], "domain", pyo.Reals), "restore its domain"),
        (lambda m: m.add_component("t", ContinuousSet(bounds=(0, 1))), "t: this ContinuousSet"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.frequency, sos=1)), "s: SOS"),
        (add_bound_without_value, "r has a bound"),
    ],
)
def test_other_refusals(lp, change, message):
    change(lp.model)
    with pytest.raises(lpsmdp.InputError, match=message):
        lp.solve()


def test_rows_that_are_not_in_the_model_are_not_lost(lp, example):
    with pytest.raises(lpsmdp.InputError, match=r"lp\.model\.crew"):
        lp.crew = pyo.Constraint(expr=lp.model.rate["visits"] <= 5e-4)
    lp.model.crew = pyo.Constraint(expr=lpsmdp.build_lp(example).model.rate["visits"] <= 5e-4)
    gc.collect()
    with pytest.raises(lpsmdp.InputError, match="another model"):
        lp.solve()
    with pytest.raises(lpsmdp.InputError, match="copy of itself"):
        lp.model = lpsmdp.build_lp(example.with_changes({"inspection_interval": 100})).model


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_of_the_model_can_take_its_place(lp, copy):
    lp.model = copy(lp.model)
    lp.model.crew = pyo.Constraint(expr=lp.frequency("corrective") + lp.frequency("opportunistic") <= 5e-4)
    assert lp.solve().average_cost == pytest.approx(FEW_VISITS, abs=1e-4)
    assert pyo.value(lp.model.rate["visits"]) == pytest.approx(5e-4)


@pytest.mark.parametrize("bounds", [(1e-4, 1e-5), (1e-4, 0), (None, -1)])
def test_a_frequency_with_no_value_between_its_bounds_is_infeasible(lp, bounds):
    lp.model.frequency[5, 1, 0, "wait"].bounds = bounds
    with pytest.raises(lpsmdp.InfeasibleError, match=r"frequency\[5,1,0,wait\]"):
        lp.solve()


def test_a_fixed_passage_is_honoured():
    rows = pd.DataFrame(
        [
            ("s", "left", "a", 1, 0),
            ("s", "right", "b", 1, 0),
            ("a", "stay", "a", 1, 10),
            ("b", "stay", "b", 1, 20),
        ],
        columns=["state", "action", "next_state", "probability", "cost"],
    )
    for share in (0, 0.3):
        lp = lpsmdp.build_lp(rows)
        lp.model.passage["s", "left"].fix(share)
        assert lp.solve().average_cost == pytest.approx(10 * share + 20 * (1 - share))
        assert lp.model.passage["s", "right"].value == pytest.approx(1 - share)


def test_a_row_of_zero_has_the_price_of_relaxing_it(lp):
    lp.model.late = pyo.Constraint(expr=lp.frequency("opportunistic", failed=0) <= 0)
    assert lp.solve().shadow_prices["late"] == pytest.approx(-20844.26, abs=0.01)


def test_a_dual_suffix_is_filled_as_a_solver_would(example):
    lp = lpsmdp.build_lp(example, {"availability": {"min": 0.93}})
    m = lp.model
    m.crew = pyo.Constraint(expr=m.rate["visits"] <= 8e-4)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(lpsmdp.LpsmdpWarning, match="rc is not filled"):
        result = lp.solve()
    rows = m.crew, m.limit["availability", "min"], m.total_time
    assert [m.dual[row] for row in rows[:2]] == pytest.approx([-5775.103, 43.46558], rel=1e-6)
    assert sum(
        m.dual[row] * bound for row, bound in zip(rows, (8e-4, 0.93, 1), strict=True)
    ) == pytest.approx(result.average_cost)
    # Every column's reduced cost, from Pyomo's own coefficients, is zero where the frequency is not.
    reduced = pyo.differentiate(
        m.objective.expr - sum(y * row.body for row, y in m.dual.items()), wrt_list=list(m.frequency.values())
    )
    occupation = [variable.value for variable in m.frequency.values()]
    assert min(reduced) > -1e-4
    assert np.dot(reduced, occupation) == pytest.approx(0, abs=1e-7)


def test_an_answer_that_breaks_a_row_is_withheld(lp, monkeypatch):
    read = pyomo_route.Reader._side_constraints
    monkeypatch.setattr(pyomo_route.Reader, "_side_constraints", lambda self: read(self)[:-1])
    lp.model.crew = pyo.Constraint(expr=lp.model.rate["visits"] <= 5e-4)
    with pytest.raises(lpsmdp.NotCertifiedError, match="breaks crew"):
        lp.solve()
    assert lp.model.frequency[6, 0, 0, "wait"].value is None


def extend(lp, seed, usual):
    """Rows, bounds, variables and objectives of every kind, sized by the rates of a `usual` policy."""
    rng = np.random.default_rng(seed)
    m = lp.model
    pairs = list(m.pairs)
    metrics = [name for name in usual if usual[name]]
    if not metrics:
        usual = {"cost": 1.0}
        metrics = ["cost"]
    m.rows = pyo.ConstraintList()
    m.inner = pyo.Block()
    m.slack = pyo.Var(bounds=(0, 0.3))
    m.count = pyo.Var(within=pyo.Integers, bounds=(0, 3))
    for kind in rng.choice(7, 3):
        name = metrics[rng.integers(len(metrics))]
        pair = pairs[rng.integers(len(pairs))]
        rate = m.rate[name] / abs(usual[name])
        level = np.sign(usual[name]) * rng.uniform(0.7, 1.2)
        if kind == 0:
            m.rows.add(rate <= level + m.slack)
        elif kind == 1:
            m.rows.add((level - 0.2, rate, level + 0.1))
        elif kind == 2:
            m.rows.add(rate <= level * (0.6 + 0.2 * m.count))
        elif kind == 3:
            m.frequency[pair].fix(0)
        elif kind == 4:
            m.inner.add_component(
                f"r{rng.random()}", pyo.Constraint(expr=lp.time_share(pair[-1]) <= rng.choice([0, 0.3, 0.8]))
            )
        elif kind == 5:
            state = pair[:-1] if len(pair) > 2 else pair[0]
            m.rows.add(m.frequency[pair] <= 0.5 * lp.frequency(where=[state]))
        else:
            m.rows.add(rate >= 2).deactivate()
    m.objective.expr = m.rate["cost"] + (1 + abs(usual["cost"])) * (0.5 * m.slack + 0.05 * m.count) + 1
    if rng.random() < 0.3:
        m.objective.expr = -m.objective.expr
        m.objective.sense = pyo.maximize


@given(seeds, st.booleans())
def test_random_extensions_give_what_highs_gives_on_the_same_model(seed, as_table):
    # Quick wear keeps every coefficient in the range where HiGHS alone can be trusted.
    if as_table:
        model = random_table(seed)
        model_module = table
    else:
        model = random_scenario(seed, 2, 3).with_changes({"inspection_interval": 1500})
        model_module = fleet
    usual = lpsmdp.solve(model, rules=False).metrics
    full = lpsmdp.build_lp(model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model_module, "_LARGEST_FULL", 0)
        master = lpsmdp.build_lp(model)
    extend(full, seed, usual)
    extend(master, seed, usual)
    tight = dict.fromkeys(
        (
            "primal_feasibility_tolerance",
            "dual_feasibility_tolerance",
            "mip_feasibility_tolerance",
            "mip_rel_gap",
        ),
        1e-10,
    )
    direct = pyo.SolverFactory("highs").solve(
        full.model.clone(), options=tight | {"small_matrix_value": 1e-12}, load_solutions=False
    )
    sense = full.model.objective.sense
    expected = direct.problem.upper_bound if sense == pyo.minimize else direct.problem.lower_bound
    for lp in (full, master):
        if str(direct.solver.termination_condition) != "optimal":
            with pytest.raises(lpsmdp.InfeasibleError):
                lp.solve()
            continue
        try:
            result = lp.solve()
        except lpsmdp.NotCertifiedError as error:
            assert as_table and (error.status, error.lower_bound) == (
                "not_attained",
                pytest.approx(sense * expected, rel=1e-6, abs=1e-7),
            )
        else:
            assert [result.objective, pyo.value(lp.model.objective)] == pytest.approx(
                [expected] * 2, rel=1e-6, abs=1e-7
            )


def test_the_same_script_runs_on_a_large_fleet(tmp_path):
    lp = lpsmdp.build_lp(scaled(100))
    m = lp.model
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.up = pyo.Constraint(expr=m.rate["availability"] >= 0.95)
    m.rare = pyo.Constraint(expr=m.frequency[(100, 0, 0), "corrective"] <= 1e-4)
    result = lp.solve()
    assert (result.method, result.average_cost) == ("decomposition", pytest.approx(736.7597663, rel=1e-8))
    assert m.dual[m.up] == result.shadow_prices["up"] > 0 == result.shadow_prices["rare"]
    assert pyo.value(lp.time_share()) == pytest.approx(1)
    with pytest.raises(lpsmdp.InputError, match="needs every one of its columns"):
        lp.write(tmp_path / "fleet.lp")


@pytest.mark.parametrize("deterministic", [False, True])
def test_integers_in_the_master(example, monkeypatch, deterministic):
    def solve():
        lp = lpsmdp.build_lp(example.with_changes({"units": 4, "demand": 100}))
        m = lp.model
        m.crews = pyo.Var(within=pyo.NonNegativeIntegers)
        m.capacity = pyo.Constraint(expr=m.rate["visits"] <= 1.5e-4 * m.crews)
        m.objective.expr = m.rate["cost"] + 0.4 * m.crews
        return lp.solve(deterministic=deterministic).objective, m.crews.value

    full = solve()
    monkeypatch.setattr(fleet, "_LARGEST_FULL", 0)
    assert solve() == pytest.approx(full, rel=2e-7)
