"""The kinds of surface. Each answers the same questions, so that later steps need not know which one they have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np

from seamwright.fit.adjustment.residuals import retriangulated, rough_noise
from seamwright.fit.adjustment.state import State
from seamwright.fit.blend.screen_mask import with_gaps_filled
from seamwright.fit.blend.silhouettes import trim_silhouettes
from seamwright.fit.blend.unresolved_creases import Support, trim_at_creases
from seamwright.fit.blend.weights import Footprint
from seamwright.fit.projector.point_map import PointMap, ScreenSurface, fit_point_map
from seamwright.fit.projector.single_views import locate_on_surface, locate_with_projector
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.depth_jumps import jump_mask, unsupported_corners
from seamwright.fit.surface.mesh import Mesh
from seamwright.fit.surface.screen import FREE_FORM, NOT_MEASURED, describe
from seamwright.fit.unknown_shape.point_map import map_from_one_view, stand_in_points
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import AnyShape, Shape
from seamwright.model.numerics.arrays import Array, sample
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import CellMap, Scan
from seamwright.reconstruct.image_patches import image_patches, is_spill

if TYPE_CHECKING:
    from seamwright.reconstruct.reconstruction import Reconstruction

CellMapOf = Callable[[str, str], CellMap]  # takes a projector and a view
Mapped = tuple[list[PointMap], list[Scan]]  # the point maps, and the corners that they were fitted to

CELL_MAPS_AT_ONCE = 4  # projectors whose views' cell maps are held in memory


@dataclass(frozen=True, kw_only=True)
class Surface(ABC):
    """A kind of surface. The defaults are those of one that has no shape and needs no mending."""

    summary: SurfaceSummary
    assumed: bool = False  # no parallax measured the points: they were put on it
    has_lenses: ClassVar[bool] = True  # the projectors' rays are modelled, and so are their poses
    rough: ClassVar[bool] = False  # it follows the corners' noise in height

    @property
    def dented(self) -> DentedShape | None:
        """The smooth shape to which a bundle adjustment ties the points."""
        return None

    @property
    def shape(self) -> AnyShape | None:
        """The quadric, if the surface is one."""
        return self.dented.shape if self.dented and isinstance(self.dented.shape, Shape) else None

    def scaled(self, factor: float) -> Self:
        """Return the surface in a room whose lengths are all multiplied by `factor`."""
        return self

    @abstractmethod
    def point_maps(self, found: "Reconstruction", keep_all: bool, cell_map_of: CellMapOf) -> Mapped:
        """Find where each projector's rays meet the surface. With `keep_all`, dim and detached corners count too."""

    def filled(
        self, point_map: PointMap, scan: Scan, cameras: Sequence[Device], cell_maps: Sequence[CellMap]
    ) -> PointMap:
        """Return a point map with those of its gaps closed in which the cameras saw its light."""
        return point_map

    def trimmed(self, footprints: list[Footprint], scans: Sequence[Scan]) -> list[Footprint]:
        """Remove from each projector's footprint the parts that it measured poorly, and that another one lights."""
        return footprints


def with_single_views(state: State, scans: Sequence[Scan], surface: ScreenSurface, keep_all: bool) -> list[Scan]:
    """Add the corners that only one camera saw, where they lie on the surface."""
    locate = partial(locate_on_surface, cameras=state.viewpoints.devices, surface=surface, keep_all=keep_all)
    return list(thread_map(locate, scans, state.projectors))


def with_projector_views(
    state: State, scans: Sequence[Scan], free: Sequence[bool], keep_all: bool, tentative: bool
) -> list[Scan]:
    """Add the corners that only one camera saw, with their projector as the second view."""
    locate = partial(locate_with_projector, cameras=state.viewpoints.devices, tentative=tentative, keep_all=keep_all)
    parts = zip(scans, state.projectors, free, strict=True)
    return [scan if is_free else locate(scan, projector) for scan, projector, is_free in parts]


def _cast_onto(surface: ScreenSurface, state: State, scans: Sequence[Scan], keep_all: bool) -> Mapped:
    scans, cameras = with_single_views(state, scans, surface, keep_all), state.viewpoints.devices
    return list(thread_map(fit_point_map, scans, state.projectors, repeat(cameras), repeat(surface))), scans


