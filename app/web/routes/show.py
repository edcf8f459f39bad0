"""The show, the morning check, the report and exports."""

from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import count
from typing import Literal

from starlette.responses import Response

from seamwright.export.programs import PROGRAMS
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import STILL_SUFFIXES
from seamwright.pipeline.figures import Figures
from seamwright.player.sources.cards import CARDS
from seamwright.web import uploads
from seamwright.web.files import EXPORTS_FOLDER, FILM_SUFFIXES, MEDIA_FOLDER
from seamwright.web.job import Job
from seamwright.web.remedies import page_text
from seamwright.web.routes.cameras import Station
from seamwright.web.routes.endpoint import Ask, OpenSession, jpeg, new_router
from seamwright.workflows.calibrate.recalibrate import recalibrate_site
from seamwright.workflows.check.report import write_report
from seamwright.workflows.check.verify import SeamCheck, verify_site
from seamwright.workflows.use.export import export_for, suggested_name

router = new_router()
_LIMIT_PX = 0.5  # as `seamwright verify` has it
_PREVIEW_S, _PREVIEW_PX = 5, 1280  # the longest wait for one, and its longest side


class Order(Ask):
    content: str | None = None  # the id of a film or a still, to play from its start
    card: Literal["off", *CARDS] | None = None  # type: ignore[valid-type]
    paused: bool | None = None
    blackout: bool | None = None


class Batch(Ask):
    batch: str


class Program(Ask):
    program: str


@router.get("/api/library")
def library(session: OpenSession) -> object:
    return {
        "media": [{"id": medium.id, "name": medium.name} for medium in session.files.media()],
        "cards": CARDS,
        "programs": [{"name": name, "title": program.title} for name, program in PROGRAMS.items()],
    }


@router.post("/api/media")
def add_media(session: OpenSession, ask: Batch) -> object:
    """Move uploaded films and stills into the site's media folder, beside any of the same name."""
    folder, added = session.files.inside(MEDIA_FOLDER), []
    for path in uploads.uploaded(session.files, ask.batch, STILL_SUFFIXES + FILM_SUFFIXES):
        names = (f"{path.stem} {n}{path.suffix}" if n > 1 else path.name for n in count(1))
        folder.mkdir(exist_ok=True)
        added.append(path.replace(next(folder / name for name in names if not (folder / name).exists())))
    uploads.discard(session.files, ask.batch)
    return {"added": [session.files.id_of(path) for path in added]}


@router.post("/api/show")
def order(session: OpenSession, ask: Order) -> None:
    """Send a command to the show, starting the show first if need be."""
    paths = [medium.path for medium in session.files.media() if medium.id == ask.content] if ask.content else []
    if ask.content and not paths:
        raise SeamwrightError("file-missing", "That file is no longer there.", "Choose another.")
    if not session.files.inside("site.bundle").exists():
        raise SeamwrightError("no-bundle", "There is no calibration yet.", "Capture and calibrate first.")
    show = session.start_show(paths[0] if paths else None)
    if ask.card:
        show.execute("card", ask.card)
    if ask.paused is not None:
        show.execute("pause" if ask.paused else "play")
    if ask.blackout is not None:
        show.execute("blackout", int(ask.blackout))
    show.wait()


@router.post("/api/show/stop")
def stop(session: OpenSession) -> None:
    session.stop_show()


@router.get("/api/preview")
def preview(
    session: OpenSession, view: Literal["audience", "tiles"] = "audience", projector: str | None = None, after: int = 0
) -> Response:
    """Send what the projectors show, or nothing if that is still the version `after`."""
    if (show := session.show) and show.version != after:
        answer = show.preview(view, projector)
        with suppress(TimeoutError, CancelledError):
            version, image = answer.result(_PREVIEW_S)
            return jpeg(image, _PREVIEW_PX, {"X-Version": str(version)})
        answer.cancel()
    return Response(status_code=204)


def _check_figures(check: SeamCheck) -> Figures:
    remarks = [str(found) for found in check.findings if found.code != "mendable"]  # that has a button
    return check.figures | {"remarks": remarks, "limit_px": _LIMIT_PX, "mendable": bool(check.astray)}


@router.post("/api/verify")
def verify(session: OpenSession, ask: Station) -> None:
    def work(job: Job) -> Figures:
        wanted = session.folder, session.bundle_path, ask.station, _LIMIT_PX, job, session.hardware
        return _check_figures(session.in_place_of_the_show(job, lambda: verify_site(*wanted)))

    session.start_job("verify", "Checking the seams", work)


@router.post("/api/recalibrate")
def recalibrate(session: OpenSession, ask: Station) -> None:
    """Check the seams and mend what has moved. Its outcome is the check of the bundle that is then in use."""

    def work(job: Job) -> Figures:
        wanted = session.folder, session.bundle_path, ask.station, _LIMIT_PX, job, session.hardware
        done = session.in_place_of_the_show(job, lambda: recalibrate_site(*wanted))
        if not (done.replaced and done.after):
            figures = _check_figures(done.before)
            return figures | {"remarks": figures["remarks"] + list(map(str, done.remarks))}
        figures, shot = _check_figures(done.after), " and ".join(done.photographed)
        mended = f"Photographed {shot} again. The new calibration is in use."
        return figures | {"remarks": [mended, *figures["remarks"], *map(str, done.doubts + done.remarks)]}

    session.files.require_no_way_out()
    session.start_job("verify", "Recalibrating", work)


@router.post("/api/report")
def report(session: OpenSession) -> None:
    session.files.require_no_way_out()
    path = session.files.inside("report.html")
    session.start_job(
        "report", "Writing the report", lambda job: {"path": str(write_report(session.folder, path, job))}
    )


@router.post("/api/export")
def export(session: OpenSession, ask: Program) -> None:
    if ask.program not in PROGRAMS:
        raise SeamwrightError("no-such-name", f"There is no program {ask.program!r}.", "Choose one from the list.")

    def work(job: Job) -> Figures:
        out = session.files.inside(EXPORTS_FOLDER, suggested_name(ask.program))
        done = export_for(session.files.inside("site.bundle"), ask.program, out, progress=job)
        written = {"path": str(done.out), "download": session.files.download(done.out)} if done.out else {}
        return {
            "title": PROGRAMS[ask.program].title,
            "steps": done.steps,
            "notes": list(map(page_text, done.notes)),
        } | written

    session.files.require_no_way_out()
    session.start_job("export", "Exporting", work)
