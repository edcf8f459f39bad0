"""Recording each projector's ramps at several exposures, with a tethered camera."""

from collections.abc import Sequence
from pathlib import Path

from seamwright.capture.brackets import LIGHT_FOLDER, exposure_name
from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.capture.recording import has_folder
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import note
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.exposure import probe_pair
from seamwright.patterns.ramps import RAMP_NAMES, ramp_images
from seamwright.pipeline.inputs import Inputs
from seamwright.workflows.photograph.devices import (
    ATTACHED,
    Hardware,
    chosen_projectors,
    chosen_station,
    open_camera_group,
)
from seamwright.workflows.site_lock import alone_in

_BRACKET = (1 / 4, 1, 4, 16)  # times the exposure that suits white


def _shoot(group: CameraGroup, camera: str, entry: ProjectorEntry, pending: PendingPhotos, progress: Progress) -> None:
    if group.lock_exposures({}):
        raise SeamwrightError(
            "exposure-fixed",
            f"Camera {camera}: its exposure cannot be set from here, and ramps need several.",
            "Give its command an {exposure}; or show what `seamwright patterns --light` writes, and bracket by hand.",
            views=[camera],
        )
    steady = group.cameras[camera]
    exposures = sorted({steady.camera.nearest_s((steady.exposure_s or 0) * factor) for factor in _BRACKET})
    steady.camera.colour = True
    steady.average_most()
    shot = set[float]()
    for wanted_s in progress.track(exposures, f"Capturing ramps of {entry.name}", len(exposures)):
        group.expose(wanted_s)
        if (seconds := steady.exposure_s or wanted_s) in shot:  # the driver has clamped it
            continue
        shot.add(seconds)
        for name, frame in zip(RAMP_NAMES, ramp_images(entry.size), strict=True):
            progress.stop_if_cancelled()
            pending.save(f"{camera}/{exposure_name(seconds)}", name, group.photograph(entry.name, frame)[camera])
    steady.camera.colour = False
    group.expose(exposures[1])


def capture_ramps(
    folder: Path,
    names: Sequence[str],
    station_name: str | None,
    again: bool,
    progress: Progress = SILENT,
    hardware: Hardware = ATTACHED,
) -> list[str]:
    """Photograph the ramps of the named projectors, or else of those that have none. Returns their names."""
    inputs = Inputs(folder)
    site, camera, station = inputs.site, inputs.light_camera, chosen_station(inputs.site, folder, station_name)
    entries = [
        entry
        for entry in chosen_projectors(site, folder, names)
        if names or again or not has_folder(folder, LIGHT_FOLDER, entry.name, *filter(None, [station]))
    ]
    if not entries:
        remedy = "To shoot again, add --projector NAME, or --again for all."
        progress.tell(note("captured-already", "Every projector has its ramps.", remedy), "result")
        return []
    captured, needed = [], [entry.name for entry in entries]
    one_camera = site.model_copy(update={"camera": [entry for entry in site.camera if entry.name == camera]})
    with alone_in(folder, progress), open_camera_group(one_camera, needed, progress, hardware, station) as group:
        for entry in entries:
            group.probe(entry.name, *probe_pair(entry.size))
            if not group.seeing and station:
                progress.say(f"{entry.name}: not in view from {station}.", "result")
                continue
            if not group.seeing:
                raise SeamwrightError(
                    "projector-not-seen",
                    f"{entry.name}: the projector is not seen by camera {camera}.",
                    "Name a camera that sees all, as camera under [light].",
                    projectors=[entry.name],
                    views=[camera],
                )
            pending = PendingPhotos(folder, entry.name, station, LIGHT_FOLDER)
            pending.set_aside()
            _shoot(group, camera, entry, pending, progress)
            if earlier := pending.accept():
                progress.say(f"Its ramps from before are kept in {earlier}")
            captured.append(entry.name)
            progress.say(f"{entry.name}: ramps captured.", "success")
    return captured
