"""Getting the photos, calibrating, and the result."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES
from seamwright.model.site import read_site
from seamwright.pipeline.figures import Figures
from seamwright.web import uploads
from seamwright.web.files import FILM_SUFFIXES
from seamwright.web.job import Job, calibration_plan, capture_plan
from seamwright.web.remedies import problem
from seamwright.web.routes.cameras import Station
from seamwright.web.routes.endpoint import Ask, Bytes, OpenSession, new_router
from seamwright.web.session import Session
from seamwright.workflows.check.report import site_result
from seamwright.workflows.photograph.bring import bring_photos
from seamwright.workflows.photograph.cut import cut_films
from seamwright.workflows.photograph.patterns import capture_patterns, projectors_to_shoot
from seamwright.workflows.photograph.slides import play_slides, write_slides
from seamwright.workflows.photograph.status import can_calibrate, photo_sets, station_statuses
from seamwright.workflows.prepare import write_patterns

router = new_router()
_SLIDE_S = 1.0  # as `seamwright slides` holds each


class Capture(Station):
    projectors: list[str] = Field([])  # by default those that have no photos
    again: bool = False


class Brought(Station):
    batches: Annotated[dict[str, str], Field(min_length=1)]  # by camera
    projector: str | None = None


class Patterns(Ask):
    form: Literal["patterns", "slides"]


def _calibrate_if_complete(session: Session, job: Job, plan: bool) -> Figures:
    """Calibrate, unless some photos are still to come."""
    site = read_site(session.folder)
    sets = photo_sets(session.folder, site)
    if not can_calibrate(site, sets) or any(s.interrupted for s in station_statuses(session.folder, site, sets)):
        return {"calibrated": False}
    if plan:
        job.plan(calibration_plan(site))
    return session.calibrate(job)


@router.post("/api/capture")
def capture(session: OpenSession, ask: Capture) -> None:
    folder, site = session.folder, read_site(session.folder)
    session.files.require_no_way_out()

    def work(job: Job) -> Figures:
        session.stand_at(ask.station)
        wanted = folder, ask.projectors, ask.station, ask.again
        others = [s for s in station_statuses(folder, site, photo_sets(folder, site)) if s.name != ask.station]
        then = calibration_plan(site) if all(station.done for station in others) else []
        job.plan(capture_plan(site, projectors_to_shoot(*wanted)) + then)
        session.on_projectors(job, lambda: capture_patterns(*wanted, job, session.hardware))
        return _calibrate_if_complete(session, job, plan=False)

    session.start_job("calibrate", "Capturing and calibrating", work)


@router.post("/api/calibrate")
def calibrate(session: OpenSession) -> None:
    def work(job: Job) -> Figures:
        job.plan(calibration_plan(read_site(session.folder)))
        return session.calibrate(job)

    session.files.require_no_way_out()
    session.start_job("calibrate", "Calibrating", work)


@router.post("/api/cancel")
def cancel(session: OpenSession) -> None:
    if session.job:
        session.job.cancel()


@router.put("/api/upload")
def upload(session: OpenSession, batch: str, name: str, size: int, offset: NonNegativeInt, piece: Bytes) -> object:
    uploads.require_acceptable(session.files, name, size)
    return {"received": uploads.add_piece(session.files, batch, name, size, offset, piece)}


def _take_in(session: Session, ask: Brought, job: Job) -> None:
    folder, files = session.folder, session.files
    films = {camera: uploads.uploaded(files, batch, FILM_SUFFIXES) for camera, batch in ask.batches.items()}
    photos = {camera: uploads.uploaded(files, batch, IMAGE_SUFFIXES) for camera, batch in ask.batches.items()}
    if any(photos.values()) or not any(films.values()):  # a phone may keep a short film beside each photo
        for camera, batch in ask.batches.items():
            root = uploads.batch_folder(files, batch)
            bring_photos(folder, root, photos[camera], ask.projector, ask.station, camera, job)
    elif any(len(found) != 1 for found in films.values()):
        raise SeamwrightError(
            "upload-refused",
            "Each camera takes one film at a time.",
            "Say which projector each shows, and drop it alone.",
        )
    else:
        names = [ask.projector] if ask.projector else []
        cut_films(folder, {camera: found[0] for camera, found in films.items()}, names, ask.station, job)


@router.post("/api/bring")
def bring(session: OpenSession, ask: Brought) -> None:
    """Take uploaded photos or films into the site, and calibrate once it has all that it needs."""

    def work(job: Job) -> Figures:
        _take_in(session, ask, job)  # if that fails the upload stays, so that a second try need not send it again
        for batch in ask.batches.values():
            uploads.discard(session.files, batch)
        return _calibrate_if_complete(session, job, plan=True)

    session.files.require_no_way_out()
    session.start_job("calibrate", "Taking the photos in", work)


@router.post("/api/slides")
def show_slides(session: OpenSession) -> None:
    def work(job: Job) -> None:
        session.on_projectors(job, lambda: play_slides(session.folder, [], _SLIDE_S, job, session.hardware))

    session.start_job("slides", "Showing the slides", work)


@router.post("/api/patterns")
def pack_patterns(session: OpenSession, ask: Patterns) -> None:
    """Write the patterns, as pictures or as videos, for another player to show."""

    def work(job: Job) -> Figures:
        write_slides(session.folder, [], _SLIDE_S, job) if ask.form == "slides" else write_patterns(session.folder, job)
        return {"download": session.files.download(session.folder / ask.form)}

    session.files.require_no_way_out()
    session.start_job("slides", "Writing the patterns", work)


@router.get("/api/result")
def result(session: OpenSession) -> object:
    session.files.inside("site.bundle")
    figures, doubts = site_result(session.folder)
    return figures | {"doubts": [problem(session.folder, found) for found in doubts]}
