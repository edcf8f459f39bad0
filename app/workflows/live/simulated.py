"""The projectors and cameras of a simulated site."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from seamwright.capture.cameras import Camera, Photo, TetherError
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.files.settings import read_settings
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.site import CameraEntry, Site
from seamwright.model.site_folder import SITE_FILE
from seamwright.player.desktop.monitors import Monitor
from seamwright.player.sources.cards import labelled
from seamwright.simulate.live import LiveRig, LiveView
from seamwright.simulate.rig import Rig
from seamwright.workflows.demo import DEMO_RIG
from seamwright.workflows.photograph.devices import Hardware, ProjectorSlides
from seamwright.workflows.simulate import RIG_RECORD, claim_folder, site_file

_VIEWFINDER_PX = 320  # across; a thumbnail is no larger
_USUAL_S = 1 / 60  # the exposure that stands for the rig's own


class _SimulatedCamera(Camera):
    longest_lag_s = 0.0

    def __init__(self, entry: CameraEntry, live_rig: LiveRig, view: LiveView) -> None:
        super().__init__(entry)
        self._live_rig, self._view, self._gain = live_rig, view, 1.0

    def photo(self) -> Photo:
        return Photo(self._view.photo(self._live_rig.frames, self._gain))

    def expose(self, seconds: float | None) -> bool:
        self._gain = (seconds or _USUAL_S) / _USUAL_S
        return True


class _SimulatedSlides:
    def __init__(self, live_rig: LiveRig, unavailable: list[str]) -> None:
        self._live_rig, self.unavailable = live_rig, unavailable

    def show(self, frames: dict[str, Array]) -> None:
        self._live_rig.frames = {name: frame for name, frame in frames.items() if name not in self.unavailable}

    def idle(self) -> None:
        pass


class SimulatedHardware(Hardware):
    """The devices of a rig, which are matched with those of site.toml by name."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self._live_rig = rig, LiveRig(rig)

    def has_camera(self, entry: CameraEntry) -> bool:
        return any(plan.name == entry.name for plan in self.rig.camera)

    def camera(self, entry: CameraEntry, station: str | None, progress: Progress) -> Camera:
        return self._open(entry, station, None)

    def viewfinder(self, entry: CameraEntry, station: str | None) -> Camera:
        """Open a camera with few pixels, whose rays are traced in a moment."""
        return self._open(entry, station, _VIEWFINDER_PX)

    def _open(self, entry: CameraEntry, station: str | None, width_px: int | None) -> Camera:
        plans, stations = {plan.name: plan for plan in self.rig.camera}, [place.name for place in self.rig.station]
        if entry.name not in plans or (station and station not in stations):
            missing = f"station {station}" if entry.name in plans else f"camera {entry.name}"
            raise TetherError(
                "not-simulated", f"The simulated rig has no {missing}.", f"Take it out, or plan it in {RIG_RECORD}."
            )
        view = self._live_rig.view(plans[entry.name], station or next(iter(stations), None), width_px)
        return _SimulatedCamera(entry, self._live_rig, view)

    def slides(self, site: Site, needed: Sequence[str], stack: ExitStack, progress: Progress) -> ProjectorSlides:
        planned = {(plan.name, plan.size) for plan in self.rig.projector}
        slides = _SimulatedSlides(self._live_rig, [p.name for p in site.projector if (p.name, p.size) not in planned])
        for name in (name for name in needed if name in slides.unavailable):
            raise SeamwrightError(
                "not-simulated",
                f"The simulated rig has no projector {name} of that size.",
                f"Take it out, or plan it in {RIG_RECORD}.",
            )
        stack.callback(slides.show, {})
        return slides

    def displays(self) -> list[Monitor]:
        """Return a display for each planned projector, under its name."""
        return [Monitor(number, plan.name, (0, 0, *plan.size), 60) for number, plan in enumerate(self.rig.projector, 1)]

    def name_displays(self, seconds: float, progress: Progress) -> None:
        """Show each projector's number and name on it, for so long."""
        plans, end = enumerate(self.rig.projector, 1), time.monotonic() + seconds
        self._live_rig.frames = {p.name: labelled(p.size, f"{n}\n{p.name}")[..., 1].copy() for n, p in plans}
        try:
            while time.monotonic() < end:
                progress.stop_if_cancelled()
                time.sleep(0.05)
        finally:
            self._live_rig.frames = {}


def start_simulation(folder: Path) -> None:
    """Make an empty folder into a simulated site that has no photos yet: the demo's dome, without its board."""
    rig = read_settings(DEMO_RIG, Rig)
    rig = rig.model_copy(update={"photos": rig.photos.model_copy(update={"boards": False})})
    claim_folder(folder, rig)
    if not (folder / SITE_FILE).exists():
        write_bytes(folder / SITE_FILE, site_file(rig))
