"""Draw hard fleets and tables, solve them, and check every claim against a dense solution in 500 digits.

    python scripts/stress.py [DRAWS [FIRST_SEED]]

Wear is ordinary, very reliable, very fast or stiff. Tables are often multichain, and some mix slowly. Limits
are inside the range that policies can reach, near its edge, at it, past it, or zero. The exit status is 1 if
any answer is wrong or any solve ends in a traceback.
"""

import math
import os
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from exact import Exact, Row

import lpsmdp

#: What the package promises: costs to this share, and limits to this share of their size.
COST, LIMIT = 1e-7, 1e-9
#: Exported coefficients are rounded, which moves the edge of what can be reached by about this share.
EDGE = 1e-12
#: The decades of events per inspection interval, for each kind of wear.
WEAR = {"ordinary": (-2, 0), "reliable": (-8, -4), "fast": (0, 1.2), "stiff": (-6, 1)}
#: Deterministic optima are checked by trying every policy, where there are no more than this.
MOST_POLICIES = 150
SENSES = dict.fromkeys(("availability", "demand_met", "production"), "min")
SENSES |= dict.fromkeys(("spend", "shortfall", "visits"), "max")


def draw_fleet(rng: np.random.Generator, wear: str) -> lpsmdp.Scenario:
    k = int(rng.integers(2, 6))
    units = int(rng.integers(1, {2: 13, 3: 7, 4: 4, 5: 3}[k]))
    names, interval, money = [f"c{i}" for i in range(k)], 10 ** rng.uniform(-4, 3), 10 ** rng.uniform(-2, 4)

    def around(value: float, decades: float = 1.0, zero: float = 0.0) -> float:
        return 0.0 if rng.random() < zero else float(f"{value * 10 ** rng.uniform(-decades, decades):.3g}")

    def duration() -> dict[str, Any]:
        mean = around(0.1 * interval, 1.5)
        laws: dict[str, dict[str, float]] = {
            "fixed": {"value": mean},
            "exponential": {"mean": mean},
            "gamma": {"shape": around(4), "mean": mean},
            "lognormal": {"mean": mean, "sd": around(0.3 * mean, 0.5)},
            "weibull": {"shape": around(2, 0.3), "scale": mean},
        }
        law = str(rng.choice(list(laws)))
        return {"distribution": law, **laws[law]}

    output = [100.0, *np.sort(rng.choice([0.0, 30.0, 60.0, 90.0, 100.0], k - 2))[::-1].tolist()]
    return lpsmdp.load_scenario(
        {
            "units": units,
            "inspection_interval": interval,
            "demand": float(
                100 * rng.integers(1, units + 1) if rng.random() < 0.5 else rng.integers(10, 100 * units)
            ),
            "conditions": names,
            "accounting": str(rng.choice(["interval", "continuous"])),
            "rates": {
                a: {
                    b: 10 ** rng.uniform(*WEAR[wear]) / interval
                    for b in names[i + 1 :]
                    if b == names[i + 1] or rng.random() < 0.4
                }
                for i, a in enumerate(names[:-1])
            },
            "production": dict(zip(names, output, strict=False)),
            "costs": {
                "inspection": around(0.1 * money, zero=0.3),
                "setup": around(10 * money, zero=0.1),
                "lost_production": around(0.1 * money / interval, 2, 0.2),
                "excess_production": around(0.002 * money / interval, zero=0.5),
                "operating": {c: around(money / interval, 2, 0.3) for c in names[:-1]},
                "renewal": {c: around(20 * money, zero=0.1) for c in names[1:]},
            },
            "actions": {
                f"a{i}": {
                    "renews": [c for c in names[1:-1] if rng.random() < 0.6] + names[-1:],
                    "duration": duration(),
                }
                for i in range(rng.integers(1, 3))
            },
        }
    )


