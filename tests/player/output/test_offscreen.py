"""Through real OpenGL."""

from dataclasses import replace

import av
import cv2
import numpy as np
import pytest

from helpers.frames import WINDOWS, all_round, bundle_of, expected_frame, shift_px, waves, write_video
from helpers.truth import look_up
from seamwright.model.bundle import write_bundle
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.mapping import Mapping
from seamwright.player.gl.picture import Picture
from seamwright.player.output.offscreen import offscreen
from seamwright.player.output.outputs import OutputSettings

PANORAMA = Mapping("equirectangular", UNMOVED, WINDOWS["equirectangular"], (0, 0, 0, 0))


def frame_of(picture, settings, projector=None, layout="mono", **more):
    with offscreen([projector or all_round()], settings, layout) as renderer:
        return next(renderer.frames(Picture([picture]), **more))


@pytest.fixture
def render(calibrated, command, tmp_path):
    def frames(picture, *flags):
        cv2.imwrite(str(tmp_path / "content.png"), picture)
        assert (
            command("render", calibrated / "site.bundle", tmp_path / "content.png", "--out", tmp_path, *flags).code == 0
        )
        return {name: cv2.imread(str(tmp_path / f"{name}.png")) / 255 for name in ("p1", "p2")}

    return frames


@pytest.mark.parametrize("level", [255, 128])
def test_a_plain_picture_sums_to_even_light(render, truth, level):
    light = {name: frame[..., 1] ** 2.2 for name, frame in render(np.full((9, 16), level, np.uint8)).items()}
    for name in light:
        _, hits, on_screen = truth.samples(name)
        away_from_the_rim = on_screen & (np.abs(hits.points[:, 1]) < 620) & (np.abs(hits.points[:, 0]) < 1490)
        total = truth.summed(light, hits.points[away_from_the_rim]) / (level / 255) ** 2.2
        assert np.percentile(np.abs(total - 1), 99.5) < 0.03


def test_frames_agree_where_projectors_overlap(render, truth):
    blobs = cv2.resize(
        np.random.default_rng(0).uniform(0, 255, (40, 100, 3)), (1500, 600), interpolation=cv2.INTER_CUBIC
    )
    frames = render(np.clip(blobs, 40, 255).astype(np.uint8), "--no-blend")
    for a, b, here, there, _ in truth.overlaps():
        gap, one_pixel_off = (
            np.median(np.abs(look_up(frames[a], here + d) - look_up(frames[b], there))) for d in (0, 1)
        )
        assert len(here) > 1000
        assert gap < 1 / 255
        assert gap < one_pixel_off / 5


def test_pixels_off_the_screen_are_dark_even_unblended(render, truth):
    for name, frame in render(np.full((9, 16), 255, np.uint8), "--no-blend").items():
        pixels, _, on_screen = truth.samples(name)
        assert np.mean(look_up(frame, pixels[~on_screen]) == 0) > 0.9
        assert np.mean(look_up(frame, pixels[on_screen]) == 1) > 0.99


def test_content_that_is_no_picture_is_named(calibrated, command, tmp_path):
    outcome = command("render", calibrated / "site.bundle", calibrated / "site.bundle", "--out", tmp_path)
    assert outcome.code == 1
    assert "Cannot open" in outcome.err
    assert "site.bundle" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("tracked", [False, True])
@pytest.mark.parametrize("kind", WINDOWS)
def test_the_shader_places_content_as_the_manual_says(kind, tracked):
    mapping = Mapping(kind, Pose.from_vector(np.array([0.1, 0.2, 0.3, 20, 30, 40])), WINDOWS[kind], (0.1, 0.05, 0.2, 0))
    eye = np.array([150.0, -90, 60]) if tracked and kind not in ("flat", "cylindrical") else None
    projector, picture = all_round((1024, 384), (7, 2)), waves((600, 400), 50)
    frame = frame_of(picture, OutputSettings(mapping, tracked), projector, head_mm=np.array([150.0, -90, 60]))
    expected = expected_frame(projector, mapping, picture, eye)
    assert np.mean((expected[..., 2] > 0) != (frame[..., 2] > 0)) < 1e-3
    assert shift_px(frame, expected) < 0.1


@pytest.mark.parametrize("tracked", [False, True])
def test_a_panorama_has_no_line_where_its_ends_meet(tracked):
    picture = np.zeros((256, 512, 3), np.uint8)
    picture[:, 128:384] = 255
    frame = frame_of(picture, OutputSettings(PANORAMA, tracked))
    assert frame[:, :40].max() == 0
    assert frame[:, 110:146].min() == 255


def test_fine_detail_averages_in_linear_light_and_gamma_is_the_projectors():
    stripes = np.zeros((1024, 2048, 3), np.uint8)
    stripes[:, ::2] = 255
    frame = frame_of(stripes, OutputSettings(PANORAMA), replace(all_round(), gamma=1.8))
    np.testing.assert_allclose(frame, 255 * 0.5 ** (1 / 1.8), atol=3)


