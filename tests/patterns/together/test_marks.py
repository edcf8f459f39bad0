import cv2
import numpy as np
import pytest

from helpers.geometry import lattice_px
from seamwright.model.observations import Correspondences
from seamwright.patterns.cells import pairs
from seamwright.patterns.together.drift import shown_marks
from seamwright.patterns.together.frames import MarkLayout

SIZE = (512, 384)
CORNERS = lattice_px(SIZE, 12)
VIEW = Correspondences(12, CORNERS, CORNERS + 60, *np.ones((2, len(CORNERS))), None)


def photos(name, shift_px):
    """Return sharp and noisy photos from a camera that sees a projector pixel for pixel, and has moved."""
    move, rng = np.column_stack([np.eye(2), np.add(shift_px, 60)]), np.random.default_rng(0)
    frames = (cv2.warpAffine(frame, move, (640, 500)) for frame in MarkLayout(name, SIZE, 24).images())
    return pairs([(0.8 * frame + rng.integers(10, 16, frame.shape)).astype(np.uint8) for frame in frames])


@pytest.mark.parametrize("shift_px", [(0, 0), (3, -3), (-9, 2.5), (40, -33)])
def test_all_marks_are_found_wherever_the_view_has_moved(shift_px):
    marks = shown_marks(photos("a", shift_px), MarkLayout("a", SIZE, 24), VIEW)
    assert len(marks) > 65
    assert np.abs(marks.offsets_px - shift_px).max() < 0.1


def test_another_projectors_marks_are_not_taken_for_them():
    assert len(shown_marks(photos("b", (0, 0)), MarkLayout("a", SIZE, 24), VIEW)) == 0
