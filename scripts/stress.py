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
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from exact import Exact, Limit

import lpsmdp

#: The package promises costs to this share.
COST_TOLERANCE = 1e-7
#: The package promises limits to this share of their size.
LIMIT_TOLERANCE = 1e-9
#: Exported coefficients are rounded, which moves the edge of what can be reached by about this share.
EDGE_TOLERANCE = 1e-12
#: The decades of events per inspection interval, for each kind of wear.
WEAR = {"ordinary": (-2, 0), "reliable": (-8, -4), "fast": (0, 1.2), "stiff": (-6, 1)}
#: The most units for each number of conditions, which keeps the dense solution quick.
MAX_UNITS = {2: 12, 3: 6, 4: 3, 5: 2}
#: Deterministic optima are checked by trying every policy, where there are no more than this.
MAX_POLICIES = 150
#: The metrics of a fleet that may get a limit, and the side on which.
FLEET_SENSES = {
    "availability": "min",
    "demand_met": "min",
    "production": "min",
    "spend": "max",
    "shortfall": "max",
    "visits": "max",
}
#: The same for a table.
TABLE_SENSES = {"risk": "max", "outage": "max"}
#: The metrics that lie between 0 and 1.
SHARES = ("availability", "demand_met")


def draw_around(
    rng: np.random.Generator, value: float, decades: float = 1.0, zero_probability: float = 0.0
) -> float:
    """Draw a number of three digits within so many `decades` of `value`, or sometimes 0."""
    if rng.random() < zero_probability:
        return 0.0
    number = value * 10 ** rng.uniform(-decades, decades)
    return float(f"{number:.3g}")


def draw_duration(rng: np.random.Generator, interval: float) -> dict[str, Any]:
    """Draw the distribution of an action's duration, with a mean of about a tenth of the `interval`."""
    mean = draw_around(rng, 0.1 * interval, decades=1.5)
    parameters: dict[str, dict[str, float]] = {
        "fixed": {"value": mean},
        "exponential": {"mean": mean},
        "gamma": {"shape": draw_around(rng, 4), "mean": mean},
        "lognormal": {"mean": mean, "sd": draw_around(rng, 0.3 * mean, decades=0.5)},
        "weibull": {"shape": draw_around(rng, 2, decades=0.3), "scale": mean},
    }
    distribution = str(rng.choice(list(parameters)))
    return {"distribution": distribution, **parameters[distribution]}


def draw_rates(
    rng: np.random.Generator, conditions: list[str], wear: str, interval: float
) -> dict[str, dict[str, float]]:
    """Draw rates from each condition to the next, and sometimes to later ones."""
    rates: dict[str, dict[str, float]] = {}
    for i, source in enumerate(conditions[:-1]):
        rates[source] = {}
        for target in conditions[i + 1 :]:
            if target == conditions[i + 1] or rng.random() < 0.4:
                rates[source][target] = 10 ** rng.uniform(*WEAR[wear]) / interval
    return rates


def draw_costs(
    rng: np.random.Generator, conditions: list[str], money: float, interval: float
) -> dict[str, Any]:
    """Draw a fleet's costs, on the scale of `money` per inspection interval."""
    cost_rate = money / interval
    return {
        "inspection": draw_around(rng, 0.1 * money, zero_probability=0.3),
        "setup": draw_around(rng, 10 * money, zero_probability=0.1),
        "lost_production": draw_around(rng, 0.1 * money / interval, decades=2, zero_probability=0.2),
        "excess_production": draw_around(rng, 0.002 * money / interval, zero_probability=0.5),
        "operating": {
            name: draw_around(rng, cost_rate, decades=2, zero_probability=0.3) for name in conditions[:-1]
        },
        "renewal": {name: draw_around(rng, 20 * money, zero_probability=0.1) for name in conditions[1:]},
    }


def draw_actions(rng: np.random.Generator, conditions: list[str], interval: float) -> dict[str, Any]:
    """Draw one or two actions. Each renews the failed units, and perhaps some worn ones."""
    actions = {}
    for i in range(rng.integers(1, 3)):
        worn = [name for name in conditions[1:-1] if rng.random() < 0.6]
        actions[f"a{i}"] = {"renews": [*worn, conditions[-1]], "duration": draw_duration(rng, interval)}
    return actions


