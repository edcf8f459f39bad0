from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from seamwright.model.geometry.quadtree import refine

EXTENT = np.array([300.0, 170])


def bumpy(seed):
    """Return a warp that is smooth in places, with sharp dents and a step."""
    rng = np.random.default_rng(seed)
    centres, widths, pushes = rng.uniform(0, EXTENT, (4, 2)), rng.uniform(2, 60, 4), rng.normal(0, 0.3, (4, 2))
    step = rng.uniform(0, 400)

    def warp(points):
        near = np.exp(-np.sum((points.T[:, None] - centres) ** 2, axis=-1) / widths**2)
        return np.vstack([points + ((near * widths) @ pushes).T + 3 * (points.sum(axis=0) > step), 1 + 0 * points[0]])

    return warp


def areas(grid):
    corners = grid.points.T[grid.triangles]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2


def lone_edges(grid):
    edges = Counter(map(tuple, grid.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    assert max(edges.values(), default=1) == 1
    return grid.points.T[np.array([edge for edge in edges if edge[::-1] not in edges], int).reshape(-1, 2)]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.floats(0.05, 5), st.floats(10, 400), st.floats(1, 8))
def test_no_mesh_has_a_crack(seed, tolerance, coarsest, pixel):
    """Every edge has its twin but those on the border, and the triangles tile the whole."""
    grid = refine(bumpy(seed), EXTENT, coarsest, pixel, tolerance)
    lone = lone_edges(grid)
    assert (np.isclose(lone, 0).all(axis=1) | np.isclose(lone, EXTENT).all(axis=1)).any(axis=1).all()
    assert areas(grid).min() > 0
    assert areas(grid).sum() == pytest.approx(EXTENT.prod())
    np.testing.assert_allclose(grid.values, bumpy(seed)(grid.points), atol=1e-9)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.floats(0.1, 3))
def test_no_mesh_with_holes_and_a_container_has_a_crack(seed, tolerance):
    """No vertex lies along another's edge, and there is no gap short of the holes."""
    rng = np.random.default_rng(seed)
    hole, radius, limit = rng.uniform(0, EXTENT), rng.uniform(20, 60), rng.uniform(150, 400)

    def warp(points):
        return np.where(np.hypot(*(points.T - hole).T) < radius, np.nan, bumpy(seed)(points))

    grid = refine(warp, EXTENT, 20, 1, tolerance, lambda centres, size: (centres.T - size / 2).sum(axis=1) < limit)
    lone, used = lone_edges(grid), grid.points.T[np.unique(grid.triangles)]
    middles, halves = lone.mean(axis=1), np.linalg.norm(lone[:, 1] - lone[:, 0], axis=1) / 2
    assert (cKDTree(used).query(middles)[0] > 0.99 * halves).all() or not any(
        abs(np.linalg.det([edge[1] - edge[0], used[near] - edge[0]])) < 1e-9
        for edge, nears in zip(lone, cKDTree(used).query_ball_point(middles, 0.99 * halves), strict=True)
        for near in nears
    )
    border = (np.isclose(middles, 0) | np.isclose(middles, EXTENT)).any(axis=1)
    by_hole = np.hypot(*(middles - hole).T) < radius + 1.5 * max(tolerance, 1)
    assert (border | by_hole | (middles.sum(axis=1) > limit - 1e-6)).all()
    assert used.sum(axis=1).max() < limit + 40


def test_the_error_is_measured_among_the_points_and_stops_at_a_pixel():
    """The warp magnifies a thousandfold, which must change nothing."""

    def warp(points):
        return np.array([1000 * (points[0] + 20) ** 2, 1000 * points[1], 1 + 0 * points[0]])

    grid, rng = refine(warp, EXTENT, 100, 0.01, 0.05), np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(3), len(grid.triangles))
    x, value = (np.sum(row[grid.triangles] * shares, axis=1) for row in (grid.points[0], grid.values[0]))
    assert 0.015 < np.abs(np.sqrt(value / 1000) - 20 - x).max() < 0.05
    assert areas(grid).max() > 10 * areas(grid).min()
    assert 9 / 4 < areas(refine(warp, EXTENT, 100, 8, 1e-6)).min() < 64 / 4
