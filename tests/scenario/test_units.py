"""Values as people type them."""

import json
from pathlib import Path

import pandas as pd
import pytest

import lpsmdp

YEAR = 365.25


@pytest.fixture(scope="module")
def farm():
    return lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"))


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("inspection_interval", "30 days", 30),
        ("inspection_interval", "18 months", 1.5 * YEAR),
        ("inspection_interval", "36h", 1.5),
        ("actions.repair.duration.sd", "1 week", 7),
        ("rates.good.worn", "0.08/year", 0.08 / YEAR),
        ("rates.good.worn", "8% per year", 0.08 / YEAR),
        ("rates.good.worn", "1 / 12 years", 1 / 12 / YEAR),
        ("rates.good.worn", "2.6e-4/h", 24 * 2.6e-4),
        ("demand", "3,652.5 MWh/yr", 10),
        ("costs.setup", "€4000", 4000),
        ("costs.setup", "4 000 EUR", 4000),
        ("costs.setup", "EUR 4,000.50", 4000.5),
        ("costs.setup", "€2.5 million", 2.5e6),
        ("costs.setup", "180 k€", 180e3),
        ("costs.lost_production", "€110/MWh", 110),
        ("costs.operating.good", "€153,405 a year", 420),
    ],
)
def test_values_are_converted(farm, key, text, value):
    entry = farm.with_changes({key: text}).to_dict()
    for part in key.split("."):
        entry = entry[part]
    assert entry == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs.setup": "$4000"}, r"costs.setup: '\$4000' is not in EUR"),
        ({"costs.setup": "€4.000"}, "ambiguous; write 4000"),
        ({"costs.setup": "4000/year"}, "costs.setup: '4000/year' is not understood"),
        ({"costs.setup": "5%"}, "not understood"),
        ({"costs.setup": "-€5"}, "costs.setup"),
        ({"inspection_interval": "18 m"}, "not understood"),
        ({"inspection_interval": "1,5 years"}, "decimal point"),
        ({"inspection_interval": "1,500 days"}, "ambiguous"),
        ({"inspection_interval": "1/year"}, "not understood"),
        ({"rates.good.worn": "12 years"}, "mean 12 years"),
        ({"rates.good.worn": "1e9999/day"}, "not a finite number"),
        ({"demand": "5 GWh/day", "production.good": "48 MWh/day"}, "is not in GWh"),
        (
            {"time_unit": "cycle", "inspection_interval": "3 days"},
            "cannot be converted to the time_unit 'cycle'",
        ),
        ({"limits.spend.max": "£5/day"}, "limits.spend.max: .* is not in EUR"),
        ({"limits.availability.min": "95%/year"}, "not understood"),
        ({"rates.good.good": 0.7}, "call the table `probabilities`"),
    ],
)
def test_what_cannot_be_converted_is_named_once(farm, changes, message):
    with pytest.raises(lpsmdp.InputError, match=message) as caught:
        farm.with_changes(changes)
    assert len(caught.value.problems) == 1


def test_a_unit_needs_a_time_unit_and_signs_must_agree(example):
    with pytest.raises(lpsmdp.InputError, match="no time_unit"):
        example.with_changes({"inspection_interval": "30 days"})
    euros = example.with_changes({"costs.setup": "€4000"})
    with pytest.raises(lpsmdp.InputError, match="is not in €"):
        lpsmdp.solve(euros, {"spend": {"max": "$35"}})


def test_a_scenario_with_units_has_the_same_policy_in_any_time_unit(example):
    typed = example.with_changes(
        {
            "time_unit": "hour",
            "inspection_interval": "12.5 days",
            "demand": "150/h",
            "rates": {
                "healthy": {"warning": "2.6e-4/h", "failed": "1.4e-4/h"},
                "warning": {"failed": "3e-4/h"},
            },
            "production": {"healthy": "40/h", "warning": "28/h"},
            "costs.operating": {"healthy": "48/day", "warning": "96/day"},
            "actions.corrective.duration.mean": "20 hours",
            "actions.opportunistic.duration.rate": "4.8/day",
        }
    )
    for unit, hours in (("hour", 1), ("year", 24 * YEAR)):
        result = lpsmdp.solve(typed.with_changes({"time_unit": unit}), {"spend": {"max": "840/day"}})
        assert result.average_cost / hours == pytest.approx(
            lpsmdp.solve(example, {"spend": {"max": 35}}).average_cost
        )


def test_a_duration_alone_is_fixed(farm):
    duration = farm.with_changes({"actions.repair.duration": "5 days"}).actions["repair"].duration
    assert (duration.distribution, duration.value) == ("fixed", 5)


def test_flags_with_units(cli):
    hours = "--set", "time_unit=hour"
    limit = json.loads(cli("solve", *hours, "--budget", "3e5/year", "--time-limit", "5min", "--json")[1])[
        "limits"
    ]
    assert limit[0]["bound"] == pytest.approx(3e5 / YEAR / 24)
    run = json.loads(cli("simulate", *hours, "--period", "6 months", "--precision", 0.05, "--json")[1])
    assert run["period_spend"]["period"] == pytest.approx(12 * YEAR)
    assert cli("sweep", *hours, "--vary", "inspection_interval=12.5:25:12.5 days", "--out", "s")[0] == 0
    assert pd.read_csv("s/sweep.csv")["average_cost"][0] == pytest.approx(41.05649125)


def test_a_limit_of_the_wrong_size_gets_a_hint_about_its_period(cli):
    hours = "--set", "time_unit=hour"
    assert "write it like 300000/year" in cli("solve", *hours, "--budget", "3e5")[1]
    status, _, err = cli("solve", *hours, "--min", "production=1.5e6")
    assert status == 3 and "1500000/year" in err
    assert "per hour" in cli("simulate", *hours, "--budget", "3e5", "--precision", 0.05)[2]
    for budget in ("3e9/year", "100"):
        assert "A limit is per" not in cli("solve", *hours, "--budget", budget)[1]


@pytest.mark.parametrize(
    "values", ["4,000,8,000", "1,500,2,500", "0,1,0,2", "€4,500", "2,500/day", "4,000, 8,000"]
)
def test_commas_inside_varied_numbers_are_asked_about(cli, values):
    status, _, err = cli("sweep", "--vary", f"costs.setup={values}", "--out", "s")
    assert status == 2 and "which commas separate" in err and not Path("s").exists()


@pytest.mark.parametrize(("values", "count"), [("50,100,200,400", 4), ("[1,500,2,500]", 4), ("4000,500", 2)])
def test_plain_lists_are_not(cli, values, count):
    assert cli("sweep", "--vary", f"costs.setup={values}", "--workers", 1, "--out", "s")[0] == 0
    assert list(pd.read_csv("s/sweep.csv")["status"]) == ["optimal"] * count
