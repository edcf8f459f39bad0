"""The geometry of planes with creases, against screens whose rays are cast in another way."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import numeric_jacobian, on_zigzag
from seamwright.model.geometry.planes import LoosePlanes, Planes
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import unit

XS, SEEDS = np.arange(-1500, 1501, 600), st.integers(0, 10**6)


def zigzag(rng, creased=True):
    """Return five panels at random angles, as `Planes` and as the true screen."""
    zs = -3000 + rng.uniform(100, 400, 6) * (-1) ** np.arange(6)
    ends = np.column_stack([XS, 0 * XS, zs])
    along, middles = np.diff(ends, axis=0), (ends[1:] + ends[:-1]) / 2
    down = np.tile([0.0, -1, 0], (5, 1))
    axes = np.stack([unit(along), down, np.cross(unit(along), down)], axis=1)
    heights = np.einsum("ijk,jk->ij", middles[:, None] - middles, axes[:, 2])
    sides = np.sign(heights) * (np.abs(np.subtract.outer(range(5), range(5))) == 1) * creased
    halves = np.column_stack([np.linalg.norm(along, axis=1) / 2 + 100 * creased, np.full(5, 900)])
    return Planes(middles, axes, halves, sides), on_zigzag(XS, zs), ends


def landed(planes, origin, rays):
    return origin + planes.ray_lengths(origin, rays, 1)[:, None] * rays


@settings(max_examples=20)
@given(SEEDS)
def test_rays_land_on_the_true_panel_also_at_creases_and_past_open_rims(seed):
    planes, screen, ends = zigzag(rng := np.random.default_rng(seed))
    origin = rng.uniform(-200, 200, 3)
    rays = unit(rng.uniform([-1550, -2000, -3000], [1550, 2000, -3000], (300, 3)) - origin)
    np.testing.assert_allclose(landed(planes, origin, rays), screen(origin, rays), atol=1e-6)
    np.testing.assert_allclose(landed(planes, origin, unit(ends - origin)), ends, atol=1e-4)
    assert np.isnan(planes.ray_lengths(origin, rays, -1)).all()
    np.testing.assert_allclose(landed(planes.scaled(2), 2 * origin, rays), 2 * screen(origin, rays), atol=1e-6)


def test_a_face_that_runs_on_hides_no_measured_part_of_another():
    planes, screen, _ = zigzag(rng := np.random.default_rng(0), creased=False)
    origin, rays = np.zeros(3), unit(rng.uniform([-1200, -500, -3000], [1200, 500, -3000], (300, 3)))
    np.testing.assert_allclose(landed(planes, origin, rays), screen(origin, rays), atol=1e-6)


@settings(max_examples=20)
@given(SEEDS)
def test_distance_is_continuous_across_hollow_and_jutting_creases(seed):
    planes, _, ends = zigzag(np.random.default_rng(seed))
    angles = np.linspace(0, 2 * np.pi, 2000)
    circles = ends[1:-1, None] + 20 * np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
    distances = planes.distances(circles)
    assert np.abs(np.diff(distances)).max() < 1.01 * 20 * angles[1]
    assert (distances[:, 500] < -10).all() and (distances[:, 1500] > 10).all()  # before the screen, and behind it


def test_the_jacobian_is_that_of_a_step():
    planes, screen, _ = zigzag(rng := np.random.default_rng(1))
    points = rng.normal(screen(np.zeros(3), rng.uniform([-0.4, -0.3, -1], [0.4, 0.3, -1], (50, 3))), 2)
    numeric = numeric_jacobian(lambda step: planes.moved(step).distances(points), planes.parameter_count)
    np.testing.assert_allclose(planes.parameter_jacobian(points), numeric, atol=1e-4)


def test_loose_planes_go_by_labels_and_not_by_nearness():
    near, far = (Plane(np.array([0, 0, z]), np.array([0, 0, -1.0])) for z in (-1000.0, -3000.0))
    planes = LoosePlanes.of({7: near, 2: far}).for_corners(np.array([2, 7]))
    np.testing.assert_allclose(planes.distances(np.array([[0, 0, -1000.0]] * 2)), [-2000, 0])
    np.testing.assert_allclose(planes.ray_lengths(np.zeros(3), np.array([[0, 0, -1.0]] * 2), 1), [3000, 1000])
