"""Time lpsmdp beside the textbook LP and three MDP packages. docs/performance.md explains the method.

Each case runs in a process of its own, so that its peak memory is its own. The peers need the
`benchmark` extra. Name cases, or parts of their names, to run only those. `--against FOLDER` also times
the paper's fleets with the lpsmdp in another checkout.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

sys.path.insert(0, os.environ.get("CHECKOUT") or str(Path(__file__).resolve().parent.parent))

import numpy as np
import pandas as pd
from scipy import sparse

import lpsmdp

#: A case prepares its input and returns the work to time, which gives a cost or a rate, or an
#: untimed function that does.
Work = Callable[[], float | Callable[[], float]]


def scaled(units: int, conditions: int = 3) -> lpsmdp.Scenario:
    """The paper's corrected example with demand and set-up in proportion, and its warning split in stages."""
    changes: dict[str, Any] = {"units": units, "demand": 25 * units, "costs.setup": 4000 * units / 6}
    if conditions > 3:
        stages = [f"warning{i}" for i in range(1, conditions - 1)]
        after = dict(zip(stages, [*stages[1:], "failed"], strict=True))
        changes |= {
            "conditions": ["healthy", *stages, "failed"],
            "rates": {"healthy": {stages[0]: 2.6e-4, "failed": 1.4e-4}}
            | {s: {t: 3e-4 * len(stages)} for s, t in after.items()},
            "production": {"healthy": 40} | {s: 32 - 4 * i for i, s in enumerate(stages)},
            "costs.operating": {"healthy": 2} | dict.fromkeys(stages, 4),
            "costs.renewal": {"failed": 35000} | dict.fromkeys(stages, 6500),
            "actions.opportunistic.renews": [*stages, "failed"],
        }
    return lpsmdp.load_scenario(None, changes)


def process_of(scenario: lpsmdp.Scenario) -> Any:
    from lpsmdp.fleet.process import FleetSMDP

    return FleetSMDP.of(scenario)


def warm_up(large: bool) -> None:
    """Imports and compiling are not timed, for any contender."""
    lpsmdp.solve(scaled(2))
    if large:
        lpsmdp.solve(scaled(141), actions=["opportunistic"])


def ours(units: int, conditions: int = 3, **options: Any) -> Work:
    warm_up(units > 100 or conditions > 3)

    def work() -> float:
        result = lpsmdp.solve(scaled(units, conditions), **options)
        assert result.status == "optimal" and result.threshold_optimal is not None
        return result.average_cost

    return work


def example(name: str, changes: dict[str, Any], without: str = "", **options: Any) -> Work:
    tables = lpsmdp.load_scenario(lpsmdp.example_path(name), changes).to_dict()
    tables.pop(without, None)
    warm_up(name != "bridges")

    def work() -> float:
        result = lpsmdp.solve(lpsmdp.load_scenario(tables), **options)
        assert result.status in ("optimal", "bounded") and result.best_threshold
        return result.average_cost

    return work


def own_rows(units: int) -> Work:
    """From the scenario to the answer, with a row on a rate, a ratio and a row on a share of the time."""
    import pyomo.environ as pyo

    lpsmdp.build_lp(scaled(2)).solve()

    def work() -> float:
        lp = lpsmdp.build_lp(scaled(units))
        m = lp.model
        m.crew = pyo.Constraint(expr=m.rate["visits"] <= 7.5e-4)
        m.early = pyo.Constraint(
            expr=lp.frequency("opportunistic", failed=range(10)) <= 0.04 * m.rate["visits"]
        )
        m.down = pyo.Constraint(expr=lp.time_share(failed=range(20, units + 1)) <= 0.04)
        result = lp.solve()
        assert result.status == "optimal" and all(result.shadow_prices.values())
        return result.average_cost

    return work


