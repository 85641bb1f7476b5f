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
from lpsmdp.lp.tolerances import CLOSED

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


def covered(case: tuple[str, int]) -> dict[str, float]:
    """1 or 0 for each metric, or NaN where the run marked it as unreliable."""
    (example, changes), seed = FLEETS[case[0]], case[1]
    warnings.simplefilter("ignore", lpsmdp.LpsmdpWarning)
    scenario = lpsmdp.load_scenario(lpsmdp.example_path(example), changes)
    run = lpsmdp.simulate(scenario, seed=seed, precision=0.02, method="decomposition")
    # A metric that never varies has no standard error, and differs from the exact one in its last digits.
    return {
        name: np.nan
        if name in run.unreliable
        else abs(run.metrics[name] - exact) <= 1.96 * run.standard_errors[name] + CLOSED * abs(exact)
        for name, exact in run.exact_metrics.items()
    }


def main(runs: int = 200) -> None:
    cases = list(product(FLEETS, range(runs)))
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(list(pool.map(covered, cases)), index=[name for name, _ in cases]).astype(float)
    print(
        f"Share of intervals that hold the exact figure\n{table.groupby(level=0).mean().round(3).to_string()}"
    )
    print(f"In all\n{table.mean().round(3).to_string()}")
    print(f"Share marked unreliable\n{table.isna().groupby(level=0).mean().round(3).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
