"""Reading frames ahead."""

import numpy as np
import xarray
from hypothesis import given
from hypothesis import strategies as st

from rdsim.results.frames import Frames

VALUES = np.arange(12 * 300_000).reshape(12, -1)


@given(st.lists(st.integers(-12, 11), max_size=20))
def test_frames_come_in_any_order(indices):
    frames = Frames(xarray.Variable(("time", "x"), VALUES))
    for index in [*indices, *range(12)]:
        assert np.array_equal(frames[index], VALUES[index])
