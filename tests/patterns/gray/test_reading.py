"""Gray codes in the layouts of other programs, from the photos' files to corners."""

from functools import cache

import cv2
import numpy as np
import pytest

from helpers import codes, refused
from helpers.recordings import SIZE, Program, decode_folder, photograph, view
from seamwright import SeamwrightError
from seamwright.capture.orientation import Orientation
from seamwright.model.findings import doubts_in
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.photos.sets import decode_views, find_photos
from seamwright.reconstruct.triangulate import match_corners

WHITE, BLACK, DESKTOP = "white", "black", "desktop"


def gray(size=SIZE, **chosen):
    return sequence_for(PatternSettings(kind="opencv-gray", **chosen), size)


def read(photos):
    return gray().read(photos, [f"<{n}>" for n in range(len(photos))], as_written=False)


def decoded(folder, cameras, sequence=None):
    sequence, paths = sequence or gray(), {}
    for camera, photos in cameras.items():
        (folder / camera).mkdir(exist_ok=True)
        for number, photo in enumerate(photos):
            cv2.imwrite(str(folder / camera / f"{number}.bmp"), photo)
        paths[camera] = find_photos(folder, [camera], f"p1, camera {camera}", sequence)
    return decode_views("p1", paths, dict.fromkeys(paths, Orientation.of([])), sequence, True).combined()


def errors_px(corners, to_projector):
    return np.linalg.norm(to_projector(corners.camera_px) - corners.projector_px, axis=1)


def assert_true(corners, to_projector, share=0.75):
    errors = errors_px(corners, to_projector)
    assert len(errors) > share * np.prod(SIZE) / corners.pitch_px**2
    assert np.median(errors) < 0.2
    assert errors.max() < 1.5
    assert not ((corners.projector_px + 0.5) % corners.pitch_px).any()
    pixels = np.random.default_rng(0).integers(0, 340, (3000, 2)).astype(float)
    read, true = corners.dense.at(pixels), to_projector(pixels)
    lit = np.isfinite(read[:, 0])
    assert lit[((true > 2) & (true < np.array(SIZE) - 3)).all(axis=1)].mean() > 0.97
    assert np.percentile(np.abs(read - true)[lit], 98) < corners.pitch_px / 2 + 0.5


@cache
def standard_photos():
    return photograph(Program().frames(), view())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "note"),
    [
        (Program(), None),
        (Program(after=(BLACK, WHITE)), "black then white after the stripes"),
        (Program((WHITE, BLACK), ()), "white then black before the stripes"),
        (Program((BLACK, WHITE), ()), "black then white before the stripes"),
        (Program((WHITE,), (BLACK,)), "white first, black last"),
        (Program(after=()), "no white or black frame"),
        (Program(rows_first=True), "rows before columns"),
        (Program(bits=(9, 9)), "9 column bits and 9 row bits"),
        (Program(centred=True), "the code centred in 512 x 256"),
    ],
)
def test_each_layout_is_decoded_and_reported(tmp_path, program, note):
    result = decoded(tmp_path, {"cam": photograph(program.frames(), view())})
    assert_true(result.views["cam"], view())
    assert list(map(str, result.findings)) == ([f"p1: the Gray code was recorded with {note}."] if note else [])
    assert result.black_photos.get("cam") == program.number_of(BLACK)
    assert not doubts_in(result.findings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "to_projector", "stops"),
    [
        (Program((WHITE, BLACK), ()), view(0, scale=1.25), 0),
        (Program((DESKTOP, BLACK), (WHITE, DESKTOP), (10, 10), True, True), view(1.1, True, 1.3), 0.7),
        (Program((), (BLACK, WHITE, DESKTOP), (9, 9), rows_first=True), view(2.3, False, 1.35), 0.7),
        (Program((DESKTOP, BLACK, WHITE), (), (10, 10)), view(3.3, True, 1.4), 0),
        (Program((WHITE,), (BLACK,), (9, 9), centred=True), view(4.6, False, 1.5), 0.7),
        (Program((DESKTOP,), (WHITE, BLACK), rows_first=True, centred=True), view(5.5, True, 1.25), 0),
    ],
)
def test_mixed_layouts_from_every_side_at_wandering_exposures(program, to_projector, stops):
    reading = read(photograph(program.frames(), to_projector, stops=stops))
    assert reading.disorder is None
    assert_true(gray().agree_on_frame("p1", {"cam": reading})[0]["cam"], to_projector)


def test_cameras_share_one_note_and_one_lattice_though_one_sees_only_a_part(tmp_path):
    program = Program((DESKTOP, WHITE, BLACK), (), (9, 9), centred=True)
    views = {"far": view(3.0, mirrored=True, scale=1.8), "near": view(scale=0.4, centre=(150, 90))}
    result = decoded(tmp_path, {name: photograph(program.frames(), seen) for name, seen in views.items()})
    assert_true(result.views["near"], views["near"], share=0.2)
    assert_true(result.views["far"], views["far"])
    assert match_corners(result.views, list(views)).stereo.sum() > 250
    assert codes(result.findings) == ["gray-layout", "stray-photos"]
    assert result.findings[1].sentence.endswith(": 0.bmp of camera far, 0.bmp of camera near.")


