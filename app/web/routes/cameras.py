"""The cameras: their live views, aiming them, and those that browsers lend."""

from typing import Annotated

from pydantic import Field
from starlette.responses import Response

from seamwright.model.errors import SeamwrightError
from seamwright.model.site import CameraEntry
from seamwright.web.routes.endpoint import Ask, Bytes, OpenSession, jpeg, new_router
from seamwright.workflows.edit.site_file import read_draft
from seamwright.workflows.live.shared_hardware import is_lent

router = new_router()
_Seconds = Annotated[float, Field(gt=0, le=1000)]
_Lender = Annotated[str, Field(min_length=1, max_length=64)]
_Width = Annotated[int, Field(ge=64, le=4096)]


class Station(Ask):
    station: str | None = None


class Offer(Ask):
    camera: str
    lender: _Lender
    exposures_s: tuple[_Seconds, _Seconds] | None


@router.get("/api/view")
def view(session: OpenSession, camera: str | None = None, webcam: int | None = None, width: _Width = 960) -> Response:
    """Send the newest picture of a site's camera, or of the nth webcam that is plugged in; or nothing yet."""
    site = read_draft(session.folder)
    entries = [entry for entry in site.camera if entry.name == camera and session.hardware.has_camera(entry)]
    for number, (name, source) in enumerate(session.hardware.webcams() if webcam is not None else ()):
        if number == webcam:
            entries = [entry for entry in site.camera if source and entry.source == source]
            entries.append(CameraEntry.model_construct(name=name, source=source, size=(640, 480)))
    image = session.look(site, entries[0]) if entries else None
    return Response(status_code=204) if image is None else jpeg(image, width)


@router.post("/api/aim")
def start_aim(session: OpenSession, ask: Station) -> None:
    session.start_aim(ask.station)


@router.post("/api/aim/stop")
def stop_aim(session: OpenSession) -> None:
    session.stop_aim()


@router.post("/api/lend")
def lend(session: OpenSession, ask: Offer) -> None:
    if not any(entry.name == ask.camera and is_lent(entry) for entry in read_draft(session.folder).camera):
        raise SeamwrightError("no-such-name", f"The site has no phone camera {ask.camera!r}.", "Add it under Set up.")
    session.hardware.link(ask.camera).join(ask.lender, ask.exposures_s)


@router.put("/api/lend")
def exchange(session: OpenSession, camera: str, lender: _Lender, number: int, frame: Bytes) -> object:
    """Take a frame from a browser, and answer with what is wanted next, as soon as anything is."""
    link = session.hardware.links.get(camera)
    return {"wanted": link and link.exchange(lender, number, frame)}
