"""MPCDI's versions, grids and conventions, as readers that keep to each would draw them."""

import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.ndimage import binary_dilation, map_coordinates

from helpers import ROOT, refused
from helpers.exports import PANORAMA, hard_bundle, true_places
from helpers.frames import all_round, bundle_of
from helpers.readers import MpcdiRegion, version_1_regions
from seamwright import export_bundle
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.workflows.use.export import export_for
from seamwright.workflows.use.import_bundle import import_bundle

BUNDLE = hard_bundle(size=(130, 96))
FIRST = BUNDLE.projectors[0]
PLACES = true_places(BUNDLE, FIRST)
SHOWN = np.isfinite(PLACES[..., 0])


@pytest.fixture
def path(tmp_path):
    write_bundle(tmp_path / "b", BUNDLE)
    return tmp_path / "b"


def in_buffer(region, warp):
    x, y, width, height = (float(region.get(key)) for key in ("x", "y", "xsize", "ysize"))
    return warp[..., :2] * [width, height] + [x, y]


def imported_places(path):
    return import_bundle([path], path.with_name("again"), None, (0, 0, 0)).projectors[0].uvs * [1, -1] + [0, 1]


def test_version_1_has_its_names_and_8_bits_and_no_nan(path, tmp_path):
    notes = export_bundle(path, tmp_path / "out", format="mpcdi-2d", mpcdi_version=1)
    region, _, warp, masks = version_1_regions(tmp_path / "out")["a"]
    assert np.abs(in_buffer(region, warp) - PLACES)[SHOWN].max() < 1e-5
    assert (np.isfinite(warp).all(), "xSize" in region.attrib, masks["alphaMap"][~SHOWN].any()) == (True, False, False)
    white = FIRST.light.colour.sum(axis=1) * (FIRST.weights / 65535 * FIRST.light.gains / 65535)[..., None]
    assert np.abs(masks["alphaMap"] - white)[SHOWN].max() < 0.005
    assert masks["betaMap"][:, :16].mean(axis=(0, 1)) == pytest.approx([0.0027, 0.003, 0.005], abs=1e-4)
    assert all(phrase in " ".join(notes) for phrase in ("dithered", "primaries", "response"))


@pytest.mark.parametrize("profile", ["3d", "a3", "sl"])
def test_version_1_has_one_buffer_in_every_profile(tmp_path, profile):
    frozen = ROOT / "tests/frozen/v2/site.bundle"
    for version in (1, 2):
        export_bundle(frozen, tmp_path / str(version), format=f"mpcdi-{profile}", mpcdi_version=version)
    for name, (_, _, warp, _) in version_1_regions(tmp_path / "1").items():
        newer = MpcdiRegion(tmp_path / "2", name).pfm()
        assert np.nanmax(np.abs(warp - newer)[..., :2]) == 0


def test_version_2_also_has_the_spellings_that_older_readers_look_for(path, tmp_path):
    export_bundle(path, tmp_path / "out", format="mpcdi-2d")
    read = MpcdiRegion(tmp_path / "out", "a")
    assert (read.region.get("Xresolution"), read.region.get("xsize")) == ("130", read.region.get("xSize"))
    assert read.files.findtext("betaMap/gammaEmbedded") == "1.0"


def test_unreal_gets_grey_masks_and_a_margin_and_then_nan(path, tmp_path):
    done = export_for(path, "unreal", tmp_path / "out")
    _, _, warp, masks = version_1_regions(tmp_path / "out")["a"]
    lit, known = FIRST.weights > 0, np.isfinite(warp[..., 0])
    assert [mask.shape[2] for mask in masks.values()] == [1, 1]
    assert (known[binary_dilation(lit, iterations=4)].all(), known.all()) == (True, False)
    assert np.abs(warp - FIRST.points_mm[:-1, :-1])[known].max() < 3  # a fifth of a pixel, even in the margin
    assert all(phrase in " ".join(map(str, done.notes)) for phrase in ("whites", "bend"))


