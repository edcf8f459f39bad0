"""Recording the frames that all projectors show at once, and keeping outdated photos of them out of use."""

from collections.abc import Iterator, Sequence

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.pending_photos import CaptureRecord, PendingPhotos
from seamwright.capture.recording import capture_steps, photos_in
from seamwright.model.findings import note
from seamwright.model.numerics.arrays import Array
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.shell import typed_command
from seamwright.model.site import ProjectorEntry, Site
from seamwright.patterns.exposure import probe_pair
from seamwright.patterns.together.frames import TOGETHER_NAMES, MarkLayout, can_show_together
from seamwright.pipeline.inputs import Inputs

WITHOUT_THEM = "The site calibrates without them, but a camera that moved between projectors may go unnoticed."


def frames_together(site: Site, entries: Sequence[ProjectorEntry]) -> Iterator[dict[str, Array]]:
    """Yield what each of these projectors shows, by its name, for each of `TOGETHER_NAMES`."""
    for frames in zip(*(MarkLayout.of(site, entry).images() for entry in entries), strict=True):
        yield {entry.name: frame for entry, frame in zip(entries, frames, strict=True)}


def has_photos(inputs: Inputs, name: str, station: str | None) -> bool:
    """Tell whether any camera at a station has photos of a projector, or of `TOGETHER`."""
    return any(photos_in(inputs.folder, *capture_steps(name, station, camera)) for camera in inputs.lens_kinds)


def _photographed(inputs: Inputs, station: str | None) -> list[ProjectorEntry]:
    return [entry for entry in inputs.site.projector if has_photos(inputs, entry.name, station)]


def lacks_together(inputs: Inputs, station: str | None) -> bool:
    """Tell whether a station has photos of several projectors, but none of the frames that they show together."""
    several = can_show_together(inputs.site) and len(_photographed(inputs, station)) > 1
    return several and not has_photos(inputs, TOGETHER, station)


def together_unfinished(inputs: Inputs, station: str | None) -> bool:
    """Tell whether a capture was stopped before it had shot the frames shown together."""
    return lacks_together(inputs, station) and PendingPhotos(inputs.folder, TOGETHER, station).pending


def retire_together(inputs: Inputs, station: str | None) -> None:
    """Set aside a station's photos of all projectors at once.

    Call it before a projector's new photos take their place: the old ones would tie it to where it used to be.
    """
    folder_is_taken = any(entry.name.casefold() == TOGETHER for entry in inputs.site.projector)
    if not folder_is_taken and (earlier := PendingPhotos(inputs.folder, TOGETHER, station).retire()):
        inputs.progress.say(f"The photos of all projectors together are now out of date, and are kept in {earlier}")


def expect_together(inputs: Inputs, station: str | None) -> None:
    """Retire the frames shown together, and record that the capture is not finished without new ones."""
    if can_show_together(inputs.site):
        PendingPhotos(inputs.folder, TOGETHER, station).save_progress(CaptureRecord("", {}))
    retire_together(inputs, station)


def _prepare(
    group: CameraGroup, inputs: Inputs, needed: Sequence[ProjectorEntry], just_seen: Sequence[str]
) -> str | None:
    """Find the cameras' lag and exposure for all projectors at once. Return what stands in the way, if anything."""
    if unavailable := [entry.name for entry in needed if entry.name in group.unavailable]:
        return f"{' and '.join(unavailable)} cannot be shown from here"
    for entry in (entry for entry in needed if entry.name not in just_seen):
        group.probe(entry.name, *probe_pair(entry.size))
        if not group.seeing:
            return f"{entry.name} is dark, or out of view"
    # The marks are too sparse to meter. The probe is not, and its overlaps are as bright as marks that collide.
    group.probe_together({entry.name: probe_pair(entry.size) for entry in needed})
    blind = [camera for camera in group.cameras if camera not in group.seeing]
    if blind and (inputs.all_must_see or not group.seeing):
        return f"camera {' and '.join(blind)} saw no light"
    group.lock_exposures({})
    return None


def _shoot(group: CameraGroup, inputs: Inputs, pending: PendingPhotos) -> None:
    """Photograph the frames from the first on, even after an interruption, since they are to show one moment."""
    pending.set_aside()
    entries = [entry for entry in inputs.site.projector if entry.name not in group.unavailable]
    named = zip(TOGETHER_NAMES, frames_together(inputs.site, entries), strict=True)
    for name, frames in inputs.progress.track(named, "Capturing all together", len(TOGETHER_NAMES)):
        for camera, photo in group.photograph_together(frames).items():
            pending.save(camera, name, photo)
    pending.accept()
    inputs.progress.say("All projectors together: captured.", "success")
    for camera in (camera for camera in group.seeing if group.cameras[camera].unsteady):
        unsteady = note("camera-unsteady", f"Camera {camera} never saw a steady picture.", views=[camera])
        inputs.progress.tell(unsteady, "result")


def capture_together(group: CameraGroup, inputs: Inputs, station: str | None, just_seen: Sequence[str]) -> None:
    """Photograph the frames shown together, if the station lacks them. If that cannot be done, say why.

    `just_seen` names the projectors that are known to be on and in view.
    """
    if not can_show_together(inputs.site):
        return
    pending = PendingPhotos(inputs.folder, TOGETHER, station)
    if lacks_together(inputs, station):
        pending.save_progress(CaptureRecord("", {}))
        if obstacle := _prepare(group, inputs, _photographed(inputs, station), just_seen):
            again = typed_command("capture", inputs.folder, *(["--station", station] if station else []))
            sentence = f"The frames that all projectors show together were not shot: {obstacle}. {WITHOUT_THEM}"
            inputs.progress.tell(note("together-not-shot", sentence, f"To add them, put that right and run: {again}"))
        else:
            _shoot(group, inputs, pending)
    pending.set_aside()
    pending.end()
