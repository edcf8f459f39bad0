import hashlib
import json
import os
import re
import shutil
import sys
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from helpers import append, codes, replace_text
from seamwright.fit.adjustment import solve
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.model.files.disk import read_text
from seamwright.model.findings import note
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.pipeline import facts
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages import STAGES, Listed, stage_named
from seamwright.pipeline.stages.blend import BLEND

AFTER_POSE = {"pose", "transfer", "adjust", "blend", "seams", "edges", "dark_parts", "room"}
AFTER_TRIANGULATE = {"initialise", "triangulate", "surface"} | AFTER_POSE


def redone(outcome):
    assert outcome.code == 0, outcome.err
    return set(re.findall(r"^(.+): done$", outcome.err, re.MULTILINE))


def resave(path):
    cv2.imwrite(str(path), cv2.imread(str(path)), [cv2.IMWRITE_JPEG_QUALITY, 99])


def test_dates_and_comments_outdate_nothing(site, command):
    before = (site / "site.bundle").read_bytes()
    for path in site.rglob("*.jpg"):
        os.utime(path, (1e9, 1e9))
    append(site / "site.toml", "# a remark")
    assert redone(command("run", site)) == set()
    assert (site / "site.bundle").read_bytes() == before


@pytest.mark.slow
def test_a_fresh_run_gives_the_same_bundle_and_alters_no_photo(site, command):
    def digests():
        return {
            path: hashlib.sha256(path.read_bytes()).digest() for path in [*site.rglob("*.jpg"), site / "site.bundle"]
        }

    before = digests()
    shutil.rmtree(site / "results")
    assert redone(command("run", site)) == {"cameras", "decode p1", "decode p2", "tie"} | AFTER_TRIANGULATE
    assert digests() == before


@pytest.mark.parametrize(
    ("setting", "stages"),
    [
        ("[content]\nroll = 5", set()),
        ("gamma = 2.4", {"room"}),
        ("[blend]\nkind = 'distance'", {"blend", "seams", "edges", "dark_parts", "room"}),
        ("throw_ratio = 1.3", AFTER_POSE),
        ("[surface]\nkind = 'quadric'", {"surface"} | AFTER_POSE),
    ],
)
def test_a_setting_outdates_only_what_follows_from_it(site, command, setting, stages):
    before = (site / "site.bundle").read_bytes()
    append(site / "site.toml", setting)
    assert redone(command("run", site)) == stages
    assert (site / "site.bundle").read_bytes() != before


@pytest.mark.slow
def test_a_changed_photo_outdates_only_its_projector(site, command):
    resave(site / "captures/p2/left/04-checker1.jpg")
    assert redone(command("run", site)) == {"decode p2", "tie"} | AFTER_TRIANGULATE


@pytest.mark.slow
def test_the_board_sets_the_scale(site, command, bundle):
    replace_text(site / "site.toml", "square_mm = 60.0", "square_mm = 120.0")
    assert redone(command("run", site)) == {"cameras"} | AFTER_TRIANGULATE
    ratio = read_bundle(site / "site.bundle").projectors[0].pixel_points_mm() / bundle.projectors[0].pixel_points_mm()
    assert np.nanmedian(ratio) == pytest.approx(2, rel=1e-3)


def test_other_code_outdates_every_result(calibrated, monkeypatch):
    assert Pipeline(calibrated).current(BLEND)
    monkeypatch.setattr(facts, "code_fingerprint", lambda: "of another release")
    assert not any(Pipeline(calibrated).current(stage) for stage in map(stage_named, STAGES) if stage.stores)


def test_a_picture_that_older_code_placed_is_fitted_again(site, command, bundle):
    stale = [replace(mapping, window=(-1, 1, 1, -1)) for mapping in bundle.placement.mappings]
    write_bundle(site / "site.bundle", replace(bundle, placement=replace(bundle.placement, mappings=stale)))
    command("run", site)
    assert read_bundle(site / "site.bundle").mapping.window == bundle.mapping.window


def test_a_stage_depends_on_just_what_it_reads(site):
    def count(pipeline):
        return len(pipeline[BLEND]) + len(read_text(site / "more.txt")) + pipeline.inputs.light.max_loss

    stage, _ = Stage("count", count, stores=float), (site / "more.txt").write_text("abc")

    def outdated_by(change):
        Pipeline(site)[stage]
        change()
        return not Pipeline(site).current(stage)

    assert not outdated_by(lambda: append(site / "site.toml", "gamma = 2.4\n[content]\nroll = 5"))
    assert outdated_by(lambda: (site / "more.txt").write_text("abd"))
    assert outdated_by(lambda: append(site / "site.toml", "[light]\nmax_loss = 0.25"))
    assert outdated_by(lambda: append(site / "site.toml", "[blend]\nkind = 'distance'"))


def test_a_new_stage_is_one_module_and_one_line(site, command, monkeypatch):
    def findings(pipeline):
        return [note("counted", f"There are {pipeline[stage]} projectors.")]

    stage = Stage("count", lambda pipeline: len(pipeline[BLEND]), stores=int, findings=findings)
    monkeypatch.setitem(sys.modules, "seamwright.pipeline.stages.count", SimpleNamespace(COUNT=stage))
    monkeypatch.setitem(STAGES, "count", Listed("count"))
    (site / "results/room.zip").unlink()  # as the change of code would have it
    first = command("run", site, "--verbose")
    assert (redone(first), "Note: There are 2 projectors." in first.out) == ({"count", "room"}, True)
    assert redone(command("run", site, "--verbose")) == set()


