"""Through real OpenGL."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from helpers.truth import look_up
from seamwright.model.bundle import Projector
from seamwright.model.mapping import Mapping
from seamwright.model.nodes import node_pixels
from seamwright.model.pose import Pose
from seamwright.player.context import offscreen_context
from seamwright.player.warper import Warper


@pytest.fixture
def render(calibrated, command, tmp_path):
    def frames(picture, *flags):
        cv2.imwrite(str(tmp_path / "content.png"), picture)
        assert (
            command("render", calibrated / "site.bundle", tmp_path / "content.png", "--out", tmp_path, *flags).code == 0
        )
        return {name: cv2.imread(str(tmp_path / f"{name}.png")) / 255 for name in ("p1", "p2")}

    return frames


@pytest.fixture
def context():
    context = offscreen_context()
    yield context
    context.release()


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
    outcome = command("render", calibrated / "site.bundle", calibrated / "site.toml", "--out", tmp_path)
    assert outcome.code == 1
    assert "site.toml is damaged or is not an image" in outcome.err


def all_round(size=(256, 128)):
    """A projector that lights nearly a whole sphere, from behind the viewer round to behind again and beyond."""
    yaw, pitch = np.moveaxis((node_pixels(size, 1) / size - 0.5) * [7.0, -2.6], -1, 0)
    points = 1000 * np.dstack([np.sin(yaw) * np.cos(pitch), np.sin(pitch), -np.cos(yaw) * np.cos(pitch)])
    return Projector("p", size, 2.2, 1, points, np.full(size[::-1], 65535, np.uint16), None, None, None)


WINDOWS = {
    "flat": (900, 800, -900, -800),
    "cylindrical": (-2, 700, 2, -700),
    "fisheye": (-1.6, 1.6, 1.6, -1.6),
    "equirectangular": (-np.pi, np.pi / 2, np.pi, -np.pi / 2),
    "perspective": (-1.5, 1, 1.5, -1),
}


@pytest.mark.parametrize("kind", WINDOWS)
def test_the_shader_places_content_as_the_model_does(context, kind):
    mapping = Mapping(kind, Pose.from_vector(np.array([0.1, 0.2, 0.3, 20, 30, 40])), WINDOWS[kind], (0.1, 0.05, 0.2, 0))
    ramps = np.dstack([*(np.mgrid[:1024, :1024][::-1] + 0.5) / 1024, np.ones((1024, 1024))])
    frame = Warper(context, mapping, np.rint(ramps * 65535).astype(np.uint16)).frame(all_round()) / 255
    places = mapping.places(all_round().pixel_points_mm())
    shown = np.isfinite(places[..., 0])
    assert np.mean(shown != (frame[..., 2] > 0.5)) < 1e-3
    assert np.percentile(np.abs(frame[..., :2] - places)[shown], 99) < 1.5 / 255


def test_a_panorama_has_no_line_where_its_ends_meet(context):
    mapping = Mapping("equirectangular", Pose(np.eye(3), np.zeros(3)), WINDOWS["equirectangular"], (0, 0, 0, 0))
    picture = np.zeros((256, 512, 3), np.uint8)
    picture[:, 128:384] = 255
    frame = Warper(context, mapping, picture).frame(all_round())
    assert frame[:, :40].max() == 0
    assert frame[:, 110:146].min() == 255


def test_fine_detail_averages_in_linear_light_and_gamma_is_the_projectors(context):
    mapping = Mapping("equirectangular", Pose(np.eye(3), np.zeros(3)), WINDOWS["equirectangular"], (0, 0, 0, 0))
    stripes = np.zeros((1024, 2048, 3), np.uint8)
    stripes[:, ::2] = 255
    frame = Warper(context, mapping, stripes).frame(replace(all_round(), gamma=1.8))
    np.testing.assert_allclose(frame, 255 * 0.5 ** (1 / 1.8), atol=3)
