"""Synthetic records, laid out and spelled as people keep them."""

import io
import itertools
import math
import tempfile
import tomllib
from datetime import date, timedelta
from operator import methodcaller
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import seeds

import lpsmdp

pytestmark = pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")

DATE_FORMATS = [
    "%Y-%m-%d",
    "%d.%m.%Y 10.30",
    "%m/%d/%Y",
    "%d-%b-%y",
    "%a %Y-%m-%d",
    "%B %d, %Y",
    "%d/%m/%Y 0930 UTC+2",
]


def serial_number(day):
    return (day - date(1899, 12, 30)).days


SPELLINGS = [methodcaller("strftime", form) for form in DATE_FORMATS] + [serial_number]
SCALES = [
    ([1, 2, 3], {}),
    ([9, 8, 7], {}),
    (["sound", "cracked", "spalled"], {}),
    ([70, 60, 59.9], {"bands": [70, 60]}),
    ([2, 2.5, 8], {"bands": "2,5"}),
]


def fit(text, **options):
    """Rows are separated by a bar."""
    frame = pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)
    return lpsmdp.fit(frame, **options)


def rates_and_likelihood(fitted):
    return [*(rate for row in fitted.rates.values() for rate in row.values()), fitted.log_likelihood]


@given(seeds, st.sampled_from(SPELLINGS), st.sampled_from(SCALES), st.sampled_from(["", "NA", "n/a", "-"]))
def test_one_set_of_histories_gives_one_fit(seed, spell, scale, gap):
    rng = np.random.default_rng(seed)
    names, options = scale
    days = [date(2001, 3, 25) + timedelta(int(n)) for n in np.r_[0, np.cumsum(rng.integers(200, 500, 6))]]
    grades = np.minimum(np.cumsum(rng.poisson(0.3, (40, 7)), axis=1), 2)
    grades[0, :4] = (0, 1, 2, 0)
    seen = rng.random(grades.shape) < 0.85
    seen[0] = True
    pairs = [
        (history[a], history[b], (days[b] - days[a]).days)
        for history, kept in zip(grades, seen, strict=True)
        for a, b in itertools.pairwise(np.flatnonzero(kept))
    ]
    options = options | {"split": True, "transitions": "adjacent", "time_unit": "year"}
    plain = pd.DataFrame([(i, j, n / 365.25) for i, j, n in pairs], columns=["before", "after", "interval"])
    expected = rates_and_likelihood(lpsmdp.fit(plain, [0, 1, 2], "adjacent", split=True))

    cells = np.where(seen, np.array(names, dtype=object)[grades], gap)
    wide = pd.DataFrame(cells, columns=[spell(day) for day in days])
    log = wide.reset_index(names="Unit").melt("Unit", var_name="Date", value_name="Rating")
    layouts = {
        "wide": wide.iloc[:, ::-1].assign(built=1965, rebuilt=1999).reset_index(names="Bridge"),
        "inspections": log.sample(frac=1, random_state=0),
        "pairs": pd.DataFrame([(names[i], names[j], n) for i, j, n in pairs], columns=["From", "To", "Days"]),
    }
    with tempfile.TemporaryDirectory() as folder:
        for layout, frame in layouts.items():
            frame.to_csv(Path(folder, "r.csv"), index=False)
            for source in (frame, Path(folder, "r.csv")):
                fitted = lpsmdp.fit(source, **options)
                assert (fitted.reading.layout, rates_and_likelihood(fitted)) == (
                    layout,
                    pytest.approx(expected, rel=1e-6),
                )
                assert fitted.reading.used + sum(fitted.reading.skipped.values()) == fitted.reading.records


