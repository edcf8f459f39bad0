"""Measuring the lenses of the projectors that have photos in a site's lenses folder."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import cv2

from seamwright.calib.board.detect import BoardView, Readings, find_board, likeliest_layout
from seamwright.calib.board.projector import MeasuredLens, as_projector_sees, measure_lens
from seamwright.capture.orientation import Orientation
from seamwright.capture.recording import has_folder, subfolders
from seamwright.cli.terminal import err
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.lens_file import write_lens
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import Board, ProjectorEntry
from seamwright.patterns.reading import Reading, agree_on_frame
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.inputs import Inputs, own_lens_file
from seamwright.pipeline.photos import UnreadableError, decode_photos, find_photos
from seamwright.workflows.figures import Figures, lens_figures, show


def _white_photo(paths: Sequence[Path], way_up: Orientation, reading: Reading) -> Array:
    """Return the white photo. Without one, the brighter of the widest stripes and their inverse stands in."""
    return reduce(cv2.max, (way_up.read(paths[number]) for number in reading.white_from))


def _measure(inputs: Inputs, entry: ProjectorEntry, board: Board) -> MeasuredLens:
    sequence, notes = sequence_for(inputs.site.patterns, entry.size), []
    boards: dict[tuple[str, str], Readings] = {}
    recordings: dict[tuple[str, str], Reading] = {}
    ways_up: dict[str, Orientation] = {}
    for pose in subfolders(inputs.folder, "lenses", entry.name):
        for camera in (
            name for name in inputs.lens_kinds if has_folder(inputs.folder, "lenses", entry.name, pose, name)
        ):
            where = f"{entry.name}, pose {pose}, camera {camera}"
            paths = find_photos(inputs.folder, ["lenses", entry.name, pose, camera], where, sequence)
            way_up = ways_up.setdefault(camera, Orientation.of(paths))
            try:
                recordings[camera, pose] = decode_photos(where, paths, way_up, sequence)
            except UnreadableError as error:
                notes.append(f"Left out {error.args[0]}")
            else:
                boards[camera, pose] = find_board(_white_photo(paths, way_up, recordings[camera, pose]), board)
    labelled = {f"{camera} in pose {pose}": reading for (camera, pose), reading in recordings.items()}
    corners, layout_notes = agree_on_frame(entry.name, labelled, sequence)
    notes += layout_notes
    found = {key: (boards[key], seen) for key, seen in zip(recordings, corners.values(), strict=True)}
    layout = likeliest_layout(readings for readings, _ in found.values()) if found else 0
    views: dict[str, dict[str, tuple[BoardView, BoardView]]] = {camera: {} for camera in inputs.lens_kinds}
    for (camera, pose), (readings, seen) in found.items():
        view = readings[layout][0]
        if view and (lit := as_projector_sees(view, seen, entry)):
            views[camera][pose] = view, lit
        else:
            cause = "too little of the patterns falls on the board" if view else "the white frame shows no board"
            notes.append(f"Left out {entry.name}, pose {pose}, camera {camera}: {cause}.")
    return measure_lens(entry, views, inputs.lens_kinds, notes)


def _measure_all(folder: Path) -> dict[str, MeasuredLens]:
    """Each is also written to its projector's own lens file, unless it is doubtful."""
    inputs = Inputs(folder)
    entries = [entry for entry in inputs.site.projector if subfolders(folder, "lenses", entry.name)]
    if not entries or not inputs.site.board:
        raise SeamwrightError(
            f"{folder} has no {'photos of patterns on a board' if inputs.site.board else '[board] in its site.toml'}.",
            f"Show a projector's patterns on the board in 5 poses, into {Path('lenses/<projector>/<pose>/<camera>')}.",
        )
    measured = {entry.name: _measure(inputs, entry, inputs.site.board) for entry in entries}
    for name, own in measured.items():
        if not own.doubts:
            write_lens(own_lens_file(folder, name), own.lens)
    return measured


def report_lenses(folder: Path, as_json: bool) -> None:
    measured = _measure_all(folder)
    figures: Figures = {
        name: {"rms_px": own.rms_px, "poses": own.poses, "focal_px": own.lens.focal_px.tolist()}
        | {"centre_px": own.lens.centre_px.tolist(), "distortion": own.lens.distortion[:5].tolist()}
        | lens_figures(own.lens)
        | {"notes": own.notes, "doubts": own.doubts}
        for name, own in measured.items()
    }
    for name, own in measured.items():
        path = own_lens_file(folder, name)
        sharing = f'Others of its model can share it: lens_file = "lenses/{path.name}"'
        err.print(f"{name} is doubtful, so it was not saved." if own.doubts else f"Wrote {path}. {sharing}")
    remarks = {kind: [words for own in figures.values() for words in own[kind]] for kind in ("notes", "doubts")}
    show(figures if as_json else {"projectors": figures} | remarks, as_json)
