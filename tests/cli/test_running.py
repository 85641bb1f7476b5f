"""A run spares its inputs, reads what it writes, ends cleanly, and leaves the process as it found it."""

import base64
import errno
import io
import os
import re
import stat
import subprocess
import sys
import tempfile
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import tomlkit
from hypothesis import assume, example, given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import lpsmdp
from lpsmdp.errors import quietly, warn
from lpsmdp.io.folder import MANIFEST, checksum
from lpsmdp.io.output import csv_text, json_text, write_files
from lpsmdp.isolation import one_blas_thread, warnings_ignored
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.policy.loading import load_policy
from lpsmdp.policy.parsing import ActionReader, read_state
from lpsmdp.report import drawing
from lpsmdp.scenario.programmes import too_large

TABLE = lpsmdp.example_path("tijms_maintenance")
MATRIX = "0.8,0.2,0\n0,0.7,0.3\n0,0,1\n"
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


def fleet(conditions=("good", "worn", "failed"), works=("renew",), groups=(), visits=False, spares=False):
    """The tables of a small synthetic fleet with these names."""
    new, worn, failed = conditions
    tables = {
        "inspection_interval": 1,
        "conditions": list(conditions),
        "probabilities": {new: {worn: 0.2}, worn: {failed: 0.3}},
        "costs": {"setup": 20, "operating": {worn: 5, failed: 60}},
        "units": 4,
    }
    kinds = [
        {"renews": [worn, failed], "cost": {worn: 30, failed: 90}},
        {"restores": {failed: worn}, "cost": {failed: 25}},
    ]
    if visits:
        tables["rates"] = tables.pop("probabilities")
        tables["actions"] = {name: kind | {"duration": 0.5} for name, kind in zip(works, kinds, strict=False)}
    else:
        tables["treatments"] = dict(zip(works, kinds, strict=False))
    if groups:
        del tables["units"]
        tables["groups"] = {name: {"units": 1, "price": price} for price, name in enumerate(groups, 1)}
    if spares:
        tables["spares"] = {"max_stock": 2, "lead_time": 1}
    return tables


def with_matrix(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(MATRIX)
    Path("fleet.toml").write_text(tomlkit.dumps(fleet() | {"probabilities": name}))
    return "fleet.toml"


def contents(folder="."):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files_in(folder)}


def files_in(folder):
    return [path for path in Path(folder).rglob("*") if path.is_file()]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


# ---------------------------------------------------------------------- inputs


@posix
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_no_command_overwrites_the_matrix_that_it_read(cli, link):
    scenario = with_matrix("matrix.csv")
    target = "matrix.csv"
    if link:
        target = "other.csv"
        link("matrix.csv", target)
    status, _, err = cli("export", scenario, "--out", target)
    assert status == 2 and "is an input" in err and Path("matrix.csv").read_text() == MATRIX


def test_an_input_is_refused_before_the_solve(cli, monkeypatch):
    monkeypatch.setattr("lpsmdp.solvers.problem.Problem.__init__", lambda *_: pytest.fail("it went on"))
    status, _, err = cli("solve", with_matrix("d/policy.csv"), "--out", "d")
    assert status == 2 and "is an input" in err


def test_a_result_remembers_what_was_read_for_it(here, tmp_path):
    scenario = lpsmdp.load_scenario(with_matrix("d/thresholds.csv")).with_changes({"units": 2})
    result = lpsmdp.solve(scenario)
    result.save("e")
    optimum = lpsmdp.evaluate(scenario, "e/policy.csv").optimum
    os.chdir("d")
    before = contents(tmp_path)
    for write, place in ((result.save, "."), (result.report, "../fleet.toml"), (optimum.save, "../e")):
        with pytest.raises(lpsmdp.InputError, match="is an input"):
            write(place)
    assert contents(tmp_path) == before
    result.save("../e")  # It was another run that read this policy.


# ---------------------------------------------------------------------- the folder


def test_a_folder_holds_one_runs_files(cli):
    cli("solve", "--set", "units=2", "--out", "d")
    status, _, err = cli("solve", TABLE, "--out", "d")
    cli("solve", TABLE, "--out", "fresh")
    assert status == 0 and "thresholds.csv" in err and contents("d") == contents("fresh")


