"""Tables as people lay them out, and workbooks that do not hold what they show."""

import os
import subprocess
import sys
import tracemalloc

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import lpsmdp
from lpsmdp.io import size_limits

HEADER = ["state", "action", "next_state", "probability", "time", "cost"]
ROWS = [
    ["up", "run", "up", 0.75, 2, 1],
    ["up", "run", "down", 0.25, 2, 1],
    ["up", "fix", "up", 1, 1, 9],
    ["down", "fix", "up", 1, 2, 16],
]
#: Running until failure: on average four runs and one repair, each of time 2.
COST = (4 * 1 + 16) / (4 * 2 + 2)
CLEAN = "\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS]) + "\n"


def solve_text(tmp_path, text, limits=None):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return lpsmdp.solve(tmp_path / "t.csv", limits)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "Total,,,3,7,27\n", "row 6 holds totals"),
        (CLEAN + ",,,3,7,27\n", "row 6 holds totals"),
        (CLEAN.replace("down,fix", "Subtotal up,,,2,5,11\ndown,fix"), "row 5 holds totals"),
        (CLEAN.replace("time,cost", "Time [days],Cost (EUR)"), r"'Cost \(EUR\)' as cost"),
        (CLEAN.replace("cost", "cost_k€"), "as cost"),
        (CLEAN.replace("up,run,down", ",,down"), "state, action: written once per block"),
        (CLEAN.replace("up,run,down", ",,down").replace("up,fix", ",fix"), "written once per block"),
        (CLEAN.replace("0.25,2,1", "0.25,,"), "time, cost: given only on the first row"),
        (
            CLEAN.replace("down", "Total").replace("up,run,Total,0.25,2,1", ",,Total,0.25,2,1"),
            "once per block",
        ),
    ],
)
def test_totals_and_blocks_are_undone_with_a_warning(tmp_path, text, warning):
    with pytest.warns(lpsmdp.LpsmdpWarning, match=warning):
        assert solve_text(tmp_path, text).average_cost == pytest.approx(COST)


def test_percentages_under_a_header_and_whole_numbers_with_decimals(tmp_path):
    text = "state,action,next_state,Probability (%),cost\n1,x,1.0,75,0\n1,x,2.0,25,0\n2,x,1.0,100,5\n"
    assert solve_text(tmp_path, text).average_cost == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
def test_limits_on_a_table_take_its_headers_units(tmp_path):
    text = CLEAN.replace("time,cost", "time (days),cost (EUR)")
    assert solve_text(tmp_path, text, {"cost": {"max": "€21/week"}}).limits[0].bound == pytest.approx(3)
    with pytest.raises(lpsmdp.InputError, match="time \\(days\\)"):
        solve_text(tmp_path, CLEAN, {"cost": {"max": "21/week"}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("cost", "Cost (EUR/day)"), "not a rate"),
        (CLEAN.replace("time,cost", "Cost (EUR),Cost (USD)"), "two columns"),
        (CLEAN.replace(",9", ",€9").replace(",16", ",$16"), "row 5, cost: '\\$16' is in another currency"),
        (CLEAN.replace("down,fix", ",fix"), "row 5, state"),
        (CLEAN.replace(",16", ","), "row 5, cost"),
        (CLEAN.replace("0.75,2,1", "0.75,2,"), "row 2, cost"),
    ],
)
def test_gaps_that_follow_no_pattern_are_refused(tmp_path, text, message):
    with pytest.raises(lpsmdp.InputError, match=message):
        solve_text(tmp_path, text)


def test_a_policy_with_merged_cells_and_a_total(tmp_path, example):
    best = lpsmdp.solve(example, {"availability": {"min": 0.95}}, rules=False)
    best.policy.set_index(["failed", "warning", "healthy"]).to_excel(tmp_path / "p.xlsx")
    book = openpyxl.load_workbook(tmp_path / "p.xlsx")
    book.active.append(["Total", None, None, None, None, "=SUM(F2:F30)"])
    book.save(tmp_path / "p.xlsx")
    with pytest.warns(lpsmdp.LpsmdpWarning):
        assert lpsmdp.evaluate(example, tmp_path / "p.xlsx").average_cost == pytest.approx(best.average_cost)


