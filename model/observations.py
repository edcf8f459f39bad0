"""What the cameras saw of a projector's patterns, and the points in the room that follow."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array, Size, homogeneous, length, sample

UNLIT = -1  # the cell of a camera pixel that the projector does not light
JUMP = 6.0  # a step this many times the usual one leaves the surface; or else light grazes it at over 80 degrees
CAMERA_GAMMA = 2.2  # brightness only ranks surfaces, so a typical curve will do
MIN_CORNERS = 60  # fewer leave too few to hold out
GROSS_OUTLIER = 20  # times the median residual: lenient, so that a poorly fitted region still counts
_REGION_SIDE = 3  # corners; their mean has a third of the noise, and an overlap still holds many such blocks
DIM = 0.5  # a surface with less than this share of the screen's brightness is not taken for part of it
OPEN_PX = 1.0  # a seam is open where its two pictures are farther apart
MIN_BASELINE = 1 / 60  # over the distance to the screen; views that are closer count as one place
MIN_PARALLAX = 0.05  # radians between a camera's ray and a projector's; with less, one corner has no usable depth


def outlier_limit_px(usual_px: float, least_px: float = 0.6) -> float:
    """Return the reprojection error beyond which a corner is an outlier, given the median one.

    That is over five standard deviations, and by default no less than a lens model alone may leave in a photo.
    """
    return max(8 * usual_px, least_px)


def _lattice(projector_px: Array, pitch_px: int) -> Array:
    return np.asarray(np.rint((projector_px + 0.5) / pitch_px).astype(np.int64))


@dataclass(frozen=True)
class CellMap:
    """For every camera pixel, the square cell of the projector's frame that lights it. Only the lit box is kept."""

    cell_px: int
    camera_size: Size
    origin_px: tuple[int, int]  # the box's first pixel
    cells: Array  # (height, width, 2) int16 column and row, or UNLIT
    modulation: Array  # (height, width) uint8: by how much the projector's direct light changes the photo

    def emptied(self) -> "CellMap":
        """Return a copy with no pixels. Those serve only to find the corners and the dense map."""
        return replace(self, cells=np.empty((0, 0, 2), np.int16), modulation=np.empty((0, 0), np.uint8))

    def crop(self, photo: Array) -> Array:
        """Return the part of a photo that lies in the box."""
        (x, y), (height, width) = self.origin_px, self.modulation.shape
        return photo[y : y + height, x : x + width]

    def cells_at(self, camera_px: Array) -> Array:
        """Return the column and row (..., 2) of the cell at camera pixels (..., 2), or UNLIT."""
        return sample(self.cells, camera_px - self.origin_px, UNLIT, cv2.INTER_NEAREST)

    def modulation_at(self, camera_px: Array) -> Array:
        """Return the projector's modulation (...) of the photo at camera pixels (..., 2); 0 outside the box."""
        return sample(self.modulation, camera_px - self.origin_px)


@dataclass(frozen=True)
class Correspondences:
    """Corners of a lattice in the projector's frame, and where one camera saw them."""

    pitch_px: int  # corners lie between pixels, at multiples of this less a half
    projector_px: Array  # (n, 2)
    camera_px: Array  # (n, 2)
    sigma_px: Array  # (n,) the standard deviation of `camera_px`
    brightness: Array  # (n,) roughly linear; 1 is the camera's full scale
    cell_map: CellMap
    drift_px: Array | None = None  # (n,) RMS by which the camera's movements may have left each corner off
    creep_px: float = 0.0  # by which the view was moving on, in the time of one set of photos
    lean_px: Array | None = None  # (n, 2) in the projector's pixels: the bias that a wider window shows in each corner
    dense: DenseMap | None = None  # None only while the corners are being found

    @property
    def lattice(self) -> Array:
        """(n, 2) integer column and row of each corner."""
        return _lattice(self.projector_px, self.pitch_px)

    @property
    def drifts_px(self) -> Array:
        """`drift_px`, or zeros from a kind of pattern that does not measure it."""
        return np.zeros(len(self.sigma_px)) if self.drift_px is None else self.drift_px

    @property
    def pitch_camera_px(self) -> float:
        """The usual distance between corners in the photos."""
        affine = np.linalg.lstsq(homogeneous(self.projector_px), self.camera_px)[0]
        return float(np.sqrt(abs(np.linalg.det(affine[:2]))) * self.pitch_px)

    def where(self, chosen: Array) -> "Correspondences":
        """Return the corners that a mask or an array of indices selects."""
        parts = {f.name: getattr(self, f.name) for f in fields(self)}
        kept: dict[str, Any] = {name: part[chosen] for name, part in parts.items() if isinstance(part, np.ndarray)}
        return replace(self, **kept)


