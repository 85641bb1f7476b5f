"""Rules that work at every k-th inspection, whatever is found. Units are then independent of each other.

A *plan* gives each condition a treatment, or none. The best way to share a group's units among plans is a
small LP, whose columns are found by policy iteration on one unit. Caps hold in it only on average.
"""

from dataclasses import dataclass

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.jobs import Job, Part
from lpsmdp.scenario.resolved import Step
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows

#: Plans are chosen as if money kept no more than this of its worth from one round of work to the next.
_PATIENCE = 1 - 1e-7
_ROUNDS, _SQUARINGS = 60, 60
#: What missing a row by its whole size costs, as a multiple of the dearest fleet's cost.
_PENALTY = 1e3
#: Rows get this share of their size to spare, which is more than the solver's tolerance.
_SPARE = 1e-6
#: Changes under this share are round-off, and an event with a smaller chance never happens.
_NOTHING = 1e-12
_MOST_WORKS = 5000


@dataclass(frozen=True)
class Design:
    rule: FixedIntervalPolicy
    #: Its cost with the caps as averages and a set-up at every round, and a penalty for any row missed.
    cost: float
    figures: Floats
    #: The cost as a function of the figures, with the rows priced in.
    priced: Floats


def _long_run(moves: Floats, worth: float) -> Floats:
    """For a stack of chains: from each state, the discounted or the long-run share of steps in each."""
    identity = np.eye(moves.shape[-1])
    if worth < 1:
        shares = np.maximum(np.linalg.inv(identity - worth * moves), 0.0)
        return shares / shares.sum(axis=-1, keepdims=True)
    limit = (moves + identity) / 2
    for _ in range(_SQUARINGS):
        limit = limit @ limit
        limit /= limit.sum(axis=-1, keepdims=True)
    return limit


def exact_averages(figures: FleetAverages, policy: Policy) -> Floats | None:
    """Return a policy's averages if its units are independent of each other, and otherwise None."""
    if not isinstance(policy, FixedIntervalPolicy):
        return None
    return FixedIntervalPlanner(figures, policy.every).exactly(policy)


