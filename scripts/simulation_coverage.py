"""How often the simulator's 95% intervals hold the exact figure, over seeded runs of a few hard fleets.

python scripts/simulation_coverage.py [RUNS] [--first-seed S] [--only WORD] [--workers N]

A share of 200 runs has a standard error of 1.5 points, so the lowest of fifty such shares is about 91% even
if every interval is right. It takes thousands of runs to show that an error is a few percent too small.
"""

import argparse
import math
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
    "discounted steeply, groups": (
        "two_makes",
        {"groups.old.units": 2, "groups.new.units": 1, "demand": 100, "discount": "200%/year"},
    ),
    "discounted periodic work": (
        "bridges",
        {
            "units": 3,
            "discount": "30%/year",
            "probabilities.sound": {"cracked": 0.4, "closed": 0.1},
        },
    ),
    "spares": ("pumps_and_spares", {"units": 3, "demand": 3, "spares.max_stock": 2}),
    "rare failures": ("salari_makis_2018", {"rates.healthy.failed": 1e-6, "rates.warning.failed": 2e-5}),
}


def standardized_errors(case: tuple[str, int]) -> dict[str, float]:
    """Simulate a (fleet, seed). Return, by metric, by how many standard errors it misses the exact figure.

    A metric that the run marked as unreliable gets NaN.
    """
    fleet, seed = case
    example, changes = FLEETS[fleet]
    warnings.simplefilter("ignore", lpsmdp.LpsmdpWarning)
    scenario = lpsmdp.load_scenario(lpsmdp.example_path(example), changes)
    run = lpsmdp.simulate(scenario, seed=seed, precision=0.02, method="decomposition")
    errors = {}
    for metric, exact in run.exact_metrics.items():
        miss = run.metrics[metric] - exact
        if metric in run.unreliable:
            errors[metric] = np.nan
        elif abs(miss) <= SUM_ROUND_OFF * abs(exact):  # A metric that never varies has no standard error.
            errors[metric] = 0.0
        else:
            errors[metric] = miss / run.standard_errors[metric]
    return errors


def print_by_fleet(title: str, table: pd.DataFrame, power: float = 1.0) -> None:
    print(f"{title}\n{(table.groupby(level=0).mean() ** power).round(3).to_string()}")


def main() -> None:
    """Print the coverage by fleet and metric, and how often a metric was marked as unreliable."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="the fleets with this in their names")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    fleets = [name for name in FLEETS if args.only in name]
    cases = list(product(fleets, range(args.first_seed, args.first_seed + args.runs)))
    with ProcessPoolExecutor(args.workers) as pool:
        rows = list(pool.map(standardized_errors, cases))
    errors = pd.DataFrame(rows, index=[fleet for fleet, _ in cases])
    holds = (errors.abs() <= 1.96).astype(float).mask(errors.isna())
    noise = math.sqrt(0.95 * 0.05 / args.runs)
    print_by_fleet(f"Share of intervals that hold the exact figure (0.95 +- {noise:.3f} if right)", holds)
    noise = 1 / math.sqrt(2 * args.runs)
    print_by_fleet(f"Root mean square miss, in standard errors (1 +- {noise:.3f} if right)", errors**2, 0.5)
    print_by_fleet("Share marked unreliable", errors.isna())


if __name__ == "__main__":
    main()
