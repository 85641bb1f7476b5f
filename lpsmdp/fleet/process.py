"""A fleet and its kinds of work, as a semi-Markov decision process."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..errors import NotCertifiedError
from ..scenario.schema import Scenario
from ..smdp.arrays import Floats, Ints, Mask
from ..smdp.evaluation import MatrixChain, without_self_loops
from ..smdp.process import Chain, Process
from .groups import Fleet
from .operator_chain import OperatorChain
from .visits import Visit
from .waiting import Waiting
from .work import Work

if TYPE_CHECKING:
    import pandas as pd

_DIRECT_STATES = 250
_FALLBACK_STATES = 6000


class FleetProcess(Process):
    """The pairs are the open choices of every kind of work. The first kind is waiting."""

    def __init__(self, fleet: Fleet, works: Sequence[Work]) -> None:
        self.fleet, self.works, self.n_states = fleet, tuple(works), fleet.size
        self.actions = tuple(name for work in works for name in work.names)
        state, opened = (np.concatenate([getattr(w, part) for w in works]) for part in ("state", "open"))
        #: Each pair's position among the choices of all the works.
        self._choice = np.flatnonzero(opened)[np.argsort(state[opened], kind="stable")]
        self._ends = np.cumsum([len(work.state) for work in works])
        offsets = np.cumsum([0, *(len(work.names) for work in works)])
        self.state = state[self._choice]
        self.action = self.pairs(w.action + offset for w, offset in zip(works, offsets, strict=False))
        self.time, self.leave = self.pairs(w.time for w in works), self.pairs(w.leave for w in works)
        metrics, parts = works[0].accrued.metrics, works[0].accrued.parts
        self.amounts = {name: self.pairs(w.accrued.metrics[name] for w in works) for name in metrics}
        self.parts = {name: self.pairs(w.accrued.parts[name] for w in works) for name in parts}
        shares = works[0].accrued.complements
        self.complements = {name: self.pairs(w.accrued.complements[name] for w in works) for name in shares}
        self._direct = self.n_states <= _DIRECT_STATES
        #: The metrics of a fleet left to stand with every unit failed.
        self.abandoned = {name: float(amount[-1] / works[0].time[-1]) for name, amount in metrics.items()}
        for work in works:
            del work.accrued  # On a large fleet the second copy would be a quarter of the memory.
        # Every policy has one class if all kinds of work can lead to one state. Work that is barred at
        # its own anchor hands over to the others there, and so does not count.
        anchors = {w.anchor for w in works if w.anchor is None or w.open[w.state == w.anchor].any()}
        self.unichain = len(anchors) == 1 and None not in anchors

    @classmethod
    def of(cls, scenario: Scenario, fleet: Fleet | None = None) -> "FleetProcess":
        fleet = fleet or Fleet.of(scenario)
        return cls(fleet, [Waiting(fleet), *(Visit(fleet, name) for name in scenario.actions)])

    def pairs(self, by_work: Iterable[Floats]) -> Floats:
        """One array over choices per kind of work, as one array over pairs."""
        return np.concatenate(list(by_work))[self._choice]

    def by_work(self, by_pair: Floats) -> list[Floats]:
        """The reverse of `pairs`, with 0 for a choice that is barred."""
        choices = np.zeros(self._ends[-1])
        choices[self._choice] = by_pair
        return np.split(choices, self._ends[:-1])

    @property
    def visits(self) -> dict[int, Visit]:
        """The visits by their action, fewest restart states first: those are the quickest to evaluate."""
        visits = sorted((w for w in self.works if isinstance(w, Visit)), key=lambda w: len(w.restarts))
        return {self.actions.index(visit.names[0]): visit for visit in visits}

    def first_guess(self, allowed: Mask) -> Ints:
        """Renew as much as possible once a fifth have failed: quick to evaluate, and seldom far off."""
        wanted = np.where(5 * self.fleet.failed >= self.fleet.units, next(iter(self.visits), 0), 0)
        return self.smallest(np.where(allowed, self.action != wanted[self.state], 2.0))

    def drift(self, values: Floats) -> Floats:
        if self._direct:
            return self._moves @ values - self._outflow * values[self.state]
        return self.pairs(work.drift(values) for work in self.works)

    def matrix(self) -> sparse.csr_array:
        return self._matrix

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return sparse.vstack([work.matrix() for work in self.works], format="csr")[self._choice]

    @cached_property
    def _moves(self) -> sparse.csr_array:
        return without_self_loops(self._matrix, self.state)

    @cached_property
    def _outflow(self) -> Floats:
        return self._moves.sum(axis=1)

    def chain(self, policy: Floats) -> Chain:
        if self._direct or not self.unichain:
            return self.matrix_chain(policy)
        return OperatorChain(self, policy)

    def sharpen(self) -> bool:
        was, self._direct = self._direct, self.n_states <= _FALLBACK_STATES
        return self._direct and not was

    def matrix_chain(self, policy: Floats) -> Chain:
        if self.n_states > _FALLBACK_STATES:
            raise NotCertifiedError(
                "the equations of a policy did not converge: the fleet changes too little between decisions. "
                "Try a longer inspection interval or fewer units"
            )
        return MatrixChain(self, self._moves, policy)

    def labels(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.fleet.counts, columns=self.fleet.columns, copy=True)

    def state_keys(self) -> list[Hashable]:
        return [tuple(counts) for counts in self.fleet.counts.tolist()]
