"""Synthetic records of two makes. Each has one rate, whose estimate is -log(share that stayed)."""

import json
import math

import pandas as pd
import pytest

import lpsmdp

PAIRS = pd.DataFrame(
    [("Old", "ok", end, 1) for end in ["ok"] * 20 + ["down"] * 20]
    + [("new", "ok", end, 1) for end in ["ok"] * 36 + ["down"] * 4],
    columns=["make", "before", "after", "interval"],
)
NAMED = PAIRS.assign(unit=PAIRS.groupby("make").cumcount())
LAYOUTS = {
    "pairs": PAIRS,
    "wide": NAMED.rename(columns={"before": "2020", "after": "2021"})[["make", "unit", "2020", "2021"]],
    "log": pd.concat([NAMED.assign(time=t, condition=NAMED[c]) for t, c in enumerate(["before", "after"])])[
        ["make", "unit", "time", "condition"]
    ],
}
SCENARIO = """time_unit = "year"  # kept
inspection_interval = 1
conditions = ["ok", "down"]
{groups}
[treatments.fix]
renews = ["down"]
cost = {{ down = 1 }}
"""


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_group_gets_its_own_rates(layout):
    fitted = lpsmdp.fit(LAYOUTS[layout], ["ok", "down"], columns={"group": "make"})
    rates = {name: group.rates["ok"]["down"] for name, group in fitted.groups.items()}
    assert rates == pytest.approx({"Old": -math.log(0.5), "new": -math.log(0.9)}, rel=1e-6)
    assert fitted.rates["ok"]["down"] == pytest.approx(-math.log(0.7), rel=1e-6)
    assert "wear differently" in fitted.notes[0]


def test_a_column_of_groups_is_not_used_unasked():
    fitted = lpsmdp.fit(PAIRS, ["ok", "down"])
    assert not fitted.groups and fitted.reading.unused_columns == ("make",)


@pytest.mark.parametrize(
    "groups",
    [
        "[groups.old]\nunits = 2\nprobabilities = [[0.5, 0.5], [0, 1]]\nprice = 2\n[groups.new]\nunits = 1",
        "groups = { old = { units = 2 }, new = { units = 1 } }",
        "groups.old.rates.ok.down = 1\ngroups.old.units = 2\ngroups.new.units = 1",
    ],
)
def test_from_records_to_a_scenario_with_groups(cli, tmp_path, groups):
    PAIRS.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "a.toml").write_text(SCENARIO.format(groups=groups))
    status, out, err = cli("fit", "log.csv", "--scenario", "a.toml", "--out", "b.toml", "--json")
    assert status == 0 and list(json.loads(out)["groups"]) == ["Old", "new"], err
    assert "# kept" in (tmp_path / "b.toml").read_text()
    assert lpsmdp.load_scenario("b.toml").groups["old"].rates == {"ok": {"down": 0.693147}}


def test_groups_that_do_not_match_are_named(cli, tmp_path):
    PAIRS.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "a.toml").write_text(
        SCENARIO.format(groups="groups = { old = { units = 2 }, young = { units = 1 } }")
    )
    status, _, err = cli("fit", "log.csv", "--scenario", "a.toml", "--out", "b.toml")
    assert status == 2 and "groups.young: it has no records" in err and "no group new" in err
    assert not (tmp_path / "b.toml").exists()
