"""Showing each projector's patterns, and recording them with tethered cameras."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from pathlib import Path

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.cameras import TetherError
from seamwright.capture.orientation import Orientation
from seamwright.capture.pending_photos import CaptureRecord, PendingPhotos
from seamwright.capture.steady_camera import thumbnail
from seamwright.model.errors import SeamwrightError, refusal
from seamwright.model.files.images import read_photo
from seamwright.model.findings import doubts_in, note
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.exposure import probe_pair
from seamwright.patterns.quality import view_shift_px
from seamwright.patterns.sequence import PatternSequence, frame_images, frame_names, sequence_for
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos.pattern_files import WITNESS, witness_frame
from seamwright.pipeline.photos.sets import ViewReadings, decode_views
from seamwright.pipeline.stages.decode import keep_decoded
from seamwright.workflows.photograph.at_once import Sitting, plan_sittings, shoot_at_once
from seamwright.workflows.photograph.devices import (
    ATTACHED,
    Hardware,
    chosen_projectors,
    chosen_station,
    open_camera_group,
)
from seamwright.workflows.photograph.together import (
    capture_together,
    expect_together,
    has_photos,
    lacks_together,
    together_unfinished,
)
from seamwright.workflows.prepare import write_patterns
from seamwright.workflows.site_lock import alone_in


class _UnseenError(SeamwrightError):
    """The projector is not in view from this station, which is no fault."""


def _prepare(group: CameraGroup, inputs: Inputs, entry: ProjectorEntry, exposures_s: dict[str, float | None]) -> None:
    """Find which cameras see a projector, and lock their exposures: at those given, or else at what suits."""
    group.probe(entry.name, *probe_pair(entry.size))
    for camera in group.lock_exposures(exposures_s):
        if group.cameras[camera].camera.live:
            inputs.progress.say(f"{entry.name}, camera {camera}: its exposure cannot be set from here.", "detail")
    blind = [camera for camera in group.cameras if camera not in group.seeing]
    if blind and (inputs.all_must_see or len(group.seeing) < 2):
        raise (_UnseenError if inputs.site.station else SeamwrightError)(
            "projector-not-seen",
            f"{entry.name}: the projector is not seen by camera {' or '.join(blind)}.",
            "Check that it is on and unshuttered, on the right display, and in the camera's view.",
            projectors=[entry.name],
            views=blind,
        )


def _frames_done(
    group: CameraGroup,
    pending: PendingPhotos,
    entry: ProjectorEntry,
    sequence: PatternSequence,
    before: CaptureRecord,
    progress: Progress,
) -> int:
    """Return how many frames were saved before an interruption; 0 if the view has changed since."""
    saved = {camera: pending.photos(camera, frame_names(sequence)) for camera in group.seeing}
    done = min(map(len, saved.values()))
    if done <= WITNESS or list(before.exposures_s) != group.seeing:
        return 0
    for camera, photo in group.photograph(entry.name, witness_frame(sequence)).items():
        then = read_photo(saved[camera][WITNESS])
        alike = then.shape == photo.image.shape and not group.cameras[camera].differ(
            thumbnail(then), thumbnail(photo.image)
        )
        if not alike or view_shift_px(then, photo.image):
            progress.say(f"{entry.name}: the view has changed since it was begun, so it starts again.")
            return 0
    progress.say(f"{entry.name}: going on after {done} frames.")
    return done


def _shoot(group: CameraGroup, inputs: Inputs, entry: ProjectorEntry, pending: PendingPhotos) -> None:
    """Photograph one projector's frames."""
    sequence, progress = sequence_for(inputs.site.patterns, entry.size), inputs.progress
    frames, fresh = frame_names(sequence), CaptureRecord(fingerprint(inputs.site.patterns, entry.size), {})
    before = pending.progress
    before = before if before and before.patterns == fresh.patterns else fresh
    _prepare(group, inputs, entry, before.exposures_s)
    if not (done := _frames_done(group, pending, entry, sequence, before, progress)):
        pending.set_aside()
        if before.exposures_s:
            _prepare(group, inputs, entry, {})
        pending.save_progress(replace(fresh, exposures_s={c: group.cameras[c].exposure_s for c in group.seeing}))
    todo = islice(zip(frames, frame_images(sequence), strict=True), done, None)
    for name, frame in progress.track(todo, f"Capturing {entry.name}", len(frames) - done):
        for camera, photo in group.photograph(entry.name, frame).items():
            pending.save(camera, name, photo)


def _check(group: CameraGroup, inputs: Inputs, entry: ProjectorEntry, pending: PendingPhotos) -> ViewReadings:
    """Decode the photos that were just taken, and say how well that went. Raise if they are not sound."""
    sequence, progress = sequence_for(inputs.site.patterns, entry.size), inputs.progress
    photos = {camera: paths for camera in group.seeing if (paths := pending.photos(camera, frame_names(sequence)))}
    orientations = {camera: Orientation.of(paths) for camera, paths in photos.items()}
    checked = decode_views(entry.name, photos, orientations, sequence, inputs.all_must_see, progress)
    if doubts := doubts_in((decoded := checked.combined()).findings):
        raise refusal(doubts[0], doubts[1:])
    counts = ", ".join(f"{len(view.sigma_px)} corners in {camera}" for camera, view in decoded.views.items())
    progress.say(f"{entry.name}: captured, with {counts}.", "result" if decoded.flaws else "success")
    unsteady = [
        note("camera-unsteady", f"Camera {c} never saw a steady picture.", views=[c])
        for c in group.seeing
        if group.cameras[c].unsteady
    ]
    for found in decoded.flaws + unsteady:
        progress.tell(found, "result")
    return checked