@dataclass(frozen=True)
class Decoded:
    """The result of decoding one projector's photos in every view."""

    views: dict[str, Correspondences]
    flaws: list[Finding]  # of the photos; they become doubts if the result is poor
    findings: list[Finding]
    black_photos: dict[str, int] = field(default_factory=dict)  # by view: the black photo's number, if it has one

    def without_images(self) -> "Decoded":
        """Return a copy whose dense maps are empty, which is small enough to keep in memory."""
        views = {name: replace(view, dense=view.dense and view.dense.emptied()) for name, view in self.views.items()}
        return replace(self, views=views)


@dataclass(frozen=True)
class Scan:
    """One projector's corners in all cameras, and in the room."""

    pitch_px: int
    projector_px: Array  # (n, 2)
    camera_px: Array  # (n, views, 2); NaN where a view did not see the corner
    sigma_px: Array  # (n, views) the standard deviation of `camera_px`; infinite where that is NaN
    brightness: Array  # (n,)
    points_mm: Array  # (n, 3); NaN where only one camera saw the corner
    seen_from_mm: Array  # (n, 3) the place of the first camera that saw the corner
    patch: Array  # (n,) a label, shared by corners that an unbroken surface joins
    on_screen: Array  # (n,) located, and not spilled light

    @property
    def located(self) -> Array:
        """(n,) whether each corner has a point in the room."""
        return np.asarray(np.isfinite(self.points_mm[:, 0]))

    @property
    def stereo(self) -> Array:
        """(n,) whether two or more views saw each corner."""
        return np.asarray(np.isfinite(self.sigma_px).sum(axis=1) > 1)

    @property
    def lattice(self) -> Array:
        """(n, 2) integer column and row of each corner."""
        return _lattice(self.projector_px, self.pitch_px)

    @property
    def held_out_alone(self) -> Array:
        """(n,) marks a scattered tenth of the corners, kept out of every fit and choice of model to measure errors."""
        return np.asarray(self.lattice @ [1, 3] % 10 == 0)

    @property
    def held_out(self) -> Array:
        """(n,) marks the corners that are kept out of fits: `held_out_alone`, and whole blocks that make another tenth.

        Only a surface that follows every corner, such as a mesh, takes the blocks in. A hole would measure the hole.
        """
        return np.asarray(self.held_out_alone | (self.lattice // _REGION_SIDE @ [3, 1] % 10 == 4))

    @property
    def for_fitting(self) -> Array:
        """(n,) marks the corners that are on the screen and not held out."""
        return np.asarray(self.on_screen & ~self.held_out)

    def where(self, chosen: Array) -> "Scan":
        """Return the corners that a mask or an array of indices selects."""
        return replace(self, **{f.name: getattr(self, f.name)[chosen] for f in fields(self)[1:]})

    def scaled(self, factor: float) -> "Scan":
        """Return the scan in a room whose lengths are all multiplied by `factor`."""
        return replace(self, points_mm=self.points_mm * factor, seen_from_mm=self.seen_from_mm * factor)

    def share_by_patch(self, flags: Array) -> Array:
        """Return, for each corner, the share (n,) of the corners of its patch for which `flags` (n,) holds."""
        return np.asarray((np.bincount(self.patch, flags) / np.maximum(np.bincount(self.patch), 1))[self.patch])

    def neighbours(self, offset: tuple[int, int]) -> Array:
        """Return, for each corner, the index (n,) of the one so many columns and rows away, or -1."""
        places = self.lattice + max(map(abs, offset))
        index = np.full(places.max(axis=0, initial=0) + np.abs(offset) + 1, -1)
        index[*places.T] = np.arange(len(places))
        return np.asarray(index[*(places + offset).T])


@dataclass(frozen=True)
class MapUncertainty:
    """The uncertainty of a point map across its projector's frame: on coarse nodes, in projector pixels."""

    step_px: int
    residual_px: Array  # RMS residual of the nearby corners, the cameras' noise included
    predicted_px: Array  # the RMS error to expect in the map itself
    extrapolated: Array  # no corner is near
    noise_px: Array = field(default_factory=lambda: np.zeros((1, 1), np.float32))  # the part that noise alone explains


@dataclass(frozen=True)
class CornerResiduals:
    """By how much a point map misses each of its projector's corners, in projector pixels."""

    projector_px: Array  # (n, 2)
    residuals_px: Array  # (n, 2)
    weights: Array  # (n,) relative inverse variances
    held_out: Array  # (n,)

    @staticmethod
    def of(scan: Scan, residuals_px: Array, weights: Array) -> "CornerResiduals":
        """Return those of a scan's residuals (n, 2) that are known, but for gross outliers."""
        sizes = length(residuals_px)
        sound = sizes <= GROSS_OUTLIER * np.nanmedian(sizes) + 1e-6
        return CornerResiduals(scan.projector_px, residuals_px, weights, scan.held_out).where(sound)

    def where(self, chosen: Array) -> "CornerResiduals":
        """Return the corners that a mask selects."""
        return CornerResiduals(*(getattr(self, f.name)[chosen] for f in fields(self)))
