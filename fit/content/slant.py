"""Correcting the slant of a flat screen that one camera saw, from the picture's being a rectangle on it.

The patterns leave the slant open, and the focal length with it. The rays to a rectangle's corners fix its plane, and
its right angle fixes the focal length. Every point keeps its pixel in the camera, so no seam changes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.content.anchors import Anchors, keystone, through
from seamwright.fit.content.room import EdgePoints, Room
from seamwright.model.bundle import Projector
from seamwright.model.findings import note
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import Plane
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, dot, length, subsample, unit
from seamwright.model.numerics.least_squares import minimise

_CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
_SLANT_NOTE = note(
    "taken-as-flat", "With one camera, the screen is taken to be flat. Its slant follows from the picture's corners."
)


class Options(NamedTuple):
    # Standard deviations: of a corner's cosine, of the logarithm of the focal length, and of that of a typed aspect
    # ratio.
    right_angle: float = 0.002
    focal: float = 0.15
    aspect: float = 0.003
    least_cosine: float = float(np.cos(np.radians(35)))  # the projectors' guess at the slant is never further off
    max_skew: float = 0.02  # the cosine of a corner beyond which the picture is no rectangle from any side
    least_spread: float = 0.01  # the variance of the anchors' places in their narrowest direction; less is a row


OPTIONS = Options()


@dataclass(frozen=True)
class Slant:
    """A correction of a flat screen's plane and of the first camera's focal length, which leaves its pixels as seen."""

    zoom: float  # by which the camera's rays spread
    plane: Array  # (3,) p, with p . x = 1 on the screen

    @property
    def _spread(self) -> Array:
        return np.array([self.zoom, self.zoom, 1])

    def moved(self, points_mm: Array) -> Array:
        """Return points (..., 3) carried along the camera's rays onto the corrected screen."""
        rays = points_mm * self._spread.astype(points_mm.dtype)
        return np.asarray(rays / (rays @ self.plane.astype(points_mm.dtype))[..., None])

    def _camera(self, camera: Device) -> Device:
        powers = np.array([2, 4, 1, 1, 6, 2, 4, 6])  # of the radius in each term of distortion, less one
        lens = replace(camera.lens, distortion=camera.lens.distortion / self.zoom**powers)
        return replace(camera, lens=replace(lens, focal_px=lens.focal_px / self.zoom))

    def _projector(self, projector: Projector) -> Projector:
        points, device, transfer = self.moved(projector.points_mm), projector.device, projector.transfer
        if device:
            both = np.dstack([points, node_pixels(projector.size, projector.step_px)])[::3, ::3].reshape(-1, 5)
            both = subsample(both[np.isfinite(both[:, 0])], 200)
            device = _resected(device, both[:, :3], both[:, 3:]) if len(both) > 20 else None
        if transfer:  # its origin is the camera, and on a plane it takes only directions
            transfer = replace(transfer, A=transfer.A / self._spread)
        return replace(projector, points_mm=points, device=device, transfer=transfer)

    def corrected(self, room: Room) -> Room:
        """Return the room with its screen, its projectors and its camera as this slant has them."""
        bundle, plane = room.bundle, Plane(self.plane / (self.plane @ self.plane), unit(self.plane))
        description = bundle.surface.description.replace(" (unsure)", "")
        bundle = replace(
            bundle,
            surface=replace(
                bundle.surface, description=description, quadric=plane.matrix() / np.abs(plane.matrix()).max()
            ),
            projectors=[self._projector(projector) for projector in bundle.projectors],
            cameras={name: self._camera(camera) for name, camera in bundle.cameras.items()},
            findings=[_SLANT_NOTE if found == room.slant_note else found for found in bundle.findings],
        )
        edges = EdgePoints(self.moved(room.edges.points_mm), self.moved(room.edges.inward_mm))
        whole = {name: self.moved(points) for name, points in room.whole_maps_mm.items()}
        room = replace(room, bundle=bundle, shape=plane, edges=edges, whole_maps_mm=whole)
        return replace(room, shape_known=True)


