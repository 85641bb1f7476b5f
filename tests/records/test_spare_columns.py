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


def test_counts_beside_classes_of_age_are_told_under_any_header(run):
    text = "lower,upper,Liczba|0,1,8|1,2,4|2,,4"
    assert follow(run, text, "", "--count-column Liczba") == pytest.approx(LN2)


def test_counts_are_told_by_their_cells_under_any_header(run):
    text = "hours,status,Liczba|1,F,1|2,F,1|10,S,5|3,F,1|4,F,1|5,F,1|5,S,7"
    assert follow(run, text, "", "--count-column Liczba") == pytest.approx(5 / 100)
    assert follow(run, text, "", "--ignore-column Liczba") == pytest.approx(5 / 30)


@pytest.mark.parametrize(
    "spare", ["Number,1,2,3", "Weight,71,64,80", "Qty,1,1,1", "Freq,0.5,1.5,2", "No. of repairs,0,3,1"]
)
def test_other_numbers_raise_no_question(run, spare):
    text = "hours,status,{}|10,F,{}|30,S,{}|20,F,{}".format(*spare.split(","))
    assert rate_of(report_of(run, text)) == pytest.approx(2 / 60)


#: Running totals of four pumps: 7 failures in 3,000 hours.
PUMPS = [
    ("N", 1, [100, 400], 900),
    ("S", 1, [300], 800),
    ("N", 2, [50, 200], 700),
    ("S", 2, [150, 450], 600),
]


def pump_rows(form, failure="1", closing="0"):
    rows = []
    for plant, number, failures, end in PUMPS:
        rows += [form.format(plant, number, time, failure) for time in failures]
        if closing:
            rows.append(form.format(plant, number, end, closing))
    return "|".join(rows)


def test_a_unit_named_by_two_spare_columns_is_asked_about(run):
    text = "Plant,Pump No,Run Hours,Failed|" + pump_rows("{},{},{},{}")
    assert follow(run, text, "", '--unit-column "Plant,Pump No"') == pytest.approx(7 / 3000)


@pytest.mark.parametrize(("header", "answers"), [("System", ["--unit-column System"]), ("id", [])])
def test_a_one_that_ends_every_watch_is_not_taken_for_a_failure(run, header, answers):
    text = f"{header},Time,Retirement|" + pump_rows("{}{},{},{}", "0", "1")
    assert follow(run, text, "--event-column Retirement", "--failed 0", *answers) == pytest.approx(7 / 3000)


@pytest.mark.parametrize(("unit", "time"), [("System", "Hours"), ("Kessel", "Cumulative")])
def test_failures_alone_may_be_running_totals(run, unit, time):
    text = f"{unit},{time},Event|" + pump_rows("{}{},{},{}", "F", "")
    flags = f"--time-column {time}"
    assert f"--unit-column {unit}" in run(text, flags)[2]
    assert follow(run, text, f"{flags} --unit-column {unit} --until 1000") == pytest.approx(7 / 4000)
    assert follow(run, text, flags, "--each-row life") == pytest.approx(7 / 1650)


def test_lives_that_are_sorted_within_stresses_only_get_a_note(run):
    report = report_of(run, "kV,time,event|30,10,1|30,40,1|34,20,1|34,30,1")
    assert rate_of(report) == pytest.approx(4 / 100)
    assert "--unit-column kV" in report["notes"][0]


@pytest.mark.parametrize("header", ["Equipment", "ASSETNUM", "machineID", "Objekt"])
def test_the_likeliest_column_of_units_is_suggested(run, header):
    text = (
        f"WONUM,STATUS,failure date,repaired,failure,{header}|1,CLOSE,2020-01-02,2020-01-04,seal,71|"
        "2,CLOSE,2020-01-03,2020-01-04,shaft,72|3,CLOSE,2020-01-05,2020-01-06,shaft,71|"
        "4,CLOSE,2020-01-07,2020-01-08,seal,73|5,CLOSE,2020-01-09,2020-01-10,seal,72"
    )
    flags = "--layout failures --since 2020-01-01 --until 2020-01-11"
    assert follow(run, text, flags, f"--unit-column {header}") == pytest.approx(5 / 30)


@pytest.mark.parametrize(
    "text",
    [
        "Last Inspected,Hours,Status|1,2,F|1,2,F|1,2,F|1,1,S",
        "Last Inspected,Hours,Status|1,2,F|1,2,F|1,2,F|0,1,S",
        "Start Time,Hours,Status|1,2,F|1,2,F|1,2,F|1,1,S",
        "Von,Hours,Status|1,2,F|1,2,F|1,2,F|1,1,S",
    ],
)
@pytest.mark.parametrize("flags", ["", "--time-column Hours --event-column Status"])
def test_a_spare_lower_bound_is_asked_about(run, text, flags):
    header = text.split(",")[0]
    argument = f'"{header}"' if " " in header else header
    rate = follow(run, text, flags, f"--lower-column {argument} --upper-column Hours")
    assert rate == pytest.approx(math.log(7 / 4))


def test_a_lower_bound_may_be_a_date(run):
    text = "Installed,Last check,date,status|2020-01-01,2020-01-02,2020-01-03,F|2020-01-01,,2020-01-02,S"
    rate = follow(run, text, "", '--lower-column "Last check" --upper-column date')
    assert rate == pytest.approx(math.log(3 / 2))


