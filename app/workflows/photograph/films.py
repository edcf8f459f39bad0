"""Without a tether: the patterns as a slide show, and photos cut out of films of it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path

import numpy as np

from seamwright.capture.film import Still, average_stills, find_stills, frames_at, split_into_slides
from seamwright.capture.orientation import Orientation
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.capture.photo import Photo
from seamwright.capture.recording import photos_in
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import replacing
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ProjectorEntry, Site, read_site
from seamwright.patterns.order import is_whole_set
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos import decode_views
from seamwright.player.output.recorder import Recorder
from seamwright.workflows.photograph.board_recorder import BoardRecorder
from seamwright.workflows.photograph.devices import ClusterSlides, as_spelled, chosen_projectors, chosen_station
from seamwright.workflows.site_lock import alone_in

_FPS = 10  # the slides are still, and any player takes this rate
_LEAD_SLIDES = 2  # black ones at each end, while a player's controls fade
_BOARD_PERIOD_S = 0.4  # a board must stay put from one look to the next


def _slides(site: Site, entry: ProjectorEntry) -> Iterator[Array]:
    black = [np.zeros(entry.size[::-1], np.uint8)] * _LEAD_SLIDES
    yield from black
    yield from frame_images(sequence_for(site.patterns, entry.size))
    yield from black


def write_slides(folder: Path, names: Sequence[str], seconds: float, progress: Progress = SILENT) -> list[Path]:
    """Write each projector's patterns as a video that holds each for so long. Returns the files."""
    site, hold, paths = read_site(folder), round(seconds * _FPS), []
    for entry in chosen_projectors(site, folder, names):
        path = folder / "slides" / f"{entry.name}.mp4"
        with replacing(path) as file, closing(Recorder(file, entry.size, Fraction(_FPS), False)) as recorder:
            for number, slide in enumerate(progress.track(_slides(site, entry), f"Writing {entry.name}", None)):
                for repeat in range(hold):
                    recorder.add_frame((number * hold + repeat) / _FPS, np.dstack([slide] * 3))
        paths.append(path)
    return paths


def play_slides(folder: Path, names: Sequence[str], seconds: float, progress: Progress = SILENT) -> list[str]:
    """Show the patterns now, one projector after another. Returns the projectors' names."""
    site = read_site(folder)
    entries = chosen_projectors(site, folder, names)
    with ExitStack() as stack:
        slides, due = ClusterSlides(site, [entry.name for entry in entries], stack, progress), time.monotonic()
        for entry in entries:
            for slide in progress.track(_slides(site, entry), f"Showing {entry.name}", None):
                slides.show({entry.name: slide})
                due += seconds
                while time.monotonic() < due:
                    slides.idle()
                    time.sleep(0.005)
    return [entry.name for entry in entries]


def _find_sets(path: Path, site: Site, entries: Sequence[ProjectorEntry], progress: Progress) -> list[list[Still]]:
    """Return the stills of a film that make up each projector's set of patterns."""
    with progress.step(f"Looking through {path.name}"):
        stills, sets = find_stills(path), list[list[Still]]()
    for number in range(len(stills)):
        frames = frame_names(sequence_for(site.patterns, entries[min(len(sets), len(entries) - 1)].size))
        if not sets or stills[number].start_s > sets[-1][-1].start_s:
            tries = stills[number : number + len(frames)], split_into_slides(stills[number:], len(frames))
            sets += [found for found in tries if is_whole_set([still.picture for still in found], frames)][:1]
    if len(sets) != len(entries):
        times = ", ".join(f"{found[0].start_s:.0f} s" for found in sets)
        raise SeamwrightError(
            f"{path} shows {len(sets)} whole sets of patterns{f' (from {times})' * bool(sets)}, where "
            f"{len(entries)} should be: {', '.join(entry.name for entry in entries)}.",
            "Film from before the first slide to after the last, on a tripod. Name the projectors that it shows with "
            "--projector, and trim off any that were shown twice.",
        )
    return sets


def _cut_boards(
    folder: Path, site: Site, films: dict[str, Path], sets: dict[str, list[list[Still]]], progress: Progress
) -> None:
    """Save poses of the board from before the patterns, whose start tells how the films lie in time."""
    starts = {camera: found[0][0].start_s for camera, found in sets.items()}
    times = np.arange(-min(starts.values()), 0, _BOARD_PERIOD_S)
    boards = BoardRecorder(folder, site, list(films), progress)
    looks = zip(*(frames_at(path, times + starts[camera]) for camera, path in films.items()), strict=False)
    for greys in progress.track(looks, "Looking for the board", len(times)):
        pose = boards.find(by_camera := dict(zip(films, greys, strict=True)))
        if not boards.guide.objection(pose):
            boards.keep(pose, {camera: Photo(grey) for camera, grey in by_camera.items()})
    progress.say(f"Boards: {boards.summary}.", "result")


def _cut_set(
    inputs: Inputs, entry: ProjectorEntry, station: str | None, stills: dict[str, tuple[Path, list[Still]]]
) -> None:
    """Save one projector's photos, given each camera's film and its stills of that projector."""
    sequence, progress = sequence_for(inputs.site.patterns, entry.size), inputs.progress
    frames, pending = frame_names(sequence), PendingPhotos(inputs.folder, entry.name, station)
    pending.set_aside()
    for camera, film in stills.items():
        photos = zip(frames, average_stills(*film), strict=True)
        for frame, grey in progress.track(photos, f"Cutting {entry.name}, camera {camera}", len(frames)):
            pending.save(camera, frame, Photo(grey))
    paths, upright = (
        {camera: pending.photos(camera, frames) for camera in stills},
        dict.fromkeys(stills, Orientation.of([])),
    )
    decoded = decode_views(entry.name, paths, upright, sequence, inputs.all_must_see, progress)
    if earlier := pending.accept():
        progress.say(f"Its photos from before are kept in {earlier}")
    progress.say(f"{entry.name}: cut {len(frames)} photos from each film.", "result")
    for note in decoded.flaws + decoded.doubts:
        progress.say(f"Note: {note}", "result")


def cut_films(
    folder: Path, given: dict[str, Path], names: Sequence[str], station: str | None, progress: Progress = SILENT
) -> list[str]:
    """Cut photos of the named projectors, or of all, out of each camera's film. Returns the projectors' names."""
    inputs = Inputs(folder, progress)
    site, cameras = inputs.site, list(inputs.lens_kinds)
    station, entries = chosen_station(site, folder, station), chosen_projectors(site, folder, names)
    films = dict(zip(as_spelled(list(given), cameras, "camera", folder), given.values(), strict=True))
    if len(films) < min(len(cameras), 2):
        raise SeamwrightError(
            "The films of both cameras are needed.", f"Name them: {' '.join(f'{c}=FILE' for c in cameras)}"
        )
    with alone_in(folder, progress):
        sets = {camera: _find_sets(path, site, entries, progress) for camera, path in films.items()}
        for number, entry in enumerate(entries):
            _cut_set(inputs, entry, station, {camera: (path, sets[camera][number]) for camera, path in films.items()})
        if site.board and not site.calibration and not any(photos_in(folder, "boards", camera) for camera in films):
            _cut_boards(folder, site, films, sets, progress)
    return [entry.name for entry in entries]
