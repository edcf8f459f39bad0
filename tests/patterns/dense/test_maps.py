"""Dense maps of photos whose true projector pixels are given by a formula."""

from functools import cache

import cv2
import numpy as np
import pytest

from helpers import codes, recordings, refused
from seamwright.model.numerics.flow import fit_flow
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.patterns.together.drift import Drift, without_drift

SIZE, CAMERA = (384, 256), (400, 300)
FRINGES, GRAY = (sequence_for(PatternSettings(kind=kind, cell_px=24), SIZE) for kind in ("checkerboard", "opencv-gray"))
FIRST = FRINGES.versions[-1]
ALL = pytest.mark.parametrize("sequence", [FRINGES, FIRST, GRAY], ids=["fringes", "version 1", "gray"])


def smooth(camera_px, turn=0.15):
    x = camera_px - np.array(CAMERA) / 2
    linear = 1.15 * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return (x + 3e-4 * x[..., ::-1] ** 2) @ linear + np.array(SIZE) / 2


def askew(camera_px):
    return smooth(camera_px, 0.8)


def slanted(camera_px):
    """The far end's cells are a quarter as wide as the near end's."""
    x = camera_px - [10, 150]
    return x * [0.5, 0.9] / (1 - x[..., :1] / 750) + [0, 128]


def ribbed(camera_px):
    """Ribs that are narrower than the checkerboards' cells."""
    return smooth(camera_px) + np.sin(camera_px[..., :1] / 2.05) * [1, 0]


def stepped(camera_px):
    """Something nearer hides 17 columns."""
    return smooth(camera_px) + (camera_px[..., :1] > 200.3) * [17, 0]


@cache
def lights(sequence, scene, scale=1):
    """Return the share of white that each frame sends to each pixel. A part of the view lies in a shadow."""
    size = CAMERA[0] * scale, CAMERA[1] * scale
    source = scene((np.mgrid[: 3 * CAMERA[0], : 3 * CAMERA[1]].T + 0.5) / 3 - 0.5).astype(np.float32)
    lit = (np.abs(source - np.divide(SIZE, 2) + 0.5) < np.divide(SIZE, 2)).all(axis=-1)
    lit[300:420, 240:360] = False
    found = []
    for frame in frame_images(sequence):
        emitted = cv2.GaussianBlur((frame / np.float32(255)) ** 2.2, (0, 0), 0.6)
        light = cv2.remap(emitted, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) * lit
        found.append(cv2.GaussianBlur(cv2.resize(light, size, interpolation=cv2.INTER_AREA), (0, 0), 0.6))
    return found


def shoot(direct, curve=lambda light: light ** (1 / 2.2), stops=0.0, noise=0.004, depth=np.uint8):
    rng, size = np.random.default_rng(0), direct[0].shape[::-1]
    paint = cv2.resize(rng.uniform(0.4, 0.65, (9, 12)), size, interpolation=cv2.INTER_CUBIC)
    values = (curve(((light + 0.04) * paint * 2 ** rng.uniform(-stops, stops)).clip(0, 1)) for light in direct)
    noisy = ((value + rng.normal(0, noise, value.shape)).clip(0, 1) for value in values)
    return [np.rint(value * np.iinfo(depth).max).astype(depth) for value in noisy]


def errors(dense, scene):
    """Return each bin's distance from the truth, which is NaN where it was not read."""
    return np.linalg.norm(dense.projector_px - scene(dense.camera_px()), axis=-1)


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def shaken(direct, sigma_px, seed):
    moves = np.random.default_rng(seed).normal(0, sigma_px, (len(direct), 2))
    return [
        cv2.warpAffine(light, np.column_stack([np.eye(2), move]), CAMERA, flags=cv2.INTER_CUBIC)
        for light, move in zip(direct, moves, strict=True)
    ]


def scatter(dense):
    """Return the median error of a map of the smooth scene, apart from a shift of it all."""
    off = dense.projector_px - smooth(dense.camera_px())
    return np.nanmedian(np.linalg.norm(off - np.nanmedian(off, axis=(0, 1)), axis=-1))


def read(sequence, photos):
    return sequence.read(photos, frame_names(sequence), True)


