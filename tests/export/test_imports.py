"""Other tools' files as bundles."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.damage import zipped
from helpers.exports import PICTURE, rendered
from helpers.frames import sampled, shift_px
from seamwright import SeamwrightError, export_bundle
from seamwright.model.bundle import read_bundle
from seamwright.workflows.use.import_bundle import import_bundle

XML = """<?xml version="1.0" encoding="utf-8"?>
<MPCDI profile="2D" geometry="1" version="1.0"><display><buffer id="0" Xresolution="1200" Yresolution="480">
<region id="0" x="0.25" y="0" xsize="0.5" ysize="1" Xresolution="640" Yresolution="480"/></buffer></display>
<files><fileset region="0"><geometryWarpFile><path>Warp.PFM</path></geometryWarpFile>
<alphaMap><path>a.png</path><gammaEmbedded>2.2</gammaEmbedded></alphaMap></fileset></files></MPCDI>"""


def members():
    """As another tool writes it: version 1, a big-endian 4 x 4 warp that mirrors, and an 8-bit mask."""
    down, across = (np.mgrid[:4, :4] + 0.5) / 4
    warp = b"PF\n4 4\n1.0\n" + np.dstack([1 - across, down, 0 * down]).astype(">f4").tobytes()
    return {
        "show/mpcdi.xml": XML.encode(),
        "show/warp.pfm": warp,
        "show/a.png": cv2.imencode(".png", np.full((8, 8), 204, np.uint8))[1].tobytes(),
    }


def test_another_tools_mpcdi_plays(command, tmp_path):
    (tmp_path / "other.mpcdi").write_bytes(zipped(members()))
    said = command("import", tmp_path / "other.mpcdi", "--out", tmp_path / "b").out
    assert ("ready to play" in said, "is good" in said) == (True, False)
    down, across = np.mgrid[:480, :640] + 0.5
    expected = 0.8 * sampled(PICTURE, 0.75 - across / 1280, down / 480)
    assert np.abs(rendered(tmp_path / "b", tmp_path)[0] - expected).max() < 2.5


def test_a_bourke_mesh_with_an_uneven_grid_and_unused_nodes_plays(command, tmp_path):
    rows = [
        f"{x * 4 / 3}\t{y}\t{(x + 1) / 4}\t{(y + 1) / 2}\t{-1 if x == 1 else 0.5}"
        for y in (-1, 0.2, 1)
        for x in (-1, -0.9, 0.5, 1)
    ]
    (tmp_path / "Dôme.DATA").write_text("\r\n".join(["2", "4 3", *rows, ""]), encoding="utf-8-sig")
    assert "--size" in command("import", tmp_path / "Dôme.DATA", "--out", tmp_path / "b").err
    assert command("import", tmp_path / "Dôme.DATA", "--size", "640x480", "--out", tmp_path / "b").code == 0
    down, across = np.mgrid[:480, :640] + 0.5
    expected = 0.5 * sampled(PICTURE, across / 1280, down / 480) * (across < 480)[..., None]
    assert np.abs(rendered(tmp_path / "b", tmp_path)[0] - expected).max() < 2.5


@pytest.mark.slow
def test_light_survives_the_round_trip(lit_site, command, tmp_path):
    export_bundle(lit_site / "site.bundle", tmp_path / "out", format="mpcdi-2d")
    command("import", tmp_path / "out", "--out", tmp_path / "b")
    for again, first in zip(
        rendered(tmp_path / "b", tmp_path), rendered(lit_site / "site.bundle", tmp_path), strict=True
    ):
        assert np.abs(again - first).mean() < 0.3
        assert shift_px(again, first) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["a3", "sl", "3d"])
def test_points_and_directions_survive_it(small_calibrated, command, tmp_path, profile):
    export_bundle(small_calibrated / "site.bundle", tmp_path / "out", format=f"mpcdi-{profile}")
    assert command("import", tmp_path / "out", "--out", tmp_path / "b").code == 0
    first, again = map(read_bundle, (small_calibrated / "site.bundle", tmp_path / "b"))
    points = first.projectors[1].pixel_points_mm()
    if profile == "3d":
        points = first.viewer_frame.viewer_from_room.apply(points)
        points *= 3000 / np.linalg.norm(points, axis=2, keepdims=True)
    assert np.nanmax(np.abs(again.projectors[1].pixel_points_mm() - points)) < 0.02
    assert np.abs(again.projectors[1].pixel_weights() - first.projectors[1].pixel_weights()).max() < 1e-3
    assert np.mean(rendered(tmp_path / "b", tmp_path)[1] > 0) > 0.9


def with_xml(old, new):
    assert old in XML
    return zipped(members() | {"show/mpcdi.xml": XML.replace(old, new).encode()})


REFUSED = {
    "not an MPCDI": lambda: zipped(members())[:300],
    "document type": lambda: with_xml("<MPCDI", '<!DOCTYPE a [<!ENTITY b "bbbb">]><MPCDI'),
    "holds no '../../outside.pfm'": lambda: with_xml("Warp.PFM", "../../outside.pfm"),
    "should be a number from 64 to 8192": lambda: with_xml('Xresolution="640"', 'Xresolution="900000"'),
    "1 to 128 regions": lambda: with_xml("</buffer>", '<region id="0"/>' * 200 + "</buffer>"),
    "not a whole PFM": lambda: zipped(members() | {"show/warp.pfm": b"PF\n60000 60000\n-1\n" + bytes(99)}),
    "unpacks to 60 MB": lambda: zipped(members() | {"show/warp.pfm": bytes(60_000_000)}),
    "megapixels": lambda: zipped(
        members() | {"show/a.png": cv2.imencode(".png", np.zeros((3000, 3000), np.uint8))[1].tobytes()}
    ),
}


@pytest.mark.parametrize("phrase", REFUSED)
def test_a_bad_archive_is_refused_and_nothing_is_written(command, tmp_path, phrase):
    (tmp_path / "bad.mpcdi").write_bytes(REFUSED[phrase]())
    outcome = command("import", tmp_path / "bad.mpcdi", "--out", tmp_path / "new/b")
    assert (outcome.code, phrase in outcome.err) == (1, True), outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["bad.mpcdi"]


@given(
    st.sampled_from(["show/mpcdi.xml", "show/warp.pfm", "mesh"]),
    st.floats(0, 1),
    st.binary(max_size=3),
    st.integers(0, 3),
)
def test_any_damage_gives_a_message_or_a_bundle(tmp_path_factory, name, share, junk, dropped):
    parts = members() | {"mesh": b"2\n2 2\n-1 -1 0 0 1\n1 -1 1 0 1\n-1 1 0 1 1\n1 1 1 1 1\n"}
    at, path = (
        int(share * len(parts[name])),
        tmp_path_factory.mktemp("fuzz") / ("a.data" if name == "mesh" else "a.mpcdi"),
    )
    parts[name] = parts[name][:at] + junk + parts[name][at + dropped :]
    path.write_bytes(parts[name] if name == "mesh" else zipped(parts))
    try:
        import_bundle([path], path.with_name("b"), (64, 64), (0, 0, 0))
    except SeamwrightError:
        assert not path.with_name("b").exists()
    else:
        assert read_bundle(path.with_name("b")).projectors[0].weights.any()
