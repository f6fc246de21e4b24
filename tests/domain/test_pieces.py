"""Connected pieces, against SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from rdsim.domain.pieces import pieces_of


@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(1, 60), st.floats(0, 1))
def test_pieces_are_numbered_as_scipy_does(seed, rows, columns, share):
    mask = np.random.default_rng(seed).random((rows, columns)) < share
    assert np.array_equal(pieces_of(mask), ndimage.label(mask)[0])
