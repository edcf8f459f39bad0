"""Measuring the lenses of the projectors that have photos in a site's lenses folder."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import cv2

from seamwright.calib.board.detect import BoardDetections, BoardView, find_board, likeliest_layout
from seamwright.calib.board.projector import MeasuredLens, board_in_projector, measure_lens
from seamwright.capture.orientation import Orientation
from seamwright.capture.recording import has_folder, subfolders
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.lens_file import lens_file_bytes
from seamwright.model.findings import doubts_in, finding_figures, note
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.solver_summary import report_solves
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import Board, ProjectorEntry
from seamwright.patterns.reading import Reading
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.figures import Figures, lens_figures
from seamwright.pipeline.inputs import Inputs, lens_file_of
from seamwright.pipeline.photos.sets import UnreadableError, decode_photos, find_photos
from seamwright.workflows.outputs import write_output


def _white_photo(paths: Sequence[Path], orientation: Orientation, reading: Reading) -> Array:
    """Return the white photo. Without one, the brighter of the widest stripes and their inverse stands in."""
    return reduce(cv2.max, (orientation.read(paths[number]) for number in reading.white_from))


def _measure(inputs: Inputs, entry: ProjectorEntry, board: Board) -> MeasuredLens:
    """Decode every pose of one projector, find the board in each, and fit the lens."""
    sequence, notes = sequence_for(inputs.site.patterns, entry.size), []
    boards: dict[tuple[str, str], BoardDetections] = {}
    recordings: dict[tuple[str, str], Reading] = {}
    orientations: dict[str, Orientation] = {}
    for pose in subfolders(inputs.folder, "lenses", entry.name):
        for camera in (
            name for name in inputs.lens_kinds if has_folder(inputs.folder, "lenses", entry.name, pose, name)
        ):
            where = f"{entry.name}, pose {pose}, camera {camera}"
            paths = find_photos(inputs.folder, ["lenses", entry.name, pose, camera], where, sequence, inputs.progress)
            orientation = orientations.setdefault(camera, Orientation.of(paths))
            try:
                recordings[camera, pose] = decode_photos(where, paths, orientation, sequence, inputs.progress)
            except UnreadableError as error:
                notes.append(note("board-pose-dropped", f"Left out {error.finding.sentence}", projectors=[entry.name]))
            else:
                boards[camera, pose] = find_board(_white_photo(paths, orientation, recordings[camera, pose]), board)
    labelled = {f"{camera} in pose {pose}": reading for (camera, pose), reading in recordings.items()}
    corners, layout_notes = sequence.agree_on_frame(entry.name, labelled)
    notes += layout_notes
    found = {key: (boards[key], seen) for key, seen in zip(recordings, corners.values(), strict=True)}
    layout = likeliest_layout(readings for readings, _ in found.values()) if found else 0
    views: dict[str, dict[str, tuple[BoardView, BoardView]]] = {camera: {} for camera in inputs.lens_kinds}
    for (camera, pose), (readings, seen) in found.items():
        view = readings[layout][0]
        if view and (lit := board_in_projector(view, seen, entry)):
            views[camera][pose] = view, lit
        else:
            cause = "too little of the patterns falls on the board" if view else "the white frame shows no board"
            sentence = f"Left out {entry.name}, pose {pose}, camera {camera}: {cause}."
            notes.append(note("board-pose-dropped", sentence, projectors=[entry.name]))
    return measure_lens(entry, views, inputs.lens_kinds, notes)


def measure_lenses(folder: Path, progress: Progress = SILENT) -> dict[str, Figures]:
    """Measure each lens, and save it unless it is doubtful. Returns the figures, by projector."""
    inputs = Inputs(folder, progress)
    entries = [entry for entry in inputs.site.projector if subfolders(folder, "lenses", entry.name)]
    if not entries or not inputs.site.board:
        raise SeamwrightError(
            "board-photos-missing",
            f"{folder} has no {'photos of patterns on a board' if inputs.site.board else '[board] in its site.toml'}.",
            f"Show a projector's patterns on the board in 5 poses, into {Path('lenses/<projector>/<pose>/<camera>')}.",
            files=[folder],
        )
    measured = {entry.name: _measure(inputs, entry, inputs.site.board) for entry in entries}
    figures = {}
    for name, found in measured.items():
        lens, path = found.lens, lens_file_of(folder, name)
        report_solves(found.solves, progress)
        if doubts_in(found.findings):
            progress.say(f"{name} is doubtful, so it was not saved.")
        else:
            write_output(path, lens_file_bytes(lens), progress)
            progress.say(f'Wrote {path}. Others of its model can share it: lens_file = "lenses/{path.name}"')
        figures[name] = (
            {"rms_px": found.rms_px, "poses": found.poses, "focal_px": lens.focal_px.tolist()}
            | {"centre_px": lens.centre_px.tolist(), "distortion": lens.distortion[:5].tolist()}
            | lens_figures(lens)
            | finding_figures(found.findings)
        )
    return figures
