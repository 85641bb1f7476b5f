"""Synthetic files that are easy to misread. The rates are closed forms, or from a separate fit in SciPy."""

import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest

import lpsmdp

SAMPLES = Path(__file__).parent / "samples"
GRADES = "--conditions 1,2,3 --transitions adjacent"
BANDS = "--conditions good,worn --bands 70"
BUILT = '--entry-column "installation year"'
PIPES = [0.0455841, 0.0234501]
YEAR = 365.25


def run(cli, command):
    name, *flags = shlex.split(command)
    return cli("fit", SAMPLES / f"{name}.csv", *flags, "--json")


@pytest.mark.parametrize(
    ("command", "rates", "log_likelihood"),
    [
        ("recurrent_log", [6 / 2000], None),
        ("recurrent_log --each-row life", [6 / 3570], None),
        ("recurrent_dates --time-unit year", [5 / 3835 * YEAR], None),
        ("cens_is_failure --event-column cens --failed 1", [3 / 17000], None),
        ("gearbox_lives", [4 / 175000], None),
        ('gearbox_lives --time-column "Life (hours)" --event-column "Still running"', [4 / 175000], None),
        ("age_covariate --time-column week", [4 / 246], None),
        ("mmyy --transitions adjacent --time-unit year --times mmyy", [0.222979, 0.179454], None),
        (f"one_inspection {GRADES}", PIPES, -7.79593),
        (f"one_inspection {GRADES} {BUILT}", PIPES, -7.79593),
        (f"one_inspection_age {GRADES}", PIPES, -7.79593),
        (f"mostly_one_inspection {GRADES} {BUILT}", [0.0501836, 0.0308541], None),
        ("two_column_key --unit-column district,section", [math.log(5 / 3) / 2], None),
        ("two_column_key --unit-column district --unit-column section", [math.log(5 / 3) / 2], None),
        ("two_column_key --unit-column section --ignore-column district", [0.222585], None),
        ("repeat_runs --conditions good,worn", [math.log(2) / 2], None),
        (f"runs_across_a_band {BANDS} --runs mean", [math.log(5 / 4) / 2], None),
        (f"runs_across_a_band {BANDS} --runs best", [math.log(5 / 4) / 2], None),
        ("nbsp_units --conditions good,worn", [math.log(2)], None),
        ("zero_width_condition", [math.log(2)], None),
        ("bounded_lives", [0.00233615], -12.2818),
        ("left_censored", [0.00200755], -18.8296),
        ("failure_log --time-unit year --until 2024-01-01", [6 / 3835 * YEAR], None),
        ("headerless --header time,event", [3 / 3060], None),
    ],
)
def test_right_rates(cli, command, rates, log_likelihood):
    report = json.loads(run(cli, command)[1])
    found = [rate for row in report["rates"].values() for rate in row.values()]
    assert found == pytest.approx(rates, rel=5e-6)
    if log_likelihood is not None:
        assert report["log_likelihood"] == pytest.approx(log_likelihood, rel=5e-6)
    reading = report["reading"]
    counts = [reading["used"], *reading["skipped"].values()]
    row_count = len((SAMPLES / f"{command.split()[0]}.csv").read_text("utf-8").splitlines())
    assert min(counts) > 0
    assert sum(counts) == reading["records"] == row_count - ("--header" not in command)


@pytest.mark.parametrize(
    ("command", "question"),
    [
        ("cens_is_failure --event-column cens", "--failed 0 or --failed 1"),
        ("age_covariate", "--time-column week"),
        ("mmyy --transitions adjacent --time-unit year", "--times mmyy"),
        ("two_column_key --unit-column section", "--unit-column district,section"),
        (f"runs_across_a_band {BANDS}", "--runs mean"),
        (f"runs_across_a_band {BANDS} --split", "--runs mean"),
        ("failure_log --time-unit year", "--until"),
        ('failure_log --time-column "failure date" --entry-column "commissioning date"', "--until"),
        ("headerless", "there is no header; name the columns in order, such as --header"),
        ("headerless --time-column 310 --event-column 1", "there is no header"),
        ("headerless --header time,event,entry", "3 names for 2 columns"),
        ("age_covariate --time-column week --time-column age", "give one header"),
        ("recurrent_log --runs mean", "--runs is for the layout inspections"),
        ("repeat_runs --until 2024", "--until is for the layout"),
    ],
)
def test_what_is_unclear_is_asked(cli, command, question):
    status, _, err = run(cli, command)
    assert status == 2
    assert question in err


def test_single_inspections_that_are_skipped_name_their_option(cli):
    report = json.loads(run(cli, f"mostly_one_inspection {GRADES}")[1])
    assert report["reading"]["skipped"] == {"alone": 6}
    assert any(BUILT in note for note in report["notes"])


def test_a_fit_says_how_it_read_the_file(cli):
    out = cli("fit", SAMPLES / "recurrent_log.csv", "--time-unit", "day")[1]
    assert "4 units, 6 failures in 2,000 days; each row is a unit's running total" in out


def test_a_state_with_a_non_breaking_space_is_no_third_state():
    result = lpsmdp.solve(SAMPLES / "nbsp_table.csv")
    assert result.average_cost == pytest.approx(2)
    assert set(result.policy["state"]) == {"as new", "worn out"}


def test_the_axes_of_a_cubic_array_are_asked_for():
    arrays = json.loads((SAMPLES / "square_arrays.json").read_text())
    transitions = np.array(arrays["transitions"])
    with pytest.raises(lpsmdp.InputError, match="axes="):
        lpsmdp.table_from_arrays(transitions, arrays["cost"])
    for axes, cost in (("state,action,next_state", 2), ("action,state,next_state", 1.5)):
        table = lpsmdp.table_from_arrays(transitions, arrays["cost"], axes=axes)
        assert lpsmdp.solve(table).average_cost == pytest.approx(cost)
