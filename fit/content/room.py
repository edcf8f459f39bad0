"""All that placing a picture needs to know of a calibrated site, and the points that pixels show there."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.findings import Finding
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_areas
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.geometry.shapes import AnyShape
from seamwright.model.level import Level, find_level
from seamwright.model.numerics.arrays import Array, dot, length, unit

_SAMPLES_ACROSS = 50  # of each frame; between them a screen is as good as its shape, or flat
_PAIRS_AT_ONCE = 4_000_000  # of a ray and a sample, which bounds the memory
_GRAZING = 0.03  # the cosine below which a ray slides along the screen, and meets it nowhere in particular


@dataclass(frozen=True)
class EdgePoints:
    """Points on steps in the surface's brightness, any of which may be the screen's edge."""

    points_mm: Array = field(default_factory=lambda: np.empty((0, 3)))  # (n, 3)
    # (n, 3): one camera pixel across the step, towards a side that is bright enough to be the screen
    inward_mm: Array = field(default_factory=lambda: np.empty((0, 3)))

    @staticmethod
    def joined(parts: list["EdgePoints"]) -> "EdgePoints":
        """Return the points of all parts, without those that are NaN."""
        both = np.vstack([np.empty((0, 6)), *(np.hstack([part.points_mm, part.inward_mm]) for part in parts)])
        both = both[np.isfinite(both).all(axis=1)]
        return EdgePoints(both[:, :3], both[:, 3:])


@dataclass(frozen=True)
class ScreenSamples:
    """Points spread over the lit screen, by which a ray finds the surface that the point maps lie on."""

    points_mm: Array  # (n, 3)
    normals: Array  # (n, 3) unit, on the side that the cameras see
    shape: AnyShape | None

    @staticmethod
    def of(maps: list[tuple[Array, Array]], shape: AnyShape | None) -> "ScreenSamples":
        """Sample point maps (rows, columns, 3), each given with a place (3,) from which it was seen."""
        parts = [np.empty((0, 6))]
        for nodes, seen_from in maps:
            stride = max(max(nodes.shape[:2]) // _SAMPLES_ACROSS, 1)
            points = nodes[::stride, ::stride].astype(np.float64)
            normals = unit(shape.gradients(points) if shape else node_areas(points))
            both = np.dstack([points, normals]).reshape(-1, 6)
            both = both[np.isfinite(both).all(axis=1)]
            both[:, 3:] *= 1 if np.sign(dot(both[:, 3:], seen_from - both[:, :3])).sum() >= 0 else -1
            parts.append(both)
        return ScreenSamples(np.vstack(parts)[:, :3], np.vstack(parts)[:, 3:], shape)

    @cached_property
    def width_mm(self) -> float:
        """The length of the diagonal of the box around the lit screen."""
        return float(length(np.ptp(self.points_mm, axis=0)))

    def cast(self, camera: Device, pixels: Array, beside: Array | None = None) -> tuple[Array, Array]:
        """Return the points (n, 3) that a camera sees at pixels (n, 2), and their distances (n,) from the lit screen.

        The surface is carried on from the sample that shows nearest to each pixel, or to its pixel in `beside`.
        A ray that misses it gives NaN.
        """
        origin, rays = camera.position_mm, camera.rays(pixels)
        facing = dot(self.normals, origin - self.points_mm) > 0
        if not facing.any() or not len(rays):
            return np.full(rays.shape, np.nan), np.full(len(rays), np.nan)
        guides = np.nan_to_num(rays if beside is None else camera.rays(beside))
        directions = unit(self.points_mm[facing] - origin).T
        batches = np.array_split(guides, len(guides) * directions.shape[1] // _PAIRS_AT_ONCE + 1)
        nearest = np.concatenate([(batch @ directions).argmax(axis=1) for batch in batches])
        near, normals = self.points_mm[facing][nearest], self.normals[facing][nearest]
        slants = np.where(dot(normals, rays) < -_GRAZING, dot(normals, rays), np.nan)
        points = origin + rays * (dot(normals, near - origin) / slants)[:, None]
        if self.shape:  # Newton's method, towards the shape as far as the dents have moved it at the sample
            dents = self.shape.distances(near)
            for _ in range(5):
                slants = dot(unit(self.shape.gradients(points)), rays)
                steps = (self.shape.distances(points) - dents) / np.where(np.abs(slants) > _GRAZING, slants, np.nan)
                points = points - rays * steps[:, None]
            points[~(np.abs(steps) < 1e-4 * self.width_mm)] = np.nan
        return points, length(points - near)


@dataclass(frozen=True)
class Room:
    """A calibration that lacks only its picture. Lengths are in the frame of the scan, which is the first camera's."""

    bundle: Bundle  # its mapping and its content's size are stand-ins
    shape: AnyShape | None
    seen_from_mm: dict[str, Array]  # by projector: a place on the cameras' side of its light
    pitches_px: dict[str, int]  # by projector: the step between its corners, to about which its rim is known
    edges: EdgePoints = field(default_factory=EdgePoints)
    room_from_scan: Pose = UNMOVED
    shape_known: bool = True
    focal_guessed: bool = False  # on a flat screen, one camera's lens is then as much a guess as the slant
    # By projector, on a screen of simple shape: its point map as that runs on past the rim.
    whole_maps_mm: dict[str, Array] = field(default_factory=dict)
    overshot: bool = False  # the screen's edges show, and the light runs well past them
    dark_causes: dict[str, Array] = field(default_factory=dict)  # by projector: a map of why its frame is dark

    @cached_property
    def samples(self) -> ScreenSamples:
        maps = [(p.points_mm, self.seen_from_mm[p.name]) for p in self.bundle.projectors]
        return ScreenSamples.of(maps, self.shape)

    @property
    def surveyed(self) -> bool:
        """Whether marks or a model have set the room's frame."""
        return not np.array_equal(self.room_from_scan.matrix(), np.eye(4))

    @property
    def slant_note(self) -> Finding | None:
        """The note which says that one camera has guessed a flat screen's slant, unless marks or a model settle it."""
        notes = (found for found in self.bundle.findings if found.code in ("slant-guessed", "slant-unknown"))
        return None if self.surveyed else next(notes, None)

    def level(self, typed: str | None = None) -> Level:
        """Return which way is up, in the scan's frame. `typed` names the room's axis that site.toml says is up."""
        return find_level(self.bundle, self.room_from_scan.rotation if self.surveyed else None, self.shape_known, typed)

    def with_projectors(self, projectors: list[Projector]) -> "Room":
        return replace(self, bundle=replace(self.bundle, projectors=projectors))
