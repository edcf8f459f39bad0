"""Photos cut out of films of the slide show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from seamwright.capture.cameras import Photo
from seamwright.capture.film import (
    Still,
    average_stills,
    choose_turn,
    cut_photo,
    find_stills,
    frames_after,
    frames_at,
    split_into_slides,
    tagged_turn,
)
from seamwright.capture.orientation import Orientation
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.capture.recording import capture_steps, photos_in
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.videos import Turn
from seamwright.model.findings import doubts_in, note
from seamwright.model.observations import Decoded
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.shell import quoted
from seamwright.model.site import ProjectorEntry, Site
from seamwright.patterns.order import is_whole_set
from seamwright.patterns.sequence import PatternSequence, frame_names, sequence_for
from seamwright.patterns.together.frames import TOGETHER_NAMES, MarkLayout, can_show_together
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos.sets import decode_views
from seamwright.workflows.photograph.board_recorder import BoardRecorder
from seamwright.workflows.photograph.devices import as_spelled, chosen_projectors, chosen_station
from seamwright.workflows.photograph.filmed_together import MarkReader, find_together
from seamwright.workflows.photograph.together import WITHOUT_THEM, lacks_together, retire_together
from seamwright.workflows.site_lock import alone_in

_BOARD_PERIOD_S = 0.4  # a board must stay put from one look to the next


@dataclass(frozen=True)
class _Film:
    """One camera's film: how to turn its frames, and each projector's stills in it."""

    path: Path
    turn: Turn
    sets: list[list[Still]]


def _whole_sets(stills: Sequence[Still], sequence: PatternSequence) -> Iterator[list[Still]]:
    """Yield the slides of each version of a sequence that starts at the first still, the newest first."""
    for frames in map(frame_names, sequence.versions):
        for found in (list(stills[: len(frames)]), split_into_slides(stills, len(frames))):
            if is_whole_set([still.picture for still in found], frames):
                yield found


def _find_sets(path: Path, site: Site, entries: Sequence[ProjectorEntry], progress: Progress) -> list[list[Still]]:
    """Return the stills of a film that make up each projector's set of patterns."""
    with progress.step(f"Looking through {path.name}"):
        stills, sets = find_stills(path), list[list[Still]]()
    for number in range(len(stills)):
        sequence = sequence_for(site.patterns, entries[min(len(sets), len(entries) - 1)].size)
        if not sets or stills[number].start_s > sets[-1][-1].start_s:
            sets += islice(_whole_sets(stills[number:], sequence), 1)
    if len(sets) != len(entries):
        times = ", ".join(f"{found[0].start_s:.0f} s" for found in sets)
        starts = f" (from {times})" if sets else ""
        raise SeamwrightError(
            "film-incomplete",
            f"{path} shows {len(sets)} whole sets of patterns{starts}, where "
            f"{len(entries)} should be: {', '.join(entry.name for entry in entries)}.",
            "Film from before the first slide to after the last, on a tripod. Name the projectors that it shows with "
            "--projector, and trim off any that were shown twice.",
            files=[path],
        )
    return sets


def _look_through(
    inputs: Inputs, camera: str, path: Path, entries: Sequence[ProjectorEntry], station: str | None
) -> _Film:
    """Find the projectors' sets in a camera's film, and which way up its photos belong."""
    folder, site = inputs.folder, inputs.site
    sets, tagged = _find_sets(path, site, entries, inputs.progress), tagged_turn(path)
    stations = dict.fromkeys([station, *(place for _, place in inputs.views.values())])
    others = [(p.name, place) for place in stations for p in site.projector if place != station or p not in entries]
    kept = [photo for name, place in others for photo in photos_in(folder, *capture_steps(name, place, camera))]
    kept += photos_in(folder, "boards", camera)
    replaced = photos_in(folder, *capture_steps(entries[0].name, station, camera))
    turn = choose_turn(tagged, [still.picture for still in sets[0]], kept, replaced)
    if turn != tagged:
        sentence = f"{path.name} is turned like the other photos of camera {camera}, and not as its rotation tag says."
        inputs.progress.tell(note("film-turned", sentence, files=[path]), "result")
    return _Film(path, turn, sets)


def _cut_boards(folder: Path, site: Site, films: dict[str, _Film], progress: Progress) -> None:
    """Save the board's poses from the films' parts before the patterns. The first pattern synchronises the films."""
    times = np.arange(-min(film.sets[0][0].start_s for film in films.values()), 0, _BOARD_PERIOD_S)
    boards = BoardRecorder(folder, site, list(films), progress)
    greys = (map(film.turn.apply, frames_at(film.path, times + film.sets[0][0].start_s)) for film in films.values())
    for look in progress.track(zip(*greys, strict=False), "Looking for the board", len(times)):
        pose = boards.find(by_camera := dict(zip(films, look, strict=True)))
        if not boards.guide.objection(pose):
            boards.keep(pose, {camera: cut_photo(grey, films[camera].turn) for camera, grey in by_camera.items()})
    progress.say(f"Boards: {boards.summary}.", "result")