def test_an_ambiguous_view_names_the_settings_that_settle_it(tmp_path):
    part = view(turn=0, scale=0.25, centre=(62, 110))  # codes that fit rows first just as well
    photos = {"cam": photograph(Program(bits=(9, 9), centred=True).frames(), part)}
    with refused("gray-layout-unclear", '"columns" and alignment = "centred", or first_axis = "rows"'):
        decoded(tmp_path, photos)
    assert_true(
        decoded(tmp_path, photos, gray(alignment="centred", first_axis="columns")).views["cam"], part, share=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [
        Program(bits=(8, 7), step_px=2),
        Program((WHITE, BLACK), (), (7, 7), step_px=3),
        Program(bits=(7, 6), step_px=5, rows_first=True),
        Program(after=(), bits=(6, 5), step_px=7),
    ],
)
def test_the_step_of_a_coarser_code_is_found(tmp_path, program):
    result = decode_folder(tmp_path, photograph(program.frames(), view()), gray())
    assert_true(result.views["cam"], view())
    assert codes(result.findings) == ["gray-layout"]
    assert f"cells of {program.step_px} pixels" in result.findings[0].sentence


def test_a_step_that_the_view_leaves_open_is_asked_for(tmp_path):
    part = view(turn=0, scale=0.4, centre=(110, 85))
    photos = {"cam": photograph(Program(bits=(7, 6), step_px=5).frames(), part)}
    with refused("gray-step-unclear", "4 or 5"):
        decoded(tmp_path, photos)
    assert_true(decoded(tmp_path, photos, gray(step_px=5)).views["cam"], part, share=0.2)


def test_a_code_that_overruns_the_frame_blames_the_size(tmp_path):
    with refused("wrong-size", r"does not fit a frame of 300 x 200\.\nCheck its size"):
        decoded(tmp_path, {"cam": standard_photos()}, gray((300, 200)))


def test_cameras_that_show_different_codes_are_refused(tmp_path):
    with refused("photo-count", "9 and 8 in camera a; 9 and 9 in camera b"):
        decoded(tmp_path, {"a": standard_photos(), "b": photograph(Program(bits=(9, 9)).frames(), view())})


@pytest.mark.parametrize("light", [{"room_light": 0.4, "exposure": 0.6}, {"exposure": 3.0}], ids=["lit room", "burnt"])
def test_auto_exposure_shifts_no_edge(tmp_path, light):
    photos = photograph(Program().frames(), view(), stops=0.8, blur_px=1.2, **light)
    corners = decoded(tmp_path, {"cam": photos}).views["cam"]
    assert_true(corners, view())
    assert np.percentile(errors_px(corners, view()), 97) < 0.3


@pytest.mark.parametrize("blur_px", [0.2, 2.0], ids=["aliased", "blurred"])
def test_stripes_too_fine_for_the_camera_are_not_held_against_the_set(tmp_path, blur_px):
    frames, far = Program().frames(), view(scale=1.9)
    for finest in (16, 17, 32, 33):  # a projector that cannot switch single pixels shows them dark
        frames[finest] = 0.2 * frames[finest]
    corners = decoded(tmp_path, {"cam": photograph(frames, far, blur_px=blur_px)}).views["cam"]
    assert len(corners.sigma_px) > 0.7 * np.prod(SIZE) / corners.pitch_px**2
    assert np.median(errors_px(corners, far)) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([*range(5), *range(6, 36)], "4.bmp has no inverse beside it"),
        ([*range(22), *range(23, 36)], "22.bmp has no inverse beside it"),
        ([*range(7), *range(6, 36)], "6.bmp and 7.bmp show the same frame"),
        ([*range(4), 5, 4, *range(6, 36)], "4.bmp and 5.bmp are swapped"),
        ([*range(5), 6, 5, *range(7, 36)], "5.bmp and 6.bmp"),
        ([*range(4), *range(6, 36)], "not two whole runs"),
        ([*range(4), 6, 7, 4, 5, *range(8, 36)], "4.bmp and 5.bmp are"),
        ([1, 0, *range(2, 36)], "0.bmp and 1.bmp, or 18.bmp and 19.bmp, are swapped"),
    ],
)
def test_real_slips_are_named(tmp_path, order, message):
    with pytest.raises(SeamwrightError, match=message):
        decoded(tmp_path, {"cam": [standard_photos()[n] for n in order]})


@pytest.mark.parametrize("level", [0, 90, 255])
def test_photos_without_the_projector_say_so(tmp_path, level):
    with refused("projector-not-seen", "the projector is not seen"):
        decoded(tmp_path, {"cam": [np.full((120, 160), level, np.uint8)] * 37})