@dataclass(frozen=True, kw_only=True)
class SimpleSurface(Surface):
    """A plane, a sphere, a cylinder, another quadric or several planes, with its dents."""

    fitted: DentedShape
    kind: Literal["simple"] = "simple"

    @property
    def dented(self) -> DentedShape:
        return self.fitted

    def scaled(self, factor: float) -> Self:
        fitted, out_of_true_mm = self.fitted.scaled(factor), self.summary.out_of_true_mm
        return replace(self, fitted=fitted, summary=describe(fitted.shape, out_of_true_mm and out_of_true_mm * factor))

    def point_maps(self, found: "Reconstruction", keep_all: bool, cell_map_of: CellMapOf) -> Mapped:
        return _cast_onto(self.fitted, found.state, list(found.scans.values()), keep_all)


def _with_gaps_open(point_map: PointMap, scan: Scan, gap: Array) -> PointMap:
    """Move the points of the nodes in a depth jump to `beyond_mm`, until the photos confirm them.

    A ray through a gap in its projector's sheet may have met another projector's sheet at the wrong depth.
    """
    if not gap.any():
        return point_map
    places = (node_pixels(point_map.size, point_map.step_px) + 0.5) / scan.pitch_px
    within = sample(gap.astype(np.float32), np.minimum(places, np.array(gap.shape[::-1]) - 1))[..., None] > 0
    points, beyond = np.where(within, np.nan, point_map.points_mm), np.where(within, point_map.points_mm, np.nan)
    return replace(point_map, points_mm=points, beyond_mm=beyond)


@dataclass(frozen=True, kw_only=True)
class MeshSurface(Surface):
    """A free form, whose triangles are built once the points are at their best."""

    summary: SurfaceSummary = FREE_FORM
    kind: Literal["mesh"] = "mesh"
    rough: ClassVar[bool] = True

    def point_maps(self, found: "Reconstruction", keep_all: bool, cell_map_of: CellMapOf) -> Mapped:
        # Each projector serves as a further view. It stands far from the cameras, so it sharpens depth.
        state, scans, free = found.state, list(found.scans.values()), found.free_optics
        scans = retriangulated(state, scans, rough_noise(state, scans, free))
        scans = with_projector_views(state, scans, free, keep_all, tentative=False)
        gaps = [jump_mask(scan, p.position_mm, p.lens.size) for scan, p in zip(scans, state.projectors, strict=True)]
        scans = [scan.where(~gap[*scan.lattice.T[::-1]]) for scan, gap in zip(scans, gaps, strict=True)]
        scans = [scan.where(~unsupported_corners(scan)) for scan in scans]
        maps, scans = _cast_onto(Mesh(scans, state.projectors, gaps), state, scans, keep_all)
        return list(map(_with_gaps_open, maps, scans, gaps)), scans

    def filled(
        self, point_map: PointMap, scan: Scan, cameras: Sequence[Device], cell_maps: Sequence[CellMap]
    ) -> PointMap:
        return with_gaps_filled(point_map, scan, cameras, cell_maps)

    def trimmed(self, footprints: list[Footprint], scans: Sequence[Scan]) -> list[Footprint]:
        return list(thread_map(trim_silhouettes, footprints, repeat(footprints), (scan.pitch_px for scan in scans)))


@dataclass(frozen=True, kw_only=True)
class SeenFromCamera(Surface):
    """A screen whose shape one camera cannot tell. Its points lie on that camera's rays, at a stand-in distance."""

    summary: SurfaceSummary = NOT_MEASURED
    assumed: bool = True
    kind: Literal["seen"] = "seen"
    has_lenses: ClassVar[bool] = False

    @staticmethod
    def located(scan: Scan, camera: Device, keep_all: bool) -> Scan:
        """Give every corner of a scan with one view a point, and mark those that spill past the screen."""
        points = stand_in_points(camera, scan.camera_px[:, 0])
        scan = replace(scan, patch=image_patches(scan), points_mm=points, seen_from_mm=np.zeros_like(points))
        return replace(scan, on_screen=scan.located if keep_all else scan.located & ~is_spill(scan))

    def point_maps(self, found: "Reconstruction", keep_all: bool, cell_map_of: CellMapOf) -> Mapped:
        ((view, camera),) = found.viewpoints.named.items()

        def point_map(name: str) -> PointMap:
            return map_from_one_view(found.scans[name], camera, found.sizes[name], cell_map_of(name, view))

        return list(thread_map(point_map, found.scans, at_once=CELL_MAPS_AT_ONCE)), list(found.scans.values())

    def trimmed(self, footprints: list[Footprint], scans: Sequence[Scan]) -> list[Footprint]:
        pairs = zip(footprints, scans, strict=True)
        supports = [Support.of(lit, scan.projector_px[scan.on_screen], scan.pitch_px) for lit, scan in pairs]
        return list(thread_map(trim_at_creases, range(len(scans)), repeat(footprints), repeat(supports)))


AnySurface = SimpleSurface | MeshSurface | SeenFromCamera
