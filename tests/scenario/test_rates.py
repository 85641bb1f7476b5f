"""Rates of wear given as mean times, and rates in the wrong unit of time."""

import warnings

import pytest
from support import ROOT

import lpsmdp

YEAR = 365.25
PUMPS = lpsmdp.example_path("pumping_station")
MAKES = lpsmdp.example_path("two_makes")


def cautions(source, changes=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lpsmdp.load_scenario(source, changes)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "text",
    [
        "MTBF 5 months",
        "MTTF 5 months",
        "mean 5 months",
        "every 5 months",
        "mtbf: 5 mo",
        "mean time of 5 months",
        "once every 5 months",
        "5 months MTBF",
        "MTBF = 152.1875",
    ],
)
def test_a_mean_time_is_the_reciprocal_of_the_rate(text):
    rate = pytest.approx(12 / 5 / YEAR)
    assert lpsmdp.load_scenario(PUMPS, {"rates.noisy.failed": text}).rates["noisy"]["failed"] == rate
    groups = lpsmdp.load_scenario(MAKES, {"groups.old.rates.worn.failed": text}).groups
    assert groups["old"].rates["worn"]["failed"] == rate


def test_a_mean_time_follows_the_unit_of_time():
    scenario = lpsmdp.load_scenario(PUMPS, {"rates.noisy.failed": "every month"})
    assert scenario.with_changes({"time_unit": "year"}).rates["noisy"]["failed"] == pytest.approx(12)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("rates.noisy.failed", "5 months", 'write "mean 5 months", which is a rate of 0.00657 per day'),
        ("rates.noisy.failed", "MTBF 0 days", "give a mean time above 0"),
        ("rates.noisy.failed", "MTBF -2 days", "give a mean time above 0"),
        ("rates.noisy.failed", "mean 2/year", 'not understood; write it like .* "mean 12 years"'),
        ("rates.noisy.failed", "MTBF 5%", "not understood"),
        (
            "actions.overhaul.duration.rate",
            "mean 6 days",
            "not understood",
        ),  # A gamma's mean is shape / rate.
    ],
)
def test_what_is_no_mean_time_is_refused(key, text, message):
    with pytest.raises(lpsmdp.InputError, match=f"{key}: .*{message}"):
        lpsmdp.load_scenario(PUMPS, {key: text})


def test_yearly_rates_read_per_day_get_a_caution_with_the_mean_life():
    (caution,) = cautions(PUMPS, {"rates.good.noisy": 0.45, "rates.noisy.failed": 2.5})
    life = (1 + 0.45 / 2.5) / (0.45 + 0.06 / YEAR)
    assert f"fails after {life:.3g} days" in caution and 'rates.noisy.failed = "2.5/year"' in caution


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        (PUMPS, {"rates.noisy.failed": 2.5}, "stays noisy for 0.4 days"),
        (
            MAKES,
            {"groups.new.rates.good.worn": 0.25, "groups.new.rates.worn.failed": 0.9},
            "groups.new.rates:",
        ),
        (PUMPS, {"time_unit": "year", "rates": {"good": {"noisy": 5e-5}, "noisy": {"failed": 1}}}, '/hour"'),
        (None, {"rates.healthy.warning": 0.45, "rates.warning.failed": 2.5}, "set a time_unit"),
    ],
)
def test_other_slips_of_the_unit_get_one_too(source, changes, words):
    (caution,) = cautions(source, changes)
    assert words in caution


def test_rates_that_are_likely_or_have_their_period_get_none():
    assert not cautions(PUMPS, {"rates.good.noisy": "0.45/day", "rates.noisy.failed": "mean 10 hours"})
    assert not cautions(lpsmdp.example_path("wind_farm"), {"inspection_interval": "3 years"})
    for path in (ROOT / "data").glob("*.toml"):
        assert not cautions(path)


def test_none_removes_a_key():
    bridges = lpsmdp.load_scenario(lpsmdp.example_path("bridges"))
    with pytest.raises(lpsmdp.InputError, match="actions: there is none"):
        bridges.with_changes({"treatments": None})
    with pytest.raises(lpsmdp.InputError, match="treatmens: unknown key"):
        bridges.with_changes({"treatmens": None})
    assert list(bridges.with_changes({"treatments.seal": None}).treatments) == ["rebuild"]
    visit = {"renews": ["closed"], "cost": {"closed": 1e6}, "duration": 0.1}
    with_visits = bridges.with_changes({"treatments": None, "capacity": None, "actions.rebuild": visit})
    assert with_visits.treatments is None and list(with_visits.actions) == ["rebuild"]
    pumps = lpsmdp.load_scenario(PUMPS)
    absent = dict.fromkeys(["treatments", "probabilities", "spares", "groups"])
    assert pumps.with_changes(absent).to_dict() == pumps.to_dict()
