"""Recording each projector's ramps at several exposures, with a tethered camera."""

from collections.abc import Sequence
from pathlib import Path

from seamwright.capture.brackets import LIGHT_FOLDER, exposure_name
from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.capture.recording import has_folder
from seamwright.cli.terminal import err, out, track
from seamwright.model.errors import SeamwrightError
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.probe import probe_pair
from seamwright.patterns.ramps import RAMP_NAMES, ramp_images
from seamwright.pipeline.inputs import Inputs
from seamwright.workflows.photograph.devices import chosen_projectors, chosen_station, open_studio

_BRACKET = (1 / 4, 1, 4, 16)  # times the exposure that suits white


def _shoot(studio: CameraGroup, camera: str, entry: ProjectorEntry, staging: PendingPhotos) -> None:
    if studio.lock_exposures({}):
        raise SeamwrightError(
            f"Camera {camera}: its exposure cannot be set from here, and ramps need several.",
            "Give its command an {exposure}; or show what `seamwright patterns --light` writes, and bracket by hand.",
        )
    watcher = studio.cameras[camera]
    exposures = sorted({watcher.camera.nearest_s((watcher.exposure_s or 0) * factor) for factor in _BRACKET})
    watcher.camera.colour = True
    watcher.average_most()
    for seconds in track(exposures, f"Capturing ramps of {entry.name}", len(exposures)):
        studio.expose(seconds)
        for name, frame in zip(RAMP_NAMES, ramp_images(entry.size), strict=True):
            staging.save(f"{camera}/{exposure_name(seconds)}", name, studio.shoot(entry.name, frame)[camera])
    watcher.camera.colour = False
    studio.expose(exposures[1])


def capture_ramps(folder: Path, names: Sequence[str], station_name: str | None, again: bool) -> None:
    inputs = Inputs(folder)
    site, camera, station = inputs.site, inputs.light_camera, chosen_station(inputs.site, folder, station_name)
    entries = [
        entry
        for entry in chosen_projectors(site, folder, names)
        if names or again or not has_folder(folder, LIGHT_FOLDER, entry.name, *filter(None, [station]))
    ]
    if not entries:
        out.print("Every projector has its ramps. To shoot again, add --projector NAME, or --again for all.")
        return
    one_camera = site.model_copy(update={"camera": [entry for entry in site.camera if entry.name == camera]})
    with open_studio(one_camera, [entry.name for entry in entries]) as studio:
        for entry in entries:
            studio.probe(entry.name, *probe_pair(entry.size))
            if not studio.seeing and station:
                out.print(f"{entry.name}: not in view from {station}.")
                continue
            if not studio.seeing:
                raise SeamwrightError(
                    f"{entry.name}: the projector is not seen by camera {camera}.",
                    "Name a camera that sees all, as camera under [light].",
                )
            staging = PendingPhotos(folder, entry.name, station, LIGHT_FOLDER)
            staging.set_aside()
            _shoot(studio, camera, entry, staging)
            if earlier := staging.accept():
                err.print(f"Its ramps from before are kept in {earlier}")
            out.print(f"{entry.name}: ramps captured.", style="green")
