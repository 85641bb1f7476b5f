"""A fleet and its menu of decisions, as a semi-Markov decision process.

A pair's kernel is never stored: a decision leaves the fleet in some state, and one of a few works takes it
from there. So the process has a *row* per work and state, and each pair points to one.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.base import Maintenance, VisitMaintenance
from lpsmdp.fleet.maintenance.costs import Accrued, part_names
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.operator_chain import OperatorChain
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.resolved import action_name, metrics_of
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.discounting import discounted_time
from lpsmdp.smdp.evaluation import MatrixChain, without_self_loops
from lpsmdp.smdp.hints import SearchHints
from lpsmdp.smdp.process import SMDP, Chain
from lpsmdp.smdp.structure import Support

_DIRECT_STATES = 250
_FALLBACK_STATES = 6000
_MOST_ENTRIES = 1e7


class FleetSMDP(SMDP):
    """`task` is a pair's maintenance, `order` its order, and `after` the state that it leaves."""

    def __init__(self, maintenance: Maintenance) -> None:
        self.maintenance, self.fleet, self.works = maintenance, maintenance.fleet, maintenance.works
        fleet, scenario, made = maintenance.fleet, maintenance.fleet.scenario, maintenance.decisions()
        self.n_states, self.start, self.unichain = (
            fleet.size,
            fleet.start,
            maintenance.unichain or fleet.force > 0,
        )
        self.state, self.task, self.order, self.after = made.state, made.task, made.order, made.after
        self.row = made.work * fleet.size + made.after
        #: Whether any decision changes the state at once. If none does, each pair has a row of its own.
        self.instant = made.after is not made.state
        if fleet.force:
            # Periodic work pays each interval at its start, and so does a level rate.
            idle = maintenance.idle
            self.level = fleet.force * float(
                discounted_time(np.array(idle.undisturbed), fleet.force) / idle.time[0]
            )
            for work in self.works:
                work.discount(self.level, self.start)
        self.time, self.leave = (
            self.pairs(getattr(w, name) for w in self.works) for name in ("time", "leave")
        )
        self.leave[self.after != self.state] = 1.0
        self._name_actions()
        self._drifts: tuple[Floats, list[Floats]] | None = None
        self._going: dict[str, Ints] = {}
        at_once = made.accrued | Accrued(parts={"inspection": self._inspection()[self.state]})
        if scenario.spares:
            orders = (self.order > 0) * 1.0
            at_once |= Accrued({"orders": orders}, {"order": scenario.spares.order * orders})
        self._add_up(at_once)
        self._direct = self.n_states <= _DIRECT_STATES

    @classmethod
    def of(cls, scenario: Scenario, start: Sequence[int] | None = None) -> "FleetSMDP":
        return cls((PeriodicMaintenance if scenario.treatments else VisitMaintenance)(Fleet(scenario, start)))

    def _inspection(self) -> Floats:
        return self.fleet.scenario.costs.inspection * (self.fleet.units - self.fleet.failed)

    def _name_actions(self) -> None:
        width = int(self.order.max()) + 1
        code = self.task * width + self.order
        present = np.bincount(code) > 0
        self.action = (np.cumsum(present) - 1)[code] if width > 1 or not present.all() else self.task
        #: The task and the order of each action.
        self.action_task, self.action_order = np.divmod(np.flatnonzero(present), width)
        listed = zip(self.action_task.tolist(), self.action_order.tolist(), strict=True)
        self.actions = tuple(action_name(self.maintenance.tasks[task], order) for task, order in listed)

    def _add_up(self, at_once: Accrued) -> None:
        fleet, none = self.fleet, np.zeros(self.n_states)
        own, later = at_once.totals(), [work.accrued.totals() for work in self.works]
        self.amounts = {
            name: self.pairs(totals.get(name, none) for totals in later) + own.get(name, 0.0)
            for name in metrics_of(fleet.scenario)
        }
        shares = self.works[0].accrued.complements
        self.complements = {
            name: self.pairs(w.accrued.complements[name] for w in self.works) for name in shares
        }
        self._parts = at_once.parts, [work.accrued.parts for work in self.works]
        idle = {name: later[0].get(name, none) for name in self.amounts}
        idle["cost"] = idle["cost"] + self._inspection()
        if "wait" in at_once.parts:
            idle["cost"] = idle["cost"] + fleet.scenario.costs.wait
        #: The metrics of a fleet that is never maintained.
        self.abandoned = self._never_maintained(idle)
        for work in self.works:
            del work.accrued  # On a large fleet the second copy would be a quarter of the memory.

    def _never_maintained(self, amounts: dict[str, Floats]) -> dict[str, float]:
        fleet, idle = self.fleet, self.maintenance.idle
        visits = np.eye(1, fleet.size, fleet.start if fleet.force else fleet.dead).T
        visits = (idle.occupancy(visits) if fleet.force else visits)[:, 0]
        return {name: float(amount @ visits / (idle.time @ visits)) for name, amount in amounts.items()}

    def pairs(self, by_work: Iterable[Floats]) -> Floats:
        """One array over states per work, as one array over pairs."""
        return np.concatenate(list(by_work))[self.row]

    def by_work(self, by_pair: Floats) -> Floats:
        """Works by states: the sum over the pairs that have each row."""
        return np.bincount(self.row, by_pair, len(self.works) * self.n_states).reshape(len(self.works), -1)

    def cost_parts(self, occupation: Floats) -> dict[str, float]:
        at_once, later = self._parts
        flows = [(at_once, occupation), *zip(later, self.by_work(occupation), strict=True)]
        return {
            name: sum(float(parts[name] @ flow) for parts, flow in flows if name in parts) + 0.0
            for name in part_names(self.fleet.scenario, "downtime" in later[0])
        }

    @cached_property
    def position(self) -> Ints:
        """For each pair, the spares on hand and on order at the moment of ordering."""
        assert self.fleet.supply is not None
        return self.fleet.supply.position[self.fleet.shelf[self.after]] - self.order

    def going(self, work: str) -> Ints:
        """The task in each state of a rule that calls for this action or treatment there."""
        if work not in self._going:
            self._going[work] = self.maintenance.going(work)
        return self._going[work]

    @cached_property
    def distance_from_default(self) -> Floats:
        """How far each pair is from doing as much as possible once a fifth have failed, with a full store."""
        fleet = self.fleet
        widest = max(self.maintenance.cures, key=self.maintenance.reach)
        wanted = np.where(5 * fleet.failed >= fleet.units, self.going(widest), 0)
        distance = 2.0 * (self.task != wanted[self.state])
        if fleet.supply:
            distance += self.position + self.order < fleet.supply.max_stock
        return distance

    @property
    def hints(self) -> SearchHints:
        return _FleetHints(self)

    def drift(self, values: Floats) -> Floats:
        if self._direct:
            moves, outflow, home = self._row_moves
            later = (moves @ values - outflow * values[home])[self.row]
        else:
            self._drifts = values, [work.drift(values) for work in self.works]
            later = self.pairs(self._drifts[1])
        return later + (values[self.after] - values[self.state]) if self.instant else later

    def known_drifts(self, values: Floats) -> list[Floats] | None:
        """Each work's, if this very array was the last to be appraised: the next policy starts from it."""
        return self._drifts[1] if self._drifts and self._drifts[0] is values else None

    @cached_property
    def _rows(self) -> sparse.csr_array:
        return sparse.vstack([work.matrix() for work in self.works], format="csr")

    @cached_property
    def _row_moves(self) -> tuple[sparse.csr_array, Floats, Ints]:
        home = np.tile(np.arange(self.n_states), len(self.works))
        moves = without_self_loops(self._rows, home)
        return moves, moves.sum(axis=1), home

    def shared_rows(self) -> tuple[Ints, sparse.csr_array] | None:
        return (self.row, self._rows) if self.instant else None

    @cached_property
    def _entries(self) -> int:
        return int(np.diff(self._rows.indptr)[self.row].sum())

    @property
    def entries(self) -> float:
        return self._entries if self._direct or "_rows" in vars(self) else math.inf

    @property
    def writable(self) -> bool:
        return self.n_states <= _FALLBACK_STATES and self._entries <= _MOST_ENTRIES

    def matrix(self) -> sparse.csr_array:
        return self._rows[self.row]

    def moves(self, pairs: Ints) -> sparse.csr_array:
        if self.instant:
            return without_self_loops(self._rows[self.row[pairs]], self.state[pairs])
        return self._row_moves[0][self.row[pairs]]

    @cached_property
    def support(self) -> Support:
        within, exits = zip(*(work.support() for work in self.works), strict=True)
        none = sparse.csr_array((self.n_states, self.n_states))
        steps = sparse.block_array(
            [[none, None], [sparse.vstack(exits), sparse.block_diag(within)]], format="csr"
        )
        firsts = np.cumsum([self.n_states, *(block.shape[0] for block in within)])
        return Support(self.state, firsts[self.row // self.n_states] + self.after, steps)

    def _end_components(self, allowed: Mask) -> Ints:
        return self.support.end_components(allowed)

    def chain(self, policy: Floats) -> Chain:
        return MatrixChain(self, policy) if self._direct else OperatorChain(self, policy)

    def sharpen(self) -> bool:
        was, self._direct = self._direct, self.n_states <= _FALLBACK_STATES
        return self._direct and not was

    def matrix_chain(self, policy: Floats) -> Chain | None:
        return MatrixChain(self, policy) if self.n_states <= _FALLBACK_STATES else None

    def state_keys(self) -> list[Hashable]:
        return [tuple(counts) for counts in self.fleet.counts.tolist()]


class _FleetHints(SearchHints):
    def __init__(self, process: FleetSMDP) -> None:
        self._process = process
        self.can_join_classes = not process.unichain and process.n_states <= _FALLBACK_STATES

    def initial_preference(self) -> Floats:
        return self._process.distance_from_default

    def restrictions(self) -> Iterator[Mask]:
        """Yield masks of allowed state-action pairs; the k-th leaves k units failed.

        Only periodic work can choose which units to treat, so visits have none.
        """
        process = self._process
        fleet = process.fleet
        if not fleet.scenario.treatments:
            return
        failed_before = fleet.failed[process.state]
        failed_after = fleet.failed[process.after]
        for abandoned in range(1, fleet.units):
            yield np.where(failed_before < abandoned, process.task == 0, failed_after >= abandoned)
