"""The interval after periodic work: one kernel of wear, whatever the work was."""

from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.costs import running
from lpsmdp.fleet.maintenance.waiting import Undisturbed
from lpsmdp.fleet.numerics.back_substitution import BackSubstitution
from lpsmdp.fleet.numerics.sojourn import Standing
from lpsmdp.fleet.state.components import Kernel
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.fleet.state.wear import Thinning, stages, thinning_matrix


class Interval(Undisturbed):
    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        course = Standing(fleet)
        self.time, self.accrued = course.time, running(fleet, course)

    def after(self, intervals: int) -> Kernel:
        groups = self._fleet.groups
        return self._fleet.together(
            [Thinning(g, np.linalg.matrix_power(g.chances, intervals)) for g in groups]
        )

    @cached_property
    def sweep(self) -> BackSubstitution | None:
        return BackSubstitution.of(self._fleet, [group.chances for group in self._fleet.groups])

    def unsettled(self, intervals: int) -> float:
        working = ((g, np.linalg.matrix_power(g.chances, intervals)[:, :-1]) for g in self._fleet.groups)
        return sum(float(chances.sum(axis=1).max()) * g.states.units for g, chances in working)

    def _matrix(self) -> sparse.csr_array:
        fleet = self._fleet
        parts = [thinning_matrix(g.states, g.chances) for g in fleet.groups]
        parts.append(sparse.eye_array(fleet.stride(fleet.groups[-1])))
        kernel = reduce(lambda a, b: sparse.kron(a, b, format="csr"), parts)
        kernel.eliminate_zeros()
        return kernel

    def support(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A unit may not get in one interval where it can in two, so each stage is a layer of its own."""
        fleet, n = self._fleet, self._fleet.size
        own, ends = np.arange(n), []
        listed = [(group, *stage) for group in fleet.groups for stage in stages(group.chances)]
        for layer, (group, source, target, _, stay) in enumerate(listed):
            # Any number may go, one by one; or else all must.
            inside = group.counts[:, source]
            moved = own + fleet.mapped(group, group.states.moved(source, target, np.minimum(inside, 1)))
            ends.append(np.array([own, moved])[:, moved != own] + layer * n)
            done = own if stay else own[moved == own]
            ends.append(np.array([done, done + n]) + layer * n)
        edges, last = np.hstack(ends), len(listed) * n
        steps = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), (last + n, last + n))
        return steps, sparse.eye_array(last + n, n, k=-last, format="csr")
