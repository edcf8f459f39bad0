import numpy as np

from helpers import refused
from helpers.geometry import device_at, lattice_px, on_plane, opencv_pixels
from seamwright.model.observations import CellMap, Correspondences
from seamwright.reconstruct.triangulate import match_corners, triangulate

CAMERAS = {
    "left": device_at([0, 0, 0], [0, 0, -1], throw=0.9, distortion=[-0.1]),
    "right": device_at([400, 0, 0], [0, 0, -3000], throw=0.9),
}
PROJECTOR = device_at([100, 300, -500], [0, 0, -3000])


def located(views):
    return triangulate("p1", match_corners(views, list(CAMERAS)), list(CAMERAS.values()))


def lit_points(pixels):
    """Return the points lit on a screen at 3 m or on a wall behind its right side, and which are on the wall."""
    rays, beyond = PROJECTOR.rays(pixels), pixels[:, 0] > 400
    near, far = (on_plane(PROJECTOR.position_mm, rays, [0, 0, z], [0, 0, 1]) for z in (-3000, -3800))
    return np.where(beyond[:, None], far, near), beyond


def view(name, pitch=32, keep=lambda pixels: slice(None), wall_brightness=0.1):
    pixels = lattice_px((1024, 768), pitch)
    pixels = pixels[keep(pixels)]
    points, beyond = lit_points(pixels)
    seen = opencv_pixels(CAMERAS[name], points) + np.random.default_rng(len(name)).normal(0, 0.02, pixels.shape)
    sigma, cells = (
        np.full(len(pixels), 0.02),
        CellMap(32, (1024, 768), (0, 0), np.zeros((768, 1024, 2), np.int16), np.zeros((768, 1024), np.uint8)),
    )
    return Correspondences(pitch, pixels, seen, sigma, np.where(beyond, wall_brightness, 0.6), cells)


def test_points_are_true_and_outliers_and_spill_are_removed():
    views = {"left": view("left", pitch=16), "right": view("right")}
    views["right"].camera_px[100] += [0, 2]  # off the epipolar line
    views["right"].camera_px[150] += [40, 0]  # along it
    scan = located(views)
    points, beyond = lit_points(scan.projector_px)
    assert len(points) == len(views["right"].sigma_px) - 2
    assert np.abs(scan.points_mm - points).max() < 6
    np.testing.assert_array_equal(scan.on_screen, ~beyond)


def test_a_bright_second_surface_is_kept():
    assert located({name: view(name, wall_brightness=0.5) for name in CAMERAS}).on_screen.all()


def test_corners_that_one_camera_saw_are_kept_without_a_point():
    scan = located({"left": view("left"), "right": view("right", keep=lambda p: p[:, 1] > 200)})
    np.testing.assert_array_equal(scan.located, scan.projector_px[:, 1] > 200)


def test_cameras_that_share_no_corner():
    views = {"left": view("left", keep=lambda p: p[:, 1] < 200), "right": view("right", keep=lambda p: p[:, 1] > 200)}
    with refused("views-share-too-little", "p1: only 0 of its corners show in two cameras"):
        located(views)