class FixedIntervalPlanner:
    """A plan is an array over conditions of positions in `_options`, in which 0 is to do nothing."""

    def __init__(self, figures: FleetAverages, every: int) -> None:
        self._figures, self.every, width = figures, every, figures.found.shape[1]
        steps = list(dict.fromkeys(slot.step for slot in figures.slots))
        self._options: list[list[Step | None]] = [
            [None, *(s for s in steps if s.source == c)] for c in range(width)
        ]
        self._target = np.tile(np.arange(width)[:, None], max(map(len, self._options)))
        #: Groups by conditions by options: the figure that counts the units treated, or -1.
        self._counted = np.full((len(figures.groups), *self._target.shape), -1)
        affordable = np.all(
            [row[figures.visits] + row[figures.treated] >= 0 for row in figures.capping().values()], axis=0
        )
        for i, slot in enumerate(figures.slots):
            if np.broadcast_to(affordable, len(figures.slots))[i]:
                option = self._options[slot.step.source].index(slot.step)
                self._target[slot.step.source, option] = slot.step.target
                self._counted[slot.group, slot.step.source, option] = figures.treated[i]
        weights = figures.worth ** np.arange(every)
        self._first, self._worth = 1 / weights.sum(), figures.worth**every
        self._powers = [np.broadcast_to(np.eye(width), figures.chances.shape)]
        for _ in range(every):
            self._powers.append(self._powers[-1] @ figures.chances)
        #: Where a unit is found at the inspections until the next round, by where the work leaves it.
        self._between = self._first * np.tensordot(np.r_[0.0, weights[1:], 0.0], np.array(self._powers), 1)

    def _of(self, groups: Ints, plans: Ints) -> tuple[Ints, Ints, Floats]:
        """For each plan: where it takes a unit, which figure counts that, and the chain of the rounds."""
        conditions = np.arange(plans.shape[1])
        target = self._target[conditions, plans]
        return (
            target,
            self._counted[groups[:, None], conditions, plans],
            self._powers[-1][groups[:, None], target],
        )

    def _columns(self, groups: Ints, plans: Ints, starts: Floats) -> Floats:
        """The figures of each plan's units, which start with these counts."""
        f, (target, counted, moves) = self._figures, self._of(groups, plans)
        found = np.einsum("pi,pij->pj", starts, _long_run(moves, self._worth))
        columns, each = np.zeros((len(groups), f.size)), np.arange(len(groups))[:, None]
        columns[each, counted] = self._first * found / f.interval
        columns[:, -1] = 0.0
        later = np.einsum("pi,pij->pj", found, self._between[groups[:, None], target])
        columns[each, f.found[groups]] = self._first * found + later
        return columns

    def _outcomes(self, priced: Floats, groups: Ints, plans: Ints) -> Floats:
        """Plans by conditions by options: the cost of that option once, and of the plan from then on."""
        f, worth, counted = self._figures, min(self._worth, _PATIENCE), self._counted[groups]
        standing = priced[f.found[groups]]
        later = np.einsum("pij,pj->pi", self._between[groups], standing)
        cost = self._first * (standing[:, :, None] + np.where(counted < 0, 0.0, priced[counted]) / f.interval)
        cost = cost + later[:, self._target]
        cost[:, :, 1:][counted[:, :, 1:] < 0] = np.inf
        own = np.take_along_axis(cost, plans[:, :, None], axis=2)
        values = np.linalg.solve(np.eye(plans.shape[1]) - worth * self._of(groups, plans)[2], own)
        values -= values[:, :1]
        return cost + worth * (self._powers[-1][groups] @ values)[:, self._target, 0]

    def _best_plans(self, priced: Floats, plans: Ints) -> Ints:
        for _ in range(_ROUNDS):
            outcomes = self._outcomes(priced, np.arange(len(plans)), plans)
            own = np.take_along_axis(outcomes, plans[:, :, None], axis=2)[:, :, 0]
            better = outcomes.min(axis=2) < own - np.sqrt(_NOTHING) * np.abs(own).mean(axis=1, keepdims=True)
            if not better.any():
                break
            plans = np.where(better, outcomes.argmin(axis=2), plans)
        return plans

    def _plans_of(self, rule: FixedIntervalPolicy) -> tuple[Ints, Ints]:
        plans = np.zeros((len(rule.parts), len(self._options)), dtype=np.intp)
        for job in rule.jobs:
            plans[job.part, job.step.source] = self._options[job.step.source].index(job.step)
        return np.array([part.group for part in rule.parts]), plans

    def urgency(self, rule: FixedIntervalPolicy, priced: Floats) -> Floats:
        """For each job, what it costs to put one unit off until the next round."""
        groups, plans = self._plans_of(rule)
        outcomes = self._outcomes(priced, groups, plans) * self._figures.interval / self._first
        cells = [(job.part, job.step.source) for job in rule.jobs]
        return np.array([outcomes[cell][0] - outcomes[cell][plans[cell]] for cell in cells])

    def option_costs(
        self, rule: FixedIntervalPolicy, priced: Floats
    ) -> dict[tuple[int, int], dict[int, float]]:
        """By part and condition: what each slot, or -1 for no work, costs one unit, but for a constant."""
        f, (groups, plans) = self._figures, self._plans_of(rule)
        outcomes = self._outcomes(priced, groups, plans) * f.interval / self._first
        slots = np.maximum(self._counted[groups] - f.treated[0], -1)
        return {
            cell: {
                int(s): float(cost)
                for s, cost in zip(slots[cell], outcomes[cell], strict=True)
                if cost < np.inf
            }
            for cell in np.ndindex(plans.shape)
        }

    def design(self, rows: Rows, eased: Floats, capped: float) -> Design:
        """The best rule that keeps `eased` of each row's size to spare, and to this share of the caps."""
        f, every_group = self._figures, np.arange(len(self._figures.groups))
        master = _Master(f, self._first / f.interval, rows, eased + _SPARE, capped)
        plans, known = np.zeros_like(f.start), dict[tuple[int, ...], Floats]()
        for _ in range(_ROUNDS):
            keys = [(g, *plan) for g, plan in enumerate(plans.tolist())]
            if all(key in known for key in keys):
                break
            known |= zip(keys, self._columns(every_group, plans, f.start * 1.0), strict=True)
            weights, priced = master.solve(np.array(list(known))[:, 0], np.array(list(known.values())))
            plans = self._best_plans(priced, plans)
        listed = np.array(list(known))
        counts, figures, cost = master.whole_units(listed[:, 0], np.array(list(known.values())), weights)
        return Design(self._rule(listed[counts > 0], counts[counts > 0]), cost, figures, priced)

    def _rule(self, listed: Ints, counts: Ints) -> FixedIntervalPolicy:
        parts, jobs = list[Part](), []
        for g in range(len(self._figures.groups)):
            own = np.flatnonzero(listed[:, 0] == g)
            own = own[np.argsort(-counts[own], kind="stable")]
            for plan, units in zip(listed[own, 1:], counts[own].tolist(), strict=True):
                jobs += [Job(len(parts), step) for c, a in enumerate(plan) if (step := self._options[c][a])]
                parts.append(Part(g, units))
        return FixedIntervalPolicy(
            self._figures.space,
            tuple(parts),
            tuple(sorted(jobs, key=lambda job: -job.step.source)),
            self.every,
        )

    def exactly(self, rule: FixedIntervalPolicy) -> Floats | None:
        """The rule's figures, or None if they depend on more than each unit's own chances.

        They do under caps, a demand or points, and if all units may be found failed between two rounds.
        """
        f = self._figures
        if f.capping() or f.scenario.demand or rule.level or any(job.backlog < np.inf for job in rule.jobs):
            return None
        groups, plans = self._plans_of(rule)
        target, _, moves = self._of(groups, plans)
        starts = rule.partition(f.start.ravel()).start.reshape(len(rule.parts), -1) * 1.0
        # Where a unit may be that started in each condition, and where at the inspections that follow.
        chances = (
            np.broadcast_to(np.eye(plans.shape[1]), moves.shape) if f.worth < 1 else _long_run(moves, 1.0)
        )
        failed = np.array([power[groups[:, None], target][..., -1] for power in self._powers[1:]])
        idle, weight = 0.0, 1.0

        def all_of(each: Floats) -> Floats:
            return np.prod(np.minimum(each, 1.0) ** starts, axis=(-2, -1))

        for _ in range(_MOST_WORKS):
            dead = all_of(np.einsum("pij,kpj->kpi", chances, failed[:-1])).max(initial=0.0)
            if max(dead, all_of(chances[:, :, -1]) * (not plans[:, -1].any())) > _NOTHING:
                return None
            none, later = all_of(np.einsum("pij,pj->pi", chances, plans == 0)), chances @ moves
            if weight < _NOTHING or np.abs(later - chances).max() < _NOTHING:
                break
            idle, weight, chances = (
                idle + weight * (1 - self._worth) * float(none),
                weight * self._worth,
                later,
            )
        else:
            return None
        if f.worth == 1 and not np.allclose(
            np.linalg.matrix_power(moves, 2**30), chances, atol=np.sqrt(_NOTHING)
        ):
            return None  # Wear that is certain makes a unit cycle, and units that start together keep step.
        visits = self._first * (1 - idle - weight * none) / f.interval
        return self._columns(groups, plans, starts).sum(axis=0) + f.unit(f.visits, visits) + f.lowest


