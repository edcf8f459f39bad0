"""Projectors whose light does not meet are photographed at the same time."""

import itertools
import shutil

import numpy as np
import pytest

from helpers.counting import CountingHardware
from helpers.truth import Truth
from seamwright.capture.light_groups import fewest_groups
from seamwright.model.bundle import read_bundle
from seamwright.model.progress import Progress
from seamwright.patterns.sequence import frame_names, sequence_for
from seamwright.pipeline.photos import sets
from seamwright.simulate import camera
from seamwright.simulate.rig import Rig
from seamwright.web.job import Job, capture_plan
from seamwright.workflows.calibrate.site import calibrate_site, run_stage
from seamwright.workflows.photograph.patterns import capture_patterns
from seamwright.workflows.simulate import site_file

ROW = Rig.model_validate(
    {
        "screen": [
            {
                "kind": "cylinder",
                "at_mm": (0, 0, 0),
                "aim_mm": (0, 0, -1),
                "radius_mm": 3000,
                "height_mm": 900,
                "span": 80,
            }
        ],
        "projector": [
            {"name": f"p{n}", "size": (256, 256), "at_mm": (0, 400, 0), "throw_ratio": 3, "aim_mm": (x, 0, -3000)}
            for n, x in enumerate(3000 * np.tan(np.radians([-30, -15, 0, 15, 30])))
        ],
        "camera": [
            {"name": name, "size": (900, 300), "at_mm": (x, 0, 1500), "aim_mm": (0, 0, -3000), "throw_ratio": 0.8}
            for name, x in (("left", -300), ("right", 300))
        ],
        "patterns": {"cell_px": 24},
        "photos": {"boards": False},
    }
)


class Said(Progress):
    def __init__(self):
        super().__init__()
        self.lines = []

    def say(self, message, kind="info"):
        self.lines.append(message)


@pytest.mark.slow
# Scatter is a share of the view's mean light; the second is as in a white dome.
@pytest.mark.parametrize(("scatter", "auto_exposure"), [(0.1, True), (2.0, False)])
def test_a_row_of_five_takes_two_sittings_and_is_decoded_meanwhile(tmp_path, monkeypatch, scatter, auto_exposure):
    monkeypatch.setattr(camera, "SCATTER", scatter)
    rig = ROW.model_copy(update={"photos": ROW.photos.model_copy(update={"auto_exposure": auto_exposure})})
    (tmp_path / "site.toml").write_bytes(site_file(ROW))
    hardware, said = CountingHardware(rig), Said()
    assert capture_patterns(tmp_path, [], None, False, said, hardware) == [plan.name for plan in ROW.projector]
    assert hardware.frames < 3 * (len(frame_names(sequence_for(ROW.patterns, (256, 256)))) + 2), said.lines
    assert not calibrate_site(tmp_path, tmp_path / "site.bundle", progress=said)["doubts"]
    assert all(f"decode {plan.name}: up to date" in said.lines for plan in ROW.projector)
    assert Truth(ROW).measure(read_bundle(tmp_path / "site.bundle")).seam_rms_px < 0.05


@pytest.mark.slow
def test_a_capture_decodes_its_photos_once_and_stores_what_a_run_would(tmp_path, monkeypatch):
    rig, decoded, decode_photos = ROW.model_copy(update={"projector": ROW.projector[1:3]}), [], sets.decode_photos
    monkeypatch.setattr(
        sets, "decode_photos", lambda where, *rest: decoded.append(where) or decode_photos(where, *rest)
    )
    (tmp_path / "site.toml").write_bytes(site_file(rig))
    capture_patterns(tmp_path, [], None, False, Said(), CountingHardware(rig))
    assert sorted(decoded) == [f"p{n}, camera {side}" for n in (1, 2) for side in ("left", "right")]
    stored = {path: path.read_bytes() for path in (tmp_path / "results" / "decode").glob("*.zip")}
    shutil.rmtree(tmp_path / "results")
    run_stage(tmp_path, "decode")
    assert len(stored) == 2
    assert all(path.read_bytes() == content for path, content in stored.items())


@pytest.mark.parametrize(("rows", "columns"), [(1, 7), (4, 6), (5, 8)])
def test_a_grid_needs_the_fewest_groups_in_any_order(rows, columns):
    places = {f"{y} {x}": np.array([y, x]) for y in range(rows) for x in range(columns)}
    names = np.random.default_rng(0).permutation(list(places)).tolist()

    def apart(a, b):
        return np.abs(places[a] - places[b]).max() > 1

    groups = fewest_groups(names, apart)
    assert sorted(itertools.chain(*groups)) == sorted(names)
    assert all(apart(*pair) for group in groups for pair in itertools.combinations(group, 2))
    assert len(groups) == (2 if rows == 1 else 4)


def test_the_pages_progress_follows_the_sittings():
    job = Job(1, "calibrate", "Capturing")
    job.plan(capture_plan(ROW.site(), [plan.name for plan in ROW.projector]))
    job.report("Capturing p0, p2, p4", 0.5)
    assert job.figures["step"] == "Capturing p0, p2, p4"
    job.report("Capturing p1, p3", 1)
    assert 0.7 < job.figures["share"] < 1
