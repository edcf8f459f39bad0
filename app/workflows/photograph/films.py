"""Without a tether: the patterns as a slide show, and photos cut out of films of it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path

import numpy as np

from seamwright.capture.film import Still, averages, find_stills, frames_at, on_the_beat
from seamwright.capture.orientation import Orientation
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.capture.photo import Photo
from seamwright.capture.recording import photos_in
from seamwright.cli.terminal import err, out, track
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import replacing
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import ProjectorEntry, Site, read_site
from seamwright.patterns.order import is_whole_set
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos import decode_views
from seamwright.player.output.recorder import Recorder
from seamwright.workflows.photograph.board_recorder import BoardShoot
from seamwright.workflows.photograph.devices import AllSlides, chosen_projectors, chosen_station, named

_FPS = 10
_LEAD_SLIDES = 2
_BOARD_PERIOD_S = 0.4


def _slides(site: Site, entry: ProjectorEntry) -> Iterator[Array]:
    black = [np.zeros(entry.size[::-1], np.uint8)] * _LEAD_SLIDES
    yield from black
    yield from frame_images(sequence_for(site.patterns, entry.size))
    yield from black


def write_slides(folder: Path, names: Sequence[str], seconds: float) -> Iterator[Path]:
    site, hold = read_site(folder), round(seconds * _FPS)
    for entry in chosen_projectors(site, folder, names):
        path = folder / "slides" / f"{entry.name}.mp4"
        with replacing(path) as file, closing(Recorder(file, entry.size, Fraction(_FPS), False)) as recorder:
            for number, slide in enumerate(track(_slides(site, entry), f"Writing {entry.name}", None)):
                for repeat in range(hold):
                    recorder.add_frame((number * hold + repeat) / _FPS, np.dstack([slide] * 3))
        yield path


def play_slides(folder: Path, names: Sequence[str], seconds: float) -> None:
    site = read_site(folder)
    entries = chosen_projectors(site, folder, names)
    with ExitStack() as stack:
        slides, due = AllSlides(site, [entry.name for entry in entries], stack), time.monotonic()
        for entry in entries:
            for slide in track(_slides(site, entry), f"Showing {entry.name}", None):
                slides.show({entry.name: slide})
                due += seconds
                while time.monotonic() < due:
                    slides.idle()
                    time.sleep(0.005)


def _find_sets(path: Path, site: Site, entries: Sequence[ProjectorEntry]) -> list[list[Still]]:
    with err.status(f"Looking through {path.name}"):
        stills, sets = find_stills(path), list[list[Still]]()
    for number in range(len(stills)):
        frames = frame_names(sequence_for(site.patterns, entries[min(len(sets), len(entries) - 1)].size))
        if not sets or stills[number].start_s > sets[-1][-1].start_s:
            tries = stills[number : number + len(frames)], on_the_beat(stills[number:], len(frames))
            sets += [own for own in tries if is_whole_set([still.picture for still in own], frames)][:1]
    if len(sets) != len(entries):
        times = ", ".join(f"{own[0].start_s:.0f} s" for own in sets)
        raise SeamwrightError(
            f"{path} shows {len(sets)} whole sets of patterns{f' (from {times})' * bool(sets)}, where "
            f"{len(entries)} should be: {', '.join(entry.name for entry in entries)}.",
            "Film from before the first slide to after the last, on a tripod. Name the projectors that it shows with "
            "--projector, and trim off any that were shown twice.",
        )
    return sets


def _cut_boards(folder: Path, site: Site, films: dict[str, Path], sets: dict[str, list[list[Still]]]) -> None:
    """From before the patterns, whose start tells how the films lie in time."""
    starts = {camera: own[0][0].start_s for camera, own in sets.items()}
    times = np.arange(-min(starts.values()), 0, _BOARD_PERIOD_S)
    shoot = BoardShoot(folder, site, list(films))
    looks = zip(*(frames_at(path, times + starts[camera]) for camera, path in films.items()), strict=False)
    for greys in track(looks, "Looking for the board", len(times)):
        pose = shoot.find(by_camera := dict(zip(films, greys, strict=True)))
        if not shoot.guide.objection(pose):
            shoot.keep(pose, {camera: Photo(grey) for camera, grey in by_camera.items()})
    out.print(f"Boards: {shoot.summary}.")


def cut_films(folder: Path, given: dict[str, Path], names: Sequence[str], station_name: str | None) -> None:
    inputs = Inputs(folder)
    site, cameras = inputs.site, list(inputs.lens_kinds)
    station, entries = chosen_station(site, folder, station_name), chosen_projectors(site, folder, names)
    films = dict(zip(named(list(given), cameras, "camera", folder), given.values(), strict=True))
    if len(films) < min(len(cameras), 2):
        raise SeamwrightError(
            "The films of both cameras are needed.", f"Name them: {' '.join(f'{c}=FILE' for c in cameras)}"
        )
    sets = {camera: _find_sets(path, site, entries) for camera, path in films.items()}
    for number, entry in enumerate(entries):
        sequence, staging = sequence_for(site.patterns, entry.size), PendingPhotos(folder, entry.name, station)
        frames = frame_names(sequence)
        staging.set_aside()
        for camera, path in films.items():
            photos = zip(frames, averages(path, sets[camera][number]), strict=True)
            for frame, grey in track(photos, f"Cutting {entry.name}, camera {camera}", len(frames)):
                staging.save(camera, frame, Photo(grey))
        paths = {camera: staging.photos(camera, frames) for camera in films}
        decoded = decode_views(
            entry.name, paths, dict.fromkeys(films, Orientation.of([])), sequence, inputs.all_must_see
        )
        if earlier := staging.accept():
            err.print(f"Its photos from before are kept in {earlier}")
        out.print(f"{entry.name}: cut {len(frames)} photos from each film.")
        for words in decoded.flaws + decoded.doubts:
            out.print(f"Note: {words}")
    if site.board and not site.calibration and not any(photos_in(folder, "boards", camera) for camera in films):
        _cut_boards(folder, site, films, sets)