def _still_to_shoot(inputs: Inputs, names: Sequence[str], station: str | None, again: bool) -> list[ProjectorEntry]:
    entries = chosen_projectors(inputs.site, inputs.folder, names)
    unfinished = [entry for entry in entries if PendingPhotos(inputs.folder, entry.name, station).pending]
    if again and not names and (unfinished or together_unfinished(inputs, station)):
        inputs.progress.say("The last capture was not finished, so this goes on with it.")
        return unfinished
    return [
        entry
        for entry in entries
        if names or again or entry in unfinished or not has_photos(inputs, entry.name, station)
    ]


def projectors_to_shoot(folder: Path, names: Sequence[str], station: str | None, again: bool) -> list[str]:
    """Return the projectors that `capture_patterns` would photograph."""
    inputs = Inputs(folder)
    return [entry.name for entry in _still_to_shoot(inputs, names, chosen_station(inputs.site, folder, station), again)]


def _shoot_with_others(
    group: CameraGroup, inputs: Inputs, sitting: Sitting, sets: dict[str, PendingPhotos]
) -> list[ViewReadings]:
    """Shoot a sitting of several projectors. Return the sound sets of photos; the others are to be shot alone."""
    shoot_at_once(group, inputs, sitting, sets)
    sound = []
    for entry in (entry for entry in sitting.entries if set(sitting.areas[entry.name]) <= set(group.seeing)):
        try:
            sound.append(_check(group, inputs, entry, sets[entry.name]))
        except SeamwrightError as error:
            inputs.progress.say(f"{error.finding.sentence} It was shot beside others, and is now shot alone.", "detail")
    return sound


def _shoot_alone(
    group: CameraGroup, inputs: Inputs, entry: ProjectorEntry, pending: PendingPhotos
) -> ViewReadings | None:
    """Shoot one projector, and return its decoded photos if they are sound. If not, say why, and set them aside."""
    try:
        _shoot(group, inputs, entry, pending)
        return _check(group, inputs, entry, pending)
    except (_UnseenError, TetherError):
        raise
    except SeamwrightError as error:
        for found in (error.finding, *error.related):
            inputs.progress.tell(found)
        if (place := pending.set_aside()).exists():
            inputs.progress.say(f"Those photos are now in {place}")
        return None


def _shoot_all(
    group: CameraGroup, inputs: Inputs, entries: list[ProjectorEntry], station: str | None, keeper: Executor
) -> list[str]:
    """Shoot the projectors, going on past any whose photos are poor. Returns those that were captured."""
    progress, captured, failed = inputs.progress, list[str](), list[str]()
    sets = {entry.name: PendingPhotos(inputs.folder, entry.name, station) for entry in entries}
    begun = [entry for entry in entries if (record := sets[entry.name].progress) and record.patterns]
    for pending in sets.values():  # so that an interruption forgets none
        if not pending.pending:
            pending.save_progress(CaptureRecord("", {}))

    def accept(checked: ViewReadings) -> None:
        captured.append(name := checked.projector)
        expect_together(inputs, station)
        if earlier := sets[name].accept():
            progress.say(f"{name}'s photos from before are kept in {earlier}")
        if not station:  # a projector's stations are decoded together
            keeper.submit(keep_decoded, inputs.folder, checked)

    fresh = plan_sittings(group, inputs, [entry for entry in entries if entry not in begun])
    for sitting in [*(Sitting([entry], {}) for entry in begun), *fresh]:
        for checked in _shoot_with_others(group, inputs, sitting, sets) if sitting.areas else ():
            accept(checked)
        for entry in (entry for entry in sitting.entries if entry.name not in captured):
            try:
                if sound := _shoot_alone(group, inputs, entry, sets[entry.name]):
                    accept(sound)
                else:
                    failed.append(entry.name)
            except _UnseenError:
                progress.say(f"{entry.name}: not in view from {station}.", "result")
                sets[entry.name].end()
    if failed:
        raise SeamwrightError(
            "capture-failed",
            f"Not captured: {', '.join(failed)}.",
            "Put that right, and run the same command again.",
            projectors=failed,
        )
    return [name for name in sets if name in captured]


def capture_patterns(
    folder: Path,
    names: Sequence[str],
    station: str | None,
    again: bool,
    progress: Progress = SILENT,
    hardware: Hardware = ATTACHED,
) -> list[str]:
    """Photograph the named projectors, or else those that have no photos; with `again`, all. Returns their names.

    The frames that all projectors show together come last.
    """
    with alone_in(folder, progress):
        inputs = Inputs(folder, progress)
        station = chosen_station(inputs.site, folder, station)
        entries = _still_to_shoot(inputs, names, station, again)
        tethered = all(map(hardware.has_camera, inputs.site.camera))
        if not entries and not (tethered and lacks_together(inputs, station)):
            remedy = "To shoot again, add --projector NAME, or --again for all."
            progress.tell(note("captured-already", "Every projector has been captured.", remedy), "result")
            return []
        needed = [entry.name for entry in entries]
        with (
            ThreadPoolExecutor(1) as keeper,
            open_camera_group(inputs.site, needed, progress, hardware, station) as group,
        ):
            if (folder / "patterns").exists():  # or stale ones would be taken for what was shown
                write_patterns(folder, progress)
            captured = _shoot_all(group, inputs, entries, station, keeper)
            capture_together(group, inputs, station, captured)
    return captured
