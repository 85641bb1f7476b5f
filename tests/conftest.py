import gc
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import HealthCheck, settings

import lpsmdp
from lpsmdp.cli.main import main

# Test workers already fill the cores. This comes before NumPy is first imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# With so many libraries loaded, each search for garbage is long.
gc.set_threshold(50_000)

# FUZZ=500 runs that many fresh random examples of each property instead of the seeded few.
FUZZ = int(os.environ.get("FUZZ", "0"))
settings.register_profile(
    "lpsmdp",
    max_examples=FUZZ or 6,
    derandomize=not FUZZ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("lpsmdp")


@pytest.fixture(scope="session")
def example():
    return lpsmdp.load_scenario()


@pytest.fixture(autouse=True)
def in_this_process(request, monkeypatch):
    """Starting a worker takes seconds, so only the tests of sweeps have real ones."""
    if request.path.name != "test_sweep.py":
        monkeypatch.setattr("lpsmdp.analysis.workers.local_processes", lambda *_: ThreadPoolExecutor(1))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; returns its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
