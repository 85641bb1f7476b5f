"""Lives, repeated failures and surveys, against closed forms and likelihoods that are written out here."""

import io
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats
from support import seeds

import lpsmdp
from lpsmdp.records.lives import Lives

pytestmark = pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
LN2 = math.log(2)


def fit(text, **options):
    """Rows are separated by a bar."""
    frame = pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)
    return lpsmdp.fit(frame, **options)


def rates(fitted):
    return [rate for row in fitted.rates.values() for rate in row.values()]


def random_lives(rng, count=40):
    """Return the entry and the bounds of lives that are exact, unfinished, bounded or ended early."""
    entry = rng.uniform(0, 3, count) * (rng.random(count) < 0.5)
    kind = np.arange(count) % 4
    lower = entry + rng.exponential(4, count) * (kind != 3)
    upper = lower + rng.uniform(0.1, 5, count) * (kind != 0)
    upper[kind == 1] = np.inf
    return entry, lower, upper


def log_likelihood(law, entry, lower, upper):
    chance = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
    return np.log(chance / law.sf(entry)).sum()


@given(seeds, st.sampled_from([stats.weibull_min(2.5, scale=9), stats.lognorm(0.8, scale=5)]))
def test_the_likelihood_of_lives_takes_any_law(seed, law):
    ages = random_lives(np.random.default_rng(seed))
    lives = Lives(*ages, row=np.arange(40))
    assert lives.log_likelihoods(law).sum() == pytest.approx(log_likelihood(law, *ages), rel=1e-8)


@given(seeds, st.sampled_from([1e-3, 1, 1e5]))
def test_lives_of_every_kind_are_fitted_together(seed, scale):
    ages = scale * np.array(random_lives(np.random.default_rng(seed)))

    def loss(log_rate):
        return -log_likelihood(stats.expon(scale=scale / np.exp(log_rate)), *ages)

    best = optimize.minimize_scalar(loss, bounds=(-5, 1), options={"xatol": 1e-9})
    fitted = lpsmdp.fit(pd.DataFrame(ages.T, columns=["entry", "lower", "upper"]), times="numbers")
    assert rates(fitted) == pytest.approx([np.exp(best.x) / scale], rel=1e-6)
    assert fitted.log_likelihood == pytest.approx(-best.fun, rel=1e-9)
    curvature = (loss(best.x + 1e-3) - 2 * best.fun + loss(best.x - 1e-3)) / 1e-6
    low, high = fitted.intervals["working"]["failed"]
    assert math.log(high / low) == pytest.approx(2 * 1.959964 / math.sqrt(curvature), rel=1e-4)


@given(seeds)
def test_repeated_failures_give_one_rate_in_every_layout(seed):
    rng = np.random.default_rng(seed)
    watched = rng.integers(500, 3000, 12)
    rows = []
    for unit, days in enumerate(watched):
        failures = np.sort(rng.choice(np.arange(1, days), 1 + rng.poisson(1.5), replace=False))
        rows += [(unit, day, 1) for day in failures]
        rows.append((unit, days, 0))
    totals = pd.DataFrame(rows, columns=["id", "days", "status"])
    end = pd.Timestamp("2024-01-01")
    start = end - pd.to_timedelta(watched[totals["id"]], "D")
    dated = totals.drop(columns="days").assign(start=start, date=start + pd.to_timedelta(totals["days"], "D"))
    failures_alone = dated[dated["status"] == 1].drop(columns="status")
    gaps = totals.assign(days=totals.groupby("id")["days"].diff().fillna(totals["days"]))
    for fitted in (
        lpsmdp.fit(totals),
        lpsmdp.fit(totals.sample(frac=1, random_state=0)),
        lpsmdp.fit(dated),
        lpsmdp.fit(failures_alone, until=end),
        lpsmdp.fit(gaps, each_row="life"),
    ):
        assert rates(fitted) == pytest.approx([totals["status"].sum() / watched.sum()], rel=1e-6)
        assert fitted.units == 12
        assert fitted.reading.used == fitted.reading.records


@given(seeds)
def test_a_survey_has_the_likelihood_of_units_that_were_new(seed):
    rng = np.random.default_rng(seed)
    age = rng.integers(1, 60, 60)
    grade = (age[:, None] > np.cumsum(rng.exponential([20, 25], (60, 2)), axis=1)).sum(axis=1)

    def separate_likelihood(first, second):
        generator = np.array([[-first, first, 0], [0, -second, second], [0, 0, 0]])
        return np.log(linalg.expm(age[:, None, None] * generator)[np.arange(60), 0, grade]).sum()

    for columns, options in (
        ({"Age": age}, {}),
        ({"id": range(60), "Year built": 2020 - age, "Survey year": 2020}, {}),
        ({"Year built": 2020 - age}, {"until": 2020}),
    ):
        fitted = lpsmdp.fit(pd.DataFrame(columns | {"grade": grade}), [0, 1, 2], "adjacent", **options)
        best = np.array(rates(fitted))
        assert fitted.log_likelihood == pytest.approx(separate_likelihood(*best), rel=1e-9)
        for factor in ([1.01, 1], [0.99, 1], [1, 1.01], [1, 0.99]):
            assert separate_likelihood(*best * factor) < fitted.log_likelihood


