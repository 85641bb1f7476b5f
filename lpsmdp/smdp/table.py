"""Any semi-Markov decision process, given by its transitions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.rounding import EXACT_SUM, rounding_allowance
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.discounting import Restart, discounted_time, force_of
from lpsmdp.smdp.evaluation import MatrixChain, without_self_loops
from lpsmdp.smdp.process import SMDP, Chain
from lpsmdp.smdp.structure import end_components


@dataclass(frozen=True)
class Origin:
    """A table's file, and the units that its headers gave."""

    source: str | None = None
    time_unit: str | None = None
    currency: str | None = None


@dataclass(frozen=True, eq=False)
class Transitions:
    """A table's pairs, sorted by state, and what is known of where they came from."""

    state: Ints
    action: Ints
    kernel: sparse.csr_array
    time: Floats
    amounts: Mapping[str, Floats]
    origin: Origin


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A checked transition table. Get one from `load_table` or `table_from_arrays`."""

    states: tuple[str, ...]
    actions: tuple[str, ...]
    _transitions: Transitions

    def __repr__(self) -> str:
        return f"Table({len(self.states):,} states, {len(self._transitions.state):,} state-action pairs)"


def transitions_of(table: Table) -> Transitions:
    """For the rest of the package; users see only the labels."""
    return table._transitions  # noqa: SLF001


def build_table(
    states: Sequence[str],
    actions: Sequence[str],
    transitions: tuple[Ints, Ints, Ints],
    probability: Floats,
    accrued: Mapping[str, Floats],
    origin: Origin,
) -> Table:
    """Check transitions (state, action, next state) and gather them into pairs.

    `accrued` has `time`, `cost` and any other metric, per transition.
    """
    (state, action, target), source = transitions, origin.source
    codes, pair = np.unique(state * len(actions) + action, return_inverse=True)
    pair_state, pair_action = np.divmod(codes, len(actions))

    def name(p: int | np.integer) -> str:
        return f"state '{states[pair_state[p]]}', action '{actions[pair_action[p]]}'"

    total = np.bincount(pair, probability)
    error = np.abs(total - 1)
    wrong = np.flatnonzero(error > rounding_allowance(probability, pair))
    problems = [f"{name(p)}: probabilities sum to {total[p]:.10g}; make them sum to 1" for p in wrong[:10]]
    if len(wrong) > 10:
        problems.append(f"{len(wrong) - 10:,} more pairs do not sum to 1")
    if len(idle := np.setdiff1d(np.arange(len(states)), state)):
        problems.append(
            f"next state {listing(repr(states[s]) for s in idle)} has no actions; add rows for it "
            "(one back to itself, if it is final), or correct its spelling"
        )
    if problems:
        raise InputError(problems, source)
    if len(rounded := np.flatnonzero(error > EXACT_SUM)):
        more = f" (and {len(rounded) - 1:,} more pairs)" if len(rounded) > 1 else ""
        warn(
            f"{source or 'table'}: {name(rounded[0])}{more}: probabilities sum to {total[rounded[0]]:.10g}; "
            "taken as rounding, and renormalised to 1"
        )
    weight = probability / total[pair]
    kernel = sparse.csr_array((weight, (pair, target)), shape=(len(codes), len(states)))
    kernel.eliminate_zeros()
    amounts = {key: np.bincount(pair, weight * values) for key, values in accrued.items()}
    time = amounts.pop("time")
    if (time == 0).any() and len(cycle := np.flatnonzero(end_components(kernel, pair_state, time == 0) >= 0)):
        raise InputError(
            f"a cycle of zero time, in which a cost per unit time has no meaning: "
            f"{listing((f'({name(p)})' for p in cycle), 4)}; give one of these a positive time",
            source,
        )
    return Table(
        tuple(states), tuple(actions), Transitions(pair_state, pair_action, kernel, time, amounts, origin)
    )


class TableSMDP(SMDP):
    def __init__(self, table: Table, start: int, discount: float | None = None) -> None:
        self._table, self.start = table, start
        self.n_states, self.actions = len(table.states), table.actions
        pairs = transitions_of(table)
        self.state, self.action, self.time, self._kernel = pairs.state, pairs.action, pairs.time, pairs.kernel
        self.amounts = dict(pairs.amounts)
        if force := force_of(discount):
            self.time, self.level, self.unichain = discounted_time(self.time, force), force, True
            self._kernel = Restart(force * self.time, start).kernel(self._kernel)
        self._moves = without_self_loops(self._kernel, self.state)
        self.leave = self._moves.sum(axis=1)

    def drift(self, values: Floats) -> Floats:
        return self._moves @ values - self.leave * values[self.state]

    def matrix(self) -> sparse.csr_array:
        return self._kernel

    def moves(self, pairs: Ints) -> sparse.csr_array:
        return self._moves[pairs]

    def chain(self, policy: Floats) -> Chain:
        return MatrixChain(self, policy)

    def state_keys(self) -> list[Hashable]:
        return list(self._table.states)
