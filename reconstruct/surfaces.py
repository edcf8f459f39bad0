"""The kinds of surface. Each answers the same questions, so that later steps need not know which one they have."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np

from seamwright.fit.adjustment.state import State
from seamwright.fit.projector.point_map import PointMap, fit_point_map
from seamwright.fit.projector.single_views import locate_on_surface, locate_with_projector
from seamwright.fit.relief.on_shape import with_relief
from seamwright.fit.relief.one_view import map_from_one_view, stand_in_points
from seamwright.fit.relief.triangulation import free_form_map
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import FREE_FORM, NOT_MEASURED, describe
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.dense_view import DenseView
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.shapes import AnyShape, Shape
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Scan
from seamwright.reconstruct.image_patches import image_patches, is_spill

if TYPE_CHECKING:
    from seamwright.reconstruct.reconstruction import Reconstruction


@dataclass(frozen=True, kw_only=True)
class Surface(ABC):
    """A kind of surface. The defaults are those of one that has no shape."""

    summary: SurfaceSummary
    assumed: bool = False  # no parallax measured the points: they were put on it
    has_lenses: ClassVar[bool] = True  # the projectors' rays are modelled, and so are their poses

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

    def all_corners(self, found: "Reconstruction", keep_all: bool) -> list[Scan]:
        """Return the scans with the corners that only one camera saw. With `keep_all`, dim and detached ones count."""
        return list(found.scans.values())

    @abstractmethod
    def point_map(
        self, found: "Reconstruction", name: str, views: Sequence[DenseView], keep_all: bool
    ) -> PointMap | None:
        """Find where one projector's rays meet the surface; None if the views that saw it measure nothing."""


def with_single_views(state: State, scans: Sequence[Scan], surface: DentedShape, keep_all: bool) -> list[Scan]:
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

    def all_corners(self, found: "Reconstruction", keep_all: bool) -> list[Scan]:
        return with_single_views(found.state, list(found.scans.values()), self.fitted, keep_all)

    def point_map(self, found: "Reconstruction", name: str, views: Sequence[DenseView], keep_all: bool) -> PointMap:
        scan = found.scans[name]
        on_shape = fit_point_map(scan, found.projectors[name].device, found.viewpoints.devices, self.fitted)
        return with_relief(on_shape, self.fitted, scan.projector_px[scan.on_screen], views, keep_all)


@dataclass(frozen=True, kw_only=True)
class MeshSurface(Surface):
    """A free form, on which each pixel is triangulated."""

    summary: SurfaceSummary = FREE_FORM
    kind: Literal["mesh"] = "mesh"

    def all_corners(self, found: "Reconstruction", keep_all: bool) -> list[Scan]:
        scans = list(found.scans.values())
        return with_projector_views(found.state, scans, found.free_optics, keep_all, tentative=False)

    def point_map(
        self, found: "Reconstruction", name: str, views: Sequence[DenseView], keep_all: bool
    ) -> PointMap | None:
        return free_form_map(found.scans[name], found.projectors[name].device, found.viewpoints.devices, views)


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

    def point_map(
        self, found: "Reconstruction", name: str, views: Sequence[DenseView], keep_all: bool
    ) -> PointMap | None:
        return map_from_one_view(found.scans[name], found.sizes[name], views[0])


AnySurface = SimpleSurface | MeshSurface | SeenFromCamera