@ALL
@pytest.mark.parametrize("scene", [smooth, askew])
def test_all_that_is_lit_is_read_to_a_fraction_of_a_pixel_and_nothing_else(sequence, scene):
    view = sequence.decode(shoot(lights(sequence, scene)))
    dense, off = view.dense, errors(view.dense, scene)
    white = lights(FIRST, scene)[0][tuple(dense.camera_px().astype(int).T[::-1])].T
    assert dense.read[white > 0.9].mean() > 0.998
    assert not dense.read[white < 0.01].any()
    assert rms(off) < (0.12 if sequence is FRINGES else 0.2)
    assert np.nanmedian(off) < 0.08
    assert 0.25 < rms(off / np.sqrt(2) / np.where(dense.read, dense.sigma_px, 1)) < 1.5
    assert np.nanmedian(np.linalg.norm(dense.at(view.camera_px) - view.projector_px, axis=1)) < 0.1


def test_a_slanted_screen_is_read_with_more_bits_at_its_near_end():
    def scene(camera_px):
        return slanted(camera_px) + np.sin(camera_px[..., :1] / 4) * (camera_px[..., :1] < 75) * [0.4, 0]

    dense = GRAY.decode(shoot(lights(GRAY, scene))).dense
    off, x = errors(dense, scene), dense.camera_px()[..., 0]
    assert rms(off[(x > 20) & (x < 70)]) < 0.1  # the corners' cells would miss these ripples, of 0.28 RMS
    far = (x > 340) & (x < 380) & (np.abs(dense.camera_px()[..., 1] - 150) < 60)
    assert dense.read[far].all()
    assert rms(off[far]) < 0.2


def test_fringes_show_the_ribs_that_lie_between_the_stripes_edges():
    with_them, without = (errors(s.decode(shoot(lights(s, ribbed))).dense, ribbed) for s in (FRINGES, FIRST))
    assert rms(with_them) < 0.2 < 0.5 < rms(without)


def test_without_fringes_the_pixels_beside_a_depth_jump_are_right_or_say_that_they_may_not_be():
    dense = FIRST.decode(shoot(lights(FIRST, stepped))).dense
    off, (x, y) = errors(dense, stepped), np.moveaxis(dense.camera_px(), -1, 0)
    near = (np.abs(x - 200.3) < 12) & (np.abs(y - 150) < 80) & dense.read
    assert np.mean(off[near] > 1) < 0.1
    assert np.mean(off[near] > 3 * dense.sigma_px[near] + 0.3) < 0.01


@pytest.mark.parametrize("sequence", [FRINGES, GRAY], ids=["fringes", "gray"])
def test_a_depth_jump_is_sharp(sequence):
    dense = sequence.decode(shoot(lights(sequence, stepped))).dense
    off, (x, y) = errors(dense, stepped), np.moveaxis(dense.camera_px(), -1, 0)
    near = (np.abs(x - 200.3) < 12) & (np.abs(y - 150) < 80)
    beside = near & (np.abs(x - 200.3) > 2)
    assert dense.read[beside].mean() > 0.99
    assert np.nanpercentile(off[beside], 99) < 0.7
    assert np.sum(off[near] > 4) < 0.2 * 160  # of the rows, which have a pixel that is on neither side


@pytest.mark.parametrize(
    "camera",
    [
        {"curve": lambda light: light, "depth": np.uint16, "noise": 0.002},
        {"curve": lambda light: light**0.25},
        {"curve": lambda light: 0.5 + 0.5 * np.tanh(5 * (light**0.45 - 0.5))},
        {"stops": 0.6},
    ],
    ids=["linear", "flat", "s-curve", "auto exposure"],
)
def test_no_response_curve_or_exposure_leaves_a_ripple(camera):
    dense = FRINGES.decode(shoot(lights(FRINGES, smooth), **camera)).dense
    truth = smooth(dense.camera_px())[dense.read]
    off = dense.projector_px[dense.read] - truth
    for harmonic in (1, 2, 4):
        assert np.abs(2 * np.mean(off * np.exp(2j * np.pi * harmonic * truth / 18), axis=0)).max() < 0.03
    assert rms(errors(dense, smooth)) < 0.12


def test_fringes_that_a_passer_by_hides_give_way_to_the_stripes():
    direct = [light.copy() for light in lights(FRINGES, smooth)]
    direct[-6][120:220, 180:260] *= 0.05
    places = np.mgrid[170:270, 110:210].T.astype(float)
    assert np.abs(read(FRINGES, shoot(direct)).view.dense.at(places) - smooth(places)).max() < 0.4


def test_fringes_that_blur_to_grey_are_done_without():
    direct = lights(FRINGES, smooth)
    reading = read(FRINGES, shoot([*direct[:-8], *[0.3 * direct[0]] * 8]))
    assert (reading.disorder, reading.notes) == (None, [])
    assert rms(errors(reading.view.dense, smooth)) < 0.2