def textbook(units: int) -> Work:
    import pyomo.environ as pyo

    fleet = process_of(scaled(units))
    inflow = sparse.csr_array(fleet.matrix().T)
    inflow.data[inflow.data < 1e-9] = 0  # HiGHS would drop these; leaving them out saves Pyomo time.
    inflow.eliminate_zeros()
    inflow = sparse.csr_array(inflow / inflow.sum(axis=0))  # Or the rows would contradict each other.

    def work() -> float:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(fleet.n_pairs), within=pyo.NonNegativeReals)
        m.cost = pyo.Objective(expr=sum(c * m.x[i] for i, c in enumerate(fleet.amounts["cost"].tolist())))
        m.time = pyo.Constraint(expr=sum(t * m.x[i] for i, t in enumerate(fleet.time.tolist())) == 1)
        m.balance = pyo.ConstraintList()
        for j in range(fleet.n_states):
            span = slice(inflow.indptr[j], inflow.indptr[j + 1])
            terms = zip(inflow.indices[span].tolist(), inflow.data[span].tolist(), strict=True)
            m.balance.add(
                sum(m.x[i] for i in np.flatnonzero(fleet.state == j).tolist())
                == sum(p * m.x[i] for i, p in terms)
            )
        pyo.SolverFactory("highs").solve(m)
        return pyo.value(m.cost)

    return work


def equivalent_mdp(units: int) -> tuple[list[sparse.csr_array], np.ndarray, Callable[[Any], float]]:
    """Schweitzer's transformation with nearly the longest step it allows, which is the peers' best case."""
    fleet = process_of(scaled(units))
    n, step = fleet.n_states, 0.99 * fleet.time.min()
    pairs = np.full((n, len(fleet.actions)), fleet.n_pairs - 1)  # The barred wait repeats a visit.
    pairs[fleet.state, fleet.action] = np.arange(fleet.n_pairs)
    kernels = []
    for column in pairs.T:
        share = step / fleet.time[column]
        kernel = sparse.csr_array(
            sparse.diags_array(share) @ fleet.matrix()[column] + sparse.diags_array(1 - share)
        )
        kernel.data[kernel.data < 1e-12] = 0
        kernel.eliminate_zeros()
        kernels.append(sparse.csr_array(sparse.diags_array(1 / kernel.sum(axis=1)) @ kernel))

    def cost_of(policy: Any) -> float:
        chosen = fleet.policy_of(pairs[np.arange(n), np.array(policy)])
        return fleet.rates(fleet.chain(chosen).occupation())["cost"]

    return kernels, -(fleet.amounts["cost"] / fleet.time)[pairs], cost_of


def toolbox(units: int) -> Work:
    from mdptoolbox import mdp, util

    kernels, rewards, _ = equivalent_mdp(units)
    util.check = lambda *_: None  # Its input check densifies the matrices, and is no part of solving.
    matrices = [sparse.csr_matrix(kernel) for kernel in kernels]

    def work() -> float:
        solver = mdp.RelativeValueIteration(matrices, rewards, epsilon=1e-7 * 7 * units, max_iter=10**6)
        solver.run()
        return -solver.average_reward

    return work


def mdpsolver(units: int) -> Work:
    import mdpsolver as package

    kernels, rewards, cost_of = equivalent_mdp(units)
    rows = [[kernel[[s]] for kernel in kernels] for s in range(len(rewards))]
    probabilities, columns = (
        [[getattr(r, part).tolist() for r in row] for row in rows] for part in ("data", "indices")
    )

    def work() -> Callable[[], float]:
        solver = package.model()
        solver.mdp(rewards=rewards.tolist(), tranMatProbs=probabilities, tranMatColumns=columns)
        solver.solve(algorithm="mpi", criterion="average", tolerance=1e-7 * 7 * units)
        return partial(cost_of, solver.getPolicy())

    return work


def quantecon(units: int, discount: float) -> Work:
    from quantecon.markov import DiscreteDP

    def problem(size: int) -> Any:
        tables = lpsmdp.load_scenario(lpsmdp.example_path("bridges"), {"units": size}).to_dict()
        fleet = process_of(lpsmdp.load_scenario({key: tables[key] for key in tables if key != "capacity"}))
        kernel = sparse.csr_matrix(fleet.matrix())
        return DiscreteDP(-fleet.amounts["cost"], kernel, 1 / (1 + discount), fleet.state, fleet.action)

    problem(2).solve("modified_policy_iteration")
    ready = problem(units)
    return lambda: -ready.solve("modified_policy_iteration", epsilon=0.1).v[0] * discount / (1 + discount)


