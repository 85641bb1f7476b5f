from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from support import seeds

import lpsmdp
from lpsmdp.smdp.elimination import DenseElimination, SparseElimination


def wells(n, climb):
    """A walk that drifts away from the middle. By symmetry its mean position is the middle."""
    side = np.sign(np.arange(n) - n // 2)
    up, down = np.where(side < 0, climb, 0.4), np.where(side > 0, climb, 0.4)
    up[-1] = down[0] = 0
    return sparse.diags_array([down[1:], 1 - up - down, up[:-1]], offsets=[-1, 0, 1])


@pytest.mark.parametrize("method", ["full", "decomposition"])
@pytest.mark.parametrize(("n", "climb"), [(9, 1e-3), (15, 1e-3), (101, 1e-3), (1001, 0.3)])
def test_two_wells(n, climb, method):
    result = lpsmdp.solve(lpsmdp.table_from_arrays([wells(n, climb)], np.arange(n)[:, None]), method=method)
    assert [result.average_cost, result.lower_bound] == pytest.approx([n // 2] * 2, rel=1e-9)


def test_the_one_action_that_decides_between_two_wells_is_found():
    n, tilted = 21, wells(21, 1e-3).tolil()
    tilted[10, 9:12] = 0.6, 0.2, 0.2
    result = lpsmdp.solve(
        lpsmdp.table_from_arrays([wells(n, 1e-3), tilted], np.arange(n)[:, None] + [0.0, 0.0])
    )
    weights = np.r_[1, np.cumprod(tilted.diagonal(1) / tilted.diagonal(-1))]
    assert result.average_cost == pytest.approx(weights @ np.arange(n) / weights.sum(), rel=1e-9)


def test_beyond_floating_point_the_message_says_so():
    with pytest.raises(lpsmdp.NotCertifiedError, match="1e300 steps"):
        lpsmdp.solve(lpsmdp.table_from_arrays([wells(301, 1e-3)], np.arange(301)[:, None]))


@given(seeds)
def test_elimination_keeps_every_entry_to_its_own_size(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([3, 20, 110]))
    moves = sparse.diags_array(
        [10 ** rng.uniform(-4, 0, n - k) for k in (1, 1, 2)], offsets=[-1, 1, 2]
    ).tocsr()
    exits, rhs = np.eye(n)[rng.integers(n)] * 1e-9, rng.random(n)
    exact = SparseElimination(moves, list(map(Fraction, exits)), np.inf, Fraction)
    for transposed in (False, True):
        x = exact.solve(np.array(list(map(Fraction, rhs))), transposed)
        dense = np.array([list(map(Fraction, row)) for row in moves.toarray()])
        flow = (dense.sum(axis=1) + list(map(Fraction, exits))) * x - (x @ dense if transposed else dense @ x)
        assert list(flow) == list(map(Fraction, rhs))
        assert DenseElimination(moves, exits).solve(rhs, transposed) == pytest.approx(
            x.astype(float), rel=1e-12
        )
