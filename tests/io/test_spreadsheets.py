"""Files as spreadsheets save them."""

import csv
import io
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lpsmdp
from lpsmdp.io import size_limits
from lpsmdp.io.numbers import parse_number
from lpsmdp.io.output import escape_formula, unescape_formula

pytestmark = pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")

CLEAN = """state,action,next_state,probability,cost
007,réglé,007,0.75,0
007,réglé,NA,0.25,0
NA,fix,007,1,1234.5
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page, CRLF": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode(),
    "thousands": CLEAN.replace("1234.5", '"$1,234.50"').encode(),
    "percentages": CLEAN.replace("0.75", "75%").replace("0.25", "25 %").encode(),
    "title and blank rows": ("Pumps, 2025\n\n" + CLEAN.replace("\n", "\n,,,,\n")).encode(),
    "other headers": CLEAN.replace("state,action,next_state", " STATE , Action,Next State").encode(),
    "a decomposed accent": CLEAN.replace("é", "e\u0301", 1).encode(),
    "reward": CLEAN.replace("cost", "reward").replace("1234.5", "-1234.5").encode(),
}


def assert_reads_like_the_clean_file(path):
    result = lpsmdp.solve(path)
    assert result.average_cost == pytest.approx(1234.5 / 5)
    assert result.policy[["state", "action"]].to_numpy().tolist() == [["007", "réglé"], ["NA", "fix"]]


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_like_the_clean_file(tmp_path, form):
    (tmp_path / "t.csv").write_bytes(SAVED[form])
    assert_reads_like_the_clean_file(tmp_path / "t.csv")


def test_workbooks(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"state": str, "next_state": str}, keep_default_na=False)
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About")
        frame[frame.columns[::-1]].to_excel(book, sheet_name="Model", startrow=2, startcol=1, index=False)
    assert_reads_like_the_clean_file(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1234.5", "1234,5", "row 4: '5' is in a column with no header"),
        ("1234.5", "n/a", "row 4, cost: 'n/a'"),
        ("NA,fix", ",fix", "row 4, state"),
        ("probability", "p", "no column is headed 'probability'"),
        ("cost\n", "cost,Cost\n", "two columns"),
    ],
)
def test_bad_rows_are_named(tmp_path, old, new, message):
    (tmp_path / "t.csv").write_bytes(CLEAN.replace(old, new).encode())
    with pytest.raises(lpsmdp.InputError, match=message):
        lpsmdp.load_table(tmp_path / "t.csv")


def test_an_ambiguous_number_needs_the_option(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("state;action;next_state;probability;cost\na;x;a;1;1,234\n")
    with pytest.raises(lpsmdp.InputError, match="--decimal"):
        lpsmdp.load_table(path)
    assert lpsmdp.solve(lpsmdp.load_table(path, decimal="point")).average_cost == 1234
    assert lpsmdp.solve(lpsmdp.load_table(path, decimal="comma")).average_cost == 1.234


def test_a_stray_byte_in_utf8_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode().replace(b"fix", b"f\xe9x"))
    with pytest.raises(lpsmdp.InputError, match="line 4"):
        lpsmdp.load_table(tmp_path / "t.csv")


def test_a_metric_is_found_however_its_header_is_spelled():
    rows = pd.read_csv(io.StringIO(CLEAN), keep_default_na=False, dtype=str).assign(**{"Repair Time": 1})
    assert lpsmdp.solve(rows, {"repair_time": {"max": 2}}).limits[0].metric == "Repair Time"


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "MOST_ROWS", 2)
    (tmp_path / "t.csv").write_bytes(CLEAN.encode())
    with pytest.raises(lpsmdp.InputError, match="limit of 2 rows"):
        lpsmdp.load_table(tmp_path / "t.csv")


def write_log(tmp_path, spelling, step):
    """Write four inspections, `step` days apart, of three units, and return the path."""
    days = [(date(2024, 1, 2) + timedelta(step * i)).strftime(spelling) for i in range(4)]
    rows = []
    for unit in (1, 2, 3):
        states = [1] * unit + [2] * (len(days) - unit)
        rows += [f"{unit};{day};{state}" for day, state in zip(days, states, strict=True)]
    (tmp_path / "log.csv").write_text("\n".join(["unit;time;state", *rows]))
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y 08:30",
        "%Y/%m/%d",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%Y-%m-%dT10:00:00Z",
        "%m/%d/%Y 1:30 PM",
    ],
)
def test_spellings_of_dates(tmp_path, spelling):
    expected = lpsmdp.fit(write_log(tmp_path, "%Y-%m-%d", 20)).rates["1"]
    assert lpsmdp.fit(write_log(tmp_path, spelling, 20)).rates["1"] == pytest.approx(expected)


def test_ambiguous_dates_need_the_option(tmp_path):
    expected = lpsmdp.fit(write_log(tmp_path, "%Y-%m-%d", 2)).rates["1"]
    with pytest.raises(lpsmdp.InputError, match="--date-order"):
        lpsmdp.fit(write_log(tmp_path, "%d/%m/%Y", 2))
    assert lpsmdp.fit(tmp_path / "log.csv", date_order="dmy").rates["1"] == pytest.approx(expected)


@given(st.integers(-(10**11), 10**11))
def test_grouped_numbers(cents):
    with_point = f"{cents / 100:,.2f}"
    with_comma = with_point.replace(",", " ").replace(".", ",")
    assert parse_number(with_point, "point") == cents / 100
    assert parse_number(with_comma, "comma") == cents / 100


@given(st.text("='+-@1a", max_size=4))
def test_escaped_text_reads_back(text):
    escaped = escape_formula(text)
    assert unescape_formula(escaped) == text
    assert escaped[:1] not in ("=", "+", "@")


def test_no_formula_is_written_and_labels_read_back(tmp_path):
    rows = pd.DataFrame(
        {
            "state": ["=1+1", "@b"],
            "action": "+x",
            "next_state": ["@b", "=1+1"],
            "probability": 1,
            "cost": [1, 3],
        }
    )
    lpsmdp.solve(rows).save(tmp_path)
    cells = [cell for row in csv.reader((tmp_path / "policy.csv").read_text().splitlines()) for cell in row]
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    assert list(lpsmdp.evaluate(rows, tmp_path / "policy.csv").policy["state"]) == ["=1+1", "@b"]
