"""Transition tables: published answers, brute-force oracles, multichain corners and the input checks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import deterministic_rates, meets, random_table, seeds, shared, solver_objective

import lpsmdp

#: Tables in the shared folder whose optimal costs are published.
CASES = [
    "tijms_maintenance",
    "tijms_maintenance_smdp",
    "hillier_machine",
    "mdp2_cow",
    "storm_lra15_min",
    "storm_lra15_max",
    "tijms_ex6_4",
    "puterman_9_1_1",
    "tijms_ex7_3",
]
methods = st.sampled_from(["full", "decomposition"])


def table(*rows):
    """Return a frame of transitions. The last column, risk, may be left out."""
    columns = ["state", "action", "next_state", "probability", "time", "cost", "risk"]
    return pd.DataFrame(rows, columns=columns[: len(rows[0])])


@pytest.mark.parametrize("method", ["full", "decomposition"])
@pytest.mark.parametrize("case", CASES)
def test_published_answers(case, method):
    expected = shared("cases/expected.json")[case]
    path = shared(f"cases/{case}.csv")
    tolerance = expected["tolerance"]
    cost_by_start = expected["average_cost"]
    if not isinstance(cost_by_start, dict):
        cost_by_start = {None: cost_by_start}
    for start, cost in cost_by_start.items():
        result = lpsmdp.solve(path, start=start, method=method)
        assert result.average_cost == pytest.approx(cost, abs=tolerance)
        if start:
            reported_costs = {state: result.cost_by_start[state] for state in cost_by_start}
            assert reported_costs == pytest.approx(cost_by_start, abs=tolerance)


def test_tijms_constrained_example():
    result = lpsmdp.solve(lpsmdp.example_path("tijms_maintenance"), {"repair_time": {"max": 0.08}})
    assert result.average_cost == pytest.approx(0.4423, abs=5e-5)
    probability = result.randomized.set_index(["state", "action"])["probability"]
    assert probability["3", "run"] == pytest.approx(0.575, abs=5e-4)


@given(seeds, methods)
def test_optimal_from_every_start_state(seed, method):
    model = random_table(seed)
    result = lpsmdp.solve(model, method=method)
    best = deterministic_rates(model, ["cost"]).min(axis=0)[:, 0]
    assert list(result.cost_by_start.values()) == pytest.approx(list(best), abs=1e-9)
    if method == "full":
        assert solver_objective(model) == pytest.approx(best[0], abs=1e-8)


@given(seeds, methods)
def test_limits_against_mixtures_of_all_policies(seed, method):
    from scipy.optimize import linprog

    model = random_table(seed)
    cost, risk = deterministic_rates(model, ["cost", "risk"])[:, 0].T
    bound = risk.min() + 0.37 * np.ptp(risk) + 1e-3
    best_mixture = linprog(cost, A_ub=[risk], b_ub=[bound], A_eq=[np.ones(len(cost))], b_eq=[1]).fun
    best_deterministic = cost[risk <= bound].min()
    limits = {"risk": {"max": bound}}
    try:
        result = lpsmdp.solve(model, limits, method=method)
    except lpsmdp.NotCertifiedError as error:
        assert error.status == "not_attained"
        assert error.lower_bound == pytest.approx(best_mixture, abs=1e-7)
        assert best_deterministic > best_mixture + 1e-9
    else:
        assert meets(result)
        assert result.average_cost == pytest.approx(best_mixture, abs=1e-7)
    deterministic = lpsmdp.solve(model, limits, deterministic=True)
    assert deterministic.status == "optimal"
    assert deterministic.average_cost == pytest.approx(best_deterministic, abs=1e-7)


def test_an_optimum_that_no_stationary_policy_attains():
    rows = table(
        ("a", "stay", "a", 1, 1, 0, 1),
        ("a", "go", "b", 1, 1, 5, 0),
        ("b", "stay", "b", 1, 1, 1, 0),
        ("b", "go", "a", 1, 1, 5, 0),
    )
    with pytest.raises(lpsmdp.NotCertifiedError, match=r"is 0\.5, but no stationary policy"):
        lpsmdp.solve(rows, {"risk": {"max": 0.5}})
    rows.loc[rows["action"] == "go", "cost"] = 1  # Now moving is as good as staying, and joins the classes.
    assert lpsmdp.solve(rows, {"risk": {"max": 0.5}}).average_cost == pytest.approx(0.5)


def test_a_coin_toss_in_a_transient_state_splits_the_classes():
    rows = table(
        ("s", "left", "a", 1, 1, 0, 0),
        ("s", "right", "b", 1, 1, 0, 0),
        ("a", "stay", "a", 1, 1, 0, 1),
        ("b", "stay", "b", 1, 2, 2, 0),
    )
    result = lpsmdp.solve(rows, {"risk": {"max": 0.25}})
    assert list(result.randomized["probability"]) == pytest.approx([0.25, 0.75])


def test_a_bar_forbids_what_a_frequency_of_zero_allows_in_passing():
    rows = table(
        ("a", "stay", "a", 1, 1, 3),
        ("a", "go", "b", 1, 1, 0),
        ("b", "stay", "b", 1, 1, 1),
        ("b", "go", "a", 1, 1, 9),
    )
    barred = lpsmdp.build_lp(rows, bar={"go": ["a"]}).solve()
    assert barred.average_cost == 3
    assert "multichain" in barred.notes[0]
    lp = lpsmdp.build_lp(rows)
    lp.model.frequency["a", "go"].fix(0)
    assert lp.solve().average_cost == 1


def test_an_exported_fleet_gives_the_same_answer(cli, example):
    assert cli("export", "--out", "fleet.csv")[0] == 0
    limits = {"availability": {"min": 0.95}}
    from_table = lpsmdp.solve("fleet.csv", limits)
    from_scenario = lpsmdp.solve(example, limits)
    assert from_table.metrics == pytest.approx(from_scenario.metrics, rel=1e-9)


@pytest.mark.slow
def test_a_large_sparse_table_stays_sparse():
    n = 30_000
    step = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    reset = sparse.csr_array((np.ones(n), (np.arange(n), np.zeros(n, dtype=int))), shape=(n, n))
    cost = np.column_stack([np.arange(n), np.full(n, 5000)])
    result = lpsmdp.solve(lpsmdp.table_from_arrays([step, reset], cost))
    # Resetting in state k gives a cycle of k + 1 steps.
    cycle_averages = [(k * (k - 1) / 2 + 5000) / (k + 1) for k in range(200)]
    assert result.average_cost == pytest.approx(min(cycle_averages))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("a", "x", "a", 0.9, 1, 1)], "state 'a', action 'x': probabilities sum to 0.9"),
        ([("a", "x", "b", 1, 1, 1)], "next state 'b' has no actions"),
        (
            [("a", "x", "b", 1, 0, 1), ("b", "y", "a", 1, 0, 1), ("b", "z", "a", 1, 1, 1)],
            "cycle of zero time",
        ),
        ([("a", "x", "a", 1, -1, 1)], "row 1, time"),
        ([("a", "x", "a", 1, 1, np.nan)], "row 1, cost"),
    ],
)
def test_bad_tables(rows, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.load_table(table(*rows))


def test_rounded_probabilities_are_renormalised_with_a_warning():
    rows = [(state, "x", target, 0.333, 1, 3 * i) for i, state in enumerate("abc") for target in "abc"]
    with pytest.warns(lpsmdp.LpsmdpWarning, match="0.999"):
        result = lpsmdp.solve(table(*rows))
    assert result.average_cost == pytest.approx(3)


#: A machine that wears through three states while it runs.
RUN = np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [0, 0, 1]])
#: Fixing it makes it new.
FIX = np.array([[1.0, 0, 0]] * 3)
#: The costs, states by actions.
BY_STATE = np.array([[0, 30], [3, 30], [50, 20.0]])
#: Costs with the same expectations, actions by states by next states.
BY_TRANSITION = np.array([[[0, 0, 0], [0, 2, 4], [0, 0, 50]], [[30, 0, 0], [30, 0, 0], [20, 0, 0.0]]])


@pytest.mark.parametrize(
    ("transitions", "cost"),
    [
        ([RUN, FIX], BY_STATE),
        ([RUN, FIX], np.where([[0, 1], [0, 1], [1, 0]], np.inf, BY_STATE)),
        ([RUN, np.where([[1], [1], [0]], np.nan, FIX)], np.where([[0, 1], [0, 1], [0, 0]], np.inf, BY_STATE)),
        ([RUN, FIX], sparse.csr_matrix(BY_STATE)),
        ([RUN, FIX], BY_TRANSITION),
        ([sparse.csr_matrix(RUN), sparse.coo_array(FIX)], [sparse.csr_matrix(c) for c in BY_TRANSITION]),
        (np.stack([RUN, FIX], axis=1), BY_TRANSITION.swapaxes(0, 1)),
    ],
)
def test_arrays_in_the_forms_of_other_packages(transitions, cost):
    result = lpsmdp.solve(lpsmdp.table_from_arrays(transitions, cost))
    assert result.average_cost == pytest.approx((2 * 3 + 20) / (10 + 2 + 1))


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (np.where([[0, 0], [1, 1], [0, 0]], np.inf, BY_STATE), "state '1' has no actions"),
        (np.where([[0, 1], [0, 0], [0, 0]], -np.inf, BY_STATE), r"give \+inf"),
        (BY_STATE.T, "3 x 2"),
    ],
)
def test_bad_arrays(cost, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.table_from_arrays([RUN, FIX], cost)
