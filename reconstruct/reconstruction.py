"""The cameras, the projectors and the surface of a site, as far as they are known."""

from dataclasses import dataclass, field, replace

from seamwright.fit.adjustment.state import State
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.projector.pose import ProjectorOptics
from seamwright.fit.surface.screen import without_lengths
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.findings import Finding
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import Size
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.observations import Scan
from seamwright.reconstruct.surfaces import AnySurface, MeshSurface

# The shape's expected error, as a share of the lit screen's RMS radius, which is about a third of its width.
# Half a percent of the width is worth a note. At two percent, the shape is too unsure to place the picture by.
NOTABLE_SHAPE_ERROR, MAX_SHAPE_ERROR, UNKNOWN_SHAPE = 0.015, 0.06, 1.0


@dataclass(frozen=True)
class Reconstruction:
    """What an initialiser returns, and each later step completes. Tables are by projector, in one order."""

    viewpoints: Viewpoints
    sizes: dict[str, Size]
    scans: dict[str, Scan]  # one that has no points yet is still to be triangulated
    projectors: dict[str, ProjectorOptics] = field(default_factory=dict)  # those that have been found so far
    surface: AnySurface = field(default_factory=MeshSurface)  # which fits anything, until a simpler one is found
    maps: dict[str, PointMap] = field(default_factory=dict)  # made last, by the adjustment
    calibration: CameraRig | None = None  # the cameras' prior; with none, the adjustment leaves them as they are
    to_scale: bool = False  # if not, lengths are in an arbitrary unit
    shape_error: float = 0  # to expect, from the covariance
    # Of the last step alone.
    findings: list[Finding] = field(default_factory=list)
    solves: Solves = field(default_factory=dict)

    @property
    def shape_known(self) -> bool:
        """Whether the picture can be placed by the shape. If not, it is made right as the first camera sees it."""
        return self.shape_error < MAX_SHAPE_ERROR

    @property
    def summary(self) -> SurfaceSummary:
        """The surface in words, with its lengths only if those are to scale."""
        return self.surface.summary if self.to_scale else without_lengths(self.surface.summary, self.shape_known)

    @property
    def state(self) -> State:
        """The part that a bundle adjustment solves for."""
        return State(self.viewpoints, [optics.device for optics in self.projectors.values()], self.surface.dented)

    @property
    def free_optics(self) -> list[bool]:
        """For each projector, whether no lens describes it."""
        return [optics.free for optics in self.projectors.values()]

    def scaled(self, factor: float) -> "Reconstruction":
        """Return the reconstruction with all lengths multiplied by `factor`."""
        return replace(
            self,
            viewpoints=self.viewpoints.scaled(factor),
            scans={name: scan.scaled(factor) for name, scan in self.scans.items()},
            projectors={name: replace(o, device=o.device.scaled(factor)) for name, o in self.projectors.items()},
            surface=self.surface.scaled(factor),
            maps={name: point_map.scaled(factor) for name, point_map in self.maps.items()},
        )
