"""Any semi-Markov decision process, given by a table of its transitions.

`table_file` and `table_arrays` read the transitions. `build_table` checks them and gathers them into
state-action pairs, and `TableSMDP` presents those to the solvers.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.rounding import SUM_TOLERANCE, rounding_allowance
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.discounting import Restart, discounted_time, force_of_interest
from lpsmdp.smdp.evaluation import MatrixChain, without_self_loops
from lpsmdp.smdp.process import SMDP, Chain
from lpsmdp.smdp.structure import end_components

#: Pairs with a wrong sum of probabilities that an error names. The rest are counted, to keep it short.
_MAX_PAIRS_NAMED = 10

#: Gives the words for a pair in a message.
_PairNamer = Callable[[int | np.integer], str]


@dataclass(frozen=True)
class Origin:
    """A table's file, and the units that its headers gave."""

    source: str | None = None
    time_unit: str | None = None
    currency: str | None = None


class TransitionIndices(NamedTuple):
    """The state, action and next state of each transition, as indices into the labels."""

    state: Ints
    action: Ints
    target: Ints


@dataclass(frozen=True, eq=False)
class Transitions:
    """A table's pairs, sorted by state, and where they came from. The arrays are as in `SMDP`."""

    state: Ints
    action: Ints
    kernel: sparse.csr_array
    time: Floats
    amounts: Mapping[str, Floats]
    origin: Origin


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A checked transition table. Get one from `load_table` or `table_from_arrays`, and give it to `solve`.

    Attributes
    ----------
    states : tuple of str
        The labels of the states. By default the process starts in the first.
    actions : tuple of str
        The labels of the actions. Not every action need be open in every state.
    """

    states: tuple[str, ...]
    actions: tuple[str, ...]
    _transitions: Transitions

    def __repr__(self) -> str:
        return f"Table({len(self.states):,} states, {len(self._transitions.state):,} state-action pairs)"


def transitions_of(table: Table) -> Transitions:
    """Return a table's arrays, for the rest of the package. Users see only the labels."""
    return table._transitions  # noqa: SLF001


def build_table(
    states: Sequence[str],
    actions: Sequence[str],
    indices: TransitionIndices,
    probability: Floats,
    accrued: Mapping[str, Floats],
    origin: Origin,
) -> Table:
    """Check transitions, and return them gathered into state-action pairs.

    `accrued` has `time`, `cost` and any other metric, per transition. A pair gets the expectation of each.
    """
    pair_codes, pair = np.unique(indices.state * len(actions) + indices.action, return_inverse=True)
    pair_state, pair_action = np.divmod(pair_codes, len(actions))

    def name_pair(index: int | np.integer) -> str:
        return f"state '{states[pair_state[index]]}', action '{actions[pair_action[index]]}'"

    row_sum = np.bincount(pair, probability)
    problems = _row_sum_problems(row_sum, rounding_allowance(probability, pair), name_pair)
    problems += _dead_end_problems(states, indices.state)
    if problems:
        raise InputError(problems, origin.source)
    _warn_of_rounding(row_sum, name_pair, origin.source)

    normalized = probability / row_sum[pair]
    kernel = sparse.csr_array((normalized, (pair, indices.target)), shape=(len(pair_codes), len(states)))
    kernel.eliminate_zeros()
    amounts = {name: np.bincount(pair, normalized * values) for name, values in accrued.items()}
    time = amounts.pop("time")
    transitions = Transitions(pair_state, pair_action, kernel, time, amounts, origin)
    _refuse_zero_time_cycles(transitions, name_pair)
    return Table(tuple(states), tuple(actions), transitions)


def _row_sum_problems(row_sum: Floats, allowance: Floats, name_pair: _PairNamer) -> list[str]:
    """Return sentences on the pairs whose probabilities miss 1 by more than rounding explains."""
    wrong_pairs = np.flatnonzero(np.abs(row_sum - 1) > allowance)
    problems = [
        f"{name_pair(pair)}: probabilities sum to {row_sum[pair]:.10g}; make them sum to 1"
        for pair in wrong_pairs[:_MAX_PAIRS_NAMED]
    ]
    if len(wrong_pairs) > _MAX_PAIRS_NAMED:
        problems.append(f"{len(wrong_pairs) - _MAX_PAIRS_NAMED:,} more pairs do not sum to 1")
    return problems


def _dead_end_problems(states: Sequence[str], source_state: Ints) -> list[str]:
    """Return a sentence on the states that no transition starts from, if there are any."""
    dead_ends = np.setdiff1d(np.arange(len(states)), source_state)
    if not len(dead_ends):
        return []
    names = listing(repr(states[state]) for state in dead_ends)
    return [
        f"next state {names} has no actions; add rows for it "
        "(one back to itself, if it is final), or correct its spelling"
    ]


def _warn_of_rounding(row_sum: Floats, name_pair: _PairNamer, source: str | None) -> None:
    """Warn if any pair's probabilities have to be renormalised by more than round-off."""
    rounded_pairs = np.flatnonzero(np.abs(row_sum - 1) > SUM_TOLERANCE)
    if not len(rounded_pairs):
        return
    first_pair = rounded_pairs[0]
    subject = name_pair(first_pair)
    if len(rounded_pairs) > 1:
        subject += f" (and {len(rounded_pairs) - 1:,} more pairs)"
    warn(
        f"{source or 'table'}: {subject}: probabilities sum to {row_sum[first_pair]:.10g}; "
        "taken as rounding, and renormalised to 1"
    )


def _refuse_zero_time_cycles(transitions: Transitions, name_pair: _PairNamer) -> None:
    """Raise InputError if some policy can go on for ever while no time passes."""
    takes_no_time = transitions.time == 0
    if not takes_no_time.any():
        return
    component = end_components(transitions.kernel, transitions.state, takes_no_time)
    cycle_pairs = np.flatnonzero(component >= 0)
    if len(cycle_pairs):
        names = listing((f"({name_pair(pair)})" for pair in cycle_pairs), 4)
        raise InputError(
            "a cycle of zero time, in which a cost per unit time has no meaning: "
            f"{names}; give one of these a positive time",
            transitions.origin.source,
        )


class TableSMDP(SMDP):
    """The `SMDP` of a table. A `discount` per unit time is built in as restarts; see `discounting`."""

    def __init__(self, table: Table, start: int, discount: float | None = None) -> None:
        transitions = transitions_of(table)
        self._table = table
        self.start = start
        self.n_states = len(table.states)
        self.actions = table.actions
        self.state = transitions.state
        self.action = transitions.action
        self.time = transitions.time
        self.amounts = dict(transitions.amounts)
        self._kernel = transitions.kernel
        force = force_of_interest(discount)
        if force:
            self.time = discounted_time(self.time, force)
            self.level = force
            self.unichain = True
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
