from dataclasses import dataclass

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seamwright.capture.orientation import Orientation
from seamwright.model.observations import CellMap, Correspondences
from seamwright.model.pattern_kinds import PATTERN_KINDS
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import PatternSequence, frame_images, frame_names, sequence_for
from seamwright.pipeline.photos.sets import decode_views, find_photos

SIZE, CAMERA = (480, 320), (420, 320)


def warp(seed, curve):
    """Return a map from camera pixels to projector pixels: turned, perhaps mirrored, bent, and partly out of view."""
    rng = np.random.default_rng(seed)
    turn = rng.uniform(0, 2 * np.pi)
    linear = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) * [rng.choice([-1.2, 1.2]), 1.3]

    def to_projector(camera_px):
        x = camera_px - np.array(CAMERA) / 2
        return (x + curve * x[..., ::-1] ** 2) @ linear + np.array(SIZE) / 2

    return to_projector


def photograph(sequence, to_projector, seed, hidden=None, depth=np.uint8):
    rng = np.random.default_rng(seed)
    source = to_projector((np.mgrid[: 2 * CAMERA[0], : 2 * CAMERA[1]].T + 0.5) / 2 - 0.5).astype(np.float32)
    texture = cv2.resize(rng.uniform(0.5, 0.9, (12, 16)), CAMERA, interpolation=cv2.INTER_CUBIC)
    for frame in frame_images(sequence):
        light = cv2.remap(cv2.GaussianBlur(frame / np.float32(255), (0, 0), 0.7), source, None, cv2.INTER_LINEAR)
        light = cv2.resize(light, CAMERA, interpolation=cv2.INTER_AREA)
        if hidden:
            light[hidden] = 0
        light = cv2.GaussianBlur((light + 0.1) * texture, (0, 0), 0.7) * rng.normal(1, 0.01)
        photo = np.clip(light ** (1 / 2.2) + rng.normal(0, 0.005, light.shape), 0, 1)
        yield np.rint(photo * np.iinfo(depth).max).astype(depth)


@pytest.mark.parametrize("size", [(1920, 1080), (1920, 1200), (1080, 1920), (1024, 768), (4096, 2160)])
def test_checkerboards_take_at_most_40_frames_in_name_order(size):
    names = frame_names(sequence_for(PatternSettings(), size))
    assert len(names) <= 40
    assert names == sorted(names)


@dataclass(frozen=True)
class Dots(PatternSequence):
    """A toy kind: one frame of dots, for a camera that sees them in rows as they are shown."""

    def frames(self):
        x, y = (np.isin(np.arange(extent) % 16, (7, 8)) for extent in self.size)
        yield from [("white", np.array(True)), ("black", np.array(False)), ("dots", x & y[:, None])]

    def decode(self, photos):
        camera_px = cv2.connectedComponentsWithStats(photos[2])[3][1:]
        projector_px = np.mgrid[8 : self.size[0] : 16, 8 : self.size[1] : 16].T.reshape(-1, 2) - 0.5
        cell_map = CellMap(8, photos[0].shape[::-1], (0, 0), np.empty((0, 0, 2)), np.empty((0, 0)))
        return Correspondences(8, projector_px, camera_px, *np.ones((2, len(camera_px))), cell_map)


def test_a_kind_that_is_registered_in_one_line_is_written_and_read(tmp_path, monkeypatch):
    monkeypatch.setitem(PATTERN_KINDS, "dots", f"{__name__}:Dots")
    sequence = sequence_for(PatternSettings.model_construct(kind="dots"), SIZE)
    for name, frame in zip(frame_names(sequence), frame_images(sequence), strict=True):
        cv2.imwrite(str(tmp_path / f"{name}.png"), np.pad(frame, ((20, 0), (30, 0))))
    paths = find_photos(tmp_path, [], "p1", sequence)
    assert [path.stem for path in paths] == ["00-white", "01-black", "02-dots"]
    decoded = decode_views("p1", {"cam": paths}, {"cam": Orientation.of(paths)}, sequence, True).combined()
    np.testing.assert_allclose(decoded.views["cam"].camera_px, decoded.views["cam"].projector_px + np.array([30, 20]))
    assert (decoded.black_photos, decoded.findings) == ({"cam": 1}, [])


