"""A tethered capture of a simulated dome with 24 projectors, beside one that takes them one at a time."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import cv2
from figures import Figure
from running import run_s
from sites import forget_results, tiled_dome, without_board

from helpers.counting import CountingHardware
from helpers.truth import Truth
from seamwright.capture.cameras import Camera, Photo
from seamwright.model.bundle import read_bundle
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import CameraEntry
from seamwright.simulate import camera
from seamwright.workflows.photograph import at_once
from seamwright.workflows.photograph.patterns import capture_patterns
from seamwright.workflows.simulate import site_file

SCATTER = 1.0  # of the mean direct light, as in a dome that reflects half; other simulations have a tenth


class _FinerCameras(CountingHardware):
    """Cameras with three times as many pixels across. Their photos are enlarged, since so many rays take too long."""

    def camera(self, entry: CameraEntry, station: str | None, progress: Progress) -> Camera:
        opened = super().camera(entry, station, progress)
        take = opened.photo
        opened.photo = lambda: Photo(cv2.resize(take().image, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC))
        return opened


def _captured(hardware: CountingHardware, folder: Path, names: list[str]) -> CountingHardware:
    folder.mkdir()
    (folder / "site.toml").write_bytes(site_file(hardware.rig))
    capture_patterns(folder, names, None, False, SILENT, hardware)
    return hardware


def _wait(cameras: str, hardware: CountingHardware, folder: Path) -> Figure:
    """Run a site that has just been captured, and return the time since its last photo beside that of a cold run."""
    run_s(folder)
    waited_s, cold_s = time.perf_counter() - hardware.last_shown_at, run_s(forget_results(folder))
    label = f"{cameras} cameras, the result {waited_s:.0f} s after the last photo"
    return Figure(label, waited_s / cold_s, most=0.5, unit=" of a cold run")


def capture() -> Iterator[Figure]:
    rig = without_board(tiled_dome(6, 4, (1024, 768), (1280, 960), cell_px=48))
    with TemporaryDirectory() as scratch, patch.object(camera, "SCATTER", SCATTER):
        grouped, in_turn, one, finer = (Path(scratch, name) for name in ("grouped", "in turn", "one", "finer"))
        yield _wait("11-megapixel", _captured(_FinerCameras(rig), finer, []), finer)
        yield _wait("1.2-megapixel", hardware := _captured(CountingHardware(rig), grouped, []), grouped)
        frames_of_one = _captured(CountingHardware(rig), one, [rig.projector[0].name]).frames
        label = f"{hardware.frames} frames for 24 projectors, beside {frames_of_one} for one"
        yield Figure(label, hardware.frames / frames_of_one, most=7)
        with patch.object(at_once, "WORTH_A_SURVEY", len(rig.projector) + 1):
            _captured(CountingHardware(rig), in_turn, [])
        run_s(in_turn)
        ours, theirs = (Truth(rig).measure(read_bundle(f / "site.bundle")).seam_rms_px for f in (grouped, in_turn))
        yield Figure(
            f"simulated seams of {ours:.3f} px RMS, beside {theirs:.3f} one at a time", ours / theirs, most=1.3
        )
