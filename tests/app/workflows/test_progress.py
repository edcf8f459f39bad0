"""Workflows can be cancelled from another thread, and then leave nothing half written."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from helpers.rigs import SMALL_RIG
from seamwright.model.progress import Cancelled, Progress
from seamwright.workflows.calibrate.site import calibrate_site, run_stage
from seamwright.workflows.check.report import write_report
from seamwright.workflows.prepare import write_patterns
from seamwright.workflows.simulate import simulate_site
from seamwright.workflows.site_lock import alone_in
from seamwright.workflows.use.export import export_bundle
from seamwright.workflows.use.render import render_content


class CancelsAt(Progress):
    def __init__(self, step):
        super().__init__()
        self.step_name, self.open = step, set()

    def report(self, step, share):
        self.open.add(step)
        if step.startswith(self.step_name):
            self.cancel()

    def end(self, step):
        self.open.discard(step)


WORKFLOWS = {
    "Checking photos": lambda site, out, progress: calibrate_site(site, out / "a.bundle", progress=progress),
    "Exporting mpcdi": lambda site, out, p: export_bundle(
        site / "site.bundle", out / "a.mpcdi", "mpcdi-a3", progress=p
    ),
    "Exporting obj": lambda site, out, progress: export_bundle(site / "site.bundle", out, "obj", progress=progress),
    "Checking": lambda site, out, progress: write_report(site, out / "report.html", progress),
}


@pytest.mark.parametrize("step", WORKFLOWS)
def test_a_cancelled_workflow_writes_nothing(site, tmp_path, step):
    with pytest.raises(Cancelled):
        WORKFLOWS[step](site, tmp_path / "out", CancelsAt(step))
    assert not list((tmp_path / "out").rglob("*"))


def test_frames_and_photos_stop_after_the_one_in_hand(site, tmp_path):
    with pytest.raises(Cancelled):
        write_patterns(site, CancelsAt("Writing p1"))
    with pytest.raises(Cancelled):
        render_content(site / "site.bundle", "card:grid", tmp_path / "frames", progress=CancelsAt("Rendering"))
    with pytest.raises(Cancelled):
        simulate_site(SMALL_RIG, tmp_path / "new", CancelsAt("Photographing"))
    assert len(list(site.glob("patterns/*/*"))) == len(list(tmp_path.glob("frames/*"))) == 1
    assert len(list(tmp_path.glob("new/*/*/*"))) <= len(SMALL_RIG.camera)


def test_a_solver_is_cancelled_in_its_midst(site):
    (site / "results/adjust.zip").unlink()
    with pytest.raises(Cancelled):
        run_stage(site, "adjust", progress := CancelsAt("adjust"))
    assert not (site / "results/adjust.zip").exists()
    assert not progress.open


def test_waiting_for_another_command_can_be_cancelled(site):
    waiting, progress = Event(), Progress()
    progress.say = lambda *_: waiting.set()
    with alone_in(site), ThreadPoolExecutor() as pool:
        second = pool.submit(run_stage, site, "pose", progress)
        assert waiting.wait(60)
        progress.cancel()
        assert isinstance(second.exception(60), Cancelled)
