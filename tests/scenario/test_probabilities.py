"""Wear given as probabilities per inspection interval."""

import warnings

import numpy as np
import pandas as pd
import pytest
import tomlkit
from hypothesis import given
from scipy import linalg, optimize
from support import random_scenario, seeds, shared

import lpsmdp

NAMES = ["healthy", "warning", "failed"]
MATRIX = [[0.9, 0.07, 0.03], [0, 0.8, 0.2], [0, 0, 1]]
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)


def generator(scenario):
    """The generator of one unit's wear, per inspection interval."""
    q = np.array(
        [[scenario.rates.get(a, {}).get(b, 0) for b in scenario.conditions] for a in scenario.conditions]
    )
    return (q - np.diag(q.sum(axis=1))) * scenario.inspection_interval


@given(seeds)
def test_a_matrix_that_has_rates_gives_them_back(seed):
    scenario = random_scenario(seed)
    matrix = np.triu(np.clip(linalg.expm(generator(scenario)), 0, 1))
    if matrix.diagonal().min() > 1e-6:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            again = lpsmdp.load_scenario(scenario.to_dict(), {"probabilities": matrix})
        assert generator(again) == pytest.approx(generator(scenario), abs=1e-9)
        assert lpsmdp.load_scenario(again.to_dict()).rates == again.rates


@pytest.mark.parametrize(
    "form",
    [
        {"healthy": {"warning": "7%", "failed": 0.03}, "warning": {"failed": 0.2}},
        {"healthy": {"healthy": 0.9, "warning": 0.07, "failed": 0.03}, "warning": {"failed": "20 %"}},
        MATRIX,
        MATRIX[:2],
        lambda path: FRAME.to_csv(path, header=False, index=False),
        lambda path: FRAME.to_csv(path, sep=";", decimal=",", header=False, index=False),
        lambda path: FRAME.iloc[::-1, [1, 0, 2]].to_csv(path, index_label="from"),
        lambda path: path.write_text(
            "Per year, 2025\n\n" + (100 * FRAME).replace(0, None).to_csv(index=False)
        ),
        lambda path: FRAME.assign(Total=1, start=NAMES).to_csv(path, index=False),
        lambda path: pd.DataFrame(MATRIX).to_csv(path),
        lambda path: (
            FRAME.to_excel(path.with_suffix(".xlsx"), startrow=2) or path.with_suffix(".xlsx").rename(path)
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
def test_every_form_gives_the_same_matrix(example, tmp_path, form):
    if callable(form):
        form(tmp_path / "wear.csv")
        form = "wear.csv"
    tables = example.to_dict() | {"probabilities": form}
    del tables["rates"]
    (tmp_path / "s.toml").write_text(tomlkit.dumps(tables))
    scenario = lpsmdp.load_scenario(tmp_path / "s.toml")
    assert linalg.expm(generator(scenario)) == pytest.approx(np.array(MATRIX), abs=1e-12)
    for changed in (
        lpsmdp.load_scenario(tmp_path / "s.toml", {"probabilities.warning.failed": 0.1}),
        scenario.with_changes({"probabilities.warning.failed": 0.1}),
    ):
        assert generator(changed)[1, 1] == pytest.approx(np.log(0.9))


def check_nearest(scenario, matrix):
    """Against bounded least squares on each row of the logarithm."""
    q = generator(scenario)
    logarithm = linalg.logm(matrix)
    for i in range(len(matrix) - 1):
        n = len(matrix) - 1 - i
        best = optimize.nnls(np.vstack([-np.ones(n), np.eye(n)]), logarithm[i, i:])[0]
        assert q[i, i + 1 :] == pytest.approx(best, abs=1e-12)
    return np.abs(linalg.expm(q) - matrix).max()


def test_a_matrix_without_rates_gets_the_nearest_and_the_miss_is_said():
    matrix = np.array([[0.9, 0.1, 0], [0, 0.8, 0.2], [0, 0, 1]])
    with pytest.warns(lpsmdp.LpsmdpWarning, match="miss by at most"):
        scenario = lpsmdp.load_scenario(None, {"probabilities": matrix})
    assert f"at most {check_nearest(scenario, matrix):.2g}" in lpsmdp.solve(scenario).notes[0]
    with pytest.warns(lpsmdp.LpsmdpWarning, match="changes the speed of wear"):
        scenario.with_changes({"inspection_interval": 10})


def test_a_published_yearly_matrix():
    path = shared("records/yearly_matrix.csv")
    tables = random_scenario(1, units=6, conditions=5).to_dict()
    with pytest.warns(lpsmdp.LpsmdpWarning, match="miss by at most"):
        scenario = lpsmdp.load_scenario(tables, {"probabilities": str(path)})
    assert 0 < check_nearest(scenario, np.loadtxt(path, delimiter=",")) < 1e-3
    assert lpsmdp.solve(scenario).status == "optimal"


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[0.9, 0.2, 0], [0, 0.8, 0.2]], "probabilities.healthy: the row sums to 1.1"),
        ({"healthy": {"warning": 0.7, "failed": 0.6}, "warning": {"failed": 0.1}}, "1 or less"),
        ({"healthy": {"warning": 7}, "warning": {"failed": 0.1}}, '"7%"'),
        ({"healthy": {"warning": 1}, "warning": {"failed": 0.1}}, "no unit stays healthy"),
        ({"healthy": {"warning": 0.1}}, "probabilities.warning: a unit in this condition can never fail"),
        ({"healthy": {"warnin": 0.1}, "warning": {"failed": 0.1}}, "did you mean 'warning'"),
        (np.transpose(MATRIX), "cannot improve"),
        ([[0.9, 0.1], [0, 1]], "give 3 rows of 3"),
        ("none.csv", "none.csv: no such file"),
    ],
)
def test_bad_probabilities(value, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.load_scenario(None, {"probabilities": value})


def test_rates_and_probabilities_together_are_refused(example):
    with pytest.raises(lpsmdp.InputError, match="one of the two"):
        lpsmdp.load_scenario(example.to_dict() | {"probabilities": MATRIX})
