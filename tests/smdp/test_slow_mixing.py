"""Chains that mix so slowly that ordinary Gaussian elimination loses every digit."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from support import seeds

import lpsmdp
from lpsmdp.smdp.elimination import DenseElimination, SparseElimination


def two_wells(n, climb):
    """Return a walk that drifts away from the middle. By symmetry its mean position is the middle.

    `climb` is the probability of a step towards the middle.
    """
    side = np.sign(np.arange(n) - n // 2)
    up = np.where(side < 0, climb, 0.4)
    down = np.where(side > 0, climb, 0.4)
    up[-1] = 0
    down[0] = 0
    return sparse.diags_array([down[1:], 1 - up - down, up[:-1]], offsets=[-1, 0, 1])


def table_costing_position(*kernels):
    """Return a table with an action per kernel, in which each state costs its index."""
    position = np.arange(kernels[0].shape[0])
    return lpsmdp.table_from_arrays(kernels, position[:, None])


def fractions(values):
    return [Fraction(value) for value in values]


@pytest.mark.parametrize("method", ["full", "decomposition"])
@pytest.mark.parametrize(("n", "climb"), [(9, 1e-3), (15, 1e-3), (101, 1e-3), (1001, 0.3)])
def test_two_wells(n, climb, method):
    result = lpsmdp.solve(table_costing_position(two_wells(n, climb)), method=method)
    assert result.average_cost == pytest.approx(n // 2, rel=1e-9)
    assert result.lower_bound == pytest.approx(n // 2, rel=1e-9)


def test_the_one_action_that_decides_between_two_wells_is_found():
    n = 21
    tilted = two_wells(n, 1e-3).tolil()
    tilted[10, 9:12] = [0.6, 0.2, 0.2]
    result = lpsmdp.solve(table_costing_position(two_wells(n, 1e-3), tilted))
    # The stationary distribution of a birth-death chain, up to a factor.
    weights = np.r_[1, np.cumprod(tilted.diagonal(1) / tilted.diagonal(-1))]
    assert result.average_cost == pytest.approx(weights @ np.arange(n) / weights.sum(), rel=1e-9)


def test_beyond_floating_point_the_message_says_so():
    with pytest.raises(lpsmdp.NotCertifiedError, match="1e300 steps"):
        lpsmdp.solve(table_costing_position(two_wells(301, 1e-3)))


@given(seeds)
def test_elimination_keeps_every_entry_to_its_own_size(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([3, 20, 110]))
    offsets = [-1, 1, 2]
    diagonals = [10 ** rng.uniform(-4, 0, n - abs(offset)) for offset in offsets]
    moves = sparse.diags_array(diagonals, offsets=offsets).tocsr()
    exits = np.eye(n)[rng.integers(n)] * 1e-9
    rhs = rng.random(n)

    exact = SparseElimination(moves, fractions(exits), np.inf, Fraction)
    exact_moves = np.array([fractions(row) for row in moves.toarray()])
    outflow = exact_moves.sum(axis=1) + fractions(exits)
    for transposed in (False, True):
        x = exact.solve(np.array(fractions(rhs)), transposed)
        off_diagonal = x @ exact_moves if transposed else exact_moves @ x
        assert list(outflow * x - off_diagonal) == fractions(rhs)
        in_floats = DenseElimination(moves, exits).solve(rhs, transposed)
        assert in_floats == pytest.approx(x.astype(float), rel=1e-12)
