"""The interval after periodic maintenance: one kernel of wear, whatever the maintenance was."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lpsmdp.fleet.maintenance.costs import accrued_by_units
from lpsmdp.fleet.maintenance.waiting import Undisturbed
from lpsmdp.fleet.numerics.back_substitution import BackSubstitution
from lpsmdp.fleet.numerics.sojourn import PeriodicAccrual
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.fleet.state.kernels import Kernel
from lpsmdp.fleet.state.thinning import stages, thinning_matrix


class Interval(Undisturbed):
    """Each unit moves once by its group's matrix. The supply does not move: the decision advances it."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        accrual = PeriodicAccrual(fleet)
        self.time = accrual.time
        self.accrued = accrued_by_units(fleet, accrual)

    def _kernel_over(self, intervals: int) -> Kernel:
        fleet = self._fleet
        kernels = [
            group.thinning(np.linalg.matrix_power(group.transition_matrix, intervals))
            for group in fleet.groups
        ]
        return fleet.joint_kernel(kernels)

    def _unabsorbed_bound(self, intervals: int) -> float:
        group_bounds = []
        for group in self._fleet.groups:
            unit_matrix = np.linalg.matrix_power(group.transition_matrix, intervals)
            still_working = unit_matrix[:, :-1].sum(axis=1)
            group_bounds.append(float(still_working.max()) * group.states.units)
        return sum(group_bounds)

    @cached_property
    def back_substitution(self) -> BackSubstitution | None:
        """The exact solver for the equations of waiting, if the fleet suits it."""
        return BackSubstitution.of(self._fleet, [group.transition_matrix for group in self._fleet.groups])

    def _undiscounted_matrix(self) -> sparse.csr_array:
        fleet = self._fleet
        component_kernels = [thinning_matrix(group.states, group.transition_matrix) for group in fleet.groups]
        component_kernels.append(sparse.eye_array(fleet.n_supply_states))
        kernel = component_kernels[0]
        for component_kernel in component_kernels[1:]:
            kernel = sparse.kron(kernel, component_kernel, format="csr")
        kernel.eliminate_zeros()
        return kernel

    def support(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return a graph with one layer of states per stage, and a last layer that leads to the decision.

        The layers are needed because a unit may reach in two intervals a condition that it cannot in one.
        """
        fleet = self._fleet
        n_states = fleet.size
        state = np.arange(n_states)
        group_stages = [(group, stage) for group in fleet.groups for stage in stages(group.transition_matrix)]
        edge_blocks = []
        for layer, (group, stage) in enumerate(group_stages):
            # Within a layer, units go from the source to the target one by one.
            one_if_any = np.minimum(group.counts[:, stage.source], 1)
            target = group.states.moved(stage.source, stage.target, one_if_any)
            next_state = state + fleet.index_shift(group, target)
            edge_blocks.append(np.array([state, next_state])[:, next_state != state] + layer * n_states)
            # The stage can end after any number have gone; or, if no unit can stay, only after all have.
            can_end = state if stage.stay else state[next_state == state]
            edge_blocks.append(np.array([can_end, can_end + n_states]) + layer * n_states)
        tails, heads = np.hstack(edge_blocks)
        last_layer_start = len(group_stages) * n_states
        n_nodes = last_layer_start + n_states
        edges = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (n_nodes, n_nodes))
        exits = sparse.eye_array(n_nodes, n_states, k=-last_layer_start, format="csr")
        return edges, exits
