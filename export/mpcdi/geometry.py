"""What each profile's warp holds, and how it is laid on a file's grid."""

from dataclasses import dataclass

import numpy as np

from seamwright.export.common.grids import Sampler, content_places, rounding_notes, unwrapped, with_v_flipped
from seamwright.export.common.viewer import from_eye_mm, known_points, one_frustum, require_viewer
from seamwright.export.mpcdi.conventions import Conventions
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.frustum import Frustum, angles_towards
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid

_MARGIN_PX = 8  # past the lit area; wider than any filter that a reader applies to a warp


@dataclass(frozen=True)
class Form:
    """The kind of file to write."""

    profile: str
    version: int
    geometry_level: int
    grid: Size | None  # None for a node a pixel
    conventions: Conventions

    @property
    def resampled(self) -> bool:
        return self.grid is not None or "edge-nodes" in self.conventions


@dataclass
class RegionWarp:
    warp: Array  # for each pixel: a place, or a point
    box: tuple[float, ...] = (0.0, 0.0, 1.0, 1.0)
    frustum: Frustum | None = None
    position_mm: Array | None = None
    distortion: Array | None = None
    panorama: bool = False  # u runs on past the picture's ends


def _directed(places: Array, form: Form) -> Array:
    return with_v_flipped(places) if "v-up" in form.conventions else places


def _flat(bundle: Bundle, projector: Projector, form: Form, notes: list[Finding]) -> RegionWarp:
    """Return the 2d profile's warp: places, as shares of the box around them."""
    plain = _directed(content_places(bundle, projector), form)
    places = unwrapped(bundle, projector, plain, notes) if form.resampled else plain
    known = known_points(places)
    low, high = (known.min(axis=0), known.max(axis=0)) if len(known) else (np.zeros(2), np.ones(2))
    if form.version == 1 and places is not plain:  # the reference library refuses a box that leaves the buffer
        low[0], high[0] = 0, 1
    extent = np.maximum(high - low, 1e-6)
    warp = places if "in-buffer" in form.conventions else (places - low) / extent
    return RegionWarp(warp, (*low.tolist(), *extent.tolist()), panorama=places is not plain)


def _shader_lamp(projector: Projector, form: Form, notes: list[Finding]) -> RegionWarp:
    """Return the sl ("shader lamp") profile's warp: points, and the projector's own frustum."""
    device, points = projector.device, projector.pixel_points_mm()
    if not device or device.lens.kind != "pinhole":
        raise SeamwrightError(
            "format-unsuited",
            f"{projector.name} has no pinhole lens, which the sl profile needs.",
            "Use mpcdi-a3.",
            projectors=[projector.name],
        )
    offsets, (right, _, ahead) = points - device.position_mm, device.device_from_room.rotation
    angles, known = angles_towards(ahead, right), known_points(offsets)
    edges = np.array([(0, 0), projector.size]) - 0.5
    frustum = Frustum(angles, (edges - device.lens.centre_px) / device.lens.focal_px * [1, -1])
    if form.geometry_level == 2 or form.version == 1:  # which has a distortion map at every level
        frustum = Frustum.around(known, angles) if len(known) else frustum
        distortion = _directed(frustum.places(offsets), form)
        return RegionWarp(points, frustum=frustum, position_mm=device.position_mm, distortion=distortion)
    errors = np.nan_to_num(frustum.places(offsets) * projector.size - 0.5 - pixel_grid(*projector.size))
    notes.append(
        note(
            "export-omits-lens",
            f"{projector.name}: level 1 leaves out its lens's distortion, of up to {np.abs(errors).max():.1f} px.",
            projectors=[projector.name],
        )
    )
    return RegionWarp(points, frustum=frustum, position_mm=device.position_mm)


def region_warp(bundle: Bundle, projector: Projector, form: Form, notes: list[Finding]) -> RegionWarp:
    """Return what the profile holds for each of a projector's pixels."""
    if form.profile == "2d":
        return _flat(bundle, projector, form, notes)
    if form.profile == "3d":
        offsets = from_eye_mm(require_viewer(bundle, notes), projector)
        if not (frustum := one_frustum(offsets)):
            raise SeamwrightError(
                "format-unsuited",
                f"{projector.name} spans too wide an angle for one frustum.",
                "Use mpcdi-a3, or sgct.",
                projectors=[projector.name],
            )
        return RegionWarp(_directed(frustum.places(offsets), form), frustum=frustum)
    return _shader_lamp(projector, form, notes) if form.profile == "sl" else RegionWarp(projector.pixel_points_mm())


def node_positions(grid: Size, size: Size, on_edges: bool) -> Array:
    """Return the pixels (rows, columns, 2) on which the nodes of a grid over a frame lie."""
    shares = pixel_grid(*grid) / np.subtract(grid, 1) if on_edges else (pixel_grid(*grid) + 0.5) / grid
    return np.asarray(shares * size - 0.5)


def on_grid(projector: Projector, warp: Array, form: Form, notes: list[Finding]) -> tuple[Array, Array]:
    """Return a warp (height, width, k) at the file's nodes, top row first, and which pixels may be lit.

    A reader that samples the grid as a texture smears the half cell around the frame, which therefore stays dark.
    """
    shown = np.isfinite(warp[..., 0])
    if not form.resampled and "nan" in form.conventions:
        return warp, shown
    sampler, (width, height) = Sampler(warp), projector.size
    pixels = node_positions(form.grid or projector.size, projector.size, "edge-nodes" in form.conventions)
    reach_px = _MARGIN_PX + float(length(pixels[1, 1] - pixels[0, 0]))  # to every node of a cell that is lit
    nodes = sampler.at(pixels, reach_px)
    if form.resampled:
        notes += rounding_notes(projector.name, sampler.errors_px(nodes, pixels))
        every = pixel_grid(width, height)
        inner = ((every >= pixels[0, 0] - 0.5) & (every <= pixels[-1, -1] + 0.5)).all(axis=-1)
        shown &= inner | (projector.pixel_weights() < 0.5)
    if "carried" in form.conventions:
        nodes[sampler.distances_px(pixels) > reach_px] = np.nan
    return nodes if form.resampled else np.where(shown[..., None], warp, nodes), shown