def _photos(film: _Film, stills: Sequence[Still]) -> Iterator[Photo]:
    return (cut_photo(film.turn.apply(grey), film.turn) for grey in average_stills(film.path, stills))


def _cut_set(
    inputs: Inputs, entry: ProjectorEntry, station: str | None, films: dict[str, _Film], number: int
) -> Decoded:
    """Cut one projector's photos from set `number` of each camera's film, save them, and return them decoded."""
    sequence, progress = sequence_for(inputs.site.patterns, entry.size), inputs.progress
    frames = frame_names(sequence.version_for(min(len(film.sets[number]) for film in films.values())))
    pending = PendingPhotos(inputs.folder, entry.name, station)
    pending.set_aside()
    for camera, film in films.items():
        photos = zip(frames, _photos(film, film.sets[number][: len(frames)]), strict=True)
        for frame, photo in progress.track(photos, f"Cutting {entry.name}, camera {camera}", len(frames)):
            pending.save(camera, frame, photo)
    paths = {camera: pending.photos(camera, frames) for camera in films}
    upright = {camera: Orientation.of(photos) for camera, photos in paths.items()}
    decoded = decode_views(entry.name, paths, upright, sequence, inputs.all_must_see, progress).combined()
    retire_together(inputs, station)
    if earlier := pending.accept():
        progress.say(f"{entry.name}'s photos from before are kept in {earlier}")
    progress.say(f"{entry.name}: cut {len(frames)} photos from each film.", "result")
    for found in decoded.flaws + doubts_in(decoded.findings):
        progress.tell(found, "result")
    return decoded.without_images()


def _cut_together(
    inputs: Inputs, station: str | None, films: dict[str, _Film], decoded: dict[MarkLayout, Decoded]
) -> None:
    """Save the frames that all projectors showed at once after their patterns, if every film holds them."""
    progress, stills = inputs.progress, {}
    for camera, film in films.items():
        readers = [MarkReader.of(layout, d.views[camera]) for layout, d in decoded.items() if camera in d.views]
        frames = ((time, film.turn.apply(grey)) for time, grey in frames_after(film.path, film.sets[-1][-1].end_s))
        found = find_together(progress.track(frames, f"Looking through the end of {film.path.name}", None), readers)
        if not found.stills:
            if found.begun:
                sentence = (
                    f"{film.path} does not show all {len(TOGETHER_NAMES)} of the last slides on all projectors at the "
                    f"same time, so they are left out. {WITHOUT_THEM}"
                )
                remedy = "Start those videos together, within two seconds, and film to their end."
                progress.tell(note("together-left-out", sentence, remedy, files=[film.path]))
            elif lacks_together(inputs, station):
                sentence = f"{film.path} has no slides of all projectors together. {WITHOUT_THEM}"
                progress.tell(note("together-left-out", sentence, files=[film.path]), "info")
            return
        stills[camera] = found.stills
    pending = PendingPhotos(inputs.folder, TOGETHER, station)
    pending.set_aside()
    for camera, film in films.items():
        photos = zip(TOGETHER_NAMES, _photos(film, stills[camera]), strict=True)
        for name, photo in progress.track(photos, f"Cutting all together, camera {camera}", len(TOGETHER_NAMES)):
            pending.save(camera, name, photo)
    pending.accept()
    progress.say(f"All projectors together: cut {len(TOGETHER_NAMES)} photos from each film.", "result")


def cut_films(
    folder: Path, given: dict[str, Path], names: Sequence[str], station: str | None, progress: Progress = SILENT
) -> list[str]:
    """Cut photos of the named projectors, or of all, out of each camera's film. Returns the projectors' names."""
    inputs = Inputs(folder, progress)
    site, cameras = inputs.site, list(inputs.lens_kinds)
    station, entries = chosen_station(site, folder, station), chosen_projectors(site, folder, names)
    paths = dict(zip(as_spelled(list(given), cameras, "camera", folder), given.values(), strict=True))
    if len(paths) < min(len(cameras), 2):
        raise SeamwrightError(
            "wrong-option",
            "The films of both cameras are needed.",
            f"Name them: {' '.join(f'{quoted(c)}=FILE' for c in cameras)}",
        )
    with alone_in(folder, progress):
        films = {camera: _look_through(inputs, camera, path, entries, station) for camera, path in paths.items()}
        decoded = {MarkLayout.of(site, p): _cut_set(inputs, p, station, films, n) for n, p in enumerate(entries)}
        if can_show_together(site):
            _cut_together(inputs, station, films, decoded)
        if site.board and not site.calibration and not any(photos_in(folder, "boards", camera) for camera in films):
            _cut_boards(folder, site, films, progress)
    return [entry.name for entry in entries]
