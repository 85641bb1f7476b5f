"""How often the simulator's 95% intervals hold the exact figure, over seeded runs of a few hard fleets.

python scripts/simulation_coverage.py [RUNS]
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import lpsmdp
from lpsmdp.lp.tolerances import SUM_ROUND_OFF

#: By name: an example, and the changes to it.
FLEETS: dict[str, tuple[str, dict[str, Any]]] = {
    "the paper's": ("salari_makis_2018", {}),
    "wind farm": ("wind_farm", {}),
    "two turbines, daily": ("wind_farm", {"units": 2, "demand": 80, "inspection_interval": 1}),
    "bridges": ("bridges", {"units": 5}),
    "discounted groups": (
        "two_makes",
        {"groups.old.units": 3, "groups.new.units": 2, "demand": 200, "discount": "20%/year"},
    ),
    "spares": ("pumps_and_spares", {"units": 3, "demand": 3, "spares.max_stock": 2}),
    "rare failures": ("salari_makis_2018", {"rates.healthy.failed": 1e-6, "rates.warning.failed": 2e-5}),
}


def intervals_hold(case: tuple[str, int]) -> dict[str, float]:
    """Simulate a (fleet, seed). Return, by metric, 1 if its interval holds the exact figure and 0 if not.

    A metric that the run marked as unreliable gets NaN.
    """
    fleet, seed = case
    example, changes = FLEETS[fleet]
    warnings.simplefilter("ignore", lpsmdp.LpsmdpWarning)
    scenario = lpsmdp.load_scenario(lpsmdp.example_path(example), changes)
    run = lpsmdp.simulate(scenario, seed=seed, precision=0.02, method="decomposition")
    holds = {}
    for metric, exact in run.exact_metrics.items():
        if metric in run.unreliable:
            holds[metric] = np.nan
            continue
        # A metric that never varies has no standard error, and differs from the exact one in its last digits.
        half_width = 1.96 * run.standard_errors[metric] + SUM_ROUND_OFF * abs(exact)
        holds[metric] = abs(run.metrics[metric] - exact) <= half_width
    return holds


def print_shares(title: str, shares: pd.DataFrame | pd.Series) -> None:
    print(f"{title}\n{shares.round(3).to_string()}")


def main(runs: int = 200) -> None:
    """Print the coverage by fleet and metric, and how often a metric was marked as unreliable."""
    cases = list(product(FLEETS, range(runs)))
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(intervals_hold, cases))
    table = pd.DataFrame(rows, index=[fleet for fleet, _ in cases]).astype(float)
    print_shares("Share of intervals that hold the exact figure", table.groupby(level=0).mean())
    print_shares("In all", table.mean())
    print_shares("Share marked unreliable", table.isna().groupby(level=0).mean())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