def county(units: int, groups: int) -> Work:
    tables = lpsmdp.load_scenario(lpsmdp.example_path("bridges")).to_dict()
    del tables["units"], tables["capacity"]
    tables["groups"] = {f"g{i}": {"units": units // groups, "price": 0.5 + i / groups} for i in range(groups)}
    warm_up(False)
    return lambda: lpsmdp.solve(tables).average_cost


def fit(rows: int) -> Work:
    random, units = np.random.default_rng(0), rows // 10
    worn = random.exponential(1 / 0.25, (units, 1))
    failed = worn + (random.random((units, 1)) < 0.8) * random.exponential(1 / 0.4, (units, 1))
    times = np.cumsum(random.uniform(0.1, 1, (units, 10)), axis=1)
    condition = np.array(["good", "worn", "failed"])[(times > worn).astype(int) + (times > failed)]
    log = pd.DataFrame(
        {"unit": np.repeat(np.arange(units), 10), "time": times.ravel(), "condition": condition.ravel()}
    )
    folder = tempfile.TemporaryDirectory()
    log.sample(frac=1, random_state=0).to_csv(Path(folder.name) / "log.csv", index=False)
    lpsmdp.fit(lpsmdp.example_path("synthetic_inspections"), time_unit="day")
    return lambda: lpsmdp.fit(Path(folder.name) / "log.csv").rates["good"]["worn"]


def fit_grades(path: str | None) -> Work:
    """Ten grades and all 45 worsening transitions: on a file of bridge ratings, or on synthetic ones."""
    random = np.random.default_rng(0)
    grades = 9 - np.minimum(np.cumsum(random.poisson(0.08, (650, 27)), axis=1), 6)
    ratings = pd.DataFrame(grades, columns=range(1992, 2019)).where(random.random(grades.shape) < 0.5)
    names = [str(grade) for grade in range(9, -1, -1)]
    lpsmdp.fit(lpsmdp.example_path("synthetic_inspections"), time_unit="day")
    return lambda: lpsmdp.fit(path or ratings, names, missing="N", split=True).rates["9"]["8"]


def refusal(width: int, rows: int) -> Work:
    folder = tempfile.TemporaryDirectory()
    with Path(folder.name, "table.csv").open("w") as file:
        file.write("state,action,next_state,probability,cost" + "".join(f",m{i}" for i in range(width - 5)))
        file.writelines(("\n1" + ",1" * (width - 1)) * 1000 for _ in range(rows // 1000 + 1))

    def work() -> float:
        try:
            lpsmdp.load_table(Path(folder.name, "table.csv"))
        except lpsmdp.InputError:
            return math.nan
        raise AssertionError("the table was not refused")

    return work


ONE_ACTION: dict[str, Any] = {"actions": ["opportunistic"]}
TWO_GROUPS = {"groups.old.units": 20, "groups.new.units": 20, "demand": 1800}
STOCKED = {"units": 20, "demand": 16, "spares.max_stock": 8}
# Name -> (case, reference value). Costs were computed apart from this package and are good to about 1e-8;
# the fit's reference is the rate that its synthetic log is drawn from.
CASES: dict[str, tuple[Callable[[], Work], float]] = {
    "N=40": (partial(ours, 40), 282.3180372),
    "N=40 textbook LP": (partial(textbook, 40), 282.3180372),
    "N=60 full": (partial(ours, 60, method="full"), 424.8609825),
    "N=100": (partial(ours, 100), 710.1756895),
    "N=100 pymdptoolbox": (partial(toolbox, 100), 710.1756895),
    "N=100 mdpsolver": (partial(mdpsolver, 100), 710.1756895),
    "N=100 availability": (partial(ours, 100, limits={"availability": {"min": 0.95}}), 736.7597663),
    "N=100 three own rows": (partial(own_rows, 100), math.nan),
    "N=300": (partial(ours, 300), 2138.212973),
    "N=100 one action": (partial(ours, 100, **ONE_ACTION), math.nan),
    "N=300 one action": (partial(ours, 300, **ONE_ACTION), math.nan),
    "N=1000 one action": (partial(ours, 1000, **ONE_ACTION), 7139.389474),
    "N=1000": (partial(ours, 1000), 7139.389474),
    "N=1000 availability": (partial(ours, 1000, limits={"availability": {"min": 0.95}}), math.nan),
    "K=4 N=40": (partial(ours, 40, 4), math.nan),
    "K=5 N=20": (partial(ours, 20, 5), math.nan),
    "K=5 N=40": (partial(ours, 40, 5), math.nan),
    "12 bridges discounted": (partial(example, "bridges", {"discount": 0.035}, "capacity"), math.nan),
    "12 bridges QuantEcon": (partial(quantecon, 12, 0.035), math.nan),
    "15 bridges": (partial(example, "bridges", {"units": 15}, "capacity"), math.nan),
    "200 bridges": (partial(example, "bridges", {"units": 200}, "capacity"), math.nan),
    "5,000 bridges": (partial(example, "bridges", {"units": 5000}, "capacity"), math.nan),
    "1,000,000 bridges": (partial(county, 10**6, 100), math.nan),
    "two groups of 20": (partial(example, "two_makes", TWO_GROUPS), math.nan),
    "20 pumps, 8 spares": (partial(example, "pumps_and_spares", STOCKED), math.nan),
    "fit 1,000,000 rows": (partial(fit, 10**6), 0.2),
    "fit 10 grades": (partial(fit_grades, None), math.nan),
    "refuse 5e6 rows": (partial(refusal, 5, 5 * 10**6), math.nan),
    "refuse 1e8 cells": (partial(refusal, 100, 10**6), math.nan),
}
PEERS = {
    "N=40 textbook LP": "N=40",
    "N=100 pymdptoolbox": "N=100",
    "N=100 mdpsolver": "N=100",
    "12 bridges QuantEcon": "12 bridges discounted",
}
#: The cases that every release can solve within a few minutes.
COMPARED = ("N=100", "N=300", "N=1000 one action", "K=5 N=20")
PACKAGES = ("pymdptoolbox", "mdpsolver", "quantecon", "numba", "scipy", "pyomo", "highspy")
NEBRASKA = Path(__file__).resolve().parents[2] / "shared" / "records" / "nebraska_decks.csv"
if NEBRASKA.exists():
    CASES["fit Nebraska"] = partial(fit_grades, str(NEBRASKA)), math.nan


def peak_mebibytes() -> float:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(name: str) -> None:
    """The median of three runs, or a single run if it takes over five seconds."""
    work = CASES[name][0]()
    times: list[float] = []
    while len(times) < 3 and not (times and times[0] > 5):
        began = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - began)
    print(json.dumps([float(np.median(times)), peak_mebibytes(), value() if callable(value) else value]))


def timed(name: str, label: str, checkout: str = "") -> float | None:
    command, environment = [sys.executable, __file__, "--measure", name], os.environ | {"CHECKOUT": checkout}
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    if run.returncode:
        print(f"{label:26}  failed: {(run.stderr.splitlines() or ['no message'])[-1]}")
        return None
    (seconds, peak, value), reference = json.loads(run.stdout.splitlines()[-1]), CASES[name][1]
    error = "-" if math.isnan(reference) else f"{abs(value / reference - 1):.1e}"
    print(f"{label:26}{seconds:9.2f}{peak:10.0f}{value:16.10g}{error:>12}", flush=True)
    return seconds


def main(wanted: list[str], against: str | None) -> None:
    seconds = {}
    print(", ".join(f"{d.name} {d.version}" for d in metadata.distributions() if d.name.lower() in PACKAGES))
    print(f"{'case':26}{'seconds':>9}{'peak MiB':>10}{'result':>16}{'rel. error':>12}")
    for name in CASES:
        if not wanted or any(part in name for part in wanted):
            seconds[name] = timed(name, name)
            if against and name in COMPARED:
                timed(name, f"  in {Path(against).name}", against)
    for peer, own in PEERS.items():
        if (theirs := seconds.get(peer)) and (mine := seconds.get(own)):
            print(f"{peer} takes {theirs / mine:.1f} times as long as lpsmdp")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--against", metavar="FOLDER")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        measure(args.measure)
    else:
        main(args.cases, args.against)
