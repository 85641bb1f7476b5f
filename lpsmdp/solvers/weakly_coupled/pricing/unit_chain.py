"""One unit's Markov chain as a simulation saw it: in each condition, each treatment with the observed chance.

Its relative values give a control variate (Henderson and Glynn, 2002). In the long run the units expected in
each condition at the next inspection average out to those found at this one. Their difference, the *drift*,
therefore has mean 0, and adding the drift times the relative values leaves an estimate unbiased. It takes out
most of the noise, and most of what is left of the start: all of both, if the units are independent.
"""

import numpy as np
from scipy import sparse

from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.weakly_coupled.fixed_interval import occupation_matrices
from lpsmdp.solvers.weakly_coupled.pricing.tallies import Tallies, block_diagonal

#: A cell with fewer units on average was not seen.
_UNSEEN = 1e-12


class UnitChain:
    """Made from the `mean` tallies of a simulation."""

    def __init__(self, tallies: Tallies, mean: Floats) -> None:
        self._tallies = tallies
        space = tallies.space
        found = mean @ tallies.found
        self._found = space.by_group(found[None])[0]
        shares = np.clip(mean[tallies.treated] / np.maximum(found[space.slot_columns], _UNSEEN), 0.0, 1.0)
        treatments = sparse.csr_array(
            (shares, (space.slot_columns, np.arange(len(shares)))), shape=(tallies.n_cells, len(shares))
        )
        each_tally = sparse.eye_array(tallies.size, format="csr")
        of_treatment = space.slot_effects @ each_tally[tallies.left] + each_tally[tallies.treated]

        # What is done in a cell that was not seen is not known, so it is taken for its part's commonest.
        cells = tallies.left.reshape(self._found.shape)
        commonest = np.take_along_axis(cells, self._found.argmax(axis=1)[:, None], axis=1)
        like = np.where(self._found > _UNSEEN, cells, commonest).ravel()
        #: Cells by tallies: what one unit found there adds.
        self._per_unit = (each_tally[tallies.left] + treatments @ of_treatment)[like]
        moves = sparse.coo_array(self._per_unit @ tallies.next_found)
        blocks = np.zeros((tallies.n_cells, space.n_conditions))
        blocks[moves.row, moves.col % space.n_conditions] = np.maximum(moves.data, 0.0)
        self._moves = blocks.reshape(tallies.wear.shape)
        self._limit = occupation_matrices(self._moves, 1.0)

    @property
    def steady_mix(self) -> Floats:
        """Parts by conditions: the share of the units that this chain has there in the long run."""
        units = np.einsum("pi,pij->pj", self._found, self._limit)
        return units / units.sum(axis=1, keepdims=True)

    def correction(self, discount_factor: float) -> sparse.csr_array:
        """Return the matrix that adds the control variate to rows of tallies, averaged with this discount."""
        tallies = self._tallies
        identity = np.eye(tallies.space.n_conditions)
        fundamental = np.linalg.inv(identity - discount_factor * (self._moves - self._limit))
        drift = discount_factor * tallies.next_found - tallies.found
        if discount_factor < 1:
            # With a discount the drifts sum to minus the start, in place of 0.
            constant = sparse.eye_array(tallies.size, format="csc")[:, [tallies.one]]
            drift = drift + (1 - discount_factor) * constant @ sparse.csr_array(tallies.partition.start[None])
            limit = discount_factor / (1 - discount_factor) * self._limit
            # Less what a part's cells all have in common, which no drift changes.
            fundamental = fundamental + limit - limit[:, :1]
        return sparse.eye_array(tallies.size) + drift @ block_diagonal(fundamental) @ self._per_unit