def draw_fleet(rng: np.random.Generator, wear: str) -> lpsmdp.Scenario:
    """Draw a small fleet with this kind of `wear`, on any scale of time and money."""
    n_conditions = int(rng.integers(2, 6))
    conditions = [f"c{i}" for i in range(n_conditions)]
    units = int(rng.integers(1, MAX_UNITS[n_conditions] + 1))
    interval = 10 ** rng.uniform(-4, 3)
    money = 10 ** rng.uniform(-2, 4)
    worn_output = rng.choice([0.0, 30.0, 60.0, 90.0, 100.0], n_conditions - 2)
    output = [100.0, *sorted(worn_output.tolist(), reverse=True)]
    if rng.random() < 0.5:
        demand = float(100 * rng.integers(1, units + 1))  # Exactly the output of some new units.
    else:
        demand = float(rng.integers(10, 100 * units))
    return lpsmdp.load_scenario(
        {
            "units": units,
            "inspection_interval": interval,
            "demand": demand,
            "conditions": conditions,
            "accounting": str(rng.choice(["interval", "continuous"])),
            "rates": draw_rates(rng, conditions, wear, interval),
            "production": dict(zip(conditions[:-1], output, strict=True)),
            "costs": draw_costs(rng, conditions, money, interval),
            "actions": draw_actions(rng, conditions, interval),
        }
    )


def draw_well_row(rng: np.random.Generator, state: int, n_states: int) -> np.ndarray:
    """Draw the transition probabilities of a walk that drifts to the nearer end, and rarely steps back."""
    outward = 0.4
    inward = 10 ** rng.uniform(-4, -1.5)
    if 2 * state < n_states:
        down = outward
        up = inward
    else:
        down = inward
        up = outward
    row = np.zeros(n_states)
    row[max(state - 1, 0)] += down
    row[min(state + 1, n_states - 1)] += up
    row[state] += 1 - (down + up)
    return row


def draw_table(rng: np.random.Generator, kind: str) -> lpsmdp.Table:
    """Draw a table: "sparse" is often multichain, "stiff" has rare moves, "wells" drifts to either end."""
    max_states = 15 if kind == "wells" else 8
    smallest_decade = -9 if kind == "stiff" else -1
    n_states = int(rng.integers(2, max_states + 1))
    n_actions = int(rng.integers(1, 4))
    kernels = np.zeros((n_actions, n_states, n_states))
    for action, state in np.ndindex(n_actions, n_states):
        if kind == "wells":
            kernels[action, state] = draw_well_row(rng, state, n_states)
        elif action == 0 or rng.random() < 0.7:  # Otherwise the action is closed in this state.
            n_targets = rng.integers(1, min(n_states, 3) + 1)
            targets = rng.choice(n_states, n_targets, replace=False)
            weights = 10 ** rng.uniform(smallest_decade, 0, len(targets))
            kernels[action, state, targets] = weights / weights.sum()
    shape = (n_states, n_actions)
    time = np.round(10 ** rng.uniform(-1, 1, shape), 2)
    metrics = {name: rng.integers(1, 5, shape) * (rng.random(shape) < 0.4) for name in TABLE_SENSES}
    cost = rng.integers(-5, 20, shape)
    return lpsmdp.table_from_arrays(list(kernels), cost, time, metrics=metrics)


