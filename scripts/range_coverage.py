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

#: The true fleet. It is small, since each log takes many solves.
FLEET = lpsmdp.load_scenario(None, {"units": 3, "demand": 75})
#: The intervals between inspections in each log.
_INTERVALS = 300


def synthetic_log(n_intervals: int, seed: int) -> pd.DataFrame:
    """Draw pairs of inspections, at uneven intervals, of units that were found healthy or in warning."""
    rng = np.random.default_rng(seed)
    names = np.array(FLEET.conditions)
    rates = np.array([[FLEET.rates.get(source, {}).get(target, 0.0) for target in names] for source in names])
    generator = rates - np.diag(rates.sum(axis=1))
    before = (rng.random(n_intervals) < 0.3).astype(int)
    interval = rng.choice([300.0, 600.0, 1200.0], n_intervals)
    transition_matrices = linalg.expm(generator * interval[:, None, None])
    cumulative = np.cumsum(transition_matrices[np.arange(n_intervals), before], axis=1)
    after = (rng.random((n_intervals, 1)) > cumulative[:, :-1]).sum(axis=1)
    return pd.DataFrame({"before": names[before], "after": names[after], "interval": interval})


def range_holds_true_cost(n_intervals: int, seed: int) -> bool:
    """Return whether the range that is fitted to one synthetic log holds the true optimal cost."""
    warnings.simplefilter("ignore", lpsmdp.LpsmdpWarning)
    log = synthetic_log(n_intervals, seed)
    with ThreadPoolExecutor(1) as executor:  # The logs already have a process each.
        uncertainty = lpsmdp.sensitivity(FLEET, records=log, seed=seed, executor=executor).uncertainty
    if uncertainty is None:
        return False
    true_cost = lpsmdp.solve(FLEET, rules=False).average_cost
    return uncertainty.cost_low <= true_cost <= uncertainty.cost_high


def main(logs: int = 100) -> None:
    """Print the count of logs whose range holds the true cost."""
    with ProcessPoolExecutor() as pool:
        hits = sum(pool.map(partial(range_holds_true_cost, _INTERVALS), range(logs)))
    print(f"With {_INTERVALS} intervals, the range holds the true cost for {hits} of {logs} logs", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
