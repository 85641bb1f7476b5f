"""Files with a second reading in a column that was not asked for. Each message's advice is followed."""

import json
import math
import shlex
from pathlib import Path

import pytest

LN2 = math.log(2)


@pytest.fixture
def run(cli):
    """Fit rows that are separated by a bar, and return the status, the output and the errors on one line."""

    def run_fit(text, flags=""):
        Path("records.csv").write_text(text.replace("|", "\n"), "utf-8")
        status, out, err = cli("fit", "records.csv", *shlex.split(flags), "--json")
        return status, out, " ".join(err.split())

    return run_fit


def report_of(run, text, flags=""):
    status, out, err = run(text, flags)
    assert status == 0, err
    return json.loads(out)


def rate_of(report):
    (rate,) = (rate for row in report["rates"].values() for rate in row.values())
    return rate


def follow(run, text, flags, *answers):
    """Return the rate after each answer was asked for in turn, and given."""
    for answer in answers:
        status, _, err = run(text, flags)
        assert status == 2
        assert answer in err
        flags += f" {answer}"
    return rate_of(report_of(run, text, flags))


@pytest.mark.parametrize("header", ["Freq", "Qty", "Number", "Weight", "No. of units", "Number in State"])
@pytest.mark.parametrize(
    ("text", "flags", "rate"),
    [
        ("hours,status,{}|10,F,1|30,S,5|20,F,2", "", 3 / 200),
        ("lower,upper,{}|0,1,2|1,,4|0,1,2", "", LN2),
        ("before,after,interval,{}|1,2,1,2|1,1,1,4|1,2,1,2", "", LN2),
        ("age,grade,{}|1,2,2|1,1,4|1,2,2", "--best low", LN2),
    ],
)
def test_a_column_of_counts_is_asked_about(run, header, text, flags, rate):
    argument = f'"{header}"' if " " in header else header
    assert follow(run, text.format(header), flags, f"--count-column {argument}") == pytest.approx(rate)


def test_counts_are_told_by_their_cells_under_any_header(run):
    text = "hours,status,Liczba|1,F,1|2,F,1|10,S,5|3,F,1|4,F,1|5,F,1|5,S,7"
    assert follow(run, text, "", "--count-column Liczba") == pytest.approx(5 / 100)
    assert follow(run, text, "", "--ignore-column Liczba") == pytest.approx(5 / 30)


@pytest.mark.parametrize("spare", ["Number,1,2,3", "Weight,71,64,80", "Qty,1,1,1", "Freq,0.5,1.5,2"])
def test_other_numbers_raise_no_question(run, spare):
    text = "hours,status,{}|10,F,{}|30,S,{}|20,F,{}".format(*spare.split(","))
    assert rate_of(report_of(run, text)) == pytest.approx(2 / 60)
