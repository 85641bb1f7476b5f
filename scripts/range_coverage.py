"""How often the 95% range of `sensitivity --records` holds the true cost, over seeded synthetic logs.

python scripts/range_coverage.py [LOGS]
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy import linalg

import lpsmdp

FLEET = lpsmdp.load_scenario(None, {"units": 3, "demand": 75})
_PAIRS = 300


def synthetic_log(pairs: int, seed: int) -> pd.DataFrame:
    """Pairs of inspections of units that were found healthy or in warning, at uneven intervals."""
    random, names = np.random.default_rng(seed), np.array(FLEET.conditions)
    rates = np.array([[FLEET.rates.get(a, {}).get(b, 0.0) for b in names] for a in names])
    before, interval = (random.random(pairs) < 0.3).astype(int), random.choice([300.0, 600.0, 1200.0], pairs)
    chances = linalg.expm((rates - np.diag(rates.sum(axis=1))) * interval[:, None, None])[
        np.arange(pairs), before
    ]
    after = (random.random((pairs, 1)) > np.cumsum(chances, axis=1)[:, :-1]).sum(axis=1)
    return pd.DataFrame({"before": names[before], "after": names[after], "interval": interval})


def covered(pairs: int, seed: int) -> bool:
    warnings.simplefilter("ignore", lpsmdp.LpsmdpWarning)
    with ThreadPoolExecutor(1) as here:
        found = lpsmdp.sensitivity(
            FLEET, records=synthetic_log(pairs, seed), seed=seed, executor=here
        ).uncertainty
    return (
        found is not None
        and found.cost_low <= lpsmdp.solve(FLEET, rules=False).average_cost <= found.cost_high
    )


def main(logs: int = 100) -> None:
    with ProcessPoolExecutor() as pool:
        held = sum(pool.map(partial(covered, _PAIRS), range(logs)))
    print(f"With {_PAIRS} intervals, the range holds the true cost for {held} of {logs} logs", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
