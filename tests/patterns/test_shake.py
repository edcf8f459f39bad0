from functools import cache

import numpy as np
import pytest

from helpers.rigs import SMALL_RIG
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import frame_images, sequence_for
from seamwright.simulate.camera import SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom

PROJECTOR = SimulatedOptics(SMALL_RIG.projector[0])


@cache
def scene(kind):
    room, sequence = SimulatedRoom(SMALL_RIG), sequence_for(PatternSettings(kind=kind, cell_px=24), PROJECTOR.size)
    camera = SimulatedCamera(SimulatedOptics(SMALL_RIG.camera[0]), room)
    return room, camera, sequence, list(camera.exposed(PROJECTOR, frame_images(sequence), SMALL_RIG.photos))


def decoded(kind, shake_px=0.0, sag_px=0.0):
    """Return a set's corners, and how far they are from the truth once a smooth shift is allowed."""
    (room, camera, sequence, lights), rng = scene(kind), np.random.default_rng(1)
    turns = shake_px * rng.normal(size=(len(lights), 3)) + np.outer(np.linspace(0, sag_px, len(lights)), [1, 0, 0])
    turns /= camera.optics.focal_px
    view = sequence.decode([camera.record(x, SMALL_RIG.photos, rng, t) for x, t in zip(lights, turns, strict=True)])
    errors = view.camera_px - camera.optics.pixels(room.seen_by(PROJECTOR, view.projector_px).points)
    x, y = view.camera_px.T / 300
    terms = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    return view, np.sqrt(np.mean(np.sum((errors - terms @ np.linalg.lstsq(terms, errors)[0]) ** 2, axis=1)))


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "shake_px", "left_px"), [("checkerboard", 1, 0.05), ("opencv-gray", 0.3, 0.05)])
def test_shake_is_taken_out_of_the_corners_and_its_size_is_told(kind, shake_px, left_px):
    view, error = decoded(kind, shake_px)
    assert error < left_px
    # The corners keep the mean shake, along two axes, of the eight photos of checkerboards or the two finest stripes.
    kept_px = shake_px * np.sqrt(2 / (8 if kind == "checkerboard" else 2))
    assert 0.5 < view.drift_px.mean() / kept_px < 2


def test_a_sinking_camera_is_noticed_within_one_set_and_a_still_one_is_not():
    assert decoded("checkerboard", sag_px=0.4)[0].creep_px == pytest.approx(0.4, rel=0.2)
    assert (still := decoded("checkerboard")[0]).creep_px == 0 and not still.drift_px.any()


def test_shake_is_not_counted_a_second_time_as_lean():
    still, shaken = (np.std(decoded("checkerboard", shake_px)[0].lean_px) for shake_px in (0, 0.5))
    assert shaken < 3 * still
