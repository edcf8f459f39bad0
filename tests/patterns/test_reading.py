"""Photos that are burnt out, begun in the middle, or have white and black swapped."""

from functools import cache

import cv2
import numpy as np
import pytest

from helpers import coded, refused
from helpers.recordings import SIZE, decode_folder, photograph, view
from seamwright.capture.orientation import Orientation
from seamwright.patterns.checkerboard import CodedCheckerboard
from seamwright.patterns.gray.sequence import OpenCvGray
from seamwright.patterns.sequence import frame_images, frame_names
from seamwright.pipeline.photos.sets import decode_views

CHECKER, GRAY, FAR = CodedCheckerboard(SIZE, 20), OpenCvGray(SIZE), view(scale=2.2)


@cache
def photos_of(sequence):
    return photograph([frame / np.float32(255) for frame in frame_images(sequence)], FAR, room_light=0.004)


def burnt(gain, photos=None):
    """The photos at a longer exposure, through a lens that scatters a little light."""
    lights = [(photo / 255) ** 2.2 for photo in photos or photos_of(CHECKER)]
    lights = [gain * (light + 0.05 * cv2.GaussianBlur(light, (0, 0), 4)) for light in lights]
    return [(255 * light.clip(0, 1) ** (1 / 2.2)).astype(np.uint8) for light in lights]


@pytest.mark.parametrize("gain", [25, 40])
def test_burnt_photos_that_can_be_read_are_called_overexposed_and_used(tmp_path, gain):
    decoded = decode_folder(tmp_path, burnt(gain), CHECKER)
    corners = decoded.views["cam"]
    assert decoded.flaws[0].code == "overexposed"
    assert decoded.findings == []
    assert np.median(np.linalg.norm(FAR(corners.camera_px) - corners.projector_px, axis=1)) < 1


UNREADABLE = [(CHECKER, "too-few-corners"), pytest.param(GRAY, "overexposed", marks=pytest.mark.slow)]


@pytest.mark.parametrize(("sequence", "code"), UNREADABLE)
@pytest.mark.parametrize("named", [False, True])
def test_burnt_photos_that_cannot_be_read_are_not_blamed_on_their_order(tmp_path, sequence, code, named):
    with refused(code, r"^p1, camera cam: .*(\n.*)?overexposed") as error:
        decode_folder(tmp_path, burnt(200, photos_of(sequence)), sequence, frame_names(sequence) if named else None)
    assert "Put them right" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("sequence", [CHECKER, GRAY])
def test_a_burnt_view_is_named_and_the_others_are_used(tmp_path, sequence):
    photos = {}
    for name, shot in {"fine": photos_of(sequence), "burnt": burnt(200, photos_of(sequence))}.items():
        photos[name] = [tmp_path / f"{name}{number:02}.bmp" for number in range(len(shot))]
        for path, photo in zip(photos[name], shot, strict=True):
            cv2.imwrite(str(path), photo)
    decoded = decode_views("p1", photos, dict.fromkeys(photos, Orientation.of([])), sequence, False).combined()
    assert list(decoded.views) == ["fine"]
    assert [(flaw.code, flaw.severity, flaw.views) for flaw in decoded.flaws] == [("overexposed", "note", ("burnt",))]


@pytest.mark.parametrize("doubled", [4, 10, 16])
def test_a_slip_among_burnt_photos_is_still_refused(tmp_path, doubled):
    photos = burnt(25)
    photos[doubled + 1] = photos[doubled]
    with refused("photos-out-of-order", f"IMG_{doubled:04}.bmp and IMG_{doubled + 1:04}.bmp"):
        decode_folder(tmp_path, photos, CHECKER)


def test_a_set_that_sorts_from_its_middle_is_named(tmp_path):
    names = [f"shot{n + 40}" if n < 9 else f"shot{n - 8}" for n in range(len(photos_of(CHECKER)))]
    with refused("photos-out-of-order", r"out of order: the set starts at shot40\.bmp"):
        decode_folder(tmp_path, photos_of(CHECKER), CHECKER, names)


@pytest.mark.parametrize(("sequence", "white"), [(CHECKER, 0), (GRAY, 34)])
def test_swapped_white_and_black_are_named_and_put_right(tmp_path, sequence, white):
    photos, names = list(photos_of(sequence)), frame_names(sequence)
    photos[white : white + 2] = photos[white + 1], photos[white]
    decoded = decode_folder(tmp_path, photos, sequence, names)
    assert f"white and black are swapped: {names[white]}.bmp shows black" in coded(
        decoded.findings, "white-black-swapped"
    )
    assert decoded.black_photos == {"cam": white}
