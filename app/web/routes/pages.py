"""The page's own files, and those of the site that it shows or offers to download."""

import io
from importlib.resources import files
from pathlib import Path, PurePosixPath

import segno
from fastapi import Request
from starlette.responses import FileResponse, PlainTextResponse, Response

from seamwright.model.errors import SeamwrightError
from seamwright.pipeline.diagnosis_files import DIAGNOSIS_FOLDER
from seamwright.web.files import EXPORTS_FOLDER
from seamwright.web.network import CERTIFICATE_WARNING
from seamwright.web.routes.endpoint import AnySession, OpenSession, new_router

router = new_router()
# Named here, since Windows takes them from its registry, where they are often wrong.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_STATIC_FOLDER = Path(str(files("seamwright.web") / "static"))
_STATIC = {path.relative_to(_STATIC_FOLDER).as_posix(): path for path in _STATIC_FOLDER.rglob("*.*")}
_STATIC["rig.js"] = Path(str(files("seamwright.quality.report") / "rig.js"))
# The report runs its own script, but as a stranger to the page.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


def _missing() -> Response:
    return PlainTextResponse("There is no such file.", 404)


@router.get("/api/state")
def state(request: Request) -> object:
    return request.app.state.gatherer.now()


@router.get("/")
@router.get("/static/{name:path}")
def static_file(name: str = "index.html") -> Response:
    path = _STATIC.get(name)
    return FileResponse(path, media_type=_TYPES[path.suffix]) if path and path.suffix in _TYPES else _missing()


@router.get("/files/{name:path}")
def site_file(session: AnySession, name: str) -> Response:
    """Send the report, a picture of a doubt, or an export. Nothing else of the site can be fetched."""
    parts = PurePosixPath(name).parts
    try:
        path = session.files.inside(*parts)
    except SeamwrightError:
        return _missing()
    if ".." in parts or "\\" in name or not path.is_file():
        return _missing()
    if parts == ("report.html",):
        return FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY}, media_type="text/html")
    if parts[0] == DIAGNOSIS_FOLDER and path.suffix == ".png":
        return FileResponse(path, media_type="image/png")
    if parts[0] == EXPORTS_FOLDER:
        return FileResponse(path, media_type="application/octet-stream", filename=path.name)
    return _missing()


@router.get("/api/phone")
def phone(session: OpenSession) -> object:
    return {"address": session.phone_address, "warning": CERTIFICATE_WARNING}


@router.get("/api/phone.png")
def phone_code(session: OpenSession) -> Response:
    if not session.phone_address:
        return _missing()
    segno.make(session.phone_address, micro=False).save(picture := io.BytesIO(), kind="png", scale=8)
    return Response(picture.getvalue(), media_type="image/png")
