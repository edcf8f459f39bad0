"""A site's live cameras and projectors."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.cameras import Camera, open_camera
from seamwright.capture.remote import RemoteSlides
from seamwright.cli.terminal import err
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import SITE_FILE, ProjectorEntry, Site
from seamwright.player.output.slides import Slides
from seamwright.player.output.windows import desktop_session


def named(wanted: Sequence[str], known: Sequence[str], what: str, folder: Path) -> list[str]:
    """As site.toml spells them."""
    spellings = {name.casefold(): name for name in known}
    for name in wanted:
        if name.casefold() not in spellings:
            raise SeamwrightError(
                f"{folder / SITE_FILE} has no {what} {name!r}.", f"It has {', '.join(known) or 'none'}."
            )
    return [spellings[name.casefold()] for name in wanted]


def chosen_projectors(site: Site, folder: Path, names: Sequence[str]) -> list[ProjectorEntry]:
    """In the order of site.toml; all, if none is named."""
    wanted = named(names, [entry.name for entry in site.projector], "projector", folder)
    return [entry for entry in site.projector if entry.name in wanted or not wanted]


def chosen_station(site: Site, folder: Path, name: str | None) -> str | None:
    known = [station.name for station in site.station]
    if known and not name:
        raise SeamwrightError(
            f"{folder / SITE_FILE} has stations.", f"Say where the cameras stand: --station {known[0]}"
        )
    return named([name], known, "station", folder)[0] if name else None


def open_cameras(site: Site, stack: ExitStack, lock_focus: bool = True) -> list[Camera]:
    cameras = [stack.enter_context(closing(open_camera(entry))) for entry in site.camera]
    for camera in cameras:
        camera.expose(None)
        camera.lock_focus(lock_focus)
    return cameras


class AllSlides:
    """On this machine and on the cluster's others."""

    def __init__(self, site: Site, needed: Sequence[str], stack: ExitStack) -> None:
        here = [entry for entry in site.projector if not entry.machine]
        self._own = None
        if here:
            stack.enter_context(desktop_session())
            self._own = Slides(here, [entry.name for entry in here if entry.name in needed])
        self._each: list[Slides | RemoteSlides] = [self._own] if self._own else []
        for machine in dict.fromkeys(entry.machine for entry in site.projector if entry.machine):
            self._each.append(RemoteSlides(machine, [e for e in site.projector if e.machine == machine], needed))
        stack.callback(self._darken)
        for problem in (problem for slides in self._each for problem in slides.problems):
            err.print(f"{problem} See that it shows black.", style="yellow")

    def show(self, frames: dict[str, Array]) -> None:
        for slides in self._each:
            slides.show(frames)

    def idle(self) -> None:
        if self._own:
            self._own.idle()

    def _darken(self) -> None:
        with suppress(SeamwrightError):
            self.show({})


@contextmanager
def open_studio(site: Site, needed: Sequence[str]) -> Iterator[CameraGroup]:
    with ExitStack() as stack:
        cameras = open_cameras(site, stack)
        slides = AllSlides(site, needed, stack)
        yield stack.enter_context(closing(CameraGroup(cameras, slides.show, slides.idle)))
