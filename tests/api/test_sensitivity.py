import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from individuals import random_tables
from range_coverage import FLEET, synthetic_log

import lpsmdp
from lpsmdp.analysis.fit import drawn_rates
from lpsmdp.analysis.inputs import inputs_of, scaled
from lpsmdp.analysis.sensitivity import range_of
from lpsmdp.api.fit import rates_of


@pytest.fixture
def here():
    with ThreadPoolExecutor(1) as pool:
        yield pool


def test_each_row_is_what_solving_and_evaluating_give(here):
    found = lpsmdp.sensitivity(FLEET, executor=here)
    rows = found.inputs.set_index("input")
    assert rows["swing"].is_monotonic_decreasing and "units" not in rows.index
    slower = {"actions.opportunistic.duration.rate": 0.2 / 1.25}
    for name, changes in {
        "costs.setup": {"costs.setup": 5000},
        "actions.opportunistic.duration": slower,
        "demand": {"demand": 93.75},
    }.items():
        kept = lpsmdp.evaluate(FLEET.with_changes(changes), found.result.policy)
        assert rows.loc[name, "cost_high"] == pytest.approx(kept.optimum.average_cost)
        assert rows.loc[name, "regret_high"] == pytest.approx(kept.gap, abs=1e-6)
    assert rows[["regret_low", "regret_high"]].max(axis=None) > 0 and "<table>" in found._repr_html_()


@pytest.mark.parametrize(
    ("seed", "certain"),
    [(0, []), (1, ["groups.b.probabilities.c0.c1"]), (2, []), (3, ["probabilities.c0.c1"])],
)
def test_every_kind_of_fleet_has_one(here, seed, certain):
    """Only a probability of 1 has a side without an answer: it cannot be raised."""
    tables = random_tables(seed, units=2, periodic=seed % 2, spares=seed > 1, groups=seed < 2, capacity=True)
    found = lpsmdp.sensitivity(tables, executor=here).inputs.set_index("input")
    failed = found[found["message"].notna()]
    assert list(failed.index) == certain
    assert (failed["value"] == 1).all() and all(text.startswith("high: ") for text in failed["message"])
    assert failed["regret_high"].isna().all()
    assert (found["regret_low"] >= 0).all() and (found["regret_high"].drop(certain) >= 0).all()


def test_chances_keep_their_sum_and_a_name_is_no_keyword():
    names = {
        "conditions": ["ok", "units", "down"],
        "probabilities": [[0.6, 0.4, 0], [0, 0.5, 0.5], [0, 0, 1]],
    }
    tables = names | {
        "units": 1,
        "inspection_interval": 1,
        "treatments": {"fix": {"renews": ["down"], "cost": {"down": 1}}},
    }
    first, *others = inputs_of(scenario := lpsmdp.load_scenario(tables))
    assert [each.name for each in others] == ["probabilities.units.down", "treatments.fix.cost.down"]
    assert scaled(scenario, first.keys, 1.25).probabilities["ok"]["units"] == 0.5


def test_the_draws_cover_the_true_rates_as_often_as_they_should():
    """The mean life is known in closed form, and stands for the cost that range_coverage.py tries."""

    def life(rates):
        return (1 + rates["healthy"]["warning"] / rates["warning"]["failed"]) / sum(rates["healthy"].values())

    held = 0
    for seed in range(100):
        fitted = lpsmdp.fit(synthetic_log(300, seed), FLEET.conditions)
        lives = [life(each.rates) for each in drawn_rates(rates_of(fitted), 200, np.random.default_rng(seed))]
        low, high = range_of(lives)
        held += low <= life(FLEET.rates) <= high
    assert 89 <= held <= 99


@pytest.mark.parametrize("draws", [40, 200])
def test_the_range_spans_95_percent_however_few_the_draws(draws):
    """Between two numbers of the unit interval, the chance of a uniform draw is their distance."""
    ranges = [range_of(row) for row in np.random.default_rng(0).random((2000, draws))]
    assert np.diff(ranges).mean() == pytest.approx(0.95, abs=0.003)


def test_the_command_with_records_is_seeded(cli, tmp_path, here):
    synthetic_log(300, 0).to_csv(tmp_path / "log.csv", index=False)
    options = [
        "--set",
        "units=3",
        "--set",
        "demand=75",
        "--records",
        "log.csv",
        "--draws",
        40,
        "--workers",
        1,
    ]
    status, out, err = cli("sensitivity", *options, "--seed", 5, "--json", "--out", "s")
    found = json.loads(out)["uncertainty"]
    again = lpsmdp.sensitivity(FLEET, records=tmp_path / "log.csv", draws=40, seed=5, executor=here)
    assert status == 0 and found == pytest.approx(again.to_dict()["uncertainty"]), err
    assert found["cost_low"] < again.result.average_cost < found["cost_high"] and found["expected_regret"] > 0
    assert len(pd.read_csv(tmp_path / "s" / "draws.csv")) == 40 and "of 40 draws" in str(again)
