"""What a release promised still holds. Each folder here was written by the commit that it is named after."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import surface

import lpsmdp

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def frozen(release, part):
    return json.loads((release / "surface.json").read_text())[part]


@pytest.mark.parametrize("part", ["names", "flags", "outputs"])
def test_nothing_is_gone(release, part):
    assert set(frozen(release, part)) - set(getattr(surface, part)()) == set()


def test_every_call_still_binds_the_same_way(release):
    current = surface.signatures()
    for name, before in frozen(release, "signatures").items():
        now = current[name]
        positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional and all(p in now for p in before), name
        assert all(p in before or p[2] != "required" for p in now), name


def test_its_scenario_and_policy_give_its_summary(release):
    summary = json.loads((release / "summary.json").read_text())
    limits = {"availability": {"min": 0.95}}
    found = lpsmdp.evaluate(release / "scenario.toml", release / "policy.csv", limits)
    assert found.metrics == pytest.approx(summary["metrics"], rel=1e-9)
    assert found.optimum.lower_bound == pytest.approx(summary["lower_bound"], rel=1e-9)
    pd.testing.assert_frame_equal(
        found.optimum.policy, pd.read_csv(release / "policy.csv"), check_dtype=False
    )


def test_its_table_and_its_fit(release):
    assert lpsmdp.solve(release / "table.csv").average_cost == pytest.approx(
        lpsmdp.solve(lpsmdp.load_scenario(release / "scenario.toml", {"units": 2})).average_cost, rel=1e-9
    )
    before, now = json.loads((release / "fit.json").read_text()), lpsmdp.fit(surface.LOG, time_unit="day")
    assert now.log_likelihood == pytest.approx(before["log_likelihood"], rel=1e-9)
    for condition, rates in before["rates"].items():
        assert now.rates[condition] == pytest.approx(rates, rel=1e-4)


def test_its_sweep_resumes(release, cli):
    Path("sweep").mkdir()
    shutil.copy(release / "sweep.journal", "sweep")
    status, _, err = cli(
        "sweep", release / "scenario.toml", "--vary", "units=2:4", "--budget", 35, "--out", "sweep"
    )
    assert status == 0 and "3 of 3 points were already solved" in err
    assert Path("sweep/sweep.csv").read_text() == (release / "sweep.csv").read_text()
