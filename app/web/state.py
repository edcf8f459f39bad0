"""What the page shows, as plain values. It is read from the site's files, so it follows an editor or a command too."""

import time
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

from seamwright.model.addresses import public_address
from seamwright.model.bundle import read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.site import CameraEntry, Site
from seamwright.model.site_folder import SITE_FILE
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.sources import changed_parts
from seamwright.web.files import stamp
from seamwright.web.remedies import page_message
from seamwright.web.session import Session
from seamwright.workflows.edit.placement import Layout
from seamwright.workflows.edit.site_file import read_draft
from seamwright.workflows.live.shared_hardware import is_lent
from seamwright.workflows.photograph.status import can_calibrate, photo_sets, station_statuses

_FRESH_S = 1.5  # for which the site's files need not be read again


def _camera(session: Session, entry: CameraEntry) -> Figures:
    live = session.hardware.has_camera(entry)
    kinds = {
        "phone": is_lent(entry),
        "simulated": live and session.hardware.simulation,
        "command": entry.command,
        "webcam": (entry.source or "").isdecimal(),
        "stream": entry.source,
        "files": True,
    }
    kind = next(kind for kind, holds in kinds.items() if holds)
    source = entry.source and public_address(entry.source)
    return {"name": entry.name, "kind": kind, "source": source, "live": live}


@lru_cache(maxsize=1)
def _made_from(path: Path, written: int | None) -> dict[str, str]:
    with suppress(SeamwrightError):
        return read_bundle(path).made_from
    return {}


def _is_stale(session: Session) -> bool:
    """Tell whether the site has changed since its bundle was made. A bundle with no record of that counts as stale."""
    recorded = _made_from(session.bundle_path, stamp(session.bundle_path))
    return not recorded or bool(changed_parts(session.folder, recorded))


def _site(session: Session, site: Site) -> Figures:
    folder, sets = session.folder, photo_sets(session.folder, site)
    return {
        "exists": (folder / SITE_FILE).exists(),
        "simulated": bool(session.hardware.simulation),
        "projectors": [p.model_dump(include={"name", "size", "display", "machine"}) for p in site.projector],
        "cameras": [_camera(session, entry) for entry in site.camera],
        "stations": [asdict(status) for status in station_statuses(folder, site, sets)],
        "surface": site.surface.model_dump(),
        "photos": [asdict(found) for found in sets],
        "can_calibrate": can_calibrate(site, sets),
        "layout": Layout.of(site).revision,
        "stale": not session.placing.pending and _is_stale(session),
    }


class State:
    """Gathers a session's state."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._read: tuple[object, float, Figures] = None, 0, {}

    def _from_disk(self) -> Figures:
        session = self._session
        key = session.changes, stamp(session.folder / SITE_FILE), stamp(session.bundle_path), session.placing.pending
        if self._read[0] != key or time.monotonic() > self._read[1] + _FRESH_S:
            try:
                session.files.require_settings_inside()
                found: Figures = {"site": _site(session, read_draft(session.folder)), "fault": None}
            except (SeamwrightError, OSError) as error:
                found = {"site": None, "fault": page_message(session.explain(error))}
            self._read = key, time.monotonic(), found | {"bundle": None if key[2] is None else str(key[2])}
        return self._read[2]

    def now(self) -> Figures:
        session = self._session
        jobs = {kind: job.figures for kind, job in session.jobs.copy().items()}  # first, so that the files are no older
        on_disk, show, doing = self._from_disk(), session.show, session.projectors.doing
        lent = [camera["name"] for camera in (on_disk["site"] or {}).get("cameras", []) if camera["kind"] == "phone"]
        links = {name: session.hardware.link(name) for name in lent}
        content = show.status.content if show else None
        return on_disk | {
            "name": session.folder.name,
            "lan": bool(session.phone_address),
            "doing": doing,
            "station": session.station,
            "jobs": jobs,
            "phones": [{"name": n, "connected": link.connected, "problem": link.problem} for n, link in links.items()],
            "aim": asdict(session.aim) if session.aim and doing == "aim" else None,
            "aim_remarks": session.aim_remarks.said,
            "show": asdict(show.status) | {"content": content and session.files.id_of(content)} if show else None,
            "show_remarks": session.show_remarks.said,
            "placing": {"pending": session.placing.pending, "error": session.placing.error},
        }
