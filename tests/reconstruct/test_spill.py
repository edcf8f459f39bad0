import numpy as np
import pytest

from helpers.geometry import device_at, lattice_px, on_plane, scan_of
from seamwright.reconstruct.triangulate import mark_spill

PIXELS = lattice_px((1024, 768))
RAYS = device_at([0, 0, 0], [0, 0, -1]).rays(PIXELS)


def scan_with_surface(chosen, distance_mm, brightness):
    """Return a scan of a screen at 3 m, with the chosen corners on another surface."""
    screen, other = (on_plane(np.zeros(3), RAYS, [0, 0, -z], [0, 0, 1]) for z in (3000, distance_mm))
    return scan_of(PIXELS, np.where(chosen[:, None], other, screen), brightness=np.where(chosen, brightness, 1))


@pytest.mark.parametrize(
    ("from_px", "distance_mm", "brightness", "is_spill"),
    [(800, 4000, 0.2, True), (300, 4000, 0.2, True), (800, 4000, 0.8, False), (800, 2000, 0.2, False)],
    ids=["a dim wall", "a dim wall with most of the frame", "a bright wall", "something dim in front"],
)
def test_only_what_is_both_dimmer_and_farther_is_spill(from_px, distance_mm, brightness, is_spill):
    other = PIXELS[:, 0] > from_px
    scan = mark_spill(scan_with_surface(other, distance_mm, brightness))
    np.testing.assert_array_equal(scan.on_screen, ~(other & is_spill))


def test_a_small_bright_post_is_not_taken_for_the_screen():
    assert mark_spill(scan_with_surface(np.abs(PIXELS[:, 0] - 500) < 32, 1000, 9)).on_screen.all()


def test_a_stray_point_is_dropped():
    stray = np.arange(len(PIXELS)) == 200
    np.testing.assert_array_equal(mark_spill(scan_with_surface(stray, 2000, 1)).projector_px, PIXELS[~stray])