@given(seeds)
def test_lifetimes_are_a_log_with_exact_failures(seed):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 5, 30)
    span = rng.exponential(4, 30)
    failed = np.r_[True, rng.random(29) < 0.6]
    lives = pd.DataFrame({"time": entry + span, "event": failed * 1.0, "entry": entry})
    log = pd.DataFrame(
        {
            "unit": np.tile(range(30), 2),
            "time": np.r_[entry, entry + span],
            "condition": np.where(np.r_[0 * failed, failed], "failed", "working"),
        }
    )
    censored = lives.drop(columns="event").assign(Censored=~failed)
    for fitted in (lpsmdp.fit(lives), lpsmdp.fit(censored), lpsmdp.fit(log, exact_failures=True)):
        assert fitted.rates["working"]["failed"] == pytest.approx(failed.sum() / span.sum(), rel=1e-6)


LOG = "unit,time,condition|"
DESCENDING = LOG + "A,0,9|A,1,9|A,2,8|A,3,8|A,4,8|B,0,9|B,1,8|B,2,8|B,3,9"
NA_LAST = LOG + "A,0,good|A,1,good|A,2,worn|A,3,NA|B,0,good|B,1,worn|B,2,worn|B,3,NA|C,0,good|C,1,good"
SCORES = "id,2001,2002,2003|a,90,80,0|b,85,70,50|c,75,55,52|d,81,79,0"
LN2 = math.log(2)
LN3 = math.log(3)


