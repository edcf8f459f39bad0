"""Points of the screen that two calibrations of one site share, by which the later one takes over the picture.

A projector that has stood still points each pixel at the same spot as before. So does a camera, once any turn of it is
taken out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.content.anchors import Anchors, Freedom, folds, refit, with_bend
from seamwright.fit.content.room import Room
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.geometry.camera_turn import CameraTurn, ShiftedPicture, camera_turn
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.pose import Pose, align
from seamwright.model.mapping import Mapping, bend_at, bend_nodes
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, sample


class Options(NamedTuple):
    # Samples along a frame; a few hundred points fix a similarity well.
    across: int = 24
    min_points: int = 10
    still_px: float = 0.5  # camera pixels; two calibrations of a projector that stood still agree far better
    parallax: float = 0.15  # of a camera's turn may be left over, since it does not turn about its lens
    anchors_across: int = 12


OPTIONS = Options()


@dataclass(frozen=True)
class SamePoints:
    """Corresponding points of the screen in the old calibration and in the new one."""

    old_mm: Array  # (n, 3)
    new_mm: Array  # (n, 3)

    @staticmethod
    def joined(parts: Sequence["SamePoints"]) -> "SamePoints":
        """Return the points of all parts, without those that either room lacks."""
        both = np.vstack([np.empty((0, 6)), *(np.hstack([part.old_mm, part.new_mm]) for part in parts)])
        both = both[np.isfinite(both).all(axis=1)]
        return SamePoints(both[:, :3], both[:, 3:])

    @property
    def enough(self) -> bool:
        return len(self.old_mm) >= OPTIONS.min_points

    def similarity(self) -> tuple[Pose, float]:
        """Return the transform that takes the old points to the new ones, once they are scaled by the factor."""
        factor = align(self.old_mm, self.new_mm)[1]
        return align(self.old_mm * factor, self.new_mm)[0], factor


def _spread_points(projector: Projector) -> Array:
    """Return the points (n, 3) that pixels all over a frame light, or NaN."""
    pixels = (pixel_grid(OPTIONS.across, OPTIONS.across).reshape(-1, 2) + 0.5) / OPTIONS.across * projector.size
    return sample(projector.points_mm, pixels / projector.step_px, np.nan).astype(np.float64)


@dataclass(frozen=True)
class _Witness:
    """One camera's evidence of what moved between two calibrations: its own rotation, and each picture's shift."""

    view: str
    turn: CameraTurn
    left_px: dict[str, float]  # by projector: its picture's shift, less the camera's turn
    turned_px: float

    @property
    def still(self) -> dict[str, float]:
        """The projectors that seem to have stood still, with their `left_px`."""
        limit = max(OPTIONS.still_px, OPTIONS.parallax * self.turned_px)
        return {name: left for name, left in self.left_px.items() if left < limit}

    @property
    def error_px(self) -> float:
        """The error of the camera's rotation: the largest residual of a still projector, else the least of any."""
        return max(self.still.values(), default=min(self.left_px.values()))


def _in_frame(pixels: Array, camera: Device) -> Array:
    return np.asarray((np.abs(pixels / camera.lens.size - 0.5) < 0.5).all(axis=-1))


def _witness(view: str, before: Bundle, room: Room) -> _Witness | None:
    """Compare one camera's view in two calibrations. Return None if it sees no projector in both."""
    old, new, pictures = before.cameras[view], room.bundle.cameras[view], {}
    for was, now in zip(before.projectors, room.bundle.projectors, strict=True):
        pixels = np.array([old.project_visible(_spread_points(was)), new.project_visible(_spread_points(now))])
        if (seen := _in_frame(pixels, old).all(axis=0)).sum() >= OPTIONS.min_points:
            pictures[was.name] = ShiftedPicture(*pixels[:, seen])
    if not pictures:
        return None
    turn, middle = camera_turn(old.lens, list(pictures.values())), np.array([old.lens.size]) / 2
    left_px = {name: turn.usual_left_px(picture) for name, picture in pictures.items()}
    return _Witness(view, turn, left_px, float(length(turn.apply(middle) - middle)[0]))


def _by_camera(witness: _Witness, points_mm: Array, before: Bundle, room: Room) -> SamePoints:
    """Match old points (n, 3) to the new room's along one camera's rays, allowing for that camera's rotation."""
    old, new = before.cameras[witness.view], room.bundle.cameras[witness.view]
    pixels = old.project_visible(points_mm)
    seen = _in_frame(pixels, old)
    hits = room.samples.cast(new, witness.turn.apply(pixels[seen]))[0]
    return SamePoints(points_mm[seen], room.room_from_scan.apply(hits))


def same_points(before: Bundle, room: Room) -> SamePoints:
    """Return points that an earlier bundle and a room share.

    A projector that stood still gives its own. The best camera gives those of the others, unless it was shifted too.
    """
    views = [view for view in before.cameras if view in room.bundle.cameras]
    witnesses = [witness for view in views if (witness := _witness(view, before, room))]
    best, parts = min(witnesses, key=lambda witness: witness.error_px, default=None), []
    for was, now in zip(before.projectors, room.bundle.projectors, strict=True):
        if any(was.name in witness.still for witness in ([best] if best and was.name in best.left_px else witnesses)):
            parts.append(SamePoints(_spread_points(was), room.room_from_scan.apply(_spread_points(now))))
        elif best and (best.error_px < OPTIONS.still_px or not best.still):
            parts.append(_by_camera(best, _spread_points(was), before, room))
    return SamePoints.joined(parts)


def carried_over(mapping: Mapping, same: SamePoints, content_size: Size) -> Mapping:
    """Return a mapping of the old room in the new one, bent where the two rooms differ by more than a similarity."""
    unbent = replace(mapping, bend=None)
    moved = unbent.in_room(*same.similarity())
    if mapping.spec.uses_uvs or mapping.spec.is_cube_map:
        return moved
    places = unbent.free_places(same.old_mm)
    shown = np.flatnonzero(unbent.shows(places))
    # One anchor in each square of the picture, since two close together that differ by noise would make a steep slope.
    chosen = shown[np.unique(np.floor(places[shown] * OPTIONS.anchors_across), axis=0, return_index=True)[1]]
    anchors, freedom = Anchors(same.new_mm[chosen], places[chosen]), Freedom(moved, content_size[0] / content_size[1])
    bent = with_bend(freedom, refit(freedom, moved, anchors), anchors) if len(chosen) >= OPTIONS.min_points else moved
    if bent.bend is None or folds(bent):
        return replace(moved if folds(bent) else bent, bend=mapping.bend)
    nodes = bend_nodes(len(bent.bend)) + bent.bend
    return bent if mapping.bend is None else replace(bent, bend=bent.bend + bend_at(mapping.bend, nodes))