def _resected(device: Device, points_mm: Array, pixels: Array) -> Device:
    """Fit a projector's pose, focal length, vertical shift and radial distortion to points (n, 3) on a plane."""
    basis = np.eye(15)[[0, 1, 2, 3, 4, 5, 7, 9, 10, 11]]
    basis[6, 6] = device.lens.focal_px[0] / device.lens.focal_px[1]

    def cost(state: Device) -> float:
        return float(np.square(state.project(points_mm) - pixels).sum())

    def normal_equations(state: Device) -> tuple[Array, Array]:
        jacobian = state.parameter_jacobian(points_mm).reshape(-1, 15) @ basis.T
        return jacobian.T @ jacobian, jacobian.T @ (state.project(points_mm) - pixels).ravel()

    return minimise(device, cost, normal_equations, lambda state, step: state.moved(step @ basis), 25, 1e-3)[0]


def _picture_corners(mapping: Mapping, anchors: Anchors) -> Array | None:
    """Return the picture's corners (4, 3) in a flat mapping's plane; None if the anchors do not fix a keystone."""
    places = mapping.free_places(anchors.points_mm)
    if np.isfinite(anchors.places).sum() < 8:
        return None
    for index in range(len(places) if len(places) == 4 else 1):  # of four pins, no three may lie in a row
        others = np.delete(places, index, axis=0) if len(places) == 4 else places
        if np.linalg.eigvalsh(np.cov(others.T))[0] < OPTIONS.least_spread:
            return None
    first, last = np.reshape(mapping.window, (2, 2))
    in_chart = first + through(np.linalg.inv(keystone(places, anchors.places)), _CORNERS) * (last - first)
    return mapping.content_from_room.inverse().apply(np.pad(in_chart, ((0, 0), (0, 1))))


def find_slant(room: Room, mapping: Mapping, anchors: Anchors, aspect: float | None) -> Slant | None:
    """Return the slant that makes the picture a rectangle, or None if the anchors give none that is plausible.

    `mapping` is flat and unbent, and lies near the anchors. `aspect` is the picture's, if site.toml gives it.
    """
    if (corners := _picture_corners(mapping, anchors)) is None:
        return None
    # The diagonals of a parallelogram share their middle, which gives the corners' depths.
    depths = np.linalg.svd((corners * [[1], [-1], [1], [-1]]).T)[2][-1]
    corners = corners * (depths / depths.mean())[:, None]
    zooms = np.exp(np.linspace(-0.5, 0.5, 1001)) if room.focal_guessed else np.ones(1)
    spreads = np.column_stack([zooms, zooms, zooms**0])
    across, down = spreads * (corners[1] - corners[0]), spreads * (corners[3] - corners[0])
    cosines = dot(unit(across), unit(down))
    costs = (cosines / OPTIONS.right_angle) ** 2 + (np.log(zooms) / OPTIONS.focal) ** 2
    if aspect:  # robustly, since the screen may have another shape than the picture
        costs += 9 * np.log1p((np.log(length(across) / length(down) / aspect) / OPTIONS.aspect) ** 2 / 9) / 4
    best = int(costs.argmin())
    normal = unit(np.cross(across[best], down[best]))
    if (
        np.ptp(np.sign(depths))
        or abs(cosines[best]) > OPTIONS.max_skew
        or abs(normal @ mapping.content_from_room.rotation[2]) < OPTIONS.least_cosine
    ):
        return None
    slant = Slant(float(zooms[best]), normal / (normal @ (corners[0] * spreads[best])))
    lit = room.samples.points_mm  # which keep their size, since a typed width may have set it
    factor = np.sqrt(np.linalg.eigvalsh(np.cov(slant.moved(lit).T))[-1] / np.linalg.eigvalsh(np.cov(lit.T))[-1])
    return replace(slant, plane=slant.plane * factor)