def test_minified_noise_does_not_shimmer_as_it_moves():
    noise = np.random.default_rng(0).integers(0, 2, (1024, 2048, 1), np.uint8).repeat(3, axis=2) * 255
    before, after = (frame_of(np.roll(noise, n, axis=1), OutputSettings(PANORAMA)).astype(float) for n in (0, 1))
    assert np.std(after - before) < 6  # without mipmaps it is about 90


def test_dithering_keeps_levels_between_the_steps():
    dim = replace(all_round(), weights=np.full((128, 256), round(65535 * (20.4 / 255) ** 2.2), np.uint16))
    frame = frame_of(np.full((8, 16, 3), 255, np.uint8), OutputSettings(PANORAMA), dim)
    assert set(np.unique(frame)) == {20, 21}
    assert frame.mean() == pytest.approx(20.4, abs=0.05)


@pytest.mark.parametrize("rows", [1, 2])
def test_cube_faces_meet_without_a_line(rows):
    """Each texel holds its own direction, so a face out of place or turned would show."""
    s, t = (np.mgrid[:128, :128][::-1] + 0.5) / 64 - 1
    one = np.ones_like(s)
    faces = [(one, -t, s), (-one, -t, -s), (s, one, -t), (s, -one, t), (s, -t, -one), (-s, -t, one)]
    faces = [np.dstack(face) / np.linalg.norm(face, axis=0)[..., None] for face in faces]
    picture = np.vstack([np.hstack(row) for row in np.array_split(faces, rows)])
    settings = OutputSettings(Mapping("cube", UNMOVED, WINDOWS["cube"], (0, 0, 0, 0)))
    frame = frame_of(np.rint(127.5 + 100 * picture).astype(np.uint8), settings)
    np.testing.assert_allclose(frame, 127.5 + all_round().pixel_points_mm() / 10, atol=4)


@pytest.mark.parametrize("form", ["side-by-side", "top-bottom", "anaglyph"])
def test_each_eye_gets_its_own_view(form):
    projector, picture = all_round((512, 256)), waves((600, 300), 100)
    frame = frame_of(picture, OutputSettings(PANORAMA, stereo=form, eye_gap_mm=64), projector)
    left, right = (expected_frame(projector, PANORAMA, picture, np.array([x, 0, 0])) for x in (-32, 32))
    if form == "anaglyph":
        luminance = ((left / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]) ** (1 / 2.2) * 255
        expected = np.dstack([luminance, right[..., 1:]])
    else:
        both = np.concatenate([left, right], axis=int(form == "side-by-side"))
        expected = cv2.resize(both, projector.size, interpolation=cv2.INTER_AREA)
    assert np.abs(left - right).mean() > 3
    assert np.abs(frame - expected).mean() < 0.7


def test_stereo_content_goes_to_the_eye_that_it_is_for():
    picture = np.zeros((64, 128, 3), np.uint8)
    picture[:32] = 200
    frame = frame_of(picture, OutputSettings(PANORAMA, stereo="side-by-side"), layout="top-bottom")
    assert (frame[:, :128].min(), frame[:, 128:].max()) == (200, 0)


def test_a_video_is_warped_with_its_timing_and_sound(command, tmp_path):
    projector, pictures = all_round(), [waves((256, 128), 64, phase) for phase in range(10)]
    write_bundle(tmp_path / "b.bundle", bundle_of([projector], PANORAMA))
    write_video(tmp_path / "in.mp4", pictures, fps=10, tone_hz=440)
    assert command("render", tmp_path / "b.bundle", tmp_path / "in.mp4", "--out", tmp_path).code == 0
    with av.open(tmp_path / "p.mp4") as container:
        frames = list(container.decode(video=0))
        container.seek(0)
        sound = np.concatenate([part.to_ndarray()[0] for part in container.decode(audio=0)])
    assert [frame.time for frame in frames] == pytest.approx(np.arange(10) / 10)
    for frame, picture in zip(frames, pictures, strict=True):
        assert np.abs(frame.to_ndarray(format="rgb24") - expected_frame(projector, PANORAMA, picture)).mean() < 4
    assert np.abs(np.fft.rfft(sound[:48000], 48000)).argmax() == 440


@pytest.mark.slow
def test_a_machine_without_opengl_is_told_so(desktop, calibrated, tmp_path):
    """EGL has no driver, and the X server's is too old. With no DISPLAY at all, glcontext would try :0."""
    hidden = {"__EGL_VENDOR_LIBRARY_FILENAMES": str(tmp_path / "none.json"), "MESA_GL_VERSION_OVERRIDE": "2.1"}
    render = desktop.start("render", calibrated / "site.bundle", "card:grid", "--out", tmp_path, **hidden)
    assert render.ends() == 1
    assert "OpenGL 3.3 does not start" in render.said()