def draw_table(rng: np.random.Generator, kind: str) -> lpsmdp.Table:
    """Sparse tables are often multichain, stiff ones have rare moves, and wells drift to either end."""
    n, m = int(rng.integers(2, 16 if kind == "wells" else 9)), int(rng.integers(1, 4))
    kernels = np.zeros((m, n, n))
    for a, s in np.ndindex(m, n):
        if kind == "wells":
            chances = [0.4, 10 ** rng.uniform(-4, -1.5)][:: 1 if 2 * s < n else -1]
            np.add.at(kernels[a, s], [max(s - 1, 0), min(s + 1, n - 1), s], [*chances, 1 - sum(chances)])
        elif a == 0 or rng.random() < 0.7:
            targets = rng.choice(n, rng.integers(1, min(n, 3) + 1), replace=False)
            weights = 10 ** rng.uniform(-9 if kind == "stiff" else -1, 0, len(targets))
            kernels[a, s, targets] = weights / weights.sum()
    time = np.round(10 ** rng.uniform(-1, 1, (n, m)), 2)
    metrics = {name: rng.integers(1, 5, (n, m)) * (rng.random((n, m)) < 0.4) for name in ("risk", "outage")}
    return lpsmdp.table_from_arrays(list(kernels), rng.integers(-5, 20, (n, m)), time, metrics=metrics)


def draw_limits(rng: np.random.Generator, exact: Exact, senses: dict[str, str]) -> list[Row]:
    limits: list[Row] = []
    for metric in rng.choice(list(senses), rng.choice([0, 1, 1, 1, 1, 2]), replace=False).tolist():
        sense, share = senses[metric], metric in ("availability", "demand_met")
        sign = 1 if sense == "max" else -1
        edge, far = (exact.least(metric, limits, s) for s in (sign, -sign))
        if edge is None or far is None:
            break
        place = str(rng.choice(["inside", "near", "at", "past", "zero"]))
        way = {
            "inside": rng.random() ** 3,
            "near": 10 ** rng.uniform(-10, -3),
            "past": -(10 ** rng.uniform(-10, -1)),
        }
        bound = edge + (far - edge) * way.get(place, 0.0)
        if place == "zero" and (share or sense == "max"):
            bound = float(share)
        limits.append((metric, sense, float(np.clip(bound, 0, 1 if share else np.inf))))
    return limits


@dataclass(frozen=True)
class Draw:
    kind: str
    model: Any
    exact: Exact
    limits: list[Row]
    #: A route, or "deterministic".
    method: str

    def solve(self) -> lpsmdp.Result:
        limits = {metric: {sense: bound} for metric, sense, bound in self.limits}
        how: dict[str, Any] = (
            {"deterministic": True} if self.method == "deterministic" else {"method": self.method}
        )
        return lpsmdp.solve(self.model, limits, rules=False, **how)

    def largest(self, metric: str) -> float:
        return float(self.exact.pairs[metric].abs().max() / self.exact.pairs["time"].mean())

    def moved(self, share: float) -> list[Row]:
        """The limits, each loosened by a share of its bound and of its metric's largest rate."""
        return [
            (
                metric,
                sense,
                bound + share * (abs(bound) + self.largest(metric)) * (1 if sense == "max" else -1),
            )
            for metric, sense, bound in self.limits
        ]


def draw(seed: int) -> Draw:
    rng = np.random.default_rng(seed)
    model: Any
    if rng.random() < 0.6:
        wear = str(rng.choice(list(WEAR)))
        kind, model, senses = f"{wear} fleet", draw_fleet(rng, wear), SENSES
    else:
        shape = str(rng.choice(["sparse", "stiff", "wells"]))
        kind, model, senses = f"{shape} table", draw_table(rng, shape), {"risk": "max", "outage": "max"}
    exact = Exact(lpsmdp.export(model), unichain=kind.endswith("fleet") or kind == "wells table")
    limits, methods = draw_limits(rng, exact, senses), ["full", "decomposition"]
    few = math.prod(map(len, choices(exact))) <= MOST_POLICIES
    return Draw(kind, model, exact, limits, str(rng.choice([*methods, "deterministic"] if few else methods)))


