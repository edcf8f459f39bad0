"""A projector's size is typed wrong, or is right while something cuts its light off."""

from functools import cache

import cv2
import numpy as np
import pytest

from helpers.recordings import CAMERA, SIZE, Program, decode_folder, photograph, view
from seamwright import SeamwrightError
from seamwright.model.findings import doubts_in
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for

GRAY, CHECKER = "opencv-gray", "checkerboard"
slow = pytest.mark.slow


def sequence(size, kind=CHECKER, **settings):
    return sequence_for(PatternSettings(kind=kind, **settings), size)


def whole_frame(size):
    return view(scale=size[0] / 330, centre=(size[0] / 2, size[1] / 2))


@cache
def photos_of(size, kind=CHECKER, room_light=0.05):
    shrink = max(size[0] // 640, 1)  # as the camera's pixels would
    frames = [
        cv2.blur(frame, (shrink, shrink)).astype(np.float32) / 255 for frame in frame_images(sequence(size, kind))
    ]
    return photograph(frames, whole_frame(size), room_light=room_light)


def outcome(folder, photos, typed, names=None):
    try:
        decoded = decode_folder(folder, photos, typed, names)
    except SeamwrightError as error:
        return "error", str(error)
    found = [f for f in decoded.findings if f.severity == "doubt" or f.code in ("size-unsure", "size-exchanged")]
    return ("doubt" if doubts_in(found) else "note" if found else "sound"), " ".join(map(str, found))


@pytest.mark.parametrize("named", [False, pytest.param(True, marks=slow)])
@pytest.mark.parametrize(
    ("true", "typed", "kind", "verdict"),
    [
        ((640, 480), (560, 480), CHECKER, "error"),
        ((640, 480), (640, 470), CHECKER, "doubt"),  # the same cells, but for a cut last one
        ((640, 480), (720, 480), CHECKER, "doubt"),
        ((640, 480), (480, 640), CHECKER, "error"),  # as many photos, but the rows begin elsewhere
        ((640, 480), (1024, 768), CHECKER, "error"),  # more photos
        pytest.param((640, 480), (640, 400), CHECKER, "error", marks=slow),
        pytest.param((640, 480), (500, 400), CHECKER, "error", marks=slow),
        pytest.param((800, 600), (600, 800), CHECKER, "error", marks=slow),
        pytest.param((1920, 1080), (1280, 720), CHECKER, "error", marks=slow),  # other cells
        pytest.param((1280, 720), (1920, 1080), CHECKER, "doubt", marks=slow),
        pytest.param((1920, 1080), (1920, 1200), CHECKER, "doubt", marks=slow),
        pytest.param((640, 480), (600, 450), GRAY, "error", marks=slow),
        pytest.param((640, 480), (640, 512), GRAY, "doubt", marks=slow),
        pytest.param((640, 480), (1280, 720), GRAY, "error", marks=slow),
        pytest.param((640, 480), (500, 240), GRAY, "error", marks=slow),
    ],
)
def test_a_wrong_size_is_named_with_the_right_one(tmp_path, true, typed, kind, verdict, named):
    names = frame_names(sequence(true, kind)) if named else None
    said, message = outcome(tmp_path, photos_of(true, kind), sequence(typed, kind), names)
    assert said == verdict, message
    assert "its size in site.toml is {} x {}".format(*typed) in message
    assert "fit a size of {} x {}".format(*true) in message


@slow
def test_in_a_dark_room_a_usual_size_is_a_doubt_and_any_other_a_note(tmp_path):
    assert outcome(tmp_path, photos_of((640, 480), room_light=0), sequence((700, 500)))[0] == "doubt"
    said, message = outcome(tmp_path, photos_of((610, 420), room_light=0), sequence((700, 420)))
    assert said == "note"
    assert "19.1 cells across" in message


def on_a_screen(size, left, right, tilt, wall=25):
    """The photos, with all but a strip of the projector's frame as grey as the wall."""
    x, y = whole_frame(size)(np.mgrid[: CAMERA[0], : CAMERA[1]].T.astype(float)).transpose(2, 0, 1)
    x = x + tilt * y
    screen = np.clip(np.minimum(x - left, right - x) / 2 + 0.5, 0, 1)
    return [(photo * screen + wall * (1 - screen)).astype(np.uint8) for photo in photos_of(size)]


@pytest.mark.parametrize(
    ("left", "right", "tilt", "verdict"),
    [(-99, 999, 0, "sound"), (-99, 570, 0.01, "sound"), (50, 570, 0, "sound"), (-99, 570, 0, "note")],
)
def test_the_rim_of_a_screen_raises_no_doubt(tmp_path, left, right, tilt, verdict):
    assert outcome(tmp_path, on_a_screen((640, 480), left, right, tilt), sequence((640, 480)))[0] == verdict


def test_a_rim_before_a_wall_that_is_as_pale_raises_no_doubt(tmp_path):
    photos = on_a_screen((640, 480), -99, 570, 0, wall=photos_of((640, 480))[1])
    assert outcome(tmp_path, photos, sequence((640, 480)))[0] == "note"


@pytest.mark.parametrize("crease_px", [596, 628])
def test_a_crease_near_the_frames_edge_raises_no_doubt(tmp_path, crease_px):
    def to_projector(camera_px):
        pixels = whole_frame((640, 480))(camera_px)
        return pixels - 0.4 * np.maximum(pixels[..., :1] - crease_px, 0) * [1, 0]

    frames = [frame.astype(np.float32) / 255 for frame in frame_images(sequence((640, 480)))]
    assert outcome(tmp_path, photograph(frames, to_projector), sequence((640, 480)))[0] == "sound"


def test_the_edge_of_the_view_raises_no_doubt(tmp_path):
    photos = [np.ascontiguousarray(photo[:250, :300]) for photo in photos_of((640, 480))]
    assert outcome(tmp_path, photos, sequence((640, 480)))[0] == "sound"


@slow
@pytest.mark.parametrize(("kind", "start"), [(CHECKER, 10), (GRAY, 0)])
def test_swapped_wide_stripes_are_not_taken_for_another_size(tmp_path, kind, start):
    photos, typed = list(photos_of((640, 480), kind)), sequence((640, 480), kind)
    photos[start : start + 2] = photos[start + 1], photos[start]
    assert "are swapped" in outcome(tmp_path, photos, typed, frame_names(typed))[1]


@slow
@pytest.mark.parametrize("start", [2, 10, 14, 18, 20, 26, 28, 34])
def test_a_missing_pair_is_not_taken_for_another_size(tmp_path, start):
    photos = photos_of((640, 480))
    assert (
        "34 photos for 36 patterns" in outcome(tmp_path, photos[:start] + photos[start + 2 :], sequence((640, 480)))[1]
    )


@slow
def test_a_centred_code_shows_its_size(tmp_path):
    photos = photograph(Program(centred=True).frames(), view())
    said, message = outcome(tmp_path, photos, sequence((400, 200), GRAY, alignment="centred"))
    assert said == "doubt"
    assert int(message.split("show ")[1].split()[0]) == pytest.approx(SIZE[0], abs=1)


@slow
def test_exchanged_sides_in_a_gray_code_are_told_from_a_mirrored_picture(tmp_path):
    photos = photograph(Program().frames(), view())
    said, message = outcome(tmp_path, photos, sequence(SIZE[::-1], GRAY))
    assert said == "doubt"
    assert "may be meant as 360 x 200" in message
    assert outcome(tmp_path, photos, sequence(SIZE[::-1], GRAY, first_axis="rows"))[0] == "sound"


@pytest.mark.parametrize(("first", "second"), [(20, 24), (21, 25), (20, 22), (10, 14), (18, 22), (18, 26)])
def test_swapped_stripes_are_not_taken_for_another_size(first, second):
    photos = list(photos_of((800, 600)))
    photos[first], photos[second] = photos[second], photos[first]
    assert sequence((800, 600)).explain_size(photos) is None
