"""Every slip of one photo, in photos of a curved screen."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from helpers.rigs import SMALL_RIG
from seamwright.model.site import PatternSettings
from seamwright.patterns.checkerboard import explain_lost_corners
from seamwright.patterns.order import PhotoSamples, explain_count, explain_order, is_whole_set
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.simulate.camera import SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom

CHECKER, GRAY = (
    sequence_for(PatternSettings(kind=kind, cell_px=24), (512, 384)) for kind in ("checkerboard", "opencv-gray")
)
FIRST = CHECKER.versions[-1]
VERSIONS = pytest.mark.parametrize("sequence", CHECKER.versions, ids=lambda sequence: f"version {sequence.version}")
BOTH = pytest.mark.parametrize("sequence", [CHECKER, GRAY], ids=["checkerboard", "gray"])


@cache
def simulated_camera():
    return SimulatedCamera(SimulatedOptics(SMALL_RIG.camera[0]), SimulatedRoom(SMALL_RIG))


@cache
def photos_of(sequence, seed=0):
    projector, rng = SimulatedOptics(SMALL_RIG.projector[0]), np.random.default_rng(seed)
    return list(simulated_camera().photograph(projector, frame_images(sequence), SMALL_RIG.photos, rng))


def names(count):
    return [f"<{n}>" for n in range(count)]


def disorder(sequence, photos):
    told = names(len(photos)), frame_names(sequence)
    message = explain_order(PhotoSamples(photos), *told)
    return message if message or sequence is GRAY else explain_lost_corners(sequence.decode(photos), *told)


def swapped(photos, a, b):
    return [photos[{a: b, b: a}.get(n, n)] for n in range(len(photos))]


@pytest.mark.slow
@BOTH
def test_a_set_in_order_passes_even_as_exposure_wanders(sequence):
    gains = np.random.default_rng(0).uniform(0.85, 1.1, len(photos_of(sequence)))
    assert disorder(sequence, photos_of(sequence)) is None
    assert (
        disorder(
            sequence, [(photo * gain).astype(np.uint8) for photo, gain in zip(photos_of(sequence), gains, strict=True)]
        )
        is None
    )


@VERSIONS
def test_any_missing_photo_is_named(sequence):
    photos, frames = photos_of(sequence), frame_names(sequence)
    for n in range(len(photos)):
        message = explain_count(photos[:n] + photos[n + 1 :], names(len(photos)), frames)
        assert f"<{n - n % 2}> has no inverse" in message
        assert frames[n] in message


@VERSIONS
def test_any_doubled_or_stray_photo_is_named(sequence):
    photos, frames = photos_of(sequence), frame_names(sequence)
    for n in range(len(photos)):
        doubled = [*photos[:n], photos_of(CHECKER, seed=1)[n], *photos[n:]]
        assert f"<{n}> and <{n + 1}> show the same" in explain_count(doubled, names(len(doubled)), frames)
    for n in (4, 13, len(photos)):
        stray = [*photos[:n], np.roll(photos[18], 50, axis=0).T[:400, :400].repeat(2, axis=1)[:, :560], *photos[n:]]
        assert f"<{n}> does not belong" in explain_count(stray, names(len(stray)), frames)


def test_any_two_swapped_patterns_are_named():
    photos = photos_of(FIRST)
    for a, b in combinations(range(2, len(photos)), 2):
        if b - a == 1 or (a + 3 * b) % 11 == 0:
            assert f"<{a}> and <{b}>" in disorder(FIRST, swapped(photos, a, b))


@pytest.mark.parametrize(
    ("a", "b"), [(-8, -7), (-7, -6), (-8, -5), (-5, -4), (-6, -1), (-2, -1), (-9, -8), (5, -3), (6, 13)]
)
def test_a_swap_is_named_in_a_set_with_fringes(a, b):
    photos = photos_of(CHECKER)
    a, b = a % len(photos), b % len(photos)
    assert f"<{a}> and <{b}>" in CHECKER.read(swapped(photos, a, b), names(len(photos)), False).disorder


@pytest.mark.parametrize("back", [10, 9, 8, 5, 3])
def test_doubled_fringes_are_named_although_the_count_is_right(back):
    photos = photos_of(CHECKER)
    n = len(photos) - back
    doubled = [*photos[:n], photos_of(CHECKER, seed=1)[n], *photos[n:-1]]
    assert f"<{n}> and <{n + 1}> show the same" in CHECKER.read(doubled, names(len(photos)), False).disorder


@pytest.mark.parametrize("start", [2, 6, 20, 24])
def test_swapped_gray_stripes_are_named(start):
    assert disorder(GRAY, swapped(photos_of(GRAY), start, start + 1)) == f"<{start}> and <{start + 1}> are swapped."


@BOTH
def test_a_set_is_told_from_what_a_film_shows_around_it(sequence):
    frames, (white, black) = frame_names(sequence), photos_of(CHECKER, seed=1)[:2]
    film = [white, black, *photos_of(sequence), black, white]
    assert [n for n in range(5) if is_whole_set(film[n : n + len(frames)], frames)] == [2]


def test_a_film_without_fringes_is_not_taken_for_one_with_them():
    white, black, *_ = photos = photos_of(FIRST)
    film = [*photos, black, black, black, black, *photos[:4]]
    assert not is_whole_set(film, frame_names(CHECKER))
    assert not is_whole_set([*photos, *[white] * 8], frame_names(CHECKER))