def choices(exact: Exact) -> list[list[tuple[str, str]]]:
    return [list(pairs.index) for _, pairs in exact.pairs.groupby("state")]


def breaks(rates: dict[str, float], limits: list[Row]) -> list[str]:
    return [m for m, sense, bound in limits if (rates[m] > bound if sense == "max" else rates[m] < bound)]


def least_cost(case: Draw) -> float | None:
    """The optimum, within limits that are a hair tighter unless they are zero, which no rounding moves."""
    rows = [
        stated if stated[2] == 0 else tight
        for stated, tight in zip(case.limits, case.moved(-EDGE), strict=True)
    ]
    if case.method != "deterministic":
        return case.exact.least("cost", rows)
    metrics = ["cost", *(metric for metric, _, _ in rows)]
    rates = (
        case.exact.rates(dict.fromkeys(policy, 1.0), metrics) for policy in product(*choices(case.exact))
    )
    return min((each["cost"] for each in rates if not breaks(each, rows)), default=None)


def fault(case: Draw, result: lpsmdp.Result) -> str | None:
    """What is wrong with a result that claims to be optimal."""
    states = result.policy.iloc[:, :-3].astype(str).agg("|".join, axis=1)
    policy = dict(
        zip(zip(states, result.policy["action"], strict=True), result.policy["probability"], strict=True)
    )
    true = case.exact.rates(policy, result.metrics)
    allowed = COST * max(abs(true["cost"]), 1e-4 * case.largest("cost"))
    for metric, value in result.metrics.items():
        if abs(value - true[metric]) > LIMIT * (abs(true[metric]) + 1e-3 * case.largest(metric)):
            return f"{metric} is {true[metric]!r}, not {value!r}"
    for metric in breaks(true, case.moved(LIMIT)):
        return f"{metric} is {true[metric]!r}, which breaks its limit"
    if case.method == "deterministic" and len(result.randomized):
        return "the policy randomizes"
    if not 0 <= result.average_cost - result.lower_bound <= allowed:
        return f"the cost {result.average_cost!r} is not at the bound {result.lower_bound!r}"
    if (best := least_cost(case)) is not None and result.lower_bound > best + allowed / 10:
        return f"the bound {result.lower_bound!r} is above the optimum {best!r}"
    return None


def check(seed: int) -> tuple[str, str]:
    """The outcome of one draw, and what there is to say of it."""
    warnings.simplefilter("error", RuntimeWarning)
    case = draw(seed)
    about = f"seed {seed}, {case.kind}, {case.method}, {case.limits}"
    try:
        result = case.solve()
    except lpsmdp.InfeasibleError:
        best = least_cost(case)
        return (
            ("infeasible", about)
            if best is None
            else ("wrong", f"{about}: called infeasible, but costs {best}")
        )
    except lpsmdp.NotCertifiedError as error:
        best, bound = least_cost(case), error.lower_bound
        if None not in (best, bound) and bound > best + COST * case.largest("cost"):  # type: ignore[operator]
            return "wrong", f"{about}: the bound {bound} is above the optimum {best}"
        return error.status, f"{about}: {error}"
    except Exception as error:
        return "traceback", f"{about}: {error!r}"
    problem = fault(case, result)
    return ("wrong", f"{about}: {problem}") if problem else (result.status, about)


def main(draws: int = 2000, first: int = 0) -> int:
    tally: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for outcome, about in pool.map(check, range(first, first + draws), chunksize=4):
            tally[outcome] += 1
            if outcome not in ("optimal", "infeasible"):
                print(f"{outcome}: {about}", flush=True)
    print(f"{draws:,} draws: " + ", ".join(f"{count:,} {outcome}" for outcome, count in tally.most_common()))
    return int(bool(tally["wrong"] or tally["traceback"]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
