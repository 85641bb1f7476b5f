"""Random models, and brute-force answers that share no code with the package."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st

import lpsmdp
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.jobs import Job, Part
from lpsmdp.solvers.problem import Options, Problem
from lpsmdp.solvers.selection import open_solver
from lpsmdp.solvers.settings import Settings

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text())
seeds = st.integers(0, 2**32 - 1)
#: For properties of which one example takes about a second.
fewer = settings(max_examples=settings.default.max_examples * 2 // 3)

DURATIONS = [
    {"distribution": "gamma", "shape": 0.4, "mean": 30},
    {"distribution": "exponential", "rate": 0.01},
    {"distribution": "fixed", "value": 45},
    {"distribution": "lognormal", "mean": 40, "sd": 60},
    {"distribution": "weibull", "shape": 1.7, "scale": 80},
]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the outside file ../shared/{name} is absent")
    return json.loads((SHARED / name).read_text()) if name.endswith(".json") else SHARED / name


def solver_objective(model, limits=None, solver="highs", **options):
    """What the solver made of the full LP, before any polishing."""
    problem = Problem(model, Options(limits=limits, **options))
    return open_solver(problem, Settings(method="full", solver=solver)).solve().lp.solver_objective


def scaled(units):
    return lpsmdp.load_scenario(None, {"units": units, "demand": 25 * units, "costs.setup": 4000 * units / 6})


def random_scenario(seed, units=None, conditions=None, actions=None):
    rng = np.random.default_rng(seed)
    k = conditions or int(rng.integers(2, 5))
    units = units or int(rng.integers(1, 7))
    names = [f"c{i}" for i in range(k)]

    def around(value, decades=1.0):
        return float(value * 10 ** rng.uniform(-decades, decades))

    rates = {
        a: {b: around(4e-4) for j, b in enumerate(names) if j == i + 1 or (j > i and rng.random() < 0.6)}
        for i, a in enumerate(names[:-1])
    }
    costs = {
        "inspection": around(50),
        "setup": around(4000),
        "lost_production": around(1.5),
        "excess_production": around(0.1),
    }
    costs |= {
        "operating": {c: around(2) for c in names[:-1]},
        "renewal": {c: around(3000 * i, 0.5) for i, c in enumerate(names) if i},
    }
    visits = {
        f"a{i}": {
            "renews": [c for c in names[1:-1] if rng.random() < 0.6] + names[-1:],
            "duration": DURATIONS[rng.integers(5)],
        }
        for i in range(actions or rng.integers(1, 3))
    }
    return lpsmdp.load_scenario(
        {
            "units": units,
            "inspection_interval": around(300),
            "demand": units * rng.uniform(5, 42),
            "conditions": names,
            "accounting": ("interval", "continuous")[rng.integers(2)],
            "rates": rates,
            "production": dict(zip(names, np.linspace(40, 15, k - 1).tolist(), strict=False)),
            "costs": costs,
            "actions": visits,
        }
    )


def random_limits(scenario, seed):
    """One or two limits that some threshold rule meets, so they can be met."""
    rng = np.random.default_rng(seed)
    rules = lpsmdp.solve(scenario, method="decomposition", rules=False).thresholds
    rule = rules.iloc[rng.integers(len(rules))]
    senses = {"availability": "min", "spend": "max", "visits": "max", "production": "min"}
    chosen = rng.choice(list(senses), rng.integers(1, 3), replace=False).tolist()
    return {
        m: {senses[m]: float(rule[m] * (1 + rng.uniform(0, 0.01) * (1 if senses[m] == "max" else -1)))}
        for m in chosen
    }


def random_table(seed):
    """A small process that is often periodic or multichain, and may have pairs of zero time."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    kernels, time = np.zeros((2, n, n)), rng.integers(1, 4, (n, 2)).astype(float)
    for a, s in itertools.product(range(2), range(n)):
        targets = rng.choice(n, rng.integers(1, 3), replace=False)
        if a == 0 or rng.random() < 0.7:
            kernels[a, s, targets] = rng.dirichlet(np.full(len(targets), 3.0))
            time[s, a] *= not (targets.min() > s and rng.random() < 0.3)
    return lpsmdp.table_from_arrays(
        list(kernels), rng.integers(-5, 10, (n, 2)), time, metrics={"risk": rng.integers(0, 5, (n, 2))}
    )


def deterministic_rates(model, metrics):
    """[policy, start state, metric]: the long-run rates of every deterministic policy."""
    rows = lpsmdp.export(model)
    states = list(rows["state"].unique())
    options = {state: [] for state in states}
    for (state, _), pair in rows.groupby(["state", "action"], sort=False):
        law = pair.groupby("next_state")["probability"].sum().reindex(states, fill_value=0.0)
        options[state].append(np.r_[law, pair[["time", *metrics]].iloc[0]])
    policies, n = np.array(list(itertools.product(*options.values()))), len(states)
    limit = (policies[:, :, :n] + np.eye(n)) / 2
    for _ in range(60):
        limit = limit @ limit
        limit /= limit.sum(axis=2, keepdims=True)
    averages = limit @ policies[:, :, n:]
    recurrent = np.einsum("pii->pi", limit) > 1e-200
    return limit @ (averages[:, :, 1:] / np.where(recurrent, averages[:, :, 0], 1.0)[:, :, None])


def meets(result):
    return all(
        (lim.value - lim.bound) * (1 if lim.sense == "min" else -1) >= -2e-9 * max(abs(lim.bound), 1e-3)
        for lim in result.limits
    )


def random_rule(space, seed):
    """Any jobs in any order, on split groups, with intervals and points."""
    rng = np.random.default_rng(seed)
    parts = []
    for g, group in enumerate(space.groups):
        first = int(rng.integers(1, group.units + 1))
        parts += [Part(g, units) for units in (first, group.units - first) if units]
    jobs = []
    for number, part in enumerate(parts):
        for source in range(space.n_conditions):
            steps = [s.step for s in space.slots if s.group == part.group and s.step.source == source]
            if steps and rng.random() < 0.8:
                jobs.append(Job(number, steps[rng.integers(len(steps))], float(rng.integers(3))))
    jobs = tuple(jobs[i] for i in rng.permutation(len(jobs)))
    return FixedIntervalPolicy(space, tuple(parts), jobs, int(rng.integers(1, 4)), float(rng.integers(3)))
