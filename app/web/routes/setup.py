"""Set up: the displays, the projectors, the cameras and the stations."""

from typing import Annotated

from pydantic import Field

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import Side
from seamwright.web.routes.endpoint import Ask, OpenSession, new_router
from seamwright.workflows.edit import setup
from seamwright.workflows.edit.site_file import read_draft
from seamwright.workflows.live.simulated import start_simulation

router = new_router()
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


@router.get("/api/devices")
def devices(session: OpenSession) -> object:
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


@router.post("/api/identify")
def identify(session: OpenSession) -> None:
    session.identify(_IDENTIFY_S)


@router.post("/api/simulate")
def simulate(session: OpenSession) -> None:
    session.before_change()
    start_simulation(session.folder)


@router.post("/api/display")
def use_display(session: OpenSession, ask: DisplayUse) -> None:
    session.before_change()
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


@router.post("/api/projector/add")
def add_projector(session: OpenSession) -> None:
    session.before_change()
    setup.add_projector(session.folder)


@router.post("/api/projector/change")
def change_projector(session: OpenSession, ask: ProjectorChange) -> None:
    session.before_change()
    setup.change_projector(session.folder, ask.name, ask.new_name, ask.size, ask.display)


@router.post("/api/projector/remove")
def remove_projector(session: OpenSession, ask: Named) -> None:
    session.before_change()
    setup.remove_projector(session.folder, ask.name)


@router.post("/api/camera/add")
def add_camera(session: OpenSession, ask: CameraSource) -> object:
    session.before_change()
    return {"name": setup.add_camera(session.folder, ask.name, ask.source)}


@router.post("/api/camera/rename")
def rename_camera(session: OpenSession, ask: Renaming) -> None:
    session.before_change()
    setup.rename_camera(session.folder, ask.name, ask.new_name)


@router.post("/api/camera/source")
def set_source(session: OpenSession, ask: CameraSource) -> None:
    session.before_change()
    setup.set_source(session.folder, ask.name, ask.source)


@router.post("/api/camera/remove")
def remove_camera(session: OpenSession, ask: Named) -> None:
    session.before_change()
    setup.remove_camera(session.folder, ask.name)


@router.post("/api/surface")
def set_surface(session: OpenSession, ask: Surface) -> None:
    session.before_change()
    setup.set_surface(session.folder, ask.kind, ask.width_mm)


@router.post("/api/station/add")
def add_station(session: OpenSession) -> object:
    session.before_change()
    session.files.require_no_way_out()
    return {"name": setup.add_station(session.folder)}


@router.post("/api/station/remove")
def remove_station(session: OpenSession, ask: Named) -> None:
    session.before_change()
    setup.remove_station(session.folder, ask.name)
