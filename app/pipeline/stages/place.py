"""Placing the picture on the screen, and keeping it there when only some projectors are shot again."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.fit.content.placement import other_mappings, place_by_uvs, place_content
from seamwright.fit.content.unlit import coverage_of, judge_coverage
from seamwright.fit.surface.registration import model_uvs
from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.findings import Findings
from seamwright.model.geometry.pose import Pose, align
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size
from seamwright.pipeline.fingerprints import RESULTS_FOLDER, fingerprint
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage, Stored, result_format
from seamwright.pipeline.stages.projectors import PROJECTORS
from seamwright.pipeline.stages.register import room_from_scan
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.triangulate import TRIANGULATE

_HELD = "The picture stays where it was before some projectors were shot again. `run --place-anew` fits it afresh."
_LANDMARK_STRIDE, _MIN_LANDMARKS = 12, 10  # nodes; a few hundred points fix a similarity well


@dataclass(frozen=True)
class PlacedPicture:
    """Where the picture was put, and the photos that the projectors had then."""

    mappings: list[Mapping]  # the bundle's own, then the others
    content_size: Size
    photos: dict[str, str]  # their fingerprint, by projector
    held: bool  # it was kept from before some were shot again
    # Some points of each projector. Self-calibration finds the room anew each time, and these tell how it has moved.
    landmarks_mm: dict[str, Array] = field(default_factory=dict)


PLACEMENT_FORMAT: Format[Stored[PlacedPicture]] = result_format("placement", PlacedPicture)


def _moved(projector: Projector, new_from_old: Pose) -> Projector:
    return replace(
        projector,
        points_mm=new_from_old.apply(projector.points_mm).astype(np.float32),
        device=projector.device.in_frame(new_from_old.inverse()) if projector.device else None,
        transfer=projector.transfer.moved(new_from_old) if projector.transfer else None,
    )


def _in_room(pipeline: Pipeline) -> list[Projector]:
    projectors = [_moved(projector, room_from_scan(pipeline)) for projector in pipeline[PROJECTORS]]
    if pipeline.site.content.kind == "uv" and (cad := pipeline.inputs.cad):
        return [replace(p, uvs=model_uvs(cad, p.pixel_points_mm())) for p in projectors]
    return projectors


# The projectors in the room's frame, with the model's UVs if the picture follows those.
IN_ROOM: Stage[list[Projector]] = Stage("in room", _in_room, needs=(PROJECTORS,))


def _fit_picture(pipeline: Pipeline) -> tuple[list[Mapping], Size]:
    content, shape = pipeline.site.content, pipeline[SCALE].adjustment.shape
    scanned = pipeline[PROJECTORS], room_from_scan(pipeline)
    if content.kind == "uv":
        mapping, size = place_by_uvs(content, pipeline[IN_ROOM])
    else:  # with no shape to go by, the picture is a view from the first camera
        trusted = pipeline[TRIANGULATE].shape_known or content.kind != "auto"
        mapping, size = place_content(content, shape if trusted else None, *scanned)
    return [mapping, *other_mappings(content, mapping.kind, shape, *scanned)], size


def _followed(before: PlacedPicture, landmarks: dict[str, Array], unchanged: list[str]) -> list[Mapping]:
    """Return the earlier mappings in the new room, which the points of unchanged projectors tie to the old one."""
    pairs = [(before.landmarks_mm[n], landmarks[n]) for n in unchanged if n in landmarks and n in before.landmarks_mm]
    both = np.vstack([np.empty((0, 6)), *(np.hstack([old, new]) for old, new in pairs if old.shape == new.shape)])
    old, new = np.split(both[np.isfinite(both).all(axis=1)], 2, axis=1)
    if len(old) < _MIN_LANDMARKS or np.array_equal(old, new):
        return before.mappings
    factor = align(old, new)[1]
    return [mapping.in_room(align(old * factor, new)[0], factor) for mapping in before.mappings]


def _place(pipeline: Pipeline) -> PlacedPicture:
    """Fit the picture to the lit area, unless that would make it follow a knocked projector.

    While any projector keeps its photos, the cameras have not moved, and the place from before still holds.
    """
    inputs, site, photos = pipeline.inputs, pipeline.site, pipeline.inputs.capture_keys
    every = np.s_[::_LANDMARK_STRIDE, ::_LANDMARK_STRIDE]
    self_calibrated = pipeline[IN_ROOM] if pipeline[TRIANGULATE].self_calibrated else []
    landmarks = {p.name: p.points_mm[every].reshape(-1, 3) for p in self_calibrated}
    lengths = [inputs.typed_lengths_mm] if any(inputs.typed_lengths_mm) else []
    sizes = [(entry.name, entry.size) for entry in site.projector]
    key = fingerprint(fingerprint(inputs.geometry_settings, list(inputs.views), sizes, *lengths), site.content)
    path, before = inputs.folder / RESULTS_FOLDER / "placement.zip", None
    with suppress(SeamwrightError):
        stored = PLACEMENT_FORMAT.read(path)
        before = stored.value if stored.fingerprint == key and not pipeline.place_anew else None
    unchanged = [name for name, _ in sorted(before.photos.items() & photos.items())] if before else []
    if before and unchanged and (before.held or before.photos != photos):
        placed = PlacedPicture(_followed(before, landmarks, unchanged), before.content_size, photos, True, landmarks)
    else:
        placed = PlacedPicture(*_fit_picture(pipeline), photos, False, landmarks)
    PLACEMENT_FORMAT.write(path, Stored(key, placed))
    return placed


def _findings(pipeline: Pipeline) -> Findings:
    mapping, found = pipeline[PLACE].mappings[0], Findings()
    if not (mapping.spec.uses_uvs or mapping.spec.is_cube_map):
        smooth = bool(pipeline[SCALE].adjustment.shape)
        found = judge_coverage(coverage_of(mapping, pipeline[IN_ROOM]), mapping.spec.is_round, smooth, False)
    return Findings([_HELD] * pipeline[PLACE].held + found.notes, found.doubts)


PLACE: Stage[PlacedPicture] = Stage("place", _place, needs=(IN_ROOM,), findings=_findings)
