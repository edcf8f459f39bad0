"""A site's devices, shared between the work that uses them and the people who watch."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from threading import Lock, RLock

from seamwright.capture.browser_camera import BrowserCamera, BrowserLink
from seamwright.capture.cameras import BROWSER_SOURCE, Camera, Photo, TetherError
from seamwright.capture.webcams import this_systems_driver
from seamwright.model.files.settings import read_settings
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import CameraEntry, Site
from seamwright.player.desktop.monitors import Monitor
from seamwright.simulate.rig import Rig
from seamwright.workflows.camera_commands import is_allowed, not_allowed
from seamwright.workflows.live.simulated import SimulatedHardware
from seamwright.workflows.photograph.devices import ATTACHED, Hardware, ProjectorSlides
from seamwright.workflows.simulate import RIG_RECORD
from seamwright.workflows.use.play import list_displays, name_displays

_UNWATCHED_S = 5  # after this a camera that was opened only to be looked through is let go
_GLANCE_S = 2  # the longest that a look waits for a phone


def is_lent(entry: CameraEntry) -> bool:
    """Tell whether a camera is that of a phone or a browser."""
    return (entry.source or "").casefold() == BROWSER_SOURCE


class _CameraInUse(Camera):
    """A camera that passes each photo on to those who watch."""

    def __init__(self, entry: CameraEntry, camera: Camera, closed: Callable[[], None]) -> None:
        super().__init__(entry)
        self._camera, self._closed, self.live, self.longest_lag_s = camera, closed, camera.live, camera.longest_lag_s
        self.latest: Array | None = None

    def photo(self) -> Photo:
        self._camera.colour = self.colour
        photo = self._camera.photo()
        self.latest, self.interruptions = photo.image, self._camera.interruptions
        self.limitations = self._camera.limitations
        return photo

    def expose(self, seconds: float | None) -> bool:
        return self._camera.expose(seconds)

    def nearest_s(self, seconds: float) -> float:
        return self._camera.nearest_s(seconds)

    def lock_focus(self, locked: bool) -> None:
        self._camera.lock_focus(locked)

    def close(self) -> None:
        self._camera.close()
        self._closed()


class _Glance:
    """A camera that is open only to give the page a live view."""

    def __init__(self, camera: Camera) -> None:
        self._camera: Camera | None = camera
        self._lock, self.looked_at = Lock(), time.monotonic()

    def image(self) -> Array | None:
        with self._lock:
            image = self._camera.photo().image if self._camera else None
            self.looked_at = time.monotonic()
            return image

    def close(self) -> None:
        with self._lock:
            if self._camera:
                self._camera.close()
            self._camera = None


class SharedHardware(Hardware):
    """The real or simulated devices of a site, and the cameras that browsers lend it. Any thread may look."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, RLock()
        self._simulation: tuple[int, SimulatedHardware] | None = None
        self.links: dict[str, BrowserLink] = {}
        self._in_use: dict[str, _CameraInUse] = {}
        self._glances: dict[tuple[str, str | None], _Glance] = {}

    @property
    def simulation(self) -> SimulatedHardware | None:
        """The site's simulated devices, as its rig's file now has them; None if it is a real site."""
        if not (path := self._folder / RIG_RECORD).exists():
            return None
        stamp, known = path.stat().st_mtime_ns, self._simulation
        if not known or known[0] != stamp:
            self._simulation = known = stamp, SimulatedHardware(read_settings(path, Rig))
        return known[1]

    def link(self, camera: str) -> BrowserLink:
        """Return the link through which a browser lends the named camera."""
        return self.links.setdefault(camera, BrowserLink())

    def has_camera(self, entry: CameraEntry) -> bool:
        return is_lent(entry) or (self.simulation or ATTACHED).has_camera(entry)

    def camera(self, entry: CameraEntry, station: str | None, progress: Progress) -> Camera:
        if entry.command and not self.simulation and not is_allowed(self._folder, entry.command):
            raise not_allowed(self._folder, [entry.name])
        with self._lock:
            self.let_go(0)
            if is_lent(entry):
                camera: Camera = BrowserCamera(entry, self.link(entry.name), progress)
            else:
                camera = (self.simulation or ATTACHED).camera(entry, station, progress)
            self._in_use[entry.name] = used = _CameraInUse(entry, camera, lambda: self._forget(entry.name))
        return used

    def _forget(self, name: str) -> None:
        self._in_use.pop(name, None)

    def slides(self, site: Site, needed: Sequence[str], stack: ExitStack, progress: Progress) -> ProjectorSlides:
        return (self.simulation or ATTACHED).slides(site, needed, stack, progress)

    def _viewfinder(self, entry: CameraEntry, station: str | None) -> Camera:
        if is_lent(entry):
            return BrowserCamera(entry, self.link(entry.name), SILENT, _GLANCE_S)
        simulation = self.simulation
        return simulation.viewfinder(entry, station) if simulation else ATTACHED.camera(entry, station, SILENT)

    def look(self, entry: CameraEntry, station: str | None) -> Array | None:
        """Return a camera's newest grey picture (height, width), if it has one. A look never runs a command."""
        with self._lock:
            simulation = self.simulation
            if self._in_use:
                return used.latest if (used := self._in_use.get(entry.name)) else None
            if (entry.command and not simulation) or (is_lent(entry) and not self.link(entry.name).connected):
                return None
            # A webcam can be open only once, whatever it is called.
            key = (entry.name, station) if simulation or is_lent(entry) else (entry.source or "", None)
            if not (glance := self._glances.get(key)):
                glance = self._glances[key] = _Glance(self._viewfinder(entry, station))
        try:
            return glance.image()
        except TetherError:
            with self._lock:
                self._glances.pop(key, None)
            glance.close()
            if is_lent(entry):
                return None
            raise

    def let_go(self, unwatched_s: float = _UNWATCHED_S) -> None:
        """Close the cameras that nobody has looked through for so long."""
        with self._lock:
            for key, glance in list(self._glances.items()):
                if time.monotonic() >= glance.looked_at + unwatched_s:
                    self._glances.pop(key).close()

    def close(self) -> None:
        self.let_go(0)
        self._simulation = None

    def displays(self) -> list[Monitor]:
        """Return the displays. Like all that opens windows, it belongs on the main thread."""
        return simulation.displays() if (simulation := self.simulation) else list_displays()

    def name_displays(self, seconds: float, progress: Progress) -> None:
        (simulation.name_displays if (simulation := self.simulation) else name_displays)(seconds, progress)

    def webcams(self) -> list[tuple[str, str | None]]:
        """Return the name and the source of each camera that is plugged in. A simulated one needs no source."""
        if simulation := self.simulation:
            return [(plan.name, None) for plan in simulation.rig.camera]
        return [*this_systems_driver().webcams()]