def test_a_photo_that_lacks_its_fringes_is_named_and_not_used():
    direct = lights(FRINGES, smooth)
    reading = read(FRINGES, shoot([*direct[:-1], direct[1]]))
    assert codes(reading.notes) == ["photo-spoilt"]
    assert "fringe-y1-inverse" in reading.notes[0].sentence
    assert rms(errors(reading.view.dense, smooth)) < 0.2


@ALL
def test_the_map_agrees_with_the_corners_of_a_camera_that_shakes(sequence):
    view = sequence.decode(shoot(shaken(lights(sequence, smooth), 0.4, 1)))
    assert np.abs(np.nanmedian(view.dense.at(view.camera_px) - view.projector_px, axis=0)).max() < 0.05
    assert scatter(view.dense) < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_heavy_shake_is_not_taken_for_fringes_out_of_order(seed):
    reading = read(FRINGES, shoot(shaken(lights(FRINGES, smooth), 1.2, seed)))
    assert reading.disorder is None
    assert scatter(reading.view.dense) < 0.3


@pytest.mark.parametrize("named", [True, False])
def test_the_version_is_told_from_the_photos_and_missing_fringes_are_named(named, tmp_path):
    photos, names = shoot(lights(FRINGES, ribbed)), frame_names(FRINGES)

    def decode(count):
        (folder := tmp_path / str(count)).mkdir()
        return recordings.decode_folder(folder, photos[:count], FRINGES, names[:count] if named else None)

    whole, first = decode(len(photos)), decode(len(photos) - 8)
    assert whole.findings == first.findings == []
    assert rms(errors(whole.views["cam"].dense, ribbed)) < 0.2 < rms(errors(first.views["cam"].dense, ribbed))
    with refused("photo-count", names[-1]):
        decode(len(photos) - 1)


def test_a_camera_far_finer_than_the_projector_is_read_in_bins():
    dense = FRINGES.decode(shoot(lights(FRINGES, smooth, 3))).dense
    assert dense.bin_px == 2
    assert rms(errors(dense, lambda camera_px: smooth((camera_px + 0.5) / 3 - 0.5))) < 0.1


def test_a_reflection_in_the_floor_is_not_read():
    direct = [np.vstack([light, light[::-1][:120] / 2]) for light in lights(FRINGES, smooth)]
    dense = FRINGES.decode(shoot(direct)).dense
    below = dense.camera_px()[..., 1] > CAMERA[1]
    assert dense.modulation[below].max() > 50
    assert dense.read[below].sum() < 0.002 * dense.read.sum()


@pytest.mark.parametrize(
    "program",
    [
        recordings.Program(("white", "black"), (), rows_first=True, centred=True),
        recordings.Program(bits=(8, 7), step_px=2),
    ],
    ids=["rows first and centred", "steps of two"],
)
def test_another_programs_code_gives_the_projectors_own_pixels(program, tmp_path):
    scene, sequence = recordings.view(), sequence_for(PatternSettings(kind="opencv-gray"), recordings.SIZE)
    decoded = recordings.decode_folder(tmp_path, recordings.photograph(program.frames(), scene), sequence)
    dense = decoded.views["cam"].dense
    inside = (np.abs(scene(dense.camera_px()) - np.divide(recordings.SIZE, 2)) < np.divide(recordings.SIZE, 2) - 2).all(
        -1
    )
    assert dense.read[inside].mean() > 0.998
    assert rms(errors(dense, scene)[inside]) < 0.15
    assert decoded.without_images().views["cam"].dense.projector_px.size == 0


def test_drift_moves_the_map_with_the_corners_and_keeps_its_jumps():
    view = FRINGES.decode(shoot(lights(FRINGES, stepped)))

    def flow(camera_px):
        return [2.3, -1.4] + 0.01 * (camera_px - [200, 150])[..., ::-1] * [-1, 1]

    offsets = flow(view.camera_px) + np.random.default_rng(0).normal(0, 0.01, view.camera_px.shape)
    drift = Drift(fit_flow(view.camera_px, offsets, view.sigma_px, CAMERA), (2.3, -1.4), 0, 20)
    moved = without_drift(view, drift)
    assert np.nanmedian(np.linalg.norm(moved.dense.at(moved.camera_px) - moved.projector_px, axis=1)) < 0.1
    before, after = errors(view.dense, stepped), errors(moved.dense, lambda px: stepped(px - flow(px - flow(px))))
    assert np.nanmedian(after) < 0.08
    assert np.sum((after > 4) & (after < 13)) <= np.sum(before > 4) + 10
