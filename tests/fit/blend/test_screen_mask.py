from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, dense_map_of, device_at, lattice_px, scan_of, wall_map, wall_points
from seamwright.fit.blend.outlines import redrawn
from seamwright.fit.blend.screen_mask import screen_mask
from seamwright.model.dense_view import DenseView

CAMERA = device_at([150, 0, 0], [150, 0, -1], (800, 400), throw=1.25)  # its pixels are 1 mm wide on the wall
LIT_BY = np.mgrid[:800, :400].T - 50.0  # the projector pixel that each of them sees there
IN_FRAME = ((LIT_BY >= 0) & (LIT_BY < WALL_SIZE)).all(axis=-1)
CORNERS, PIXELS = lattice_px(WALL_SIZE, 16), np.mgrid[:400, :300].T
SCAN = scan_of(CORNERS, wall_points(CORNERS), pitch=16)
BEYOND = LIT_BY[..., 0] > 302


def mask_of(kept=slice(None), dark=False, shift=0, swing=200):
    dense = dense_map_of(np.where((IN_FRAME & ~np.asarray(dark))[..., None], LIT_BY + shift, np.nan), swing)
    return screen_mask(wall_map(), SCAN.where(kept), [DenseView(CAMERA, dense)])


@pytest.mark.parametrize(
    "beyond",
    [{"dark": BEYOND}, {"shift": 3 * BEYOND[..., None]}, {"swing": np.where(BEYOND, 80, 200)}],
    ids=["nothing behind", "a wall close behind", "a dim border"],
)
def test_the_mask_ends_at_the_screens_rim(beyond):
    mask = mask_of(CORNERS[:, 0] < 295, **beyond)
    assert mask[:, :300].all() and not mask[:, 302:].any()


def test_a_wall_that_shifts_the_light_by_only_a_pixel_is_cut_off_at_the_rim():
    dense = dense_map_of(np.where(IN_FRAME[..., None], LIT_BY + BEYOND[..., None] * [0.8, 0], np.nan))
    mask = screen_mask(wall_map(), replace(SCAN, on_screen=CORNERS[:, 0] < 295), [DenseView(CAMERA, dense)])
    assert mask[:, :300].all() and not mask[:, 302:].any()


def test_light_that_fades_beyond_the_last_corner_is_still_on_the_screen():
    assert mask_of(CORNERS[:, 0] < 200, swing=np.clip(400 - LIT_BY[..., 0], 40, 200)).all()


@pytest.mark.parametrize(("radius", "filled"), [(20, True), (50, False)])
def test_a_stain_is_part_of_the_screen_and_a_window_is_not(radius, filled):
    hole = np.linalg.norm(LIT_BY - [200, 148], axis=-1) < radius
    assert mask_of(np.linalg.norm(CORNERS - [200, 148], axis=1) > radius + 8, dark=hole)[148, 200] == filled


def test_specks_and_cracks_that_no_camera_read_are_lit():
    rng = np.random.default_rng(0)
    specks = np.kron(rng.random((100, 200)) < 0.05, np.ones((4, 4), bool))
    assert mask_of(dark=specks | (np.abs(LIT_BY @ [1, -0.3] - 150) < 6))[10:-10, 10:-10].all()


def clearance(kind, pixels):
    """How far pixels are within a tilted rectangle, or a disc."""
    offsets = pixels - [200, 150]
    if kind == "disc":
        return 130 - np.linalg.norm(offsets, axis=-1)
    return ([150, 100] - np.abs(offsets @ [[0.995, 0.1], [-0.1, 0.995]])).min(axis=-1)


@pytest.mark.parametrize("kind", ["rectangle", "disc"])
def test_a_rim_is_as_straight_or_round_as_the_screens_with_sharp_corners_and_no_light_beyond(kind):
    mask, inside = mask_of(clearance(kind, CORNERS) > 8, dark=clearance(kind, LIT_BY) < 0), clearance(kind, PIXELS)
    assert mask[inside > 3].all() and not mask[inside < 1].any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["rectangle", "disc"])
def test_a_ragged_outline_is_redrawn_nearer_to_the_truth(kind, seed):
    inside = clearance(kind, PIXELS)
    ragged = inside + np.kron(np.random.default_rng(seed).uniform(-1, 1, (100, 134)), np.ones((3, 3)))[:, :400] > 0
    assert np.sum(redrawn(ragged, 1, WALL_SIZE, 2) != (inside > 0)) < 0.8 * np.sum(ragged != (inside > 0))
