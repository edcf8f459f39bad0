"""Files as each version of a format wrote them. Once that version is released, they never change."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import codes
from helpers.truth import Truth
from seamwright import calibrate
from seamwright.capture.orientation import Orientation
from seamwright.capture.pending_photos import CAPTURE_RECORD, CaptureRecord
from seamwright.model.bundle import read_bundle
from seamwright.model.files.lens_file import read_lens
from seamwright.model.files.settings import read_settings
from seamwright.model.progress import SILENT
from seamwright.model.site import PatternSettings, read_site
from seamwright.patterns.ramps import RAMP_COLOURS
from seamwright.patterns.sequence import frame_images, sequence_for
from seamwright.pipeline.photos.sets import decode_photos, find_photos
from seamwright.pipeline.placing import earlier_placement
from seamwright.pipeline.sources import changed_parts
from seamwright.player.scenes.plan import read_scene_with_references
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import Rig
from seamwright.simulate.room import SimulatedRoom
from seamwright.workflows.calibrate.mirror import write_mirror_bundle

V1 = Path(__file__).parent / "v1"
V2 = V1.with_name("v2")


def test_the_site_and_the_bundle():
    site, bundle = read_site(V1), read_bundle(V1 / "site.bundle")
    assert [(p.name, p.size) for p in bundle.projectors] == [(p.name, p.size) for p in site.projector]
    assert (site.content.margins, site.projector[1].gamma, bundle.projectors[1].gamma) == ((0.1, 0, 0, 0), 2.4, 2.4)
    assert [p.display for p in bundle.projectors] == [2, (160, 0)]
    assert (bundle.tracker, bundle.seams[0].projectors) == (site.tracker, ("a", "b"))
    assert (site.camera[0].source, site.camera[1].command) == ("0", ["shoot", "--to", "{file}"])
    first, second = bundle.projectors
    assert (first.light.curve.shape, first.light.beta.shape, second.machine) == ((256, 3), (120, 160, 3), "node2:8751")
    np.testing.assert_allclose(second.light.colour, np.diag(site.projector[1].gain), atol=0.02)
    figures = Truth(read_settings(V1 / "simulated.toml", Rig)).measure(bundle)
    assert figures.seam_rms_px < 0.1
    assert figures.coverage > 0.98


def test_the_site_is_calibrated_again_from_its_photos(tmp_path):
    site = shutil.copytree(V1, tmp_path / "site")
    assert calibrate(site, site / "site.bundle") == []  # over results that this release cannot read
    for now, then in zip(*(read_bundle(folder / "site.bundle").projectors for folder in (site, V1)), strict=True):
        assert np.nanmedian(np.linalg.norm(now.pixel_points_mm() - then.pixel_points_mm(), axis=2)) < 2


def test_a_result_is_the_same_whether_its_inputs_were_stored_or_just_made(tmp_path):
    site = shutil.copytree(V1, tmp_path / "site")
    calibrate(site, site / "site.bundle")
    first = (adjusted := site / "results/adjust.zip").read_bytes()
    adjusted.unlink()
    calibrate(site, site / "site.bundle")
    assert adjusted.read_bytes() == first


def test_a_picture_keeps_its_place_through_an_upgrade_and_without_results(tmp_path):
    site = shutil.copytree(V1, tmp_path / "site")
    shutil.copy(V2 / "placed/placement.zip", site / "results")  # as version 0.2 placed that site's picture
    photo = sorted((site / "captures/b/left").iterdir())[4]
    photo.write_bytes(photo.read_bytes() + b"shot again")
    for _ in range(2):
        calibrate(site, site / "site.bundle")
        assert "picture-held" in codes(read_bundle(site / "site.bundle").findings)
        shutil.rmtree(site / "results")


def test_a_bundle_that_records_its_findings_its_sources_and_its_place(tmp_path):
    site = shutil.copytree(V1, tmp_path / "site", ignore=shutil.ignore_patterns("results"))
    shutil.copytree(V2 / "sourced", site, dirs_exist_ok=True)  # as version 0.3 calibrated that site's photos
    path = site / "site.bundle"
    settings, bundle = read_site(site), read_bundle(path)
    assert (settings.surface.extent, settings.content.up) == ("all", "y")
    assert codes(bundle.findings) == ["drift-unchecked", "marks-used", "dark-outside-picture", "picture-cut-off"]
    assert bundle.viewer_frame.eye_mm == pytest.approx(settings.content.eye_mm, abs=1e-3)
    assert changed_parts(site, bundle.made_from) == []
    photo = sorted((site / "captures/b/left").iterdir())[4]
    photo.write_bytes(photo.read_bytes() + b"shot again")
    assert changed_parts(site, bundle.made_from) == ["captures/b"]
    calibrate(site, path)
    assert "picture-held" in codes(read_bundle(path).findings)


def test_a_site_with_no_board():
    folder = V1 / "no-board"
    assert (read_site(folder).board, read_site(folder).surface.width_mm) == (None, 1800)
    bundle = read_bundle(folder / "site.bundle")
    assert (bundle.to_scale, bundle.surface.kind, list(bundle.cameras)) == (False, "unknown", ["left"])
    assert Truth(read_settings(V1 / "simulated.toml", Rig)).measure(bundle).seam_rms_px < 0.2


def test_a_bent_picture_meets_its_pins():
    site, bundle = read_site(V2), read_bundle(V2 / "site.bundle")
    assert (bundle.mapping.bend.shape, site.mask[0].soft_px, len(site.pin)) == ((97, 97, 2), 3, 5)
    points = {projector.name: projector.pixel_points_mm() for projector in bundle.projectors}
    for pin in site.pin:
        ((name, (x, y)),) = pin.projector_px.items()
        assert bundle.mapping.free_places(points[name][int(y), int(x)]) == pytest.approx(pin.place, abs=5e-4)


def test_an_unfinished_capture():
    assert CAPTURE_RECORD.read(V1 / "progress.zip") == CaptureRecord("abc", {"left": 0.01, "right": None})


def test_the_building_and_its_references():
    scene, references = read_scene_with_references(V1 / "building" / "scene.toml", pytest.fail)
    assert [cell.name for cell in scene.cells] == ["near", "far"]
    assert scene.portals[0].middle_mm.tolist() == [0, 1000, 0]
    image = references.portals[0][0][7].unpacked()
    middle = tuple(side // 2 for side in image.disparity.shape)
    assert image.colour[middle].tolist() == [0, 0, 255]
    assert 1 / image.disparity[middle] == pytest.approx(image.eye_mm[2] + 2000, rel=0.01)


def test_the_optics_file_and_its_bundle(tmp_path):
    write_mirror_bundle(V1 / "optics.toml", tmp_path / "again.bundle")
    for path in (V1 / "optics.bundle", tmp_path / "again.bundle"):
        optics = read_bundle(path).optics
        pyramid, glass = optics.elements
        assert (pyramid.name, len(pyramid.faces_mm), pyramid.tracked) == ('"pyramid"', 4, True)
        assert (glass.kind, glass.shape, glass.thickness_mm, glass.index) == ("glass", "sphere", 4, 1.52)
        assert (optics.eyes_mm[1].tolist(), optics.middle_mm.tolist()) == ([800, 300, 0], [0, 150, 0])
        np.testing.assert_allclose(pyramid.faces_mm[0][2], [290, 125, 290], atol=0.01)


def test_the_lens_file():
    lens = read_lens(V1 / "lens.toml", "a", (160, 120))
    assert (lens.kind, lens.vector().tolist()) == ("fisheye", [50, 51, 80, 60, 0.01, 0.02, 0.001, 0.002, 0.03])


@pytest.mark.parametrize("path", ["v1/results", "v1/no-board", "v2/results"])
def test_a_place_that_was_kept_among_the_results_is_still_found(path, tmp_path):
    (tmp_path / "results").mkdir()
    shutil.copy(V1.parent / path / "placement.zip", tmp_path / "results")
    placement = earlier_placement(tmp_path, None)
    assert (list(placement.photos), len(placement.key)) == (["a", "b"], 64)


@pytest.mark.parametrize(
    ("kind", "digest"), [("checkerboard", "bec4c3e1a49f8b8b"), ("opencv-gray", "993920205a2d9660")]
)
def test_recordings_keep_their_patterns(kind, digest):
    sizes = (1920, 1080), (1024, 768), (160, 120)
    firsts = [sequence_for(PatternSettings(kind=kind), size).versions[-1] for size in sizes]
    frames = [np.packbits(frame) for sequence in firsts for frame in frame_images(sequence)]
    assert hashlib.sha256(b"".join(frames)).hexdigest()[:16] == digest


def test_recordings_keep_their_fringes():
    digest = hashlib.sha256()
    for size in ((1920, 1080), (1024, 768), (160, 120)):
        for frame in frame_images(sequence_for(PatternSettings(), size).versions[-2]):
            digest.update(frame)
    assert digest.hexdigest()[:16] == "f3f8515e205868be"


@pytest.mark.parametrize(("folder", "count"), [(V1 / "captures/a/left", 24), (V2 / "fringes", 32)])
def test_photos_of_each_version_of_the_checkerboards_give_a_dense_map(folder, count):
    rig = read_settings(V1 / "simulated.toml", Rig)
    sequence = sequence_for(rig.patterns, rig.projector[0].size)
    paths = find_photos(folder, [], "a", sequence)
    dense = decode_photos("a", paths, Orientation.of(paths), sequence, SILENT).view.dense
    points = SimulatedRoom(rig).seen_by(SimulatedOptics(rig.camera[0]), dense.camera_px()[dense.read]).points
    errors = np.linalg.norm(dense.projector_px[dense.read] - SimulatedOptics(rig.projector[0]).pixels(points), axis=1)
    assert len(paths) == count
    assert np.mean(errors < 0.25) > 0.95


def test_recordings_keep_their_ramps():
    assert RAMP_COLOURS[:11, 0].tolist() == [255, 0, 224, 8, 192, 16, 160, 32, 128, 64, 96]
    assert RAMP_COLOURS[11:].tolist() == np.kron([[255], [192], [128]], np.eye(3)).tolist()
