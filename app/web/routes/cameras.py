"""The cameras: their live views, aiming them, and those that browsers lend."""

import time
from typing import Annotated

from pydantic import Field
from starlette.responses import Response

from seamwright.model.errors import SeamwrightError
from seamwright.model.site import CameraEntry
from seamwright.web.routes.endpoint import Ask, Routes, jpeg
from seamwright.web.session import Session
from seamwright.workflows.edit.site_file import read_draft
from seamwright.workflows.live.shared_hardware import is_lent
from seamwright.workflows.photograph.aim import burnt_in_red

ROUTES = Routes()
_Seconds = Annotated[float, Field(gt=0, le=1000)]


class View(Ask):
    camera: str | None = None  # of the site
    webcam: int | None = None  # or the place of one in the list of those that are plugged in
    width: Annotated[int, Field(ge=64, le=4096)] = 960


class Station(Ask):
    station: str | None = None


class Lender(Ask):
    camera: str
    lender: Annotated[str, Field(min_length=1, max_length=64)]


class Offer(Lender):
    exposures_s: tuple[_Seconds, _Seconds] | None


class Frame(Lender):
    number: int


@ROUTES("GET /api/view")
def view(session: Session, ask: View) -> Response:
    """Send a camera's newest picture, or nothing if it has none yet."""
    session.watched_at, site = time.monotonic(), read_draft(session.folder)
    entries = [entry for entry in site.camera if entry.name == ask.camera and session.hardware.has_camera(entry)]
    for number, (name, source) in enumerate(session.hardware.webcams() if ask.webcam is not None else ()):
        if number == ask.webcam:
            entries = [entry for entry in site.camera if source and entry.source == source]
            entries.append(CameraEntry.model_construct(name=name, source=source, size=(640, 480)))
    station = session.station if any(place.name == session.station for place in site.station) else None
    image = session.hardware.look(entries[0], station) if entries else None
    if image is None:
        return Response(status_code=204)
    aim = session.aim.cameras.get(entries[0].name) if session.aim and session.projectors.doing == "aim" else None
    return jpeg(burnt_in_red(image) if aim and aim.overexposed else image, ask.width)


@ROUTES("POST /api/aim")
def start_aim(session: Session, ask: Station) -> None:
    session.start_aim(ask.station)


@ROUTES("POST /api/aim/stop")
def stop_aim(session: Session, ask: Ask) -> None:
    session.projectors.stop("aim")


@ROUTES("POST /api/lend")
def lend(session: Session, ask: Offer) -> None:
    if not any(entry.name == ask.camera and is_lent(entry) for entry in read_draft(session.folder).camera):
        raise SeamwrightError("no-such-name", f"The site has no phone camera {ask.camera!r}.", "Add it under Set up.")
    session.hardware.link(ask.camera).join(ask.lender, ask.exposures_s)


@ROUTES("PUT /api/lend")
def exchange(session: Session, ask: Frame) -> object:
    """Take a frame from a browser, and answer with what is wanted next, as soon as anything is."""
    link = session.hardware.links.get(ask.camera)
    return {"wanted": link and link.exchange(ask.lender, ask.number, ask.body)}
