"""A linear program that every policy of a large fleet satisfies, so that its optimum is a lower bound.

Draw a few units of each group at random. Whatever is done to the fleet, the sample's counts and programmes
have long-run frequencies that balance under the sample's own kernel, and its averages are the group's in
proportion. The fleet has work at least as often as any sample has, and keeps to its caps on average too.
A sample may stay failed. With samples of one unit this is the classical network LP; larger ones see that
a set-up is shared.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.errors import Conflict, NotCertifiedError, TimeLimitError
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ROW_SCALE, Answer, ArrayLP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.conflicts import infeasible
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.scenario.programmes import count_pairs
from lpsmdp.scenario.resolved import setup_of, shape
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows
from lpsmdp.solvers.weakly_coupled.fixed_interval import FixedIntervalPlanner

#: The pairs of all samples together, which take some seconds, and the states of any one.
PAIRS, _STATES = 30_000, 500
#: More units have chances so small that the solver takes many times as long.
_UNITS = 16
_MOST_EXPLAINED = 4
#: The simplex method gets so many iterations times nonzeros, which is some tens of seconds. After that the
#: samples are cut to a share of their pairs.
_MOST_WORK = 5e9
_SMALLER = 0.1
#: The bound does not rest on HiGHS's tolerances, and a sample's rare states can defeat the tightest ones.
_EASY: dict[str, Any] = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
_SETTINGS = (
    _EASY,
    _EASY | {"presolve": "off"},
    _EASY | {"solver": "ipm"},
    dict.fromkeys(_EASY, 1e-5) | {"solver": "ipm"},
)
#: Among so many units, a set-up under this share of the cost leaves nothing for larger samples to gain.
_MANY, _SLIGHT = 10_000, 2e-4


def _of_group(scenario: Scenario, g: int, units: int) -> Scenario:
    if not scenario.groups:
        return scenario.model_copy(update={"units": units})
    name, group = list(scenario.groups.items())[g]
    return scenario.model_copy(
        update={"units": units, "groups": {name: group.model_copy(update={"units": units})}}
    )


class _TooHardError(Exception):
    """The simplex method used up the work that it was allowed."""


class Sample:
    """As many units of one group as have at most `pairs` pairs, and at least one."""

    def __init__(self, figures: FleetAverages, g: int, pairs: float) -> None:
        whole, self.units = int(figures.units[g]), 1
        while self.units < min(whole, _UNITS):
            larger = _of_group(figures.scenario, g, self.units + 1)
            if shape(larger).states > _STATES or count_pairs(larger, shape(larger)) > pairs:
                break
            self.units += 1
        scenario = _of_group(figures.scenario, g, self.units)
        self.maintenance = PeriodicMaintenance(FleetSpace(scenario), Fleet(scenario), may_rest=True)
        self.made, self.counts = self.maintenance.open_pairs(), self.maintenance.fleet.counts
        ways = [math.prod(map(math.comb, figures.start[g].tolist(), row)) for row in self.counts.tolist()]
        #: The chance that the sample starts in each state.
        self.start = np.array([count / math.comb(whole, self.units) for count in ways])
        self.n_pairs, self.n_states = len(self.made.state), len(self.counts)


@dataclass(frozen=True)
class Block:
    """Rows `matrix` [figures, samples' variables] >= 0, or = 0."""

    matrix: sparse.csr_array
    equal: bool
    #: What each row is of, for its index in Pyomo.
    keys: list[tuple]


@dataclass(frozen=True)
class Bound:
    value: float
    #: d(value) / d(bound) of each row.
    prices: Floats
    #: The LP's optimum, over all its variables.
    point: Floats
    #: Whether the LP took so long that it was solved on smaller samples, whose bound is a little lower.
    from_smaller_samples: bool = False


class LPRelaxation:
    """Each sample's variables are the share of inspections with each pair, and that leaving each state."""

    def __init__(self, figures: FleetAverages, pairs: float = PAIRS) -> None:
        self.figures, count = figures, len(figures.groups)
        usual = FixedIntervalPlanner(figures, 1).design(Rows.of(figures, []), np.zeros(0), math.inf).cost
        if (
            setup_of(figures.scenario) / figures.interval < _SLIGHT * abs(usual)
            and figures.scenario.units > _MANY
        ):
            pairs = 0
        self._pairs = pairs
        self.samples = [Sample(figures, g, pairs / count) for g in range(count)]
        sizes = [size for sample in self.samples for size in (sample.n_pairs, sample.n_states)]
        #: Where each set of variables that sums to 1 begins.
        self.firsts = figures.size + np.cumsum([0, *sizes[:-1]])
        self.scale = np.r_[figures.scale, np.ones(sum(sizes))]
        parts = [self._rows(g) for g in range(count)]
        self.blocks = {
            name: Block(
                sparse.hstack(
                    [
                        sparse.vstack([p[name][0] for p in parts]),
                        sparse.block_diag([p[name][1] for p in parts]),
                    ],
                    format="csr",
                ),
                name != "shared_setup",
                [(g, *key) for g, p in enumerate(parts) for key in p[name][2]],
            )
            for name in parts[0]
        }
        links = {f"cap_on_{name}": row for name, row in figures.capping().items()} | figures.supplying()
        links["work_in_a_visit"] = figures.unit(figures.treated) - figures.unit(figures.visits)
        self.blocks["link"] = Block(
            self.widened(np.array(list(links.values()))), False, [(n,) for n in links]
        )

    def widened(self, functions: Floats) -> sparse.csr_array:
        matrix = sparse.csr_array(functions)
        matrix.resize((len(functions), len(self.scale)))
        return matrix

    def _rows(self, g: int) -> dict[str, tuple[sparse.csr_array, sparse.csr_array, list[tuple]]]:
        """By name: coefficients of the figures, those of the sample's variables, and each row's key."""
        f, sample = self.figures, self.samples[g]
        made, n, each = sample.made, sample.n_states, f.units[g] / sample.units
        states, pairs = [tuple(row) for row in sample.counts.tolist()], np.arange(sample.n_pairs)
        leaving, arriving = (
            sparse.csr_array((np.ones(len(pairs)), (state, pairs)), (n, len(pairs)))
            for state in (made.state, made.after)
        )
        own = f.treated[[slot.group == g for slot in f.slots]]

        def of_figures(columns: Floats | list[int], weights: Floats | float) -> sparse.csr_array:
            entries = np.broadcast_to(weights, len(columns)), (np.arange(len(columns)), columns)
            return sparse.csr_array(entries, (len(columns), f.size))

        def of_pairs(amounts: Floats) -> sparse.csr_array:
            return sparse.csr_array(np.pad(amounts * 1.0, ((0, 0), (0, n))))

        return {
            # The first state's row follows from the rest.
            "balance": (
                of_figures([f.one] * (n - 1), -(1 - f.worth) * sample.start[1:]),
                sparse.hstack([leaving, -f.worth * sample.maintenance.idle.matrix().T], format="csr")[1:],
                states[1:],
            ),
            "sum_after": (
                sparse.csr_array((n, f.size)),
                sparse.hstack([arriving, -sparse.eye_array(n)]),
                states,
            ),
            "whole": (of_figures([f.one], -1.0), of_pairs(np.ones((1, len(pairs)))), [()]),
            "sum_found": (
                of_figures(f.found[g], -1.0),
                of_pairs(each * sample.counts[made.state].T),
                [(c,) for c in f.scenario.conditions],
            ),
            "sum_treated": (
                of_figures(own, -f.interval),
                of_pairs(each * sample.maintenance.treated[made.task].T),
                [(f.scenario.conditions[s.step.source], s.step.work) for s in sample.maintenance.space.slots],
            ),
            "shared_setup": (
                of_figures([f.visits], f.interval),
                of_pairs(-1.0 * (made.task > 0)[None]),
                [()],
            ),
        }

    def _solve(
        self,
        cost: Floats,
        rows: Rows,
        backend: Backend,
        monitor: Monitor,
        elastic: bool = False,
        most_work: float = math.inf,
    ) -> Bound | None:
        """Minimise `cost`, or if `elastic` the share by which rows are missed. None if they cannot hold."""
        f, scaling = self.figures, sparse.diags_array(self.scale)
        own = sparse.vstack([block.matrix for block in self.blocks.values()], format="csr") @ scaling
        own = sparse.diags_array(1 / abs(own).max(axis=1).toarray().ravel()) @ own
        functions = rows.matrix - np.outer(rows.bound, f.unit(f.one))
        side = self.widened(functions * (rows.sign / rows.size)[:, None]) @ scaling
        matrix = sparse.block_array([[own, None], [side, np.ones((len(rows.names), 1))]], format="csr")
        equal = np.r_[
            *(np.full(len(b.keys), b.equal) for b in self.blocks.values()), np.zeros(len(rows.names), bool)
        ]
        size = 1.0 if elastic else float(np.abs(cost * f.scale).max()) or 1.0
        scaled = np.r_[cost * f.scale / size, np.zeros(len(self.scale) - f.size), float(elastic)]
        lower, upper = np.zeros(len(scaled)), np.full(len(scaled), np.inf)
        lower[: f.size], upper[: f.size], upper[-1] = (
            f.lowest / f.scale,
            f.highest / f.scale,
            np.inf if elastic else 0,
        )
        linear = ArrayLP(
            ROW_SCALE * scaled,
            ROW_SCALE * matrix,
            np.zeros(len(equal)),
            np.where(equal, 0.0, np.inf),
            lower,
            upper,
        )
        limit = {"simplex_iteration_limit": int(most_work / matrix.nnz)} if most_work < math.inf else {}
        for options in [each | limit for each in _SETTINGS] if backend.name == "highs" else [{}]:
            answer = solve_linear(linear, backend.with_defaults(options), time_limit=monitor.remaining)
            if answer.status == "iteration_limit" and limit:
                raise _TooHardError
            if answer.status not in ("failed", "iteration_limit"):
                break
        if answer.status == "infeasible":
            return None
        duals = _duals(answer, equal)
        # Whatever the duals are worth, no point with the samples' shares summing to 1 costs less than this.
        reduced = (scaled - duals @ matrix)[:-1]
        least = np.minimum(reduced[: f.size] * lower[: f.size], reduced[: f.size] * upper[: f.size]).sum()
        least += np.minimum.reduceat(reduced, self.firsts).sum()
        assert answer.values is not None
        prices = duals[own.shape[0] :] * rows.sign / rows.size * size
        return Bound(float(least * size), prices + 0.0, answer.values[:-1] * self.scale)

    def bound_soon(self, rows: Rows, backend: Backend, monitor: Monitor) -> Bound:
        """As `bound`, but from smaller samples if the simplex method crawls."""
        if all(sample.units == 1 for sample in self.samples):
            return self.bound(rows, backend, monitor)
        try:
            return self.bound(rows, backend, Monitor(monitor.remaining / 2), _MOST_WORK)
        except (_TooHardError, TimeLimitError):
            smaller = LPRelaxation(self.figures, _SMALLER * self._pairs)
            return replace(smaller.bound(rows, backend, monitor), from_smaller_samples=True)

    def bound(self, rows: Rows, backend: Backend, monitor: Monitor, most_work: float = math.inf) -> Bound:
        """Raises InfeasibleError if that proves the rows out of reach."""
        f = self.figures
        if found := self._solve(f.metrics["cost"], rows, backend, monitor, most_work=most_work):
            return found
        proof = self._solve(np.zeros(f.size), rows, backend, monitor, elastic=True)
        if proof is None or proof.value <= FEASIBILITY:
            raise NotCertifiedError(
                "the limits could be neither met nor proved out of reach; loosen them slightly"
            )
        conflicts, involved = [], np.flatnonzero(proof.prices)
        for i in involved.tolist():
            monitor.report("finding the limits in conflict")
            sign, few = rows.sign[i], len(involved) <= _MOST_EXPLAINED
            alone = self._solve(-sign * rows.matrix[i], Rows.of(f, []), backend, monitor) if few else None
            best = float(-sign * alone.value) + 0.0 if alone else None
            conflicts.append(
                Conflict(rows.names[i], "min" if sign > 0 else "max", float(rows.bound[i]), best)
            )
        raise infeasible(conflicts)


def _duals(answer: Answer, equal: Floats) -> Floats:
    if answer.status == "time_limit":
        raise TimeLimitError("time ran out before a bound was found; allow more time")
    if answer.status != "optimal" or answer.duals is None:
        raise NotCertifiedError(
            f"the solver could not solve the bound's LP ({answer.status}); try another --solver"
        )
    return np.where(equal, answer.duals, np.maximum(answer.duals, 0.0))
