"""Finding the last slides in a film whose pixels are those of two projectors, side by side."""

import numpy as np
import pytest

from seamwright.model.observations import Correspondences
from seamwright.patterns.together.frames import MarkLayout
from seamwright.workflows.photograph.filmed_together import MarkReader, find_together

LAYOUTS = [MarkLayout(name, (160, 120), 8) for name in "ab"]
FRAMES = [list(layout.images()) for layout in LAYOUTS]
LEFTS = 0, 100  # they overlap by over a third
CORNERS = np.mgrid[8:160:8, 8:120:8].reshape(2, -1).T - 0.5
READERS = [
    MarkReader.of(layout, Correspondences(8, CORNERS, CORNERS + np.array([left, 0]), None, None, None))
    for layout, left in zip(LAYOUTS, LEFTS, strict=True)
]


def film(starts_s, seconds=30):
    """Each projector holds each frame for 3 s, from its own start."""
    noise = np.random.default_rng(0).integers(0, 12, (7, 120, 260), np.uint8)
    for tick, time in enumerate(np.arange(0, seconds, 0.2)):
        grey = noise[tick % 7].copy()
        for frames, left, start in zip(FRAMES, LEFTS, starts_s, strict=True):
            if 0 <= (number := int((time - start) // 3)) < 8:
                grey[:, left : left + 160] += frames[number] // 3
        yield time, grey


@pytest.mark.parametrize("starts_s", [(1, 1), (1, 3), (2.5, 1)])
def test_only_the_times_at_which_all_show_the_same_frame_are_used(starts_s):
    stills = find_together(film(starts_s), READERS).stills
    assert len(stills) == 8
    for number, still in enumerate(stills):
        assert max(starts_s) <= still.start_s - 3 * number + 1e-6 < still.end_s - 3 * number < min(starts_s) + 3


@pytest.mark.parametrize(("starts_s", "seconds"), [((1, 26), 52), ((1, 4.5), 30), ((1, 1), 20), ((1, 1), 8)])
def test_slides_in_turn_or_cut_short_are_noticed_and_not_used(starts_s, seconds):
    found = find_together(film(starts_s, seconds), READERS)
    assert (found.stills, found.begun) == ([], True)


@pytest.mark.parametrize("seconds", [0, 5])
def test_a_film_without_them(seconds):
    found = find_together(film((99, 99), seconds), READERS)
    assert (found.stills, found.begun) == ([], False)


def test_a_projector_whose_marks_are_not_found_is_left_for_the_calibration_to_judge():
    assert len(find_together(film((1, 99)), READERS).stills) == 8
