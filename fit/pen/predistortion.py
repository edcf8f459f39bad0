"""Grid predistortion, after Bimber, "Interactive Rendering for Projection-Based Augmented Reality Displays"."""

from dataclasses import replace

import numpy as np

from seamwright.fit.content import window
from seamwright.fit.pen.touches import PenMap, fit_pen
from seamwright.model.bundle import Bundle, Projector, SurfaceSummary
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import Pose, align
from seamwright.model.geometry.shapes import Plane
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, rms, sample
from seamwright.model.site import DEFAULT_GAMMA

_STEP_PX = 4  # between nodes, as in a camera's point map of a smooth screen
_FLAT = 0.005  # of the picture's diagonal: the RMS relief up to which a screen counts as flat
_WRONG_SCALE = 0.1  # a pen and a bundle that differ by this share have different units, or are of different pictures


def _upright_axes(pen: PenMap, size: Size) -> tuple[Array, Array, Array]:
    """Return pixels (n, 2) over the frame, their places (n, 2), and the pen's axes nearest to right and down."""
    pixels = pixel_grid(24, 24).reshape(-1, 2) / 23 * (np.array(size) - 1)
    places = pen.at(pixels)
    jacobian = np.linalg.lstsq(pixels - pixels.mean(axis=0), places)[0]
    nearest = np.eye(2) if abs(jacobian[0, 0]) > abs(jacobian[0, 1]) else np.eye(2)[::-1]
    return pixels, places, nearest * np.sign(jacobian)


def first_order(pen: PenMap, size: Size, source: str) -> PenMap:
    """Return the map that the thesis's first-order rule gives, which suits only slight distortion.

    What belongs at U, and lands on D, is drawn at P = U + (U - D).
    """
    pixels, places, axes = _upright_axes(pen, size)
    upright = places @ axes.T
    (scale_x, shift_x), (scale_y, shift_y) = (np.polyfit(pixels[:, axis], upright[:, axis], 1) for axis in (0, 1))
    scale, shift = np.array([scale_x, scale_y]), np.array([shift_x, shift_y])
    drawn = pixels + (pixels - (upright - shift) / scale)
    approximate = fit_pen(drawn, (pixels * scale + shift) @ axes, np.ones(len(pixels)), source)[0]
    return replace(approximate, error_mm=pen.error_mm)


def _on_nodes(pen: PenMap, size: Size, step_px: int) -> Array:
    """Return the pen's map as points (rows, columns, 3) on nodes, with a z of zero."""
    nodes = node_pixels(size, step_px)
    return np.pad(pen.at(nodes.reshape(-1, 2)).reshape(nodes.shape), ((0, 0), (0, 0), (0, 1)))


def grid_bundle(pen: PenMap, size: Size, name: str) -> Bundle:
    """Return a bundle of one projector, whose room is the pen's plane.

    The picture is the largest lit rectangle that has the frame's shape.
    """
    right, down = np.pad(_upright_axes(pen, size)[2], ((0, 0), (0, 1)))
    content_from_room = Pose(np.array([right, -down, np.cross(down, right)]), np.zeros(3))
    points = _on_nodes(pen, size, _STEP_PX)
    dense = pen.at(pixel_grid(400, 400).reshape(-1, 2) / 399 * (np.array(size) - 1))
    low, high = window.inside(dense @ content_from_room.rotation[:2, :2].T, size[0] / size[1])
    mapping = Mapping("flat", content_from_room, (low[0], high[1], high[0], low[1]), (0, 0, 0, 0))
    weights = np.full(size[::-1], FULL_WEIGHT, np.uint16)
    projector = Projector(name, size, DEFAULT_GAMMA, _STEP_PX, points.astype(np.float32), weights, None, None, None)
    surface = SurfaceSummary("plane", "plane, measured with a pen", Plane(np.zeros(3), np.eye(3)[2]).matrix(), None)
    return Bundle(surface, mapping, size, [projector], {}, [])


def correct_projector(projector: Projector, pen: PenMap, touched_px: Array, source: str) -> tuple[Projector, float]:
    """Give a projector's point map the shape that the pen measured, leaving its overall place and size as they are.

    Returns the projector, and the RMS of the change in millimetres.
    """
    places = np.unique(touched_px, axis=0)
    old = sample(projector.points_mm, places / projector.step_px, np.nan).astype(np.float64)
    places, old = places[np.isfinite(old[:, 0])], old[np.isfinite(old[:, 0])]
    if len(old) < 6 or np.linalg.eigvalsh(np.cov(old.T))[0] ** 0.5 > _FLAT * length(np.ptp(old, axis=0)):
        raise SeamwrightError(
            "grid-invalid",
            f"{source}: {projector.name} does not light a flat screen at these points.",
            "A pen can correct only a flat one.",
            projectors=[projector.name],
        )
    measured = np.pad(pen.at(places), ((0, 0), (0, 1)))
    pose, scale = align(measured, old)
    if not abs(scale - 1) < _WRONG_SCALE:
        raise SeamwrightError(
            "grid-invalid",
            f"{source}: the bundle has the picture {scale:.3g} times as large as the pen does.",
            f"Check that x and y are in millimetres, and that this is the grid of {projector.name}.",
            projectors=[projector.name],
        )
    # The pen knows nothing of the room's frame, and its scale must not pull the picture from its neighbours.
    flat = (_on_nodes(pen, projector.size, projector.step_px) - measured.mean(axis=0)) * scale @ pose.rotation.T
    change = flat + old.mean(axis=0) - projector.points_mm
    change -= (change @ pose.rotation[:, 2:]) * pose.rotation[:, 2]
    points = (projector.points_mm + change).astype(np.float32)
    moved = rms(length(change[np.isfinite(change[..., 0])]))
    return replace(projector, points_mm=points, device=None, transfer=None, errors=None), moved