@pytest.mark.parametrize(
    ("text", "options", "step", "rate"),
    [
        (DESCENDING, {"split": True}, "9:8", LN3),
        (NA_LAST, {}, "good:worn", LN2),
        (NA_LAST.replace("2,worn", "2,Worn."), {}, "good:worn", LN2),
        (NA_LAST.replace("NA", "?"), {"missing": "?"}, "good:worn", LN2),
        (NA_LAST.replace("good", "-"), {"conditions": ["-", "worn"]}, "-:worn", LN2),
        (LOG + "A,0,1.0|A,1,1.0|A,2,2.0|B,0,1|B,1,1|B,2,2", {}, "1:2", LN2),
        (LOG + "A,0,1.0|A,1,1.0|A,2,2.0", {"conditions": [1, 2]}, "1:2", LN2),
        (LOG + "7,0,1|7.0,1,1|7,2,2|007,2,1", {}, "1:2", LN2),
        (LOG + "A,0,1|A,1,2|B,0,2|B,1,1|C,0,2|C,1,2", {"best": "high", "split": True}, "2:1", LN2),
        (LOG + "A,0,1|,1,1|,2,2|B,0,1|,1,1|,2,2|Total,,6", {}, "1:2", LN2),
        (LOG + "A,0,1|B,,1|A,1,1|B,,1|A,2,2|B,,2", {}, "1:2", LN2),
        (SCORES, {"bands": 70, "missing": [0]}, "70 or more:under 70", -math.log(3 / 5)),
        (
            "id,Deck 2001,Deck 2002,Pier 2001,Pier 2002|a,1,2,1,1|b,1,1,1,1",
            {"columns": {"condition": "deck"}},
            "1:2",
            LN2,
        ),
        ("unit,0,1,2|a,1,1,2|Average,1,1,1.5", {}, "1:2", LN2),
        ("before,after,interval,count|1,1,1,10|1,2,1,20|2,NA,1,5", {}, "1:2", LN3),
        (
            "unit,date,time,state|A,2020-01-01,06:00,1|A,2020-01-01,18:00,1|A,2020-01-02,06:00,2",
            {},
            "1:2",
            2 * LN2,
        ),
        ("unit,time,state,renewed|A,0,1,|A,1,2,|A,1.5,,yes|A,2,1,|A,3,1,", {}, "1:2", LN2),
        ("unit,time,state,renewed|A,0,1,|A,1,2,|A,1,,yes|A,2,1,|A,3,1,", {}, "1:2", LN2),
        ("hours,status,quantity|10,F,2|20,S,3", {"time_unit": "day"}, "working:failed", 24 * 2 / 80),
        ("time,event,entry|2020-01-11,1,2020-01-01|2020-01-31,0,2020-01-01", {}, "working:failed", 1 / 40),
    ],
)
def test_right_rates(text, options, step, rate):
    source, target = step.split(":")
    fitted = fit(text, **options)
    assert fitted.rates == {source: {target: pytest.approx(rate, rel=1e-6)}}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            LOG + "A,0,1|A,5,2|A,5,3|B,0,1|B,4,2",
            {},
            "row 2 and 3: unit A is both 2 and 3 at the same time, 5",
        ),
        (LOG + "A,0,1|A,1,2|B,0,2|B,1,1", {"split": True}, "--best high or --best low"),
        (LOG + "A,0,x1|A,1,x2|B,0,x2|B,1,x1", {"split": True}, "--conditions"),
        (NA_LAST.replace("NA", "unknown"), {}, "row 4, condition: 'unknown' may mean 'not inspected'"),
        (NA_LAST.replace("NA", "#REF!"), {}, "row 4, condition: '#REF!' is the error of a formula"),
        (LOG + "A,0,1|A,,2|A,2,2", {}, "row 2, time"),
        (LOG + "A,0,1|A,1,1|,2,2", {}, "row 3, unit"),
        (
            LOG + "|".join(f"{u},0,9|{u},1,8" for u in range(20)),
            {"conditions": [8, 9], "split": True},
            "as wear",
        ),
        (SCORES.replace(",0", ",N"), {"bands": [70]}, "row 1, 2003: 'N' .* --missing"),
        (SCORES, {"conditions": ["good", "poor"]}, "--bands"),
        (SCORES, {"conditions": ["good", "poor"], "bands": [70, 60]}, "2 conditions need 1 cut"),
        (SCORES, {"bands": [0.7, 0.6], "missing": 0}, "in one band"),
        (SCORES, {"bands": [70, 60, 80]}, "in order"),
        ("id,Deck 2001,Deck 2002,Pier 2001,Pier 2002|a,1,2,1,1", {}, "--condition-column: deck, pier"),
        ("id,2001,2002|a,1,2|b,1,2|c,2,1", {}, "row 3, 2002: unit c is 1, better than 2 in row 3, 2001"),
        ("Turbine,time,condition|A,0,1", {}, "no column is headed 'unit'.*--unit-column"),
        ("before,after,interval|1,2,-1", {}, "row 1, interval"),
        ("time,event|3,1|4,2", {}, "row 2, event"),
        ("time,event,entry|3,1,5", {}, "before the unit's entry"),
        ("time,event|2011,1|2013,0", {}, "not an age"),
        ("unit,time,status|A,1,0|A,2,0|A,3,1", {}, "--condition-column.*--each-row"),
        ("unit,date,time,state|A,2020-01-01,1030,1|A,2020-02-01,930,2", {}, "--time-column"),
    ],
)
def test_what_is_unclear_is_asked(text, options, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        fit(text, **options)


def test_every_record_is_accounted_for():
    fitted = fit(
        "unit,time,condition,crew|A,0,1,x|A,0,1,x|A,1,2,x|A,2,2,x|A,3,1,x|A,4,NA,x|A,5,1,x|B,0,1,x|C,0,1,y|C,1,2,y",
        split=True,
    )
    reading = fitted.reading
    assert (reading.records, reading.used, reading.split, reading.unused_columns) == (10, 6, 1, ("crew",))
    assert reading.skipped == {"not_inspected": 1, "already_failed": 1, "alone": 1, "repeated": 1}
    assert "Skipped 4 of 10 records: 1 not inspected" in " ".join(fitted.notes)


@pytest.mark.parametrize("code", [99, 9, -1])
def test_a_code_apart_from_the_scale_is_pointed_out(code):
    text = f"id,2001,2002,2003|a,1,2,3|b,1,1,2|c,2,3,4|d,1,2,{code}|e,1,2,2"
    assert any(f"--missing {code}" in note for note in fit(text, split=True).notes)
    assert not any("--missing" in note for note in fit(text, missing=code).notes)


def test_a_mistyped_condition_is_pointed_out():
    assert any("'worn' and 'wonr'" in note for note in fit(NA_LAST.replace("NA", "wonr")).notes)


def timed(header, start, step):
    return f"unit,{header},condition|" + "|".join(f"A,{start + i * step},{c}" for i, c in enumerate("112"))


@pytest.mark.parametrize(
    ("text", "options", "unit", "step"),
    [
        (timed("date", 41061, 10), {"time_unit": "year"}, "year", 10 / 365.25),
        (timed("date", 41061, 10), {}, "day", 10),
        (timed("time", 41061, 10), {"time_unit": "year"}, "year", 10 / 365.25),
        (timed("time", 41061, 10), {"time_unit": "hour"}, "hour", 10),
        (timed("time", 2001, 1), {}, "year", 1),
        (timed("year", 2001, 1), {"time_unit": "day"}, "day", 365.25),
        (timed("time", 2001, 1), {"time_unit": "day", "times": "years"}, "day", 365.25),
        (timed("time", 2001, 1), {"time_unit": "day", "times": "numbers"}, "day", 1),
        (timed("Time (months)", 0, 6), {"time_unit": "year"}, "year", 0.5),
        (timed("age_years", 0, 2), {}, "year", 2),
    ],
)
def test_numbers_that_are_dates_or_have_units(text, options, unit, step):
    fitted = fit(text, **options)
    assert (fitted.time_unit, fitted.rates["1"]["2"]) == (unit, pytest.approx(LN2 / step, rel=1e-6))


def test_a_scenarios_unit_is_not_forced_on_the_records(example):
    def fleet(unit):
        return example.with_changes({"time_unit": unit})

    def named(text):
        return (
            text.replace(",1|", ",healthy|").removesuffix("2")
            + "warning|B,{0},warning|B,{1},failed|B,{2},failed|C,{0},warning|C,{1},warning"
        )

    years = named(timed("time", 2001, 1)).format(2001, 2002, 2003)
    serials = named(timed("time", 41061, 1)).format(41061, 41062, 41063)
    with pytest.raises(lpsmdp.InputError, match="--times years"):
        fit(years, scenario=fleet("day"))
    with pytest.raises(lpsmdp.InputError, match="--times serials"):
        fit(serials, scenario=fleet("hour"))
    with pytest.raises(lpsmdp.InputError, match="serials"):
        fit(serials).apply_to(fleet("year"))
    by_year = fit(years)
    with pytest.warns(lpsmdp.LpsmdpWarning, match="taken to count in years"):
        assert by_year.apply_to(example).rates == by_year.rates
    assert by_year.apply_to(fleet("day")).rates["warning"]["failed"] == pytest.approx(
        by_year.rates["warning"]["failed"] / 365.25, rel=1e-15
    )
    assert "--time-unit" in fit(named(timed("time", 0, 1)).format(0, 1, 2), scenario=fleet("day")).notes[-1]


@pytest.mark.parametrize(
    "wear",
    [
        "",
        "rates.good.worn = 1\nrates.worn.critical = 1\nrates.critical.failed = 1\n",
        'probabilities = "gone.csv"\n',
    ],
)
def test_a_scenario_to_fit_needs_no_rates_and_may_be_large(cli, wear):
    farm = lpsmdp.example_path("wind_farm").read_text().replace("units = 12\n", f"units = 900\n{wear}")
    Path("farm.toml").write_text(farm[: farm.index("[rates]")] + farm[farm.index("[production]") :])
    log = lpsmdp.example_path("synthetic_inspections")
    status, out, _ = cli("fit", log, "--scenario", "farm.toml", "--out", "f.toml")
    assert status == 0 and "Before it can be solved" in out
    written = Path("f.toml").read_text()
    assert "# chartering the vessel" in written and tomllib.loads(written)["units"] == 900
    assert lpsmdp.load_scenario("f.toml", {"units": 5}).rates["good"]["worn"] == pytest.approx(
        0.001105, rel=1e-3
    )
