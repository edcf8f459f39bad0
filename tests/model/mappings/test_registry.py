"""The registry of mappings, and what it takes to add one."""

import subprocess
import sys

import numpy as np
import pytest

from helpers.frames import all_round, sampled, shift_px, waves
from seamwright.fit.content.placement import other_mappings
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping, chart
from seamwright.model.mappings import MAPPINGS, mapping_spec
from seamwright.model.site import ContentSettings
from seamwright.player.gl import warp
from seamwright.player.gl.picture import Picture
from seamwright.player.output.offscreen import offscreen
from seamwright.player.output.outputs import OutputSettings

STEREOGRAPHIC_MODULE = """
from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import length

STEREOGRAPHIC = MappingSpec(lambda p: p[..., :2] / (length(p) - p[..., 2])[..., None], is_round=True)
"""
STEREOGRAPHIC_GLSL = "vec2 chart(vec3 p) { return p.xy / (length(p) - p.z); }"


@pytest.fixture
def stereographic(tmp_path, monkeypatch):
    """Add a kind of mapping: a module, a GLSL file and a line in the registry."""
    (tmp_path / "stereographic_mapping.py").write_text(STEREOGRAPHIC_MODULE)
    (tmp_path / "stereographic.glsl").write_text(STEREOGRAPHIC_GLSL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(warp, "_CHARTS", tmp_path)
    monkeypatch.setitem(MAPPINGS, "stereographic", "stereographic_mapping:STEREOGRAPHIC")
    yield
    mapping_spec.cache_clear()


def test_a_new_kind_is_placed_and_opengl_agrees_with_numpy(stereographic):
    projector, picture = all_round((256, 192), (2, 1.5)), waves((300, 240), 50)
    mapping = other_mappings(ContentSettings(), "flat", None, [projector], UNMOVED)[-1]
    assert mapping.kind == "stereographic"
    left, _, right, _ = mapping.window
    assert (left, right) == pytest.approx((-np.tan(0.5), np.tan(0.5)), abs=0.005)  # the screen spans 1 radian each way
    for eye in (None, np.array([120.0, -60, 80])):
        with offscreen([projector], OutputSettings(mapping, tracked=eye is not None)) as renderer:
            frame = next(renderer.frames(Picture([picture]), head_mm=eye))
        places = (mapping if eye is None else mapping.seen_from(eye)).places(projector.pixel_points_mm())
        shown = np.isfinite(places[..., 0])
        assert (shown[96, 128], shown[0, 0]) == (True, False)  # the picture is round
        assert np.mean(shown != (frame[..., 2] > 0)) < 1e-3
        assert shift_px(frame, sampled(picture, places[..., 0], places[..., 1]) * shown[..., None]) < 0.1


def test_the_names_are_listed_without_numpy_or_pydantic():
    code = "import sys, seamwright.model.mappings; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_kind_has_a_record_and_a_shader():
    for kind in MAPPINGS:
        assert chart(kind, np.array([[1.0, 2, -3]])).shape == (1, 2)
        assert (warp._CHARTS / f"{kind}.glsl").is_file()


@pytest.mark.parametrize(
    ("kind", "window"),
    [("flat", (-3, 6, 3, -6)), ("cylindrical", (-1, 6, 1, -6)), ("fisheye", (-1, 2, 1, -2)), ("uv", (-1, 2, 1, -2))],
)
def test_only_lengths_grow_with_the_room(kind, window):
    assert Mapping(kind, UNMOVED, (-1, 2, 1, -2), (0, 0, 0, 0)).in_room(UNMOVED, 3).window == window
