"""Today's action, its alternatives and the forecast, against dense calculations on the exported table."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from individuals import random_tables
from support import seeds

import lpsmdp
from lpsmdp.analysis import advice
from lpsmdp.solvers.exact import forecast
from lpsmdp.solvers.weakly_coupled import relaxation
from lpsmdp.solvers.weakly_coupled.pricing import pricer

pytestmark = pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
BRIDGES = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 4})
TURBINES = lpsmdp.load_scenario(
    lpsmdp.example_path("two_makes"), {"groups.old.units": 3, "groups.new.units": 1, "demand": 130}
)
LOG = """unit,make,date,condition,renewed
A,old,2024-01-10,worn,
A,old,2024-06-10,failed,yes
B,old,2024-01-10,good,
B,old,2024-06-10,worn,
C,old,2024-01-10,worn,
C,old,2024-06-10,worn,
D,new,2024-01-10,worn,
"""


class Dense:
    def __init__(self, model):
        rows = lpsmdp.export(model)
        table = rows.pivot_table("probability", ["state", "action"], "next_state", fill_value=0)
        self.pairs = rows.groupby(["state", "action"]).first().reset_index()
        self.state, self.names = pd.factorize(self.pairs["state"])
        self.kernel = table.reindex(columns=self.names, fill_value=0).to_numpy()

    def reduced(self, cost):
        """By relative value iteration on the equivalent process with one step of time."""
        time, first = self.pairs["time"].to_numpy(), np.unique(self.state, return_index=True)[1]
        values, step = np.zeros(len(first)), 0.9 * time.min()
        for _ in range(100_000):
            rates = np.minimum.reduceat((cost + self.kernel @ values - values[self.state]) / time, first)
            values += step * (rates - rates[0])
            if np.ptp(rates) < 1e-12 * np.abs(cost).max():
                return cost + self.kernel @ values - values[self.state] - rates[0] * time
        return None  # The cost depends on the start.


def check_extra_costs(model, dense, reduced, scale, s, limits=None):
    found = lpsmdp.advise(model, dense.names[s], limits)
    extra = dict(found.alternatives.to_numpy()) | {found.action: 0.0}
    expected = dict(zip(dense.pairs["action"][dense.state == s], reduced[dense.state == s], strict=True))
    assert extra == pytest.approx(expected, abs=1e-6 * scale)
    assert found.at_prices == bool(limits) == any("shadow prices" in note for note in found.notes)


@given(seeds)
def test_extra_costs_are_the_reduced_costs(seed):
    tables = random_tables(seed)
    dense = Dense(tables)
    cost = dense.pairs["cost"].to_numpy()
    reduced = dense.reduced(cost)
    assume(reduced is not None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(advice, "_SAMPLES", 10)
        check_extra_costs(tables, dense, reduced, np.abs(cost).max(), seed % len(dense.names))


def test_under_a_limit_they_are_at_its_price(example, monkeypatch):
    monkeypatch.setattr(advice, "_SAMPLES", 10)
    limits = {"availability": {"min": 0.95}}
    dense = Dense(example)
    result = lpsmdp.solve(example, limits)
    priced = (dense.pairs["cost"] - result.limits[0].shadow_price * dense.pairs["availability"]).to_numpy()
    reduced = dense.reduced(priced)
    assert reduced is not None
    check_extra_costs(example, dense, reduced, np.abs(priced).max(), list(dense.names).index("3|1|2"), limits)
    tossed = result.randomized[example.conditions].iloc[0].to_dict()
    assert "tosses a coin here" in str(lpsmdp.advise(example, tossed, limits))


@pytest.mark.parametrize("discount", [None, 0.05])
def test_the_forecast_of_periodic_work_has_the_exact_mean(monkeypatch, discount):
    dense, policy = Dense(BRIDGES), lpsmdp.solve(BRIDGES, discount=discount).policy
    states = policy[BRIDGES.conditions].astype(str).agg("|".join, axis=1)
    taken = (
        dense.pairs["action"] == dense.pairs["state"].map(dict(zip(states, policy["action"], strict=True)))
    ).to_numpy()
    steps = (np.linalg.matrix_power(dense.kernel[taken], n) @ dense.pairs["cost"][taken] for n in range(6))
    expected = sum(steps)[list(dense.names).index("1|1|1|1|0")]
    exact = lpsmdp.advise(BRIDGES, "ageing=1,cracked=1,weak=1", horizon="6 years", discount=discount).forecast
    monkeypatch.setattr(forecast, "_exact_mean", lambda *_: None)
    drawn = lpsmdp.advise(BRIDGES, "ageing=1,cracked=1,weak=1", horizon=6, discount=discount).forecast
    assert exact.mean == pytest.approx(expected, rel=1e-10) and exact.low < expected < exact.high
    assert abs(drawn.mean - expected) < 4 * drawn.standard_error < 0.02 * expected


@pytest.mark.parametrize(
    ("name", "state", "horizon"), [("salari_makis_2018", "failed=0", 1.5e5), ("tijms_maintenance", 1, 600)]
)
@pytest.mark.slow
def test_a_long_forecast_tends_to_the_average_cost(monkeypatch, name, state, horizon):
    monkeypatch.setattr(advice, "_SAMPLES", 200)
    found = lpsmdp.advise(lpsmdp.example_path(name), state, horizon=horizon)
    assert found.forecast.mean / horizon == pytest.approx(found.average_cost, rel=0.025)


def test_a_log_gives_the_state_and_names_the_units(tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "_SAMPLES", 10)
    (tmp_path / "log.csv").write_text(LOG)
    found = lpsmdp.advise(
        TURBINES.with_changes({"actions.overhaul.capacity": 1}),
        records=tmp_path / "log.csv",
        force={"overhaul": lambda s: s.worn == 3},
    )
    assert {name: n for name, n in found.state.items() if n} == {"old_good": 1, "old_worn": 2, "new_worn": 1}
    assert found.units.to_numpy().tolist() == [["C", "old", "worn", "overhaul"]]
    assert "taken as last seen: D" in str(found)
    years = pd.DataFrame(
        {
            "ID": list("PQRS"),
            2022: ["weak", "sound", "ageing", "cracked"],
            2023: ["sound", "cracked", None, "weak"],
        }
    )
    found = lpsmdp.advise(BRIDGES, records=years)
    assert found.action == "seal 1 cracked, rebuild 1 weak" and list(found.units["unit"]) == ["S", "Q"]


def test_a_large_fleet_is_advised_by_its_rule(monkeypatch):
    monkeypatch.setattr(relaxation, "_STATES", 5)
    monkeypatch.setattr(pricer, "_COUNTS", 100)
    county = BRIDGES.with_changes({"units": 3000, "capacity.units": 1000})
    found = lpsmdp.advise(county, {"cracked": 300, "closed": 2})
    assert (found.status, found.action) == ("bounded", "seal 300 cracked, rebuild 2 closed")
    assert found.forecast.mean == pytest.approx(2998 * 1800 + 120e3 + 300 * 76500 + 2 * 1.5e6 + 2700 * 800)
    assert (found.alternatives["extra_cost"] > 0).all() and "optimal" not in str(found)


def test_the_command(cli):
    status, out, _ = cli("advise", "--state", "warning=2,failed=1", "--horizon", 600, "--json")
    found = json.loads(out)
    assert (status, found["action"]) == (0, "opportunistic") and found["forecast"]["horizon"] == 600
    assert [each["action"] for each in found["alternatives"]] == ["wait", "corrective"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "say how the fleet is today"),
        (["--state", "faild=1"], "did you mean 'failed'"),
        (["--state", "failed=7"], "add up to 7 units"),
        (["--state", "failed=1", "--horizon", "-3"], "horizon: -3 is not a positive time"),
        (["--state", "failed=1", "--start", "failed=2"], "drop --start"),
        (["--state", "failed=1", "--bands", "3,2"], "--bands says how to read records"),
        (["--records", "log.csv"], "give --set units=1"),
        (["--records", "log.csv", "--set", "units=1", "--state", "failed=1"], "only for spares"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, arguments, message):
    (tmp_path / "log.csv").write_text("unit,time,condition\nA,1,warning\n")
    status, _, err = cli("advise", *arguments)
    assert status == 2 and message in err


@given(seeds)
def test_the_advice_is_the_policys_decision_and_its_spend_is_the_tables(seed):
    tables = random_tables(seed)
    dense = Dense(lpsmdp.load_scenario(tables, {"discount": 0}))
    state = dense.names[seed % len(dense.names)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(advice, "_SAMPLES", 10)
        found = lpsmdp.advise(tables, state)
    policy = lpsmdp.solve(tables, start=state, rules=False).policy
    here = policy[(policy[list(found.state)] == pd.Series(found.state)).all(axis=1)]
    assert list(here["action"]) == [found.action] and str(found).startswith(f"Today: {found.action}")
    spend = dense.pairs.set_index(["state", "action"])["spend"][state, found.action]
    assert found.to_dict()["spend"] == pytest.approx(spend, rel=1e-9)


def test_a_coin_is_stated_with_its_probabilities_and_a_tie_costs_nothing(example, monkeypatch):
    monkeypatch.setattr(advice, "_SAMPLES", 10)
    limits = {"spend": {"max": 35}}
    tossed = lpsmdp.solve(example, limits, rules=False).randomized
    found = lpsmdp.advise(example, tossed[example.conditions].iloc[0].to_dict(), limits)
    printed = re.findall(r"(\w+) with probability (0\.\d+)", str(found).splitlines()[0])
    expected = dict(zip(tossed["action"], tossed["probability"], strict=True))
    assert {action: float(chance) for action, chance in printed} == pytest.approx(expected, rel=1e-3)
    assert found.alternatives["extra_cost"][0] == 0


@pytest.mark.parametrize("interval", [0.5, 1])
def test_spend_over_an_average_budget_is_warned_of_with_a_cap_that_works(monkeypatch, interval):
    monkeypatch.setattr(advice, "_SAMPLES", 10)
    fleet = BRIDGES.with_changes({"inspection_interval": interval})
    for budget in (2e5, 2e6):
        found = lpsmdp.advise(fleet, "closed=3", {"spend": {"max": budget}})
        assert found.spend > budget and "over the budget" in str(found).splitlines()[3]
        cap = float(re.search(r"--set capacity\.spend=(\d+)", found.notes[0])[1])
        assert cap == max(budget * interval, 120e3 + 1.5e6)
        assert lpsmdp.advise(fleet.with_changes({"capacity.spend": cap}), "closed=3").spend <= cap
    assert "budget" not in str(lpsmdp.advise(fleet, "closed=3", {"spend": {"max": 1e7}}))


def test_an_empty_store_that_was_assumed_is_said(monkeypatch):
    monkeypatch.setattr(advice, "_SAMPLES", 10)
    pumps = lpsmdp.load_scenario(lpsmdp.example_path("pumps_and_spares"), {"units": 2, "demand": 1})
    assert "the store is taken as empty" in str(lpsmdp.advise(pumps, "failed=1"))
    assert "taken as empty" not in str(lpsmdp.advise(pumps, "failed=1,stock=0"))