def draw_limits(rng: np.random.Generator, exact: Exact, senses: dict[str, str]) -> list[Limit]:
    """Draw up to two limits, each placed against the rates that can be reached within those before it."""
    n_limits = rng.choice([0, 1, 1, 1, 1, 2])
    limits: list[Limit] = []
    for metric in rng.choice(list(senses), n_limits, replace=False).tolist():
        sense = senses[metric]
        sign = sign_of(sense)
        best_rate = exact.least(metric, limits, sign)
        worst_rate = exact.least(metric, limits, -sign)
        if best_rate is None or worst_rate is None:
            break
        place = str(rng.choice(["inside", "near", "at", "past", "zero"]))
        share_towards_worst = {
            "inside": rng.random() ** 3,
            "near": 10 ** rng.uniform(-10, -3),
            "past": -(10 ** rng.uniform(-10, -1)),
        }
        bound = best_rate + (worst_rate - best_rate) * share_towards_worst.get(place, 0.0)
        if place == "zero" and metric in SHARES:
            bound = 1.0  # The rest of the time is zero.
        elif place == "zero" and sense == "max":
            bound = 0.0
        ceiling = 1 if metric in SHARES else np.inf
        limits.append((metric, sense, float(np.clip(bound, 0, ceiling))))
    return limits


def sign_of(sense: str) -> int:
    """Return the direction in which a bound of this sense gets looser."""
    return 1 if sense == "max" else -1


@dataclass(frozen=True)
class Draw:
    """One problem, with its dense solver and the way in which the package is to solve it."""

    kind: str
    model: Any
    exact: Exact
    limits: list[Limit]
    #: A `method` of `lpsmdp.solve`, or "deterministic".
    method: str

    def solve(self) -> lpsmdp.Result:
        """Return the package's answer."""
        limits = {metric: {sense: bound} for metric, sense, bound in self.limits}
        if self.method == "deterministic":
            return lpsmdp.solve(self.model, limits, rules=False, deterministic=True)
        return lpsmdp.solve(self.model, limits, rules=False, method=self.method)

    def rate_scale(self, metric: str) -> float:
        """Return the metric's largest amount in any pair, over the mean time of a pair."""
        pairs = self.exact.pairs
        return float(pairs[metric].abs().max() / pairs["time"].mean())

    def loosened_limits(self, share: float) -> list[Limit]:
        """Return the limits, each loosened by a `share` of its bound and of its metric's scale."""
        limits = []
        for metric, sense, bound in self.limits:
            slack = share * (abs(bound) + self.rate_scale(metric))
            limits.append((metric, sense, bound + slack * sign_of(sense)))
        return limits


def draw(seed: int) -> Draw:
    """Draw a model, its limits and a method."""
    rng = np.random.default_rng(seed)
    model: Any
    if rng.random() < 0.6:
        wear = str(rng.choice(list(WEAR)))
        kind = f"{wear} fleet"
        model = draw_fleet(rng, wear)
        senses = FLEET_SENSES
        unichain = True
    else:
        table_kind = str(rng.choice(["sparse", "stiff", "wells"]))
        kind = f"{table_kind} table"
        model = draw_table(rng, table_kind)
        senses = TABLE_SENSES
        unichain = table_kind == "wells"
    exact = Exact(lpsmdp.export(model), unichain)
    limits = draw_limits(rng, exact, senses)
    methods = ["full", "decomposition"]
    n_policies = math.prod(map(len, pairs_by_state(exact)))
    if n_policies <= MAX_POLICIES:
        methods.append("deterministic")
    return Draw(kind, model, exact, limits, str(rng.choice(methods)))


def pairs_by_state(exact: Exact) -> list[list[tuple[str, str]]]:
    """Return the (state, action) pairs of each state."""
    return [list(pairs.index) for _, pairs in exact.pairs.groupby("state")]


def broken_limits(rates: dict[str, float], limits: list[Limit]) -> list[str]:
    """Return the metrics whose rates break their limits."""
    metrics = []
    for metric, sense, bound in limits:
        is_broken = rates[metric] > bound if sense == "max" else rates[metric] < bound
        if is_broken:
            metrics.append(metric)
    return metrics


def least_cost(case: Draw) -> float | None:
    """Return the true optimum, or None if there is no policy within the limits.

    The limits are made a hair tighter, unless they are zero, which no rounding moves.
    """
    limits = case.loosened_limits(-EDGE_TOLERANCE)
    for i, (metric, sense, stated_bound) in enumerate(case.limits):
        if stated_bound == 0:
            limits[i] = (metric, sense, stated_bound)
    if case.method != "deterministic":
        return case.exact.least("cost", limits)

    metrics = ["cost", *(metric for metric, _, _ in limits)]
    feasible_costs = []
    for choice in product(*pairs_by_state(case.exact)):
        rates = case.exact.rates(dict.fromkeys(choice, 1.0), metrics)
        if not broken_limits(rates, limits):
            feasible_costs.append(rates["cost"])
    return min(feasible_costs, default=None)