def test_the_policy_that_a_run_reads_stays_until_a_later_run(cli):
    cli("solve", TABLE, "--out", "d")
    assert cli("evaluate", TABLE, "--policy", "d/policy.csv", "--out", "d")[0] == 0
    assert set(contents("d")) == {MANIFEST, "policy.csv", "evaluation.json", "losses.csv"}
    cli("solve", TABLE, "--out", "d")
    assert "losses.csv" not in contents("d")


def test_only_unchanged_files_of_an_earlier_run_go(here):
    folder = Path("d")
    names = ["a.csv", "edited.csv", "policies/x.csv", "mixed/y.csv", "page.html"]
    Path("d/mixed").mkdir(parents=True)
    Path("d/journal").write_text("rows")
    write_files({folder / name: name for name in names}, folder, kept=[folder / "journal"])
    for name in ("edited.csv", "mixed/mine.csv", "thresholds.csv"):
        (folder / name).write_text("the user's")
    write_files({folder / "b.csv": "b"}, folder, kept=[folder / "journal"])
    users = {"edited.csv", "mixed/mine.csv", "thresholds.csv", "page.html"}
    assert set(contents(folder)) == users | {MANIFEST, "b.csv", "journal"}
    assert not Path("d/policies").exists()
    write_files({folder / "c.csv": "c"}, folder)
    assert set(contents(folder)) == users | {MANIFEST, "c.csv"}


def test_a_damaged_list_removes_nothing(here):
    outside = Path("outside.csv")
    outside.write_text("x")
    Path("d").mkdir()
    names = ["../outside.csv", str(outside.absolute())]
    for text in ("{", "[1]", json_text(dict.fromkeys(names, checksum(b"x")))):
        Path("d", MANIFEST).write_text(text)
        write_files({Path("d/a.csv"): "a"}, Path("d"))
        assert outside.exists()


@pytest.mark.parametrize("failing_move", [0, 1, 2, 3])
def test_a_write_that_fails_part_way_changes_nothing(here, monkeypatch, failing_move):
    folder = Path("d")
    write_files({folder / "a.csv": "old", folder / "b.csv": "old", folder / "stale.csv": "old"}, folder)
    before = contents()
    moves = iter(range(100))
    replace = Path.replace

    def fail_once(path, target):
        if next(moves) == failing_move:
            raise OSError(errno.EIO, "Input/output error")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", fail_once)
    with pytest.raises(lpsmdp.InputError, match="Input/output error"):
        write_files({folder / name: "new" for name in ("a.csv", "new/c.csv", "b.csv")}, folder)
    assert contents() == before and not Path("d/new").exists()


@posix
def test_a_link_stays_a_link_and_a_private_file_private(here):
    Path("real.html").write_text("old")
    Path("real.html").chmod(0o600)
    Path("link.html").symlink_to("real.html")
    write_files({Path("link.html"): "new"})
    assert Path("link.html").is_symlink() and Path("real.html").read_text() == "new"
    assert stat.S_IMODE(Path("real.html").stat().st_mode) == 0o600


@posix
def test_a_named_pipe_is_written_to(here):
    os.mkfifo("pipe.csv")
    reader = os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)
    write_files({Path("pipe.csv"): "rows"})
    assert os.read(reader, 10) == b"rows" and Path("pipe.csv").is_fifo()
    os.close(reader)


# ---------------------------------------------------------------------- names

AWKWARD = [
    *(
        "B",
        "B-",
        "b",
        "B.",
        "B+",
        "-",
        "order",
        "order 2",
        "wait 2",
        "1",
        "2",
        "1.0",
        "-1",
        "a+b",
        "a+",
        "=x",
    ),
    *("'=x", "action", "action.", "probability", "proba bility", "time share", "value", "value-", "part"),
    *("units", "condition", "a b", "a  b", " c", "d ", "a, b", "a;b|c", "a and b", '"q"', "x (%)", "x (k)"),
    *("x", "Total", "NA", "$1$", "x=1", "良好", "état", "e\u0301", "Ж", "جيد"),
]


def names(count):
    return st.lists(st.sampled_from(AWKWARD), min_size=count, max_size=count, unique=True)