TOTALS = "1,100,1|1,400,1|1,900,0|2,300,1|2,800,0|3,700,0|4,50,1|4,300,1|4,600,0"
PUMPS = "Pump,Installed,Failed on|P1,2020-01-01,2020-01-11|P2,2020-01-01,"
BREAKS = "Pipe,failure date|P1,2020-01-05|P1,2020-01-09|P2,2020-01-07|P3,"
RUNS = "id,year,grade|a,2018,1|a,2018,1|a,2018,1|a,2019,2|a,2019,1|a,2019,2|b,2018,1|b,2019,1|b,2019,1"
LANES = "id,lane,year,state|1,1,2010,1|1,2,2010,1|1,1,2011,2|1,2,2011,1"
JANUARY = {"since": "2020-01-01", "until": date(2020, 1, 11)}


@pytest.mark.parametrize(
    ("text", "question", "answer", "rate"),
    [
        (
            "System,time,event|" + TOTALS,
            "--unit-column System",
            {"columns": {"unit": "System"}, "each_row": "total"},
            5 / 3000,
        ),
        ("id,time,event|A,100,1|A,400,1|B,300,1", "--each-row", {"until": 500}, 3 / 1000),
        ("id,time,event|A,100,1|A,400,1|B,300,1", "--each-row", {"until": "last"}, 3 / 700),
        (
            "site,id,time,event|n,1,10,1|n,1,50,0|s,1,20,1|s,1,60,0",
            "--unit-column site,id",
            {"columns": {"unit": ["site", "id"]}, "each_row": "total"},
            2 / 110,
        ),
        ("time,status|100,2|200,1|300,2", "--failed", {"failed": 2}, 2 / 600),
        ("time,status|35,0|82,0|143,0|240,1|240,1|240,1", "survivors of a test", {"failed": 0}, 3 / 980),
        ("time,failed|10,x|20,|30,", "--failed x or --failed empty", {"failed": "x"}, 1 / 60),
        ("time,status|1,L|1,S", "--failed-before", {"failed_before": "L"}, LN2),
        (
            "age,tenure,failed|31,10,1|52,30,0",
            "--time-column tenure",
            {"columns": {"time": "tenure"}},
            1 / 40,
        ),
        (PUMPS, "--until", {"until": "2020-01-31", "each_row": "life"}, 1 / 40),
        (BREAKS, "--until", {"columns": {"unit": "Pipe"}, **JANUARY}, 3 / 30),
        ("time to failure|100|200|600", "--each-row life", {"each_row": "life"}, 3 / 900),
        (
            "Bridge,age,state|a,1,1|a,2,2|b,3,1|b,4,1",
            "--unit-column Bridge",
            {"columns": {"unit": "Bridge"}},
            LN2,
        ),
        ("id,time,state|a,1,1|b,1,2", "--times ages", {"times": "ages", "best": "low"}, LN2),
        ("id,Built,state|a,2019,1|b,2019,2", "--until", {"until": 2020, "best": "low"}, LN2),
        (
            "id,time,state|a,201801,1|a,201802,1|b,201812,1|b,201901,2",
            "--times yyyymm",
            {"times": "yyyymm"},
            LN2 / 31,
        ),
        (RUNS, "--runs median", {"runs": "median"}, LN2),
        (LANES, "--unit-column lane,id", {"columns": {"unit": "lane,id"}}, LN2),
    ],
)
def test_a_question_and_its_answer(text, question, answer, rate):
    with pytest.raises(lpsmdp.InputError, match=question):
        fit(text)
    assert rates(fit(text, **answer)) == pytest.approx([rate], rel=1e-6)


@pytest.mark.parametrize("header", ["In operation", "Läuft noch", "Censoring indicator"])
def test_a_yes_under_an_unknown_header_is_not_taken_for_a_failure(header):
    text = f"hours,{header}|10,no|20,no|30,yes"
    with pytest.raises(lpsmdp.InputError, match="--failed no or --failed yes"):
        fit(text, columns={"event": header})
    assert rates(fit(text, columns={"event": header}, failed="no")) == pytest.approx([2 / 60])