def true_rates_of(case: Draw, result: lpsmdp.Result) -> dict[str, float]:
    """Return the long-run rates of the result's policy, from the dense solver."""
    state_columns = result.policy.iloc[:, :-3]
    states = state_columns.astype(str).agg("|".join, axis=1)
    pairs = zip(states, result.policy["action"], strict=True)
    policy = dict(zip(pairs, result.policy["probability"], strict=True))
    return case.exact.rates(policy, result.metrics)


def fault(case: Draw, result: lpsmdp.Result) -> str | None:
    """Return what is wrong with a result that claims to be optimal, or None if nothing is."""
    true_rates = true_rates_of(case, result)
    for metric, reported_rate in result.metrics.items():
        true_rate = true_rates[metric]
        rate_tolerance = LIMIT_TOLERANCE * (abs(true_rate) + 1e-3 * case.rate_scale(metric))
        if abs(reported_rate - true_rate) > rate_tolerance:
            return f"{metric} is {true_rate!r}, not {reported_rate!r}"
    broken = broken_limits(true_rates, case.loosened_limits(LIMIT_TOLERANCE))
    if broken:
        return f"{broken[0]} is {true_rates[broken[0]]!r}, which breaks its limit"
    if case.method == "deterministic" and len(result.randomized):
        return "the policy randomizes"

    cost_tolerance = COST_TOLERANCE * max(abs(true_rates["cost"]), 1e-4 * case.rate_scale("cost"))
    if not 0 <= result.average_cost - result.lower_bound <= cost_tolerance:
        return f"the cost {result.average_cost!r} is not at the bound {result.lower_bound!r}"
    optimum = least_cost(case)
    if optimum is not None and result.lower_bound > optimum + cost_tolerance / 10:
        return f"the bound {result.lower_bound!r} is above the optimum {optimum!r}"
    return None


class Verdict(NamedTuple):
    """How one draw ended."""

    #: "wrong", "traceback", "infeasible", or the status that the package rightly gave.
    outcome: str
    description: str


def check(seed: int) -> Verdict:
    """Draw a problem, solve it, and judge the answer or the error."""
    warnings.simplefilter("error", RuntimeWarning)
    case = draw(seed)
    description = f"seed {seed}, {case.kind}, {case.method}, {case.limits}"
    try:
        result = case.solve()
    except lpsmdp.InfeasibleError:
        optimum = least_cost(case)
        if optimum is None:
            return Verdict("infeasible", description)
        return Verdict("wrong", f"{description}: called infeasible, but costs {optimum}")
    except lpsmdp.NotCertifiedError as error:
        optimum = least_cost(case)
        bound = error.lower_bound
        tolerance = COST_TOLERANCE * case.rate_scale("cost")
        if optimum is not None and bound is not None and bound > optimum + tolerance:
            return Verdict("wrong", f"{description}: the bound {bound} is above the optimum {optimum}")
        return Verdict(error.status, f"{description}: {error}")
    except Exception as error:
        return Verdict("traceback", f"{description}: {error!r}")
    problem = fault(case, result)
    if problem:
        return Verdict("wrong", f"{description}: {problem}")
    return Verdict(result.status, description)


def main(draws: int = 2000, first_seed: int = 0) -> int:
    """Print each unusual outcome and a tally of all, and return the exit status."""
    tally: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for outcome, description in pool.map(check, range(first_seed, first_seed + draws), chunksize=4):
            tally[outcome] += 1
            if outcome not in ("optimal", "infeasible"):
                print(f"{outcome}: {description}", flush=True)
    counts = ", ".join(f"{count:,} {outcome}" for outcome, count in tally.most_common())
    print(f"{draws:,} draws: {counts}")
    if tally["wrong"] or tally["traceback"]:
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