@given(names(3), names(2), st.just([]) | names(2), st.booleans(), st.booleans())
@example(["A", "B", "B-"], ["B", "B-"], [], False, False)
@example(["A", "B-", "B"], ["a+", "order 2"], [], True, True)
@example(["good", "order", "time share"], ["=x", "wait 2"], [], False, False)
@example(["1", "2", "4"], ["action", "probability"], [], False, False)
@example(["良好", "a, b", "d "], [" c", "a+b"], ["=x", "a b"], False, False)
def test_whatever_is_written_is_read_back(conditions, works, groups, visits, spares):
    try:
        scenario = lpsmdp.load_scenario(fleet(conditions, works, groups, visits, spares))
    except lpsmdp.InputError as error:
        assert all(re.search("rename|its own name", problem) for problem in error.problems)
        assume(False)
    plain = fleet(works=("renew", "patch"), groups="gh"[: len(groups)], visits=visits, spares=spares)
    expected = lpsmdp.solve(plain, rules=False)
    result = lpsmdp.solve(scenario, rules=False)
    space = FleetSpace(scenario)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policy.csv")
        result.save(folder)
        found = load_policy(space, path).to_frame()
        pd.testing.assert_frame_equal(found, result.policy[found.columns], check_dtype=False)

        table = lpsmdp.export(scenario)
        write_files({path: csv_text(table)})
        exported = lpsmdp.solve(path)
        assert exported.average_cost == pytest.approx(expected.average_cost, rel=1e-9)
        assert len(lpsmdp.load_table(path).actions) == table["action"].nunique()

        if not visits and not spares:
            for work in works:
                rule = FixedIntervalPolicy.threshold(space, work, 2).to_frame()
                write_files({path: csv_text(rule)})
                pd.testing.assert_frame_equal(load_policy(space, path).to_frame(), rule)
    state = space.all_states[space.n_states // 2]
    typed = ",".join(f"{name}={count}" for name, count in zip(space.columns, state, strict=True))
    assert read_state(space, typed, "start").tolist() == state.tolist()


@pytest.mark.parametrize("conditions", [("A", "B", "B-"), ("good", "order", "failed")])
def test_evaluate_prices_the_policy_that_solve_wrote(here, conditions):
    lpsmdp.solve(fleet(conditions), rules=False).save("d")
    found = lpsmdp.evaluate(fleet(conditions), "d/policy.csv")
    assert found.average_cost == pytest.approx(35.808, abs=5e-4)


def test_a_loose_spelling_never_picks_one_of_two_names():
    space = FleetSpace(lpsmdp.load_scenario(fleet(("A", "B", "B-"))))
    assert read_state(space, "b=1", "start").tolist() == [3, 1, 0]
    with pytest.raises(lpsmdp.InputError, match="unknown count"):
        read_state(space, "B_=1", "start")


def test_names_that_would_be_misread_are_refused():
    with pytest.raises(lpsmdp.InputError, match="with an order of spares; rename"):
        lpsmdp.load_scenario(fleet(works=("fix", "fix, order 1"), visits=True, spares=True))
    with pytest.raises(lpsmdp.InputError, match="would pass for 'probability'"):
        lpsmdp.export(fleet(), metrics={"Probability": lambda pairs: pairs["failed"]})
    space = FleetSpace(lpsmdp.load_scenario(fleet(("new", "2 b", "b"), ("a", "a 1"))))
    with pytest.raises(ValueError, match="two ways"):
        ActionReader(space).read("a 1 2 b")


# ---------------------------------------------------------------------- figures


def labelled(text):
    with drawing.styled():
        figure = drawing.new_figure(2, 2)
        figure.add_subplot().set_xlabel(text)
    return figure


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_fonts", [True, False])
def test_any_name_is_text_in_a_figure(monkeypatch, has_fonts):
    if not has_fonts:
        monkeypatch.setattr(drawing, "_family_with", lambda _: None)
    name = r"故障 $5 to $\x"
    assert name in drawing.image(labelled(name), "svg").decode()


def test_a_picture_says_once_that_it_lacks_a_font(monkeypatch):
    monkeypatch.setattr(drawing, "_family_with", lambda _: None)
    with pytest.warns(lpsmdp.LpsmdpWarning, match="no font") as caught:
        drawing.image(labelled("故障"), "png")
    assert len(caught) == 1


def test_the_users_settings_neither_change_a_figure_nor_are_changed():
    expected = drawing.image(labelled("a_b"), "svg")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 40, "savefig.bbox": "tight"}):
        before = dict(dict.items(matplotlib.rcParams))
        with ThreadPoolExecutor(3) as pool:
            pictures = set(pool.map(lambda _: drawing.image(labelled("a_b"), "svg"), range(3)))
        labelled("a_b").savefig(io.BytesIO(), format="png")
        assert pictures == {expected} and dict(dict.items(matplotlib.rcParams)) == before