def workbook(path, rows, hidden=()):
    """Save `rows` on a visible sheet and `hidden` on a hidden one called "Old", and return the path."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    hidden_sheet = book.create_sheet("Old")
    hidden_sheet.sheet_state = "hidden"
    for row in hidden:
        hidden_sheet.append(row)
    book.save(path)
    return path


def test_formulas_with_no_saved_value_are_refused(tmp_path):
    formulas = ['="up"', '="fix"', '="up"', "=1", "=1", "=9"]  # ROWS[2]
    with pytest.raises(lpsmdp.InputError, match=r"row 4, .*recalculate"):
        lpsmdp.solve(workbook(tmp_path / "t.xlsx", [HEADER, *ROWS[:2], formulas, ROWS[3]]))
    with pytest.raises(lpsmdp.InputError, match="recalculate"):
        lpsmdp.fit(workbook(tmp_path / "t.xlsx", [["id", 2001, 2002, "=C1+1"], ["a", 1, 1, 2]]))
    unused = [["unit", "time", "state", "age"], *(["a", t, s, "=B2"] for t, s in enumerate((1, 1, 2)))]
    assert lpsmdp.fit(workbook(tmp_path / "t.xlsx", unused)).rates["1"]["2"] == pytest.approx(0.693147)


@pytest.mark.parametrize("calculated", [False, True])
def test_formulas_that_were_saved_as_zero_are_refused(tmp_path, calculated):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        worksheet = book.add_worksheet()
        for i, row in enumerate([HEADER, *ROWS]):
            worksheet.write_row(i, 0, row)
        worksheet.write_formula("F5", "=2*8", value=16 if calculated else 0)
    if calculated:
        with pytest.warns(lpsmdp.LpsmdpWarning, match="saved values"):
            assert lpsmdp.solve(tmp_path / "t.xlsx").average_cost == pytest.approx(COST)
    else:
        with pytest.raises(lpsmdp.InputError, match=r"row 5, cost: '=2\*8'.*recalculate"):
            lpsmdp.solve(tmp_path / "t.xlsx")


def test_a_calculated_zero_is_a_value(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        book.calc_on_load = False
        worksheet = book.add_worksheet()
        for i, row in enumerate([HEADER, *ROWS]):
            worksheet.write_row(i, 0, row)
        worksheet.write_formula("F5", "=16-16", value=0)
    assert lpsmdp.solve(tmp_path / "t.xlsx").average_cost == pytest.approx(0.4)


def test_hidden_sheets_are_read_only_by_name(tmp_path):
    old = [HEADER, ["a", "x", "a", 1, 1, 7]]
    path = workbook(tmp_path / "t.xlsx", [HEADER, *ROWS], old)
    with pytest.warns(lpsmdp.LpsmdpWarning, match="not 'Old'"):
        assert lpsmdp.solve(path).average_cost == pytest.approx(COST)
    with pytest.raises(lpsmdp.InputError, match="hidden sheet 'Old'"):
        lpsmdp.solve(workbook(tmp_path / "t.xlsx", [["notes"]], old))
    assert lpsmdp.solve(lpsmdp.load_table(tmp_path / "t.xlsx", sheet="Old")).average_cost == 7


def test_limits_on_size_are_met_before_the_cells_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "MOST_CELLS", 10**6)
    (tmp_path / "t.csv").write_text(CLEAN + "state1,action1,state2,0.5,1.5,2.5\n" * 150_000 + "a" + "," * 50)
    book = openpyxl.load_workbook(workbook(tmp_path / "t.xlsx", [HEADER, *ROWS]))
    book.active["XFD900"] = 1
    book.save(tmp_path / "t.xlsx")
    lpsmdp.load_table(pd.DataFrame(ROWS, columns=HEADER))
    for name in ("t.csv", "t.xlsx"):
        tracemalloc.start()
        with pytest.raises(lpsmdp.InputError, match="1,000,000 cells"):
            lpsmdp.load_table(tmp_path / name)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 30e6  # The cells themselves would take 70 MB.


def test_export_keeps_its_labels_whatever_the_code_page(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN.replace("down", "zużyty"), "utf-8")
    command = [sys.executable, "-m", "lpsmdp", "export", tmp_path / "t.csv"]
    run = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    (tmp_path / "out.csv").write_bytes(run.stdout)
    assert lpsmdp.load_table(tmp_path / "out.csv").states == ("up", "zużyty")
