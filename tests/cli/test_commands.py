import contextlib
import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT


def test_scripts_run_from_anywhere(tmp_path):
    def run(script):
        return subprocess.run(
            [sys.executable, ROOT / "scripts" / script],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )

    solved = run("solve_lp.py")
    assert solved.stdout.startswith("No threshold policy is optimal.") and "41.0565" in solved.stdout
    assert not solved.stderr and len(solved.stdout.splitlines()) <= 24
    assert "3, 51.55" in run("reproduce_paper.py").stdout


def test_json_and_files(cli):
    status, out, err = cli(
        "solve", "--availability", "95%", "--max", "visits=0.002", "--json", "--out", "run"
    )
    summary = json.loads(out)
    assert (status, err) == (0, "") and summary == json.loads(Path("run/summary.json").read_text())
    assert (summary["format"], summary["status"], summary["method"]) == (1, "optimal", "full")
    assert [(x["metric"], x["sense"], x["bound"], x["binding"]) for x in summary["limits"]] == [
        ("availability", "min", 0.95, True),
        ("visits", "max", 0.002, False),
    ]
    assert list(pd.read_csv("run/policy.csv")) == [
        "healthy",
        "warning",
        "failed",
        "action",
        "probability",
        "time_share",
    ]
    assert list(pd.read_csv("run/thresholds.csv"))[:4] == ["action", "level", "average_cost", "feasible"]


def test_flags_replace_the_scenarios_limit(cli):
    limits = json.loads(cli("solve", "--set", "limits.spend.max=25", "--budget", "35", "--json")[1])["limits"]
    assert [limit["bound"] for limit in limits] == [35]


def test_a_failed_run_leaves_earlier_results_alone(cli):
    cli("solve", "--out", "run")
    before = {path: path.read_bytes() for path in Path("run").rglob("*.*")}
    status, out, err = cli("solve", "--availability", "0.999", "--json", "--out", "run")
    assert (status, json.loads(out)["status"]) == (3, "infeasible") and "at most 0.9983" in err
    assert {path: path.read_bytes() for path in Path("run").rglob("*.*")} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "none.toml"], "none.toml: no such file"),
        (["solve", "--availability", "95"], "0.95 or 95%"),
        (["solve", "--min", "uptime=1"], "availability, demand_met"),
        (["solve", "--actions", "corective"], "did you mean 'corrective'"),
        (["solve", "--set", "units"], "NAME=VALUE"),
        (["solve", "--deterministic", "--method", "decomposition"], "need the full LP"),
        (["solve", "--time-limit", "0"], "positive"),
        (["sweep", "--vary", "unit=1,2", "--out", "s"], "did you mean 'units'"),
        (["sweep", "--vary", "units=5:1", "--out", "s"], "range is empty"),
        (["frontier", "--metric", "spent", "--out", "f"], "did you mean 'spend'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out, list(Path().iterdir())) == (2, "", []) and message in err


def test_an_uncertified_answer_is_never_printed(cli, monkeypatch):
    monkeypatch.setattr("lpsmdp.smdp.iteration._gap", lambda *_: 1e-3)
    status, out, err = cli("solve")
    assert (status, out) == (4, "") and "no certified answer" in err


def test_ctrl_c_that_the_solver_swallows_still_stops_the_run(cli, monkeypatch):
    def swallow(*_):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("lpsmdp.lp.backends.dispatch.solve_with_highs", swallow)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert cli("solve", "--out", "run") == (130, "", "stopped: interrupted\n")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not Path("run").exists()


def test_a_time_limit_exits_4(cli):
    status, out, _ = cli("solve", "--set", "units=30", "--time-limit", "1e-9", "--json")
    assert (status, json.loads(out)["status"]) == (4, "time_limit")


@pytest.mark.parametrize("name", ["salari_makis_2018_as_printed", "threshold_optimal", "wind_farm"])
def test_init_writes_a_scenario_that_solves_and_never_overwrites(cli, name):
    assert cli("init", "--example", name)[0] == 0
    status, out, _ = cli("solve", "scenario.toml", "--report", "report.html")
    assert status == 0 and len(out.splitlines()) <= 50
    assert Path("report.html").read_text().count("data:image/svg+xml") == 3
    assert cli("init")[0] == 2
