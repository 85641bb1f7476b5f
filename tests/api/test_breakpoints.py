"""Where a refined sweep says that the best threshold changes, and what a sweep says in words."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lpsmdp
from lpsmdp.analysis import sweep as sweeps
from lpsmdp.analysis.breakpoints import Axis, find_breakpoints
from lpsmdp.report.layout import as_text
from lpsmdp.report.studies.breakpoints import breakpoint_sentences
from lpsmdp.report.studies.sweep import sweep_parts

SMALL = ["--set", "units=3", "--set", "demand=75"]


def row(level, **cells):
    return {"status": "optimal", "threshold_optimal": False, "threshold_level": level} | cells


def refined(row_at, numbers, whole=False):
    axis = Axis("key", numbers, whole=whole)
    rows = [row_at(number) for number in numbers]
    return find_breakpoints(axis, rows, lambda points: [row_at(point["key"]) for point in points])


@given(st.sets(st.integers(1, 999), max_size=5), st.booleans())
def test_every_step_of_a_staircase_is_found(steps, whole):
    found = refined(lambda x: row(sum(x >= step for step in steps)), (1000, 0, 300), whole)
    values = [change.value for change in found.breakpoints]
    assert values == pytest.approx(sorted(steps), rel=0 if whole else 1e-4)


def test_the_search_ends_at_zero_at_a_failure_and_at_sampling_error():
    assert refined(lambda x: row(x > 0), (0, 1)).breakpoints[0].high < 1e-9
    failure = {"status": "error", "message": "it died"}
    blocked = refined(lambda x: failure if 0.4 < x < 0.6 else row(x > 0.5), (0, 1))
    assert "From 0 to 1 the search met a point without an answer: it died" in breakpoint_sentences(blocked)
    noisy = refined(lambda x: row(x > 3, standard_error=0.1), (1, 9))
    assert 1e-3 < noisy.breakpoints[0].high / noisy.breakpoints[0].low - 1 <= 1e-2
    assert "sampling error" in list(breakpoint_sentences(noisy))[-1]
    assert refined(lambda x: failure, (0, 1)) is None


def test_a_breakpoint_is_where_two_thresholds_cost_the_same_and_it_resumes(cli, example, monkeypatch):
    command = ["sweep", *SMALL, "--vary", "costs.setup=4000,8000", "--out", "s"]
    status, out, _ = cli(*command, "--refine")
    (change,) = pd.read_csv("s/breakpoints.csv").to_dict("records")
    # A threshold's cost is linear in the set-up, with its rate of visits as the slope.
    rules = lpsmdp.solve(example.with_changes({"units": 3, "demand": 75}), rules=False).thresholds
    one, two = rules.query("action == 'opportunistic' and level <= 2").to_dict("records")
    crossing = 4000 + (two["average_cost"] - one["average_cost"]) / (one["visits"] - two["visits"])
    assert status == 0 and change["value"] == pytest.approx(crossing, rel=1e-4)
    assert change["below"].startswith("L = 1") and change["above"].startswith("L = 2")
    assert f"L = 2 is best for a set-up from {change['value']:,.1f} to 8,000" in out

    monkeypatch.setattr(sweeps, "solve_point", None)
    assert cli(*command, "--refine")[1] == out
    assert cli(*command)[0] == 0 and not Path("s/breakpoints.csv").exists()


def test_whole_numbers_and_limits_that_cannot_be_met(example):
    table = lpsmdp.sweep(example, {"units": [4, 7]}, refine=True)
    levels = lpsmdp.sweep(example, {"units": range(4, 8)}).set_index("units")["threshold_level"]
    assert [change["value"] for change in table.attrs["breakpoints"]] == list(
        levels.index[1:][levels.diff()[1:] != 0]
    )

    pair = example.with_changes({"units": 2})
    table = lpsmdp.sweep(pair, {"limits.availability.min": ["99%", "100%"]}, refine=True)
    with pytest.raises(lpsmdp.InfeasibleError) as refusal:
        lpsmdp.solve(pair, {"availability": {"min": 1}})
    last = table.attrs["breakpoints"][-1]
    assert last["above"] == "infeasible"
    assert last["value"] == pytest.approx(100 * refusal.value.conflicts[0].best, rel=1e-4)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"units": [2, 3], "demand": [1, 2]}, "units, demand are all varied"),
        ({"accounting": ["interval", "continuous"]}, "accounting = interval is not one"),
        ({"units": [2]}, "units has only one"),
        ({"limits.availability.min": [0.9, "95%"]}, "different units"),
    ],
)
def test_what_cannot_be_refined_is_refused_by_name(example, vary, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.sweep(example, vary, refine=True)


def test_a_sweep_names_its_cheapest_point_and_warns_of_interval_accounting(cli):
    command = ["sweep", *SMALL, "--vary", "inspection_interval=100,600,1200", "--out", "s"]
    _, out, err = cli(*command)
    cheapest = pd.read_csv("s/sweep.csv").set_index("inspection_interval")["average_cost"].idxmin()
    assert f"The cheapest point is inspection_interval = {cheapest}," in out
    assert "flatters long intervals" in err and "accounting=continuous" in err
    assert "flatters" not in cli(*command, "--set", "accounting=continuous")[2]


def test_simulated_costs_that_cannot_be_told_apart_show_no_saving():
    table = pd.DataFrame(
        {
            "units": [200, 220, 240],
            "status": "bounded",
            "average_cost": [-100.0, -101.0, -50.0],
            "threshold_cost": [-99.9, -101.0, -40.0],
            "threshold_optimal": pd.array([None, None, False], "boolean"),
            "threshold_level": 1,
            "gap": [0.1, 0.0, 10.0],
            "relative_gap": [0.001, 0.0, 0.25],
            "standard_error": 1.0,
            "message": None,
        }
    )
    table.attrs = {"time_unit": None, "currency": None}
    shown = as_text(sweep_parts(table))
    assert "units = 220, which earns 101" in shown and "cannot be told apart from units = 200." in shown
    assert shown.count("too close") == 2 and "-" not in shown
