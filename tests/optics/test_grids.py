"""The container around a scene."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from helpers.optics import normalised
from seamwright.optics.grids import container_of


@given(st.integers(0, 10**6))
def test_a_container_holds_its_points_closely(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(rng.integers(4, 300), 3)) @ rng.normal(size=(3, 3)) * 100
    container, directions = container_of(points), normalised(rng.normal(size=(50, 3)))
    assert (Delaunay(container).find_simplex(points, tol=1e-6) >= 0).all()
    spare = (container @ directions.T).max(axis=0) - (points @ directions.T).max(axis=0)
    assert spare.max() < np.linalg.norm(np.ptp(points, axis=0)) / 23