def test_an_entry_that_leaves_survivors_no_time_gets_a_note(run):
    report = report_of(run, "Von,Hours,Status|1,2,F|1,2,F|1,1,S", "--entry-column Von")
    assert any("--lower-column Von" in note for note in report["notes"])


@pytest.mark.parametrize(("marks", "answers"), [("FS", []), ("10", []), ("AB", ["--failed"])])
def test_spare_events_beside_bounds_are_asked_about(run, marks, answers):
    text = "lower,upper,Kind|0,1,{}|1,1,{}".format(*marks)
    assert "--event-column Kind" in run(text)[2]
    flags = " ".join(f"{answer} {marks[0]}" for answer in answers)
    assert rate_of(report_of(run, text, f"--event-column Kind {flags}")) == pytest.approx(LN2)


def test_ages_at_inspection_are_not_taken_for_ages_at_failure(run):
    text = "Pole,Age at Inspection,Status|1,1,Failed|2,1,OK"
    flags = '--time-column "Age at Inspection" --event-column Status'
    assert follow(run, text, flags, "--failed-before failed") == pytest.approx(LN2)
    assert follow(run, text, flags, "--failed failed") == pytest.approx(1 / 2)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("entry,exit,time,event|700,710,10,1|800,830,30,0", "--time-column exit"),
        ("entry,exit,time,event|5,15,10,1|8,38,30,0", "--time-column exit"),
        ("entry,time,event|700,10,1|800,30,0", "--ignore-column entry"),
    ],
)
def test_times_that_count_from_the_entry(run, text, answer):
    assert follow(run, text, "", answer) == pytest.approx(1 / 40)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("hours,inspected,failed|1,8,4|2,4,3|2,8,6", "--found-failed-column failed --count-column inspected"),
        ("hours,inspected,failed|1,2,1|1,2,1", "--found-failed-column failed --count-column inspected"),
        ("age,wheels,failed|1,8,4|1,0,0|2,8,6", "--found-failed-column failed --count-column wheels"),
        ("hours,n,status|1,8,4|2,4,3|2,8,6", "--found-failed-column status --count-column n"),
    ],
)
def test_numbers_found_failed_are_not_taken_for_events(run, text, answer):
    assert follow(run, text, "", answer) == pytest.approx(LN2)


def test_more_found_failed_than_inspected_is_refused(run):
    status, _, err = run("hours,inspected,failed|1,2,3", "--layout tallies")
    assert status == 2
    assert "from 0 to that under 'inspected'" in err


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("time|10|30+|20|40 +", "--layout failures"),
        ("time|10|>30|20|> 40", "--layout failures --each-row life"),
        ("time,status|10,F|30+,S|20,F|40+,S", ""),
    ],
)
def test_a_plus_marks_a_unit_that_still_worked(run, text, flags):
    assert rate_of(report_of(run, text, flags)) == pytest.approx(2 / 100)


def test_a_plus_beside_a_failure_is_refused(run):
    assert "'30+' marks a unit that still worked" in run("time,event|10,0|30+,1")[2]


def test_a_header_above_a_word_like_censored_is_a_header(run):
    text = "Kilometers,Failure Mode|30,Censored|40,Censored|10,Mode1|20,Mode2"
    assert "the headers found are 'Kilometers', 'Failure Mode'" in run(text)[2]
    flags = '--time-column Kilometers --event-column "Failure Mode" --failed mode1,mode2'
    assert rate_of(report_of(run, text, flags)) == pytest.approx(2 / 100)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time-column Built", "--entry-column Built in place of --time-column"),
        ("--time-column Built --entry-column built", "--time-column and --entry-column both name"),
        ("--entry-column Built --ignore-column Built", "--ignore-column and --entry-column both name"),
        ("--time-column Built --group-column state", "--condition-column"),
    ],
)
def test_a_column_has_one_role(run, flags, message):
    text = "id,Built,state|a,2019,1|b,2019,2"
    assert message in run(text, flags)[2]
    assert rate_of(report_of(run, text, "--entry-column Built --until 2020 --best low")) == pytest.approx(LN2)


@pytest.mark.parametrize("flags", ["", "--conditions 1,2", "--bands 1.5"])
@pytest.mark.parametrize("other_state", ["TX", "NM"])
def test_a_column_that_is_no_condition_is_named(run, flags, other_state):
    text = f"State,Age,PACP|TX,1,1|{other_state},1,2"
    assert (
        "read from 'State'; if another column has them ('PACP'), name it with --cond" in run(text, flags)[2]
    )
    assert rate_of(report_of(run, text, "--condition-column PACP --best low")) == pytest.approx(LN2)


@pytest.mark.parametrize(
    ("flags", "skipped"),
    [
        ("", {"repeated": 10, "already_failed": 1, "alone": 1}),
        ("--runs worst", {"already_failed": 3, "alone": 3}),
    ],
)
def test_repeats_are_counted_as_the_warning_counts_them(run, flags, skipped):
    visits = ["a,0,1", "a,1,1", "a,2,2", "a,3,2", "b,0,1"]
    status, out, err = run("id,time,state|" + "|".join(3 * visits), f"--best low {flags}")
    assert status == 0
    assert json.loads(out)["reading"]["skipped"] == skipped
    assert ("10 records repeat" in err) == ("repeated" in skipped)
