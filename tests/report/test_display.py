from pathlib import Path

import numpy as np
import pytest
from support import scaled

import lpsmdp
from lpsmdp.api.result import findings_of
from lpsmdp.report.html import page
from lpsmdp.report.instructions.grids import count_words
from lpsmdp.report.number_format import NumberFormat, rounded


def test_notebook_display(example):
    for model in (example, lpsmdp.example_path("tijms_maintenance")):
        assert "ptimal policy" in lpsmdp.solve(model)._repr_html_()


def test_prices_in_words(cli):
    assert (
        "one more point of availability costs 4,310 a year"
        in cli("solve", "--availability", "0.95", "--set", "time_unit=hour")[1]
    )


def test_users_text_is_never_markup(cli):
    name = "<script>[bold]$\\frac{$\x1b[2J"
    status, out, _ = cli(
        "solve", "--set", f"name={name}", "--set", f"currency={name[:-4]}", "--report", "r.html"
    )
    page = Path("r.html").read_text()
    assert status == 0 and "[bold]" in out and "\x1b" not in out
    assert "<script" not in page and "&lt;script&gt;" in page and "http" not in page


def test_a_large_fleet_gets_a_summary(cli):
    assert len(cli("solve", "--set", "units=60", "--set", "demand=1500")[1].splitlines()) <= 24


@pytest.mark.parametrize(
    ("value", "words"),
    [(17_657_000, "17.7 million"), (999_600, "1 million"), (-2641, "-2,640"), (0.04567, "0.0457"), (0, "0")],
)
def test_figures_are_rounded_as_a_person_would(value, words):
    assert rounded(value) == words


def test_a_gap_has_one_percentage():
    station = lpsmdp.load_scenario(lpsmdp.example_path("pumping_station"), {"units": 3, "demand": 2})
    result = lpsmdp.solve(station)
    best, share = result.best_threshold, 100 * result.threshold_gap / result.best_threshold.average_cost
    own = lpsmdp.evaluate(station, lambda s: np.where(s.failed >= best.level, best.action, "wait"))
    assert f"({share:.2g}%)" in str(own) and f"({share:.2g}%)" in page(findings_of(result))


def test_a_limit_near_its_end_gets_a_smaller_step(example):
    assert "going to 99.9% costs" in str(lpsmdp.solve(example, {"availability": {"min": 0.998}}, rules=False))


def test_a_limit_that_holds_back_a_deterministic_policy_binds():
    result = lpsmdp.solve(
        scaled(3), {"availability": {"min": 0.95}, "visits": {"max": 1}}, deterministic=True
    )
    assert result.limits[0].value > 0.951 and [limit.binding for limit in result.limits] == [True, False]
    assert "rules out cheaper policies" in str(result) and "does not bind" not in str(result)


def test_the_map_is_on_the_counts_that_decide_and_marks_the_threshold():
    tables = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": 6})
    shown = findings_of(lpsmdp.solve(tables, rules=False)).policy_map
    assert set(map(count_words, shown.axes)) == {"units weak or worse", "units cracked"}
    assert shown.differs[1, 0] and not shown.differs[0, 0]
    assert shown.time_share[shown.shown].sum() > 0.998 and shown.shown[0].stop < 6


def test_a_frontiers_axes_fit_its_curve():
    curve = lpsmdp.frontier(scaled(4), "availability", tolerance=1e-3)
    low, high = curve.plot().axes[0].get_xlim()
    assert high - low < 120 * np.ptp(curve.vertices["availability"])


def test_every_study_shows_itself_in_80_columns(cli):
    fleet, log = (
        lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"), {"units": 3, "demand": 100}),
        lpsmdp.example_path("synthetic_inspections"),
    )
    results = [
        lpsmdp.fit(log),
        lpsmdp.simulate(fleet, precision=0.1),
        lpsmdp.advise(fleet, "worn=1", horizon=60),
    ]
    results += [lpsmdp.evaluate(fleet, lambda s: "repair")]
    for result in results:
        tables = [line for line in str(result).splitlines() if "  " in line.strip()]
        assert "<table>" in result._repr_html_() and tables and max(map(len, tables)) <= 80
    keys = [
        "--vary",
        "inspection_interval=300",
        "--vary",
        "costs.lost_production=0.4",
        "--vary",
        "actions.opportunistic.setup=1",
    ]
    out = cli("sweep", *keys, "--workers", 1, "--out", "s")[1]
    assert max(map(len, out.splitlines()[1:])) <= 80
    assert all(
        word in out for word in ("inspection", "interval", "production", "opportunistic.", "threshold")
    )


def test_one_visit_is_singular():
    assert [NumberFormat("year").often(rate, "visit") for rate in (1.0, 2.6)] == [
        "1 visit a year",
        "2.6 visits a year",
    ]


@pytest.mark.parametrize(("example", "makes"), [("bridges", False), ("wind_farm", True)])
def test_a_simulation_speaks_of_output_only_where_there_is_some(example, makes):
    scenario = lpsmdp.load_scenario(lpsmdp.example_path(example), {"units": 2})
    run = lpsmdp.simulate(scenario, seed=0, precision=0.1)
    assert ("shortfall" in str(run)) == makes and "shortfall" in run.to_dict()["metrics"]
