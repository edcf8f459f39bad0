"""`export --for`, and the formats that single programs have."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest

from helpers import ROOT, readers
from helpers.exports import PICTURE, hard_bundle, rendered, true_places
from helpers.frames import places_of, sampled
from seamwright import export_bundle
from seamwright.export.programs import PROGRAMS
from seamwright.export.registry import EXPORT_FORMATS
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.model.findings import doubt
from seamwright.model.shell import typed_command
from seamwright.workflows.use.export import suggested_name

FROZEN = ROOT / "tests/frozen/v2/site.bundle"


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS)
def test_every_program_gets_its_file_and_its_steps_and_the_doubts(command, tmp_path, monkeypatch, program):
    monkeypatch.chdir(tmp_path)
    write_bundle(tmp_path / "{b}", replace(read_bundle(FROZEN), findings=[doubt("seam-off", "A seam is wide.", "")]))
    outcome = command("export", "{b}", "--for", program)
    assert (outcome.code, outcome.out[:3], "A seam is wide." in outcome.err) == (0, "1. ", True)
    assert (tmp_path / suggested_name(program)).exists() == bool(PROGRAMS[program].format)
    assert PROGRAMS[program].format or f"{typed_command('play', '{b}')} desktop:1" in outcome.out


def test_the_manual_lists_every_program_and_format():
    manual = (ROOT / "docs/formats.md").read_text(encoding="utf-8")
    assert [name for name in (*PROGRAMS, *EXPORT_FORMATS) if f"`{name}`" not in manual] == []


def test_a_call_names_a_program_or_a_format(command, tmp_path):
    def call(*options):
        return command("export", FROZEN, *options, "--out", tmp_path / "out")

    assert [call().code, call("--for", "nothing").code, command("export", FROZEN, "--format", "obj").code] == [2, 2, 2]
    assert "not the format for Pixera" in call("--for", "pixera", "--format", "obj").err
    assert (call("--for", "Mad Mapper").code, list(tmp_path.iterdir())) == (0, [])
    assert call("--for", "watchout", "--format", "mpcdi-3d").code == 0
    assert readers.version_1_regions(tmp_path / "out")["a"][0].find("frustum") is not None


def test_mpvs_commands_put_each_window_on_its_display(command, tmp_path):
    bundle = hard_bundle(("a", "b b", "c$"), (64, 64))
    placed = [replace(p, display=at) for p, at in zip(bundle.projectors, ((-64, 0), 2, "HDMI 1"), strict=True)]
    write_bundle(tmp_path / "b", replace(bundle, projectors=placed))
    lines = command("export", tmp_path / "b", "--for", "mpv", "--out", tmp_path).out.splitlines()[1:4]
    assert lines[0].endswith("--geometry=64x64+-64+0 --glsl-shader=a.glsl INPUT")
    assert lines[1].endswith('--fs-screen=1 "--glsl-shader=b b.glsl" INPUT')
    assert lines[2].endswith("""--fs "--fs-screen-name=HDMI 1" '--glsl-shader=c$.glsl' INPUT""")


def test_vioso_has_a_map_for_each_projector_in_order(tmp_path):
    bundle = hard_bundle(("z", "Süd"), (130, 96))
    lights = [replace(p.light, colour=np.diag([1, 0.9, 0.8]), curve=None) for p in bundle.projectors]
    bundle = replace(bundle, projectors=[replace(p, light=n) for p, n in zip(bundle.projectors, lights, strict=True)])
    write_bundle(tmp_path / "b", bundle)
    (note,) = export_bundle(tmp_path / "b", tmp_path / "a.vwf", format="vioso")
    channels, picture = readers.vwf_channels(tmp_path / "a.vwf"), cv2.resize(PICTURE[:60, :100], (150, 90))
    assert ([(c["name"], c["monitor"]) for c in channels], "floor" in note) == ([("z", 1), ("Süd", 2)], True)
    for channel, projector, frame in zip(
        channels, bundle.projectors, rendered(tmp_path / "b", tmp_path, picture), strict=True
    ):
        u, v, valid, _ = np.moveaxis(channel["records"], -1, 0)
        assert np.nanmax(np.abs(np.dstack([u, v]) - true_places(bundle, projector))) < 1e-5
        drawn = np.maximum(sampled(picture, u, v) * channel["blend"], 255 * channel["black"]) * valid[..., None]
        assert np.abs(drawn - frame).mean() < 2


def test_reshades_textures_hold_the_places_and_its_effect_the_desktop(tmp_path):
    bundle = hard_bundle(size=(130, 96))
    placed = [replace(p, display=at) for p, at in zip(bundle.projectors, ((-130, 20), (0, 0)), strict=True)]
    write_bundle(tmp_path / "b", replace(bundle, projectors=placed))
    assert "77.3 by 46.1 degrees" in export_bundle(tmp_path / "b", tmp_path, format="reshade")[-1]
    effect = (tmp_path / "seamwright.fx").read_text()
    assert all(
        text in effect
        for text in ("at * float2(260.0, 116.0)", "maps1, float2(130.0, 96.0), pixel - float2(0.0, 20.0)")
    )
    textures = re.findall(r'source = "(.+?)"; > { Width = (\d+); Height = (\d+);', effect)
    for projector, (name, width, height) in zip(placed, textures, strict=True):
        maps, places = cv2.imread(str(tmp_path / name))[..., ::-1], true_places(bundle, projector)
        assert maps.shape[:2] == (int(height), int(width))
        assert np.nanmax(np.abs(np.dstack(np.hsplit(maps[:96] @ [65536, 256, 1] / 2**24, 2)) - places)) < 1e-6
        alpha = projector.weights / 65535 * projector.light.gains / 65535 * np.isfinite(places[..., 0])
        assert np.abs(maps[96:192, :130, 0] - 255 * alpha ** (1 / 2.2)).max() < 0.51


def test_xplanes_grid_sends_each_direction_to_its_pixel(tmp_path):
    bundle = hard_bundle(["a"], (160, 120), matched=False)
    write_bundle(tmp_path / "b", bundle)
    export_bundle(tmp_path / "b", tmp_path, format="xplane")
    (projector,), (rays, blend) = (
        bundle.projectors,
        readers.xplane_monitor(tmp_path / "X-Plane Window Positions.prf", 0),
    )
    mapping, lit = replace(bundle.mapping, bend=None), projector.weights > 0
    gaps = np.subtract(places_of(rays, mapping), places_of(projector.points_mm[:-1, :-1], mapping))
    assert np.abs(gaps[:, lit]).max() < 2e-4  # a twentieth of a pixel
    wanted = (projector.weights[..., None] / 65535) ** (1 / 2.2)
    assert np.abs(blend - wanted).mean() < 0.005
    assert np.abs(readers.image((tmp_path / "a-blend.png").read_bytes()) - wanted).max() < 0.002


@pytest.mark.slow
def test_xplane_has_preferences_for_each_machine(tmp_path):
    bundle = hard_bundle(("a", "b", "c"), (64, 64))
    placed = [replace(p, machine=f"10.0.0.{n}:9000") for p, n in zip(bundle.projectors, (1, 2, 1), strict=True)]
    write_bundle(tmp_path / "b", replace(bundle, projectors=placed))
    export_bundle(tmp_path / "b", tmp_path, format="xplane")
    counts = {path.parent.name: path.read_text().splitlines()[2] for path in tmp_path.glob("*/*.prf")}
    assert counts == {"10.0.0.1": "num_monitors 2", "10.0.0.2": "num_monitors 1"}


def test_a_projector_that_lights_nothing_has_no_frustum(command, tmp_path):
    bundle = hard_bundle(["a"], (64, 64))
    write_bundle(
        tmp_path / "b", replace(bundle, projectors=[replace(p, weights=0 * p.weights) for p in bundle.projectors])
    )
    assert "a lights nothing" in command("export", tmp_path / "b", "--for", "X-Plane", "--out", tmp_path / "out").err
