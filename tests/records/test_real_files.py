"""Published files, unedited. The answers are from a separate fit with SciPy's matrix exponential."""

import json
from pathlib import Path

import pytest
from support import shared

import lpsmdp

ONTARIO = ["--unit-column", "ID", "--bands", "70,60", "--transitions", "adjacent", "--split"]
GRADES = ["--conditions", "good,fair,poor"]
BRIDGES = """
time_unit = "month"
currency = "CAD"
units = 40
inspection_interval = "2 years"
demand = 40
conditions = ["good", "fair", "poor"]
production = { good = 1, fair = 1 }

[costs]
inspection = "$2,500"
setup = "$150k"
lost_production = 20000
excess_production = 0
operating = { good = "$1000/year", fair = "$5000/year" }
renewal = { fair = "$400k", poor = "$1.8 million" }

[actions.rebuild]
renews = ["fair", "poor"]
duration = "6 months"
"""


@pytest.mark.parametrize(
    ("name", "flags", "rates", "log_likelihood", "split"),
    [
        (
            "ontario_bridges",
            [*ONTARIO, *GRADES, "--missing", 0],
            [0.03875, 0.05115],
            -3581.179,
            (1084, 14448),
        ),
        (
            "nebraska_decks",
            ["--missing", "N", "--transitions", "adjacent", "--split"],
            [0.15507, 0.07703, 0.11592, 0.02876, 0.03807, 0.02489],
            -2475.579,
            (62, 7511),
        ),
        (
            "inspection_pairs",
            ["--transitions", "adjacent"],
            [0.27838, 0.17155, 0.74946, 0.50427],
            -11425.203,
            (0, 19589),
        ),
    ],
)
def test_published_records(cli, name, flags, rates, log_likelihood, split):
    report = json.loads(cli("fit", shared(f"records/{name}.csv"), *flags, "--json")[1])
    assert [rate for row in report["rates"].values() for rate in row.values()] == pytest.approx(
        rates, abs=6e-6
    )
    assert report["log_likelihood"] == pytest.approx(log_likelihood, abs=6e-4)
    reading = report["reading"]
    assert (reading["split"], reading["intervals"]) == split
    assert reading["used"] + sum(reading["skipped"].values()) == reading["records"]


DC = (
    "--unit-column STRUCTURE_NUMBER_008 --time-column DATE_OF_INSPECT_090 "
    "--condition-column BRIDGE_CONDITION --conditions G,F,P --transitions adjacent --time-unit year"
)
LTPP = (
    "--time-column SURVEY_DATE --condition-column MAX_MEAN_DEPTH_1_8 --conditions good,fair,poor "
    "--bands 5,10 --transitions adjacent --split --time-unit year --unit-column SHRP_ID"
)


@pytest.mark.parametrize(
    ("name", "flags", "answer", "rates", "log_likelihood"),
    [
        ("valve_seats", "", "", [48 / 25363], None),
        ("motors", "--event-column cens", "--failed 1", [17 / 140654], None),
        ("rossi", "--event-column arrest", "--time-column week", [114 / 19809], None),
        ("mice", "", "", [0.000883742], -89.36998),
        ("dc_bridges", DC, "--times mmyy", [0.0260468, 0.00134415], -158.1123),
        ("ltpp_rutting", LTPP, "--unit-column STATE_CODE", [0.0550024, 0.0314074], -121.7090),
    ],
)
def test_published_lives_and_surveys(cli, name, flags, answer, rates, log_likelihood):
    command = ["fit", shared(f"records/{name}.csv"), *flags.split(), "--json"]
    if answer:
        status, _, err = cli(*command)
        assert status == 2 and answer in err
    report = json.loads(cli(*command, *answer.split())[1])
    found = [rate for row in report["rates"].values() for rate in row.values()]
    assert found == pytest.approx(rates, rel=5e-6)
    if log_likelihood is not None:
        assert report["log_likelihood"] == pytest.approx(log_likelihood, abs=6e-5)


def test_transformers_age():
    fitted = lpsmdp.fit(shared("records/power_transformers.csv"))
    assert fitted.rates["working"]["failed"] == pytest.approx(0.007952028, abs=5e-10)
    assert "grows with age" in fitted.notes[0]


def test_ontarios_zeros_and_improvements_are_pointed_out(cli):
    path = shared("records/ontario_bridges.csv")
    out = cli("fit", path, *ONTARIO, *GRADES)[1]
    assert "239 scores are exactly 0" in out and "Many intervals improve" in out and "10 - 325/" in out
    status, _, err = cli("fit", path, *ONTARIO, *GRADES, "--bands", "60,70")
    assert status == 2 and "from best to worst" in err


def test_nebraskas_letter_is_asked_about(cli):
    status, _, err = cli("fit", shared("records/nebraska_decks.csv"), "--split")
    assert status == 2 and "--missing N" in err


def test_from_ontarios_file_to_a_certified_policy(cli):
    Path("bridges.toml").write_text(BRIDGES)
    path = shared("records/ontario_bridges.csv")
    assert cli("fit", path, *ONTARIO, "--missing", 0, "--scenario", "bridges.toml", "--out", "f.toml")[0] == 0
    assert lpsmdp.load_scenario("f.toml").rates["good"]["fair"] == pytest.approx(0.03875 / 12, rel=1e-4)
    result = json.loads(cli("solve", "f.toml", "--json")[1])
    assert (result["status"], result["lower_bound"]) == ("optimal", pytest.approx(result["average_cost"]))
