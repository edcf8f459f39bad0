"""Writing a picture for each projector and view that an error or a doubt concerns, from whatever stages finished."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from seamwright.calib.board.detect import find_board
from seamwright.capture.recording import capture_steps, named_after, pattern_photos, photos_in
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import write_png
from seamwright.model.findings import Finding
from seamwright.model.observations import Correspondences
from seamwright.model.progress import SILENT
from seamwright.pipeline.diagnosis_files import DIAGNOSIS_FOLDER, clear_diagnosis, write_index
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos.sets import read_set, recorded_frames
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages.decode import DECODE, decoded_photos
from seamwright.pipeline.stages.reconstruction import ADJUST, SURFACE, TRIANGULATE
from seamwright.pipeline.stages.verdict import open_places
from seamwright.pipeline.work_folder import work_folder
from seamwright.quality.marked_photos.drawing import MarkedPhoto, draw_marked_photo
from seamwright.quality.marked_photos.marks import Solved, board_tile, mark_boards, mark_patterns

_FIRST_PHOTOS = 6  # of a decoded set; they hold a pattern and its inverse, even after white, black and strays
_MAX_BOARDS = 36  # on one sheet; with more, they are too small to judge


@dataclass(frozen=True)
class _Subject:
    """What one picture shows: a projector in a view, or with no projector, a camera's photos of the board."""

    projector: str | None
    view: str

    def folder_steps(self, inputs: Inputs) -> list[str]:
        if not self.projector:
            return ["boards", self.view]
        camera, station = inputs.views[self.view]
        return capture_steps(self.projector, station, camera)

    def path(self, inputs: Inputs) -> str:
        """Return where the picture goes within the site, which mirrors where its photos are."""
        steps = self.folder_steps(inputs)[1:] if self.projector else [f"boards-{self.view}"]
        return f"{PurePosixPath(DIAGNOSIS_FOLDER, *steps)}.png"

    def __str__(self) -> str:
        return f"{self.projector or 'The board'}, camera {self.view}"


def _subjects(pipeline: Pipeline, found: Finding) -> list[_Subject]:
    """Return what a finding is about. Once the photos are decoded, one that names no projector is about all."""
    inputs = pipeline.inputs
    if found.code.startswith("board-") and not found.projectors:
        return [_Subject(None, camera) for camera in inputs.lens_kinds if camera in found.views or not found.views]
    names = list(inputs.sizes)
    if found.projectors or not pipeline.finished(DECODE):
        names = [name for name in names if name in found.projectors]
    views = [view for view in inputs.views if view in found.views] or list(inputs.views)
    return [_Subject(name, view) for name in names for view in views]


def _solved(pipeline: Pipeline, projector: str, view: str) -> Solved | None:
    """Return what the last of the solving stages to finish knows of a projector in a view."""
    found = next(filter(None, map(pipeline.finished, (ADJUST, SURFACE, TRIANGULATE))), None)
    if not found or view not in (cameras := found.viewpoints.named):
        return None
    return Solved(found.scans[projector], list(cameras).index(view), cameras[view], found.maps.get(projector))


def _mark_set(pipeline: Pipeline, subject: _Subject, others: Sequence[str], seam_open: bool) -> MarkedPhoto:
    """Mark one view of a projector. If decoding failed, its photos are read again for whatever they show."""
    inputs = pipeline.inputs
    assert subject.projector
    sequence, steps = inputs.sequence_of(subject.projector), subject.folder_steps(inputs)
    paths, orientation = photos_in(inputs.folder, *steps), inputs.orientation_of(subject.view)
    frames = recorded_frames(paths, sequence)
    with suppress(SeamwrightError):
        paths = pattern_photos(inputs.folder, steps, str(subject), frames)

    def decoded(name: str) -> Correspondences | None:
        return decoded_photos(pipeline, name).views.get(subject.view) if pipeline.finished(DECODE) else None

    if corners := decoded(subject.projector):
        neighbours = {name: view.dense for name in others if (view := decoded(name)) and view.dense}
        photos = read_set(str(subject), paths[:_FIRST_PHOTOS], orientation, SILENT)
        open_px = open_places(pipeline, subject.projector, list(neighbours), subject.view) if seam_open else None
        return mark_patterns(photos, corners, _solved(pipeline, subject.projector, subject.view), neighbours, open_px)
    readable = sequence.accepts_count(len(paths))
    photos = read_set(str(subject), paths if readable else paths[:_FIRST_PHOTOS], orientation, SILENT)
    if readable:
        corners = sequence.read(photos, [path.name for path in paths], named_after(paths, frames)).view
    return mark_patterns(photos[:_FIRST_PHOTOS], corners)


def _mark_boards(inputs: Inputs, camera: str) -> MarkedPhoto:
    assert inputs.site.board
    tiles = []
    for path in photos_in(inputs.folder, "boards", camera)[:_MAX_BOARDS]:
        (photo,) = read_set(camera, [path], inputs.orientations[camera], SILENT)
        found = [view.camera_px for view, _ in find_board(photo, inputs.site.board) if view]
        tiles.append(board_tile(photo, path.name, max(found, key=len, default=np.empty((0, 2)))))
    return mark_boards(tiles)


def write_diagnosis(pipeline: Pipeline, findings: Sequence[Finding]) -> list[Figures]:
    """Replace the site's pictures by those for these doubts, or for one error. Return the index's entries.

    A picture is left out if its photos cannot be read, or if it cannot be written.
    """
    inputs = pipeline.inputs
    clear_diagnosis(inputs.folder)
    concerned: dict[_Subject, list[Finding]] = {}
    partners: dict[_Subject, set[str | None]] = {}
    written: list[Figures] = []
    with suppress(SeamwrightError, OSError):
        for found in findings:
            subjects = [s for s in _subjects(pipeline, found) if photos_in(inputs.folder, *s.folder_steps(inputs))]
            pair = {subject.projector for subject in subjects}
            for subject in subjects:
                concerned.setdefault(subject, []).append(found)
                partners.setdefault(subject, set()).update(pair - {subject.projector} if len(pair) == 2 else ())
        entries = {
            subject: {"picture": subject.path(inputs), "projector": subject.projector, "view": subject.view}
            | {"messages": list(map(str, about))}
            for subject, about in concerned.items()
        }
        if not entries:
            return []
        write_index(inputs.folder, list(entries.values()))  # first, so that a run that is killed leaves no orphans
        for subject, about in pipeline.progress.track(concerned.items(), "Drawing the diagnosis", len(concerned)):
            with suppress(SeamwrightError, MemoryError):
                others, seam_open = sorted(filter(None, partners[subject])), any(f.code == "seam-open" for f in about)
                if subject.projector:
                    marked = _mark_set(pipeline, subject, others, seam_open)
                else:
                    marked = _mark_boards(inputs, subject.view)
                picture = draw_marked_photo(marked, str(subject), list(map(str, about)))
                write_png(work_folder(inputs.folder) / subject.path(inputs), picture)
                written.append(entries[subject])
        write_index(inputs.folder, written)
    if not written:
        clear_diagnosis(inputs.folder)
    return written
