"""Photos that a passer-by or a late frame has spoilt, against the map that they were drawn through."""

from functools import cache

import cv2
import numpy as np
import pytest

from helpers import coded, codes, refused
from helpers.recordings import CAMERA, SIZE, Program, decode_folder, photograph, view
from seamwright.patterns.checkerboard import CodedCheckerboard
from seamwright.patterns.gray.sequence import OpenCvGray
from seamwright.patterns.sequence import frame_images

CHECKER, GRAY = CodedCheckerboard(SIZE, 16), OpenCvGray(SIZE)
slow = pytest.mark.slow


@cache
def frames_of(sequence):
    return Program().frames() if sequence is GRAY else [frame / np.float32(255) for frame in frame_images(sequence)]


@cache
def photos_of(sequence, stops=0.0):
    return photograph(frames_of(sequence), view(), stops=stops)


@cache
def corners_when_sound(sequence):
    return len(sequence.decode(photos_of(sequence)).sigma_px)


def crossed(photo, x=200, level=12):
    """The photo with a figure of one shade before the screen."""
    figure = cv2.ellipse(np.zeros(CAMERA[::-1], np.float32), (x, 260), (32, 120), 0, 0, 360, 1, -1)
    figure = cv2.GaussianBlur(figure, (0, 0), 2)
    return (photo * (1 - figure) + level * figure).astype(np.uint8)


def assert_read(folder, photos, sequence, spoilt, share=0.97):
    decoded = decode_folder(folder, photos, sequence)
    corners = decoded.views["cam"]
    errors = np.linalg.norm(view()(corners.camera_px) - corners.projector_px, axis=1)
    assert len(errors) > share * corners_when_sound(sequence)
    assert np.median(errors) < 0.15
    assert np.mean(errors > 1.5) < 0.005
    assert codes(decoded.findings) == ["photo-spoilt"]
    said = coded(decoded.findings, "photo-spoilt")
    assert spoilt is None or [n for n in range(len(photos)) if f"IMG_{n:04}" in said] == spoilt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sequence", "number", "level", "stops"),
    [
        (CHECKER, 0, 12, 0),
        (CHECKER, 5, 12, 0),
        (CHECKER, 11, 12, 0.4),
        (CHECKER, 18, 170, 0),
        (GRAY, 1, 12, 0),
        (GRAY, 8, 60, 0.4),
        (GRAY, 27, 200, 0),
    ],
)
def test_a_passer_by_is_named_and_costs_no_corners(tmp_path, sequence, number, level, stops):
    photos = list(photos_of(sequence, stops))
    photos[number] = crossed(photos[number], level=level)
    assert_read(tmp_path, photos, sequence, [number])


@pytest.mark.parametrize("sequence", [CHECKER, pytest.param(GRAY, marks=slow)])
def test_someone_who_walks_through_several_photos(tmp_path, sequence):
    photos = list(photos_of(sequence))
    for number, x in zip(range(22, 26), (90, 300, 160, 280), strict=True):
        photos[number] = crossed(photos[number], x)
    assert_read(tmp_path, photos, sequence, [22, 23, 24, 25], share=0.93)


@pytest.mark.parametrize(("sequence", "start"), [(CHECKER, 14), (GRAY, 4)])
def test_someone_who_hides_both_photos_of_a_pair_costs_only_that_part(tmp_path, sequence, start):
    photos = list(photos_of(sequence))
    photos[start : start + 2] = map(crossed, photos[start : start + 2])
    assert_read(tmp_path, photos, sequence, None, share=0.8)


@pytest.mark.parametrize(
    ("sequence", "late"),
    [(GRAY, {6: 0.3, 24: 0.6}), (CHECKER, {4: 0.5, 14: 0.7}), (GRAY, {9: 1.0}), (CHECKER, {16: 1.0})],
)
def test_photos_that_still_show_the_frame_before_are_named_and_read(tmp_path, sequence, late):
    frames = frames_of(sequence)
    shown = [frame + late.get(n, 0) * (frames[n - 1] - frame) for n, frame in enumerate(frames)]
    assert_read(tmp_path, photograph(shown, view()), sequence, list(late))


def test_a_frame_that_changes_halfway_down_the_photo(tmp_path):
    photos = list(photos_of(GRAY))
    photos[7] = np.vstack([photos[6][:160], photos[7][160:]])
    assert_read(tmp_path, photos, GRAY, [7])


def test_widest_stripes_that_are_doubled_could_be_read_mirrored_and_are_refused(tmp_path):
    photos = list(photos_of(GRAY))
    photos[0] = photos[1]
    with refused("photos-out-of-order"):
        decode_folder(tmp_path, photos, GRAY)


@pytest.mark.parametrize("columns", [slice(130, 150), slice(100, 150)], ids=["small", "large"])
def test_a_patch_that_decodes_beyond_the_frame_says_nothing_of_the_size(tmp_path, columns):
    """Glare turns the widest stripes over in a patch, whose rows then read as those at the code's far end."""
    frames = Program(bits=(9, 9)).frames()
    photos = photograph(frames, view(turn=1.57, scale=1.25), exposure=2.5)
    first, second = (photo[100:200, columns] for photo in photos[18:20])
    first[:], second[:] = second.copy(), first.copy()
    decoded = decode_folder(tmp_path, photos, GRAY)
    assert codes(decoded.findings) == ["gray-layout"]
    assert len(decoded.views["cam"].sigma_px) > 0.6 * np.prod(SIZE) / decoded.views["cam"].pitch_px ** 2