def test_the_bundle_holds_the_transfer_whose_error_it_states(calibrated, bundle):
    pipeline = Pipeline(calibrated)
    for projector in bundle.projectors:
        scan = pipeline[stage_named("adjust")].scans[projector.name]
        checked = scan.where(scan.on_screen & scan.held_out)
        errors = np.linalg.norm(projector.transfer.pixels(checked.points_mm) - checked.projector_px, axis=1)
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(projector.errors.nelder_mead_px, rel=1e-9)
        assert projector.errors.nelder_mead_px < projector.errors.linear_px


@pytest.mark.parametrize(
    "call", [("run", "{}", "--verbose"), ("--verbose", "run", "{}"), ("transfer", "{}", "--verbose")]
)
def test_solvers_report_when_asked(site, command, call):
    said = command(*(part.format(site) for part in call)).err
    for name in ("board fit of left and right", "pose fit of p2", "bundle adjustment", "transfer fit of p1"):
        first, last = re.search(rf"^{name}: \d+ iterations?, cost (\S+) to (\S+), converged$", said, re.M).groups()
        assert float(last) < float(first)
    assert "iterations" not in command("transfer", site).err


def test_a_stalled_solver_makes_the_calibration_doubtful(site, command, monkeypatch):
    monkeypatch.setattr(solve, "minimise", lambda start, *_: (start, SolverSummary.of(3, 900, 800, 400, 1e-4)))
    append(site / "site.toml", "throw_ratio = 1.3")
    figures = json.loads(command("run", site, "--json").out)
    assert not figures["good"]
    assert "fit-stalled" in codes(figures["findings"])
    assert "Doubt: The bundle adjustment stalled" in command("blend", site).out


def test_a_damaged_result_is_done_again(site, command):
    (site / "results/pose.zip").write_bytes(b"PK\x03\x04 and no more")
    assert redone(command("pose", site)) == {"pose"}


@pytest.mark.slow
@pytest.mark.parametrize("stage", [name for name, listed in STAGES.items() if listed.help])
def test_each_stage_reports_to_people_and_to_programs(calibrated, command, stage):
    figures = json.loads(command(stage, calibrated, "--json").out)
    names = list(figures.get("projectors") or figures["cameras"])
    assert names == (["left", "right"] if stage in ("cameras", "register") else ["p1", "p2"])
    assert all(name in command(stage, calibrated).out for name in names)


@pytest.mark.slow
def test_a_stage_does_what_it_needs_and_no_more(site, command):
    shutil.rmtree(site / "results")
    outcome = command("surface", site)
    assert redone(outcome) == {"cameras", "decode p1", "decode p2", "tie", "initialise", "triangulate", "surface"}
    radius = re.search(r"cylinder, radius (\d+) mm, [\d.]+ mm out of true", outcome.out)[1]
    assert int(radius) == pytest.approx(2000, abs=15)


def test_run_and_info_give_the_same_figures(site, command):
    figures = json.loads(command("run", site, "--json").out)
    assert figures == json.loads(command("info", site / "site.bundle", "--json").out)
    assert figures["good"] is True
    assert set(figures["projectors"]["p1"]) >= {"linear_px", "nelder_mead_px", "adjusted_px"}


@pytest.mark.slow
def test_lenses_with_no_pose_are_used_and_the_patterns_give_the_pose(site, command, bundle, truth):
    for name, camera in bundle.cameras.items():
        lens = {"camera_matrix": camera.lens.matrix().tolist(), "dist_coeffs": camera.lens.distortion[:5].tolist()}
        (site / f"{name}.json").write_text(json.dumps(lens))
    shutil.rmtree(site / "boards")
    append(site / "site.toml", "[calibration]\nfiles = ['left.json', 'right.json']")
    said = json.loads(command("run", site, "--json").out)
    assert said["good"] and {"lenses-only", "not-to-scale"} <= set(codes(said["findings"]))
    found = read_bundle(site / "site.bundle")
    figures = truth.measure(found)
    assert figures.seam_rms_px < 0.1 and figures.similar_rms_mm < 1
    assert found.cameras["left"].lens.focal_px == pytest.approx(bundle.cameras["left"].lens.focal_px, rel=0.003)


@pytest.mark.slow
def test_an_opencv_calibration_stands_in_for_the_boards(site, command, bundle, truth):
    left, right = bundle.cameras.values()
    between = right.device_from_room @ left.device_from_room.inverse()
    storage = cv2.FileStorage(str(site / "stereo.yml"), cv2.FILE_STORAGE_WRITE)
    for number, camera in enumerate((left, right), 1):
        storage.write(f"M{number}", camera.lens.matrix())
        storage.write(f"D{number}", camera.lens.distortion[None, :5])
    storage.write("R", between.rotation)
    storage.write("T", between.translation_mm[:, None] / 1000)
    storage.release()
    shutil.rmtree(site / "boards")
    append(site / "site.toml", "[calibration]\nfiles = ['stereo.yml']\nunit = 'm'")
    assert "cameras" in redone(command("run", site))
    figures = truth.measure(read_bundle(site / "site.bundle"))
    assert figures.seam_rms_px < 0.1
    assert figures.shape_rms_mm < 3