class _Master:
    """Variables: each plan's share of its group, the last four figures, and each row's miss."""

    def __init__(
        self, figures: FleetAverages, visits: float, rows: Rows, eased: Floats, capped: float
    ) -> None:
        f, self._figures, self._misses = figures, figures, len(rows.names)
        links = [*f.capping(capped).values(), *f.supplying().values()]
        side = (rows.matrix - np.outer(rows.bound, f.unit(f.one))) * (rows.sign / rows.size)[:, None]
        side = side - np.outer(eased, f.unit(f.one))
        self._rows = np.vstack([side, *(link / np.abs(link * f.scale).max() for link in links)])
        self._kept = len(side) + len(f.capping(capped))
        self._size = float(np.abs(f.metrics["cost"] * f.scale).max()) or 1.0
        self._own = np.diag(f.scale)[f.visits :]
        self._ranges = np.column_stack([f.lowest, f.highest])[f.visits :] / f.scale[f.visits :, None]
        self._ranges[0] = visits / f.scale[f.visits]

    def _arrays(self, groups: Ints, columns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        every = np.vstack([columns, self._own])
        cost = np.r_[every @ self._figures.metrics["cost"] / self._size, np.full(self._misses, _PENALTY)]
        rows = np.hstack([self._rows @ every.T, np.eye(len(self._rows), self._misses)])
        shares = np.pad(
            np.arange(groups.max() + 1)[:, None] == groups, ((0, 0), (0, len(cost) - len(groups)))
        )
        ranges = np.tile([0.0, np.inf], (len(cost), 1))
        ranges[len(groups) : len(every)] = self._ranges
        return cost, rows, shares * 1.0, ranges

    def solve(self, groups: Ints, columns: Floats) -> tuple[Floats, Floats]:
        """The variables, and the cost with the rows priced in."""
        from scipy import optimize  # Its import would add a tenth to the time of a small fleet.

        cost, rows, shares, ranges = self._arrays(groups, columns)
        found = optimize.linprog(cost, -rows, np.zeros(len(rows)), shares, np.ones(len(shares)), ranges)
        if not found.success:
            raise NotCertifiedError(f"the LP that shares units among plans was not solved: {found.message}")
        prices = found.ineqlin.marginals @ self._rows * self._size
        return found.x, self._figures.metrics["cost"] + prices

    def whole_units(self, groups: Ints, columns: Floats, solution: Floats) -> tuple[Ints, Floats, float]:
        """The units that follow each plan, the figures, and the cost with any penalty.

        The shares are rounded, and then single units change plans for as long as that helps.
        """
        f, n = self._figures, len(groups)
        each, rest = columns / f.units[groups, None], solution[n : n + len(self._own)] @ self._own
        counts = np.zeros(n, dtype=np.intp)
        for g, units in enumerate(f.units):
            own = np.flatnonzero(groups == g)
            edges = np.cumsum(np.maximum(solution[own], 0.0))
            counts[own] = np.diff(np.round(edges / edges[-1] * units), prepend=0)
        functions = np.vstack([f.metrics["cost"] / self._size, self._rows[: self._kept]]).T
        effects = each @ functions

        def penalised(values: Floats) -> Floats:
            return values[..., 0] + _PENALTY * np.maximum(-values[..., 1:], 0.0).sum(axis=-1)

        # Away from the LP's optimum its shortfall no longer holds, so only a missed row is a reason to move.
        for _ in range(_ROUNDS):
            now = counts @ effects + rest @ functions
            source, target = np.nonzero((groups[:, None] == groups) & (counts[:, None] > 0))
            after = penalised(now - effects[source] + effects[target])
            if (now[1:] >= 0).all() or after.min() >= penalised(now) - _NOTHING:
                break
            counts[source[after.argmin()]] -= 1
            counts[target[after.argmin()]] += 1
        figures = counts @ each + rest
        return counts, figures, float(penalised(figures @ functions)) * self._size
