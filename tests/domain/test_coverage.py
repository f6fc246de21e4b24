import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from rdsim.domain.shapes.coverage import coverage

POINTS = st.lists(st.tuples(*[st.integers(-8, 32).map(lambda n: n / 4)] * 2), min_size=3, max_size=9)


@given(POINTS, POINTS)
def test_shares_are_those_of_exact_intersections(outer, hole):
    outer, hole = (shapely.MultiPoint(points).convex_hull for points in (outer, hole))
    shape = outer.buffer(0) - hole.buffer(0)
    y, x = np.mgrid[:5, :6]
    exact = shapely.area(shapely.intersection(shapely.box(x, y, x + 1, y + 1), shape))
    np.testing.assert_allclose(coverage(shape, 5, 6), exact, atol=2e-9)
