import os
import signal
import subprocess
import sys
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

import pandas as pd
import pytest
from support import slow

import lpsmdp
from lpsmdp.analysis import sweep as sweeps
from lpsmdp.api.sweep import JOURNAL


def test_a_sweep_keeps_failures_as_rows(cli, example):
    status, *_ = cli(
        "sweep", "--vary", "units=0,3:5:2", "--vary", "limits.availability.min=0.5,1", "--out", "s"
    )
    rows = pd.read_csv("s/sweep.csv")
    assert status == 0 and list(rows)[:6] == [
        "units",
        "limits.availability.min",
        "status",
        "average_cost",
        "threshold_cost",
        "threshold_optimal",
    ]
    assert list(rows["status"]) == ["invalid", "invalid", "optimal", "infeasible", "optimal", "infeasible"]
    assert rows["average_cost"][4] == pytest.approx(
        lpsmdp.solve(example.with_changes({"units": 5})).average_cost
    )


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
def test_an_interrupted_sweep_resumes_without_mixing_inputs(example, tmp_path, monkeypatch):
    solved, solve_point = [], sweeps.solve_point
    monkeypatch.setattr(sweeps, "solve_point", lambda *a: solved.append(a[1]) or solve_point(*a))

    def run(scenario, progress=None):
        solved.clear()
        with ThreadPoolExecutor(2) as pool:
            return lpsmdp.sweep(
                scenario, {"units": range(2, 6)}, out=tmp_path, executor=pool, progress=progress
            )

    def interrupt(message):
        if "2 of 4" in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(example, interrupt)
    assert not (tmp_path / "sweep.csv").exists()
    with (tmp_path / JOURNAL).open("a") as journal:
        journal.write('\n["cut sho')
    resumed = run(example)
    assert len(solved) == 2 and (resumed["status"] == "optimal").all()
    other = run(example.with_changes({"costs.setup": 9000}))
    assert len(solved) == 4 and (other["average_cost"] > resumed["average_cost"]).all()


@pytest.mark.slow
def test_a_sweep_on_a_dask_cluster(cli, example):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert (
            cli("sweep", "--vary", "units=2,6", "--scheduler", cluster.scheduler_address, "--out", "s")[0]
            == 0
        )
    assert pd.read_csv("s/sweep.csv")["average_cost"][1] == pytest.approx(lpsmdp.solve(example).average_cost)


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_own_point(example):
    def fatal(states, action):
        import os

        return os._exit(1) if states.sum(axis=1).max() == 3 else 0

    rows = lpsmdp.sweep(example, {"units": [2, 3, 4, 5]}, workers=1, metrics={"fatal": fatal})
    assert list(rows["status"]) == ["optimal", "error", "optimal", "optimal"] and "died" in rows["message"][1]


@pytest.mark.slow
def test_a_dask_client_works_unless_its_workers_have_another_version(example, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, **local) as cluster, distributed.Client(cluster) as client:
        assert list(lpsmdp.sweep(example, {"units": [2]}, executor=client)["status"]) == ["optimal"]
        client.run(lambda: setattr(__import__("lpsmdp"), "__version__", "0.0.1"))
        for executor in (client, client.get_executor()):
            with pytest.raises(lpsmdp.InputError, match=r"a worker has lpsmdp 0\.0\.1"):
                lpsmdp.sweep(example, {"units": [2]}, executor=executor, out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_sensitivity_runs_in_worker_processes(example):
    found = lpsmdp.sensitivity(example.with_changes({"units": 1, "demand": 25}), workers=1)
    assert found.inputs["message"].isna().all() and found.inputs["swing"].iloc[0] > 0


@pytest.mark.filterwarnings("ignore::lpsmdp.LpsmdpWarning")
@pytest.mark.parametrize(
    ("row", "is_kept"),
    [
        ({"status": "bounded"}, True),
        ({"status": "infeasible"}, True),
        ({"status": "bounded", sweeps._OUT_OF_TIME: True}, False),
        ({"status": "time_limit"}, False),
        ({"status": "error"}, False),
    ],
)
def test_the_journal_keeps_answers_for_one_version(example, tmp_path, monkeypatch, row, is_kept):
    solved = []
    cells = {"threshold_optimal": False, "average_cost": 1.0}
    monkeypatch.setattr(sweeps, "solve_point", lambda *_: solved.append(1) or cells | row)
    monkeypatch.setattr("lpsmdp.api.sweep._save", lambda *_: None)

    def n_solved():
        solved.clear()
        with ThreadPoolExecutor(1) as pool:
            lpsmdp.sweep(example, {"units": [2]}, out=tmp_path, executor=pool)
        return len(solved)

    assert n_solved() == 1
    assert n_solved() == (not is_kept)
    monkeypatch.setattr(lpsmdp, "__version__", "99.0")
    assert n_solved() == 1


class LostAfterOne(Executor):
    """Runs one task, and then fails the others as the client of a lost cluster does."""

    def __init__(self):
        self.is_lost = False

    def submit(self, function, *arguments):
        future = Future()
        if self.is_lost:
            future.set_exception(CancelledError())
        else:
            future.set_result(function(*arguments))
        self.is_lost = True
        return future


def test_a_lost_executor_is_an_error_and_the_sweep_resumes(example, tmp_path):
    with pytest.raises(lpsmdp.LpsmdpError, match=r"lost with 1 of 2 points unsolved; run it again to resume"):
        lpsmdp.sweep(example, {"units": [2, 3]}, out=tmp_path, executor=LostAfterOne())
    assert not (tmp_path / "sweep.csv").exists()
    with pytest.warns(lpsmdp.LpsmdpWarning, match="1 of 2 points were already solved"):
        table = lpsmdp.sweep(example, {"units": [2, 3]}, out=tmp_path, executor=LostAfterOne())
    assert (table["status"] == "optimal").all()
    with pytest.raises(lpsmdp.LpsmdpError, match=r"sensitivity: the cluster was lost .* run it again$"):
        lpsmdp.sensitivity(example.with_changes({"units": 1}), executor=LostAfterOne())


def started_sweep(folder, *options):
    """Return a long sweep in a process of its own, once it has finished a point."""
    command = [sys.executable, "-m", "lpsmdp", "sweep", "--vary", "costs.setup=1:3000", "--out", folder]
    process = subprocess.Popen([*command, *options], stderr=subprocess.PIPE, text=True)
    assert "1 of 3000" in process.stderr.readline()
    return process


@pytest.mark.skipif(os.name != "posix", reason="it needs signals")
@pytest.mark.parametrize("name", ["SIGTERM", slow("SIGKILL")])
def test_the_workers_end_with_the_sweep(tmp_path, name):
    with started_sweep(tmp_path, "--workers", "1") as process:
        process.send_signal(getattr(signal, name))
        # A worker shares the pipe, so this returns only when every one has ended.
        _, err = process.communicate(timeout=60)
    assert process.returncode != 0 and "optimal" in (tmp_path / JOURNAL).read_text()
    if name == "SIGTERM":
        assert (process.returncode, err) == (143, "stopped: terminated; run it again to resume\n")


@pytest.mark.slow
def test_a_lost_dask_cluster_is_one_line_and_a_status(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        process = started_sweep(tmp_path, "--scheduler", cluster.scheduler_address)
    with process:
        _, err = process.communicate(timeout=120)
    (line,) = [line for line in err.splitlines() if not line.startswith("sweep: ")]
    assert process.returncode == 1 and line.endswith("run it again to resume")
    assert [path.name for path in tmp_path.iterdir()] == [JOURNAL]