def test_a_page_needs_no_backend_and_no_latex(here):
    Path("matplotlibrc").write_text("text.usetex: True\n")
    Path("fleet.toml").write_text(tomlkit.dumps(fleet(("良好", "注意", "故障"))), "utf-8")
    code = "import lpsmdp; lpsmdp.solve('fleet.toml', rules=False).report('r.html')"
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    pictures = re.findall(r"svg\+xml;base64,([^\"]+)", Path("r.html").read_text("utf-8"))
    assert any("故障" in base64.b64decode(picture).decode() for picture in pictures)


# ---------------------------------------------------------------------- errors of the system


@pytest.mark.parametrize("arguments", [("solve", "--out"), ("solve",), ("init",)])
@pytest.mark.parametrize("name", ["x" * 300, "new/" + "x" * 300], ids=["here", "in a new folder"])
def test_a_name_that_is_too_long_is_one_line(cli, arguments, name):
    status, out, err = cli(*arguments, name)
    assert status != 0 and (out, err.count("\n"), os.listdir()) == ("", 1, [])


def test_the_longest_name_can_be_written(here):
    write_files({Path("x" * 250): "text"})
    assert contents() == {"x" * 250: b"text"}


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), 4, "out of memory"),
        (MemoryError(), 4, "out of memory"),
        (BrokenPipeError(), 141, "pipe was closed"),
    ],
)
def test_a_failing_standard_output_is_one_line(cli, monkeypatch, error, status, words):
    class Failing(io.StringIO):
        def write(self, _):
            raise error

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Failing())
        found, _, err = cli("init")
    assert (found, err.count("\n")) == (status, 1) and words in err


@posix
def test_a_closed_pipe_is_one_line():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "lpsmdp", "solve", str(TABLE)]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr.count("\n")) == (141, 1)


def test_too_many_pairs_with_visits_are_refused_at_once():
    def crews(count, units):
        tables = fleet(works=[], visits=True) | {"units": units}
        crew = {"renews": ["failed"], "cost": {"failed": 1}, "duration": 1}
        return lpsmdp.load_scenario(tables | {"actions": {f"crew{i}": crew for i in range(count)}})

    with pytest.raises(lpsmdp.InputError, match=r"state-action pairs.*fewer actions") as refusal:
        lpsmdp.solve(crews(60, 1000))
    units = int(re.search(r"at most (\d+) units", str(refusal.value))[1])
    assert not list(too_large(crews(60, units))) and list(too_large(crews(60, units + 1)))
    assert not list(too_large(crews(3, 1998)))


# ---------------------------------------------------------------------- the caller's process


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_limits_that_overlap_give_the_threads_back():
    with one_blas_thread():  # This loads every BLAS.
        pass
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first = one_blas_thread()
        second = one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert set(blas_threads()) <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


@pytest.mark.parametrize("silence", [quietly, warnings_ignored])
def test_one_threads_silence_is_not_anothers(silence):
    with pytest.warns(lpsmdp.LpsmdpWarning) as caught:
        filters = list(warnings.filters)
        with silence():
            warn("unheard")
            other = threading.Thread(target=warn, args=["heard"])
            other.start()
            other.join()
        assert warnings.filters == filters
    assert [str(warning.message) for warning in caught] == ["heard"]


@pytest.mark.filterwarnings("error")
def test_strict_callers_in_four_threads_get_the_answer_and_keep_their_settings(example):
    def solve_strictly(units):
        with np.errstate(all="raise"):
            cost = lpsmdp.solve(example.with_changes({"units": units}), rules=False).average_cost
            assert set(np.geterr().values()) == {"raise"}
        return cost

    sizes = [4, 6, 8, 40]
    expected = [lpsmdp.solve(example.with_changes({"units": n}), rules=False).average_cost for n in sizes]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = blas_threads(), list(warnings.filters)
        assert list(pool.map(solve_strictly, sizes)) == pytest.approx(expected, rel=1e-9)
        assert (blas_threads(), warnings.filters) == before