@pytest.mark.parametrize(("kind", "counts"), [("checkerboard", [26, 34]), ("opencv-gray", range(36, 57))])
def test_only_a_gray_code_may_have_more_or_fewer_photos_than_a_version_has_frames(kind, counts):
    sequence = sequence_for(PatternSettings(kind=kind), SIZE)
    assert [count for count in range(100) if sequence.accepts_count(count)] == list(counts)


def test_gray_frames_are_opencvs():
    frames = np.array(list(frame_images(sequence_for(PatternSettings(kind="opencv-gray"), (100, 70))))) // 255
    assert len(frames) == 2 * (7 + 7) + 2
    assert frames[-2].all()
    assert not frames[-1].any()
    np.testing.assert_array_equal(frames[0:-2:2], 1 - frames[1:-2:2])
    # Column 45 is 0111011 in Gray code, and row 64 is 1100000.
    assert "".join(map(str, frames[0:-2:2, 64, 45])) == "0111011" + "1100000"


@pytest.mark.slow
@pytest.mark.parametrize(
    "patterns", [PatternSettings(cell_px=24), PatternSettings(kind="opencv-gray")], ids=lambda p: p.kind
)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_curved_clipped_and_partly_hidden_views_decode_to_a_fraction_of_a_pixel(patterns, seed):
    sequence, to_projector = sequence_for(patterns, SIZE), warp(seed, 8e-4)
    depth = np.uint16 if seed % 2 else np.uint8
    view = sequence.decode(list(photograph(sequence, to_projector, seed, np.s_[:, 150:190], depth)))
    errors = np.linalg.norm(to_projector(view.camera_px) - view.projector_px, axis=1)
    assert len(errors) > 0.5 * np.prod(SIZE) / view.pitch_px**2
    assert np.median(errors) < 0.08
    assert errors.max() < 1.5


def test_bowed_edges_do_not_shift_the_corners():
    sequence, to_projector = sequence_for(PatternSettings(cell_px=40), SIZE), warp(1, 1.5e-3)
    view = sequence.decode(list(photograph(sequence, to_projector, 1)))
    assert np.linalg.norm(np.median(to_projector(view.camera_px) - view.projector_px, axis=0)) < 0.04


def test_a_reflection_in_the_floor_does_not_hide_the_real_cells():
    sequence, to_projector = sequence_for(PatternSettings(cell_px=24), SIZE), warp(3, 0)
    photos = list(photograph(sequence, to_projector, 3))
    mirrored = [np.vstack([photo, 0 * photo[:20], photo[::-1] // 2]) for photo in photos]
    view = sequence.decode(mirrored)
    assert np.mean(view.camera_px[:, 1] < CAMERA[1]) > 0.98
    assert len(view.sigma_px) > 0.95 * len(sequence.decode(photos).sigma_px)


@pytest.mark.parametrize("kind", ["checkerboard", "opencv-gray"])
@pytest.mark.parametrize("noise", [0, 4, 60])
def test_noise_alone_gives_no_corner(kind, noise):
    sequence, rng = sequence_for(PatternSettings(kind=kind), SIZE), np.random.default_rng(0)
    photos = [np.clip(rng.normal(90, noise, (240, 320)), 0, 255).astype(np.uint8) for _ in frame_names(sequence)]
    assert len(sequence.decode(photos).sigma_px) == 0


@pytest.mark.parametrize("kind", ["checkerboard", "opencv-gray"])
def test_a_small_picture_in_a_large_photo_is_cut_out_and_found_in_its_place(kind):
    sequence = sequence_for(PatternSettings(kind=kind), SIZE)
    photos = list(photograph(sequence, warp(3, 0), 3))
    alone, view = sequence.decode(photos), sequence.decode([np.pad(photo, ((400, 300), (800, 0))) for photo in photos])
    assert view.cell_map.modulation.size < 2 * photos[0].size
    assert len(view.sigma_px) >= 0.99 * len(alone.sigma_px)
    assert np.median(np.linalg.norm(warp(3, 0)(view.camera_px - [800, 400]) - view.projector_px, axis=1)) < 0.15
    cells = view.cell_map.cells_at(view.camera_px) * view.cell_map.cell_px
    assert np.abs(cells - view.projector_px).max() < view.cell_map.cell_px + 1