@pytest.mark.parametrize(("program", "version"), [("watchout", "1.0"), ("pympcdi", "1.0"), ("mpcdi-viewer", "2.0")])
def test_each_program_gets_its_rows_and_v(path, tmp_path, program, version):
    export_for(path, program, tmp_path / "out")
    with zipfile.ZipFile(tmp_path / "out") as archive:
        root, data = ElementTree.fromstring(archive.read("mpcdi.xml")), archive.read("warp1.pfm").split(b"\n", 3)[3]
    warp = np.frombuffer(data, "<f4").reshape(96, 130, 3)
    places = warp[::-1, :, :2] if program == "mpcdi-viewer" else in_buffer(root.find("*/*/region"), warp)
    places = places if program == "watchout" else places * [1, -1] + [0, 1]
    assert (root.get("version"), program != "watchout" or root.get("level") == "3") == (version, True)
    assert np.abs(places - PLACES)[SHOWN].max() < 1e-5
    assert np.abs(imported_places(tmp_path / "out") - PLACES)[SHOWN].max() < 1e-5


@pytest.mark.parametrize("nodes", ["centre-nodes", "edge-nodes"])
def test_a_grid_has_any_size_and_its_outer_nodes_where_asked(path, command, tmp_path, nodes):
    options = "--grid", "41x23", "--conventions", nodes
    said = command("export", path, "--format", "mpcdi-2d", *options, "--out", tmp_path / "out").err
    read = MpcdiRegion(tmp_path / "out", "a")
    with zipfile.ZipFile(tmp_path / "out") as archive:
        grid = np.frombuffer(archive.read("warp1.pfm").removeprefix(b"PF\n41 23\n-1\n"), "<f4").reshape(23, 41, 3)
    shares, counts = (np.mgrid[:96, :130] + 0.5) / [[[96]], [[130]]], np.array([[[23]], [[41]]])
    at = shares * (counts - 1) if nodes == "edge-nodes" else shares * counts - 0.5
    warp = np.dstack([map_coordinates(grid[..., n], at, order=1, mode="nearest") for n in range(2)])
    bright = read.alpha()[..., 0] > 0.5
    assert np.abs(in_buffer(read.region, warp) - PLACES)[bright].max() < 1e-3  # a fifth of a pixel
    assert (bright[-1].any(), "stays dark" in said) == (nodes == "edge-nodes", nodes != "edge-nodes")
    assert np.abs(imported_places(tmp_path / "out") - PLACES)[bright].max() < 1e-3


def test_a_panorama_comes_back_whole_from_a_grid_and_from_the_first_release(tmp_path):
    behind = all_round((128, 64), (3, 1.5))
    bundle = bundle_of([replace(behind, points_mm=behind.points_mm * [-1, 1, -1])], PANORAMA)
    write_bundle(tmp_path / "b", bundle)
    export_bundle(tmp_path / "b", tmp_path / "out", format="mpcdi-2d", mpcdi_version=1, grid=(20, 10))
    assert version_1_regions(tmp_path / "out")
    (tmp_path / "old").write_bytes((ROOT / "tests/frozen/v1/exports/panorama.mpcdi").read_bytes())
    for name in ("out", "old"):
        gaps = np.abs(imported_places(tmp_path / name) - true_places(bundle, bundle.projectors[0]))
        assert np.quantile(gaps, 0.99) < 1e-4


def test_a_projectors_gamma_survives_version_1(tmp_path):
    write_bundle(tmp_path / "b", replace(BUNDLE, projectors=[replace(FIRST, gamma=2.6, light=None)]))
    export_bundle(tmp_path / "b", tmp_path / "out", format="mpcdi-a3", mpcdi_version=1)
    import_bundle([tmp_path / "out"], tmp_path / "again", None, (0, 0, 0))
    (again,) = read_bundle(tmp_path / "again").projectors
    assert (again.gamma, again.light) == (2.6, None)
    assert np.abs(again.weights / 65535 - FIRST.weights / 65535).max() < 0.006


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"format": "obj", "mpcdi_version": 1}, "takes no --mpcdi-version"),
        ({"mpcdi_version": 3}, "Choose 1 or 2"),
        ({"grid": (1, 9)}, "no grid"),
        ({"grid": (9000, 9000)}, "far finer"),
        ({"grid": (9, 9), "geometry_level": 1}, "32 x 32"),
        ({"conventions": "v-up, v-down"}, "contradict"),
        ({"conventions": "offsets"}, "no convention 'offsets'"),
    ],
)
def test_an_option_that_cannot_hold_is_refused(path, tmp_path, options, phrase):
    with refused("wrong-option", phrase):
        export_bundle(path, tmp_path / "out", **{"format": "mpcdi-2d"} | options)
    assert not (tmp_path / "out").exists()
