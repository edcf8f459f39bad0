"""Showing each projector's patterns, and recording them with tethered cameras."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.cameras import TetherError
from seamwright.capture.orientation import Orientation
from seamwright.capture.pending_photos import CaptureRecord, PendingPhotos
from seamwright.capture.recording import capture_steps, photos_in
from seamwright.capture.steady_camera import thumbnail
from seamwright.cli.terminal import err, out, track
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import read_photo
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.probe import probe_pair
from seamwright.patterns.quality import view_shift_px
from seamwright.patterns.sequence import PatternSequence, frame_images, frame_names, sequence_for
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos import decode_views
from seamwright.workflows.photograph.devices import chosen_projectors, chosen_station, open_studio
from seamwright.workflows.prepare import write_patterns

_WITNESS = 2  # the frame that is shot again to see whether a set can be carried on: the first with edges both ways


class _UnseenError(SeamwrightError):
    """From this station, which is no fault."""


def _prepare(studio: CameraGroup, inputs: Inputs, entry: ProjectorEntry, exposures_s: dict[str, float | None]) -> None:
    studio.probe(entry.name, *probe_pair(entry.size))
    for camera in studio.lock_exposures(exposures_s):
        if studio.cameras[camera].camera.live:
            err.print(f"{entry.name}, camera {camera}: its exposure cannot be set from here.", style="dim")
    blind = [camera for camera in studio.cameras if camera not in studio.seeing]
    if blind and (inputs.all_must_see or len(studio.seeing) < 2):
        raise (_UnseenError if inputs.site.station else SeamwrightError)(
            f"{entry.name}: the projector is not seen by camera {' or '.join(blind)}.",
            "Check that it is on and unshuttered, on the right display, and in the camera's view.",
        )


def _frames_done(
    studio: CameraGroup, staging: PendingPhotos, entry: ProjectorEntry, sequence: PatternSequence, before: CaptureRecord
) -> int:
    """That were saved before an interruption, if the view is still the same."""
    saved = {camera: staging.photos(camera, frame_names(sequence)) for camera in studio.seeing}
    done = min(map(len, saved.values()))
    if done <= _WITNESS or list(before.exposures_s) != studio.seeing:
        return 0
    for camera, photo in studio.shoot(entry.name, next(islice(frame_images(sequence), _WITNESS, None))).items():
        then = read_photo(saved[camera][_WITNESS])
        alike = then.shape == photo.image.shape and not studio.cameras[camera].differ(
            thumbnail(then), thumbnail(photo.image)
        )
        if not alike or view_shift_px(then, photo.image):
            err.print(f"{entry.name}: the view has changed since it was begun, so it starts again.")
            return 0
    err.print(f"{entry.name}: going on after {done} frames.")
    return done


def _shoot(studio: CameraGroup, inputs: Inputs, entry: ProjectorEntry, staging: PendingPhotos) -> None:
    sequence = sequence_for(inputs.site.patterns, entry.size)
    frames, fresh = frame_names(sequence), CaptureRecord(fingerprint(inputs.site.patterns, entry.size), {})
    before = staging.progress
    before = before if before and before.patterns == fresh.patterns else fresh
    _prepare(studio, inputs, entry, before.exposures_s)
    if not (done := _frames_done(studio, staging, entry, sequence, before)):
        staging.set_aside()
        if before.exposures_s:
            _prepare(studio, inputs, entry, {})
        staging.note(replace(fresh, exposures_s={c: studio.cameras[c].exposure_s for c in studio.seeing}))
    todo = islice(zip(frames, frame_images(sequence), strict=True), done, None)
    for name, frame in track(todo, f"Capturing {entry.name}", len(frames) - done):
        for camera, photo in studio.shoot(entry.name, frame).items():
            staging.save(camera, name, photo)
    photos = {camera: staging.photos(camera, frames) for camera in studio.seeing}
    ways_up = {camera: Orientation.of(paths) for camera, paths in photos.items()}
    decoded = decode_views(entry.name, photos, ways_up, sequence, inputs.all_must_see)
    if decoded.doubts:
        raise SeamwrightError(*decoded.doubts)
    counts = ", ".join(f"{len(view.sigma_px)} corners in {camera}" for camera, view in decoded.views.items())
    out.print(f"{entry.name}: captured, with {counts}.", style="yellow" if decoded.flaws else "green")
    restless = [f"Camera {c} never saw a steady picture." for c in studio.seeing if studio.cameras[c].restless]
    for words in decoded.flaws + restless:
        out.print(f"Note: {words}")


def _has_photos(inputs: Inputs, entry: ProjectorEntry, station: str | None) -> bool:
    return any(photos_in(inputs.folder, *capture_steps(entry.name, station, camera)) for camera in inputs.lens_kinds)


def capture_patterns(folder: Path, names: Sequence[str], station_name: str | None, again: bool) -> None:
    inputs = Inputs(folder)
    station, entries = chosen_station(inputs.site, folder, station_name), chosen_projectors(inputs.site, folder, names)
    stagings = {entry.name: PendingPhotos(folder, entry.name, station) for entry in entries}
    unfinished = [entry for entry in entries if stagings[entry.name].pending]
    if again and unfinished and not names:
        err.print("The last capture was not finished, so this goes on with it.")
        entries = unfinished
    elif not (names or again):
        entries = [entry for entry in entries if entry in unfinished or not _has_photos(inputs, entry, station)]
    if not entries:
        out.print("Every projector has been captured. To shoot again, add --projector NAME, or --again for all.")
        return
    failed = []
    with open_studio(inputs.site, [entry.name for entry in entries]) as studio:
        if (folder / "patterns").exists():  # or stale ones would be taken for what was shown
            write_patterns(folder)
        for entry in entries:  # so that an interruption forgets none
            if not stagings[entry.name].pending:
                stagings[entry.name].note(CaptureRecord("", {}))
        for entry in entries:
            staging = stagings[entry.name]
            try:
                _shoot(studio, inputs, entry, staging)
            except _UnseenError:
                out.print(f"{entry.name}: not in view from {station}.")
                staging.end()
            except TetherError:
                raise
            except SeamwrightError as error:
                failed.append(entry.name)
                err.print(str(error), style="yellow")
                if (place := staging.set_aside()).exists():
                    err.print(f"Those photos are now in {place}")
            else:
                if earlier := staging.accept():
                    err.print(f"Its photos from before are kept in {earlier}")
    if failed:
        raise SeamwrightError(f"Not captured: {', '.join(failed)}.", "Put that right, and run the same command again.")
