"""Whether the bounded route's figures can be trusted, on small synthetic fleets that are forced onto it.

python scripts/bounded_coverage.py [FLEETS] [--first-seed S] [--simulate]

Each rule that a solve prints is priced again by the exact solver. A small fleet's rules are priced from its
chain, so --simulate turns the exact methods off, to try the simulation that a large fleet would get.
"""

import argparse
import math
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import pandas as pd

import lpsmdp
from lpsmdp.solvers.weakly_coupled.pricing.pricer import Pricer

KINDS = ("plain", "rare outage", "long lives", "dear failure")
#: A figure is wrong if it is out by more than so many standard errors and this share.
ERRORS = 4.0
ROUND_OFF = 1e-7


def random_fleet(seed: int) -> dict[str, Any]:
    """Return a scenario's tables. The kinds take turns."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]

    def around(value: float) -> float:
        return float(value * 10 ** random.uniform(-0.5, 0.5))

    units = int(random.integers(5, 13))
    pace = 10 ** random.uniform(-3, -1.5) if kind == "long lives" else 1.0
    sudden = around(1e-7 if kind == "dear failure" else 0.003)
    tables: dict[str, Any] = {
        "units": units,
        "inspection_interval": 1,
        "conditions": ["good", "worn", "failed"],
        "probabilities": {
            "good": {"worn": around(0.05) * pace, "failed": sudden * pace},
            "worn": {"failed": around(0.1) * pace},
        },
        "costs": {"setup": around(100), "operating": {"worn": around(3) * pace, "failed": around(30) * pace}},
        "treatments": {
            "replace": {"renews": ["worn", "failed"], "cost": {"worn": around(100), "failed": 200}}
        },
    }
    if kind == "rare outage":
        tables["production"] = {"good": 1, "worn": float(random.choice([1, 0.7]))}
        tables["demand"] = units // 2
        tables["costs"] |= {"outage": 10 ** random.uniform(5, 10), "lost_production": around(100)}
        tables["costs"] |= {"excess_production": 0}
    if kind == "dear failure":
        tables["costs"]["operating"]["failed"] = 10 ** random.uniform(5, 9)
    if random.random() < 0.7:
        tables["capacity"] = {"units": int(random.integers(2, 5))}
    if random.random() < 0.3:
        tables["discount"] = around(0.05) * pace
    return tables


def check(seed: int) -> list[dict[str, Any]]:
    """Return a row for each rule that the solve of one fleet prints."""
    tables = random_fleet(seed)
    row = {"seed": seed, "kind": KINDS[seed % len(KINDS)]}
    try:
        found = lpsmdp.solve(tables, method="bounded")
    except lpsmdp.NotCertifiedError:
        return [row | {"no_figure": True}]
    rows = []
    for printed in found.to_dict()["instructions"]:
        exact = lpsmdp.evaluate(tables, found.policies[printed["kind"]], rules=False)
        miss = max(0.0, abs(printed["average_cost"] - exact.average_cost) - ROUND_OFF * exact.average_cost)
        error = printed.get("standard_error")
        score = miss and (miss / error if error else math.inf)
        optimum = exact.optimum.average_cost
        rows.append(row | {"score": score, "simulated": error is not None, "no_figure": False})
        if printed["recommended"]:
            rows[-1]["above_optimum"] = exact.average_cost / optimum - 1
            rows[-1]["above_bound"] = 1 - found.lower_bound / exact.average_cost
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("fleets", nargs="?", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--simulate", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lpsmdp.LpsmdpWarning)
    if args.simulate:
        mock.patch.object(Pricer, "exact", return_value=None).start()

    seeds = range(args.first_seed, args.first_seed + args.fleets)
    table = pd.DataFrame([row for seed in seeds for row in check(seed)])
    summary = table.groupby("kind").agg(
        figures=("score", "count"),
        simulated=("simulated", "sum"),
        no_figure=("no_figure", "sum"),
        worst_score=("score", "max"),
        median_above_optimum=("above_optimum", "median"),
        most_above_optimum=("above_optimum", "max"),
        median_gap_to_bound=("above_bound", "median"),
    )
    print(summary.to_string(float_format="{:.3g}".format))
    wrong = table[table["score"] > ERRORS]
    print(f"{len(wrong)} of {table['score'].count()} figures are out by over {ERRORS:g} standard errors")
    if len(wrong):
        print(wrong[["seed", "kind", "score"]].to_string(index=False))
    return int(len(wrong) > 0)


if __name__ == "__main__":
    sys.exit(main())
