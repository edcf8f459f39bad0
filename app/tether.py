"""A site's live cameras and projectors."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from seamwright.capture.cameras import Camera, open_camera
from seamwright.capture.studio import Studio
from seamwright.console import err
from seamwright.model.errors import SeamwrightError
from seamwright.model.site import SITE_FILE, ProjectorEntry, Site
from seamwright.player.slides import Slides
from seamwright.player.windows import desktop_session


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


def open_slides(site: Site, needed: Sequence[str]) -> Slides:
    slides = Slides(site.projector, needed)
    for problem in slides.problems:
        err.print(f"{problem} See that it shows black.", style="yellow")
    return slides


@contextmanager
def open_studio(site: Site, needed: Sequence[str]) -> Iterator[Studio]:
    with ExitStack() as stack:
        stack.enter_context(desktop_session())
        cameras = open_cameras(site, stack)
        slides = open_slides(site, needed)
        yield stack.enter_context(closing(Studio(cameras, slides.show, slides.idle)))