@pytest.mark.parametrize(
    ("text", "options", "rate"),
    [
        ("id,time,event|A,400,1|A,100,1|A,50,0|B,300,1|B,80,0", {}, 3 / 930),
        ("id,tstart,tstop,status|A,0,100,1|A,100,400,0|B,50,300,1", {}, 2 / 650),
        ("start,date,status|01/02/2020,15/02/2020,Failed.|01/03/2020,17/03/2020,running", {}, 1 / 30),
        ("Life \uff08hours\uff09,failed|24,1|24,0", {"time_unit": "day"}, 1 / 2),
        ("lower,upper,count|0,1,3|1,Inf,3", {}, LN2),
        ("installed,last ok,found failed|2020-01-01,,2020-01-02|2020-01-01,2020-01-02,", {}, LN2),
        ("id,Built,2019,2020|a,2018,1,2", {"columns": {"entry": "Built"}}, LN2),
        ("id,age,state|a,1,1|a,2,2", {"times": "ages"}, LN2),
        ("id,Date (MMYY),state|a,1218,1|a,119,1|a,219,2", {}, LN2 / 31),
        ("id,time,state|a,0,1|a,1,2|a,1,1|a,2,1", {"runs": "repair", "best": "low"}, LN2),
        ("id,time,state|P 1,0,1|P\u00a01,1,1|\u200bP 1,2,2", {}, LN2),
        ("id,time,state|S\u00e9,0,1|Se\u0301,1,1|\uff33\u00e9,2,2", {}, LN2),
    ],
)
def test_right_rates(text, options, rate):
    assert rates(fit(text, **options)) == pytest.approx([rate], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("lower,upper|1,2|inf,3", {}, "row 2, lower: 'inf'"),
        (
            "site,id,time,state|,1,0,1|n,1,1,2",
            {"columns": {"unit": "site,id"}},
            "row 1, site: the cell is empty",
        ),
        ("lower,upper|1,2|5,3", {}, "row 2, upper: '3' is below the lower bound"),
        (PUMPS, {"until": "2020-01-05", "each_row": "life"}, "row 1, time: .* after the end of the watch"),
        (PUMPS, {"until": "soon"}, "until: 'soon' is not a time"),
        ("time,event|1,1|2,0", {"failed": "F"}, "no cell under 'event' says 'f'"),
        ("time,event|1,1|2,0", {"until": 5, "each_row": "life"}, "--until is not used"),
        ("time,event|1,1|2,0", {"ignore_columns": "make"}, "no column is headed 'make'"),
        ("time,event|1,1|2,0", {"header": "time,event"}, "header=None"),
        (RUNS, {"runs": "mean"}, "--runs mean is for scores"),
        ("id,date,state|a,1318,1|a,119,2", {"times": "mmyy"}, "row 1, time: '1318' is not a month"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(text, options, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        fit(text, **options)


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("age,wear,failed|31,10,1|52,30,0|44,20,1", "--time-column"),
        ("time,event,truncation|5,1,2|9,0,3", "--entry-column truncation"),
        ("time,event,make|5,1,a|7,1,b|9,0,a", "--unit-column make"),
    ],
)
def test_a_less_likely_reading_is_pointed_out(text, option):
    assert any(option in note for note in fit(text).notes)


@pytest.mark.parametrize("separator", ",;\t")
def test_a_file_without_a_header_loses_no_row(tmp_path, separator):
    path = tmp_path / "lives.csv"
    path.write_text("A,310,failed\nB,90,running\nC,100,failed\n".replace(",", separator))
    with pytest.raises(lpsmdp.InputError, match="row 1 holds data, so there is no header"):
        lpsmdp.fit(path)
    assert rates(lpsmdp.fit(path, header="unit,time,event")) == pytest.approx([2 / 500])


def test_a_survey_accounts_for_units_of_unknown_age():
    text = "id,Laid,year,grade|a,2019,2020,1|b,2019,2020,2|c,,2020,1|d,2021,2020,1|e,2019,2020,NA"
    fitted = fit(text, best="low")
    assert rates(fitted) == pytest.approx([LN2], rel=1e-6)
    assert fitted.reading.skipped == {"not_inspected": 1, "alone": 2}
    assert "not known when they were new: row 3" in str(fitted.reading)


def test_groups_that_differ_by_an_invisible_character_are_one():
    text = "lower,upper,make|0,1,Big one|1,,Big\u00a0one|0,2,small|2,,small\u200b"
    groups = fit(text, columns={"group": "make"}).groups
    assert {name: rates(group) for name, group in groups.items()} == {
        "Big one": pytest.approx([LN2], rel=1e-6),
        "small": pytest.approx([LN2 / 2], rel=1e-6),
    }
