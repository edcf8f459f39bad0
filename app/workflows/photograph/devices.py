"""A site's live cameras and projectors."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.cameras import Camera, TetherError, open_camera
from seamwright.capture.remote import RemoteSlides
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import display_problem
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.model.shell import quoted
from seamwright.model.site import CameraEntry, ProjectorEntry, Site
from seamwright.model.site_folder import SITE_FILE
from seamwright.player.output.slide_server import serve_slides
from seamwright.player.output.slides import Slides
from seamwright.player.output.windows import desktop_session


def as_spelled(wanted: Sequence[str], known: Sequence[str], what: str, folder: Path) -> list[str]:
    """Return names that a user typed as site.toml spells them, refusing any that it lacks."""
    spellings = {name.casefold(): name for name in known}
    for name in wanted:
        if name.casefold() not in spellings:
            raise SeamwrightError(
                "no-such-name", f"{folder / SITE_FILE} has no {what} {name!r}.", f"It has {', '.join(known) or 'none'}."
            )
    return [spellings[name.casefold()] for name in wanted]


def chosen_projectors(site: Site, folder: Path, names: Sequence[str]) -> list[ProjectorEntry]:
    """Return the named projectors in the order of site.toml; all, if none is named."""
    wanted = as_spelled(names, [entry.name for entry in site.projector], "projector", folder)
    return [entry for entry in site.projector if entry.name in wanted or not wanted]


def chosen_station(site: Site, folder: Path, name: str | None) -> str | None:
    """Return the named station. A site that has stations needs one."""
    known = [station.name for station in site.station]
    if known and not name:
        raise SeamwrightError(
            "station-needed",
            f"{folder / SITE_FILE} has stations.",
            f"Say where the cameras stand: --station {quoted(known[0])}",
        )
    return as_spelled([name], known, "station", folder)[0] if name else None


class ProjectorSlides(Protocol):
    """Frames on a site's projectors. `unavailable` names those that cannot show any."""

    unavailable: list[str]

    def show(self, frames: dict[str, Array]) -> None: ...

    def idle(self) -> None: ...


class ClusterSlides:
    """Patterns on all of a site's projectors, on this machine and on the cluster's others.

    Only the `needed` ones must be able to show them. `unavailable` names those of the rest that cannot.
    """

    def __init__(self, site: Site, needed: Sequence[str], stack: ExitStack, progress: Progress) -> None:
        here = [entry for entry in site.projector if not entry.machine]
        self._local = None
        if here:
            stack.enter_context(desktop_session())
            self._local = Slides(here, [entry.name for entry in here if entry.name in needed])
        self._machines: list[Slides | RemoteSlides] = [self._local] if self._local else []
        problems = []
        for machine in dict.fromkeys(entry.machine for entry in site.projector if entry.machine):
            there = [entry for entry in site.projector if entry.machine == machine]
            try:
                self._machines.append(RemoteSlides(machine, there, needed))
            except TetherError as error:
                if any(entry.name in needed for entry in there):
                    raise
                problems += [display_problem(entry.name, error.finding.sentence) for entry in there]
        stack.callback(self._darken)
        problems += [problem for slides in self._machines for problem in slides.problems]
        self.unavailable = [p.name for p in site.projector if any(p.name in problem.projectors for problem in problems)]
        for problem in problems:
            progress.tell(replace(problem, remedy="See that it shows black."))

    def show(self, frames: dict[str, Array]) -> None:
        for slides in self._machines:
            slides.show(frames)

    def idle(self) -> None:
        if self._local:
            self._local.idle()

    def _darken(self) -> None:
        with suppress(SeamwrightError):
            self.show({})


class Hardware:
    """Where a site's cameras and projectors are found. These are the real ones, as site.toml gives them."""

    def has_camera(self, entry: CameraEntry) -> bool:
        """Tell whether a camera can be asked for photos."""
        return bool(entry.source or entry.command)

    def camera(self, entry: CameraEntry, station: str | None, progress: Progress) -> Camera:
        """Open a camera that stands at a station."""
        return open_camera(entry)

    def slides(self, site: Site, needed: Sequence[str], stack: ExitStack, progress: Progress) -> ProjectorSlides:
        """Take over the projectors until the stack closes. The `needed` ones must be able to show frames."""
        return ClusterSlides(site, needed, stack, progress)


ATTACHED = Hardware()


def open_cameras(
    site: Site,
    stack: ExitStack,
    lock_focus: bool = True,
    hardware: Hardware = ATTACHED,
    station: str | None = None,
    progress: Progress = SILENT,
) -> list[Camera]:
    """Open the site's cameras on automatic exposure. The stack closes them."""
    cameras = [stack.enter_context(closing(hardware.camera(entry, station, progress))) for entry in site.camera]
    for camera in cameras:
        camera.expose(None)
        camera.lock_focus(lock_focus)
    return cameras


@contextmanager
def open_camera_group(
    site: Site, needed: Sequence[str], progress: Progress, hardware: Hardware = ATTACHED, station: str | None = None
) -> Iterator[CameraGroup]:
    """Open the site's cameras, in step with windows on the `needed` projectors."""
    with ExitStack() as stack:
        cameras = open_cameras(site, stack, True, hardware, station, progress)
        slides = hardware.slides(site, needed, stack, progress)

        def idle() -> None:
            progress.stop_if_cancelled()
            slides.idle()

        group = stack.enter_context(closing(CameraGroup(cameras, slides.show, idle, slides.unavailable)))
        for camera in cameras:
            for limitation in camera.limitations:
                progress.say(f"Camera {camera.name}: {limitation}", "detail")
        yield group


def serve_patterns(address: str, progress: Progress = SILENT) -> None:
    """Show the frames that arrive at [HOST:]PORT, until this is cancelled or interrupted."""
    serve_slides(address, progress.say, progress)
