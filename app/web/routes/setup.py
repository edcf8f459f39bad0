"""Set up: the displays, the projectors, the cameras and the stations."""

from typing import Annotated

from pydantic import Field

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import Side
from seamwright.web.routes.endpoint import Ask, Routes
from seamwright.web.session import Session
from seamwright.workflows.edit import setup
from seamwright.workflows.edit.site_file import read_draft
from seamwright.workflows.live.simulated import start_simulation

ROUTES = Routes()
_IDENTIFY_S = 5  # long enough to look from one projector to the next


class Named(Ask):
    name: str


class DisplayUse(Ask):
    number: int
    projectors: Annotated[int, Field(ge=0, le=8)]


class ProjectorChange(Named):
    new_name: str
    size: tuple[Side, Side]
    display: int | tuple[int, int] | str | None


class CameraSource(Named):
    source: str | None


class Renaming(Named):
    new_name: str


class Surface(Ask):
    kind: str
    width_mm: float | None


@ROUTES("GET /api/devices")
def devices(session: Session, ask: Ask) -> object:
    """List the displays, each with its projectors, and the cameras that are plugged in."""
    site, displays, problem = read_draft(session.folder), [], None
    try:
        displays = session.displays()
    except SeamwrightError as error:
        problem = error.finding.sentence
    listed = []
    for display in displays:
        if session.hardware.simulation:
            names = [entry.name for entry in site.projector if entry.name == display.name]
        else:
            names = setup.projectors_on(site, display, displays)
        listed.append({"number": display.number, "name": display.name, "size": display.area[2:], "projectors": names})
    webcams = [{"name": name, "source": source} for name, source in session.hardware.webcams()]
    return {"displays": listed, "problem": problem, "webcams": webcams}


@ROUTES("POST /api/identify")
def identify(session: Session, ask: Ask) -> None:
    session.identify(_IDENTIFY_S)


def _before_change(session: Session) -> None:
    """Refuse a change during a job, and end the aiming, which has read the settings as they were."""
    session.require_idle()
    session.projectors.stop("aim")


@ROUTES("POST /api/simulate")
def simulate(session: Session, ask: Ask) -> None:
    _before_change(session)
    start_simulation(session.folder)


@ROUTES("POST /api/display")
def use_display(session: Session, ask: DisplayUse) -> None:
    _before_change(session)
    displays = session.displays()
    if not (display := next((found for found in displays if found.number == ask.number), None)):
        raise SeamwrightError(
            "no-such-name", f"Display {ask.number} is no longer there.", "Check its cable, and look again."
        )
    if not session.hardware.simulation:
        setup.use_display(session.folder, display, displays, ask.projectors)
    elif ask.projectors:
        setup.add_projector(session.folder, display.name, display.area[2:])
    else:
        setup.remove_projector(session.folder, display.name)


@ROUTES("POST /api/projector/add")
def add_projector(session: Session, ask: Ask) -> None:
    _before_change(session)
    setup.add_projector(session.folder)


@ROUTES("POST /api/projector/change")
def change_projector(session: Session, ask: ProjectorChange) -> None:
    _before_change(session)
    setup.change_projector(session.folder, ask.name, ask.new_name, ask.size, ask.display)


@ROUTES("POST /api/projector/remove")
def remove_projector(session: Session, ask: Named) -> None:
    _before_change(session)
    setup.remove_projector(session.folder, ask.name)


@ROUTES("POST /api/camera/add")
def add_camera(session: Session, ask: CameraSource) -> object:
    _before_change(session)
    return {"name": setup.add_camera(session.folder, ask.name, ask.source)}


@ROUTES("POST /api/camera/rename")
def rename_camera(session: Session, ask: Renaming) -> None:
    _before_change(session)
    setup.rename_camera(session.folder, ask.name, ask.new_name)


@ROUTES("POST /api/camera/source")
def set_source(session: Session, ask: CameraSource) -> None:
    _before_change(session)
    setup.set_source(session.folder, ask.name, ask.source)


@ROUTES("POST /api/camera/remove")
def remove_camera(session: Session, ask: Named) -> None:
    _before_change(session)
    setup.remove_camera(session.folder, ask.name)


@ROUTES("POST /api/surface")
def set_surface(session: Session, ask: Surface) -> None:
    _before_change(session)
    setup.set_surface(session.folder, ask.kind, ask.width_mm)


@ROUTES("POST /api/station/add")
def add_station(session: Session, ask: Ask) -> object:
    _before_change(session)
    session.files.require_no_way_out()
    return {"name": setup.add_station(session.folder)}


@ROUTES("POST /api/station/remove")
def remove_station(session: Session, ask: Named) -> None:
    _before_change(session)
    setup.remove_station(session.folder, ask.name)
