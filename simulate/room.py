"""The things in a planned room, and the paths of light among them."""

import numpy as np

from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.geometry.raycast import Hits, RayCaster
from seamwright.model.numerics.arrays import Array, length, pixel_grid, unit
from seamwright.simulate.optics import SimulatedOptics, axes_of
from seamwright.simulate.rig import Rig, Thing

_VERTICES = 241  # a side; facets then stand off a dome by 0.004% of its radius
_DENT_WAVES = 6


def _vertices(thing: Thing, rng: np.random.Generator) -> Array:
    s, t = (pixel_grid(_VERTICES, _VERTICES).reshape(-1, 2) / (_VERTICES - 1) * 2 - 1).T
    turn, radius, zero = np.radians(thing.span) / 2, thing.radius_mm or 0, np.zeros_like(s)
    if thing.kind == "sphere":
        off_pole = turn * (t + 1) / 2
        normals = np.column_stack(
            [np.sin(off_pole) * np.cos(np.pi * s), np.sin(off_pole) * np.sin(np.pi * s), np.cos(off_pole)]
        )
        points = radius * normals
    elif thing.kind == "cylinder":
        normals = np.column_stack([np.sin(turn * s), zero, np.cos(turn * s)])
        points = radius * normals + np.column_stack([zero, t * (thing.height_mm or 0) / 2, zero])
    else:
        normals = np.column_stack([zero, zero, zero + 1])
        points = np.column_stack([s * (thing.width_mm or 0), t * (thing.height_mm or 0), zero]) / 2
    # Dents are waves a third to two thirds as long as the thing is wide.
    wavelengths = np.ptp(points, axis=0).max() * rng.uniform(1 / 3, 2 / 3, (_DENT_WAVES, 1))
    phases = 2 * np.pi * (points @ (unit(rng.normal(size=(_DENT_WAVES, 3))) / wavelengths).T + rng.random(_DENT_WAVES))
    dents = np.cos(phases).sum(axis=1)
    points += normals * (thing.dent_mm * (dents - dents.mean()) / dents.std())[:, None]
    return np.asarray(points @ axes_of(thing) + thing.at_mm)


class SimulatedRoom:
    def __init__(self, rig: Rig) -> None:
        things, rng = rig.screen + rig.obstacle, np.random.default_rng(rig.photos.seed)
        self._screens = len(rig.screen)
        self._reflectances = np.array([thing.reflectance for thing in things] + [0], np.float32)
        self._caster = RayCaster()
        for thing in things:
            self._caster.add(_vertices(thing, rng), grid_triangles(_VERTICES, _VERTICES))

    def seen_by(self, device: SimulatedOptics, pixels: Array) -> Hits:
        return self._caster.cast(*device.sent(pixels))

    def on_screen(self, hits: Hits) -> Array:
        return np.asarray((hits.mesh >= 0) & (hits.mesh < self._screens))

    def reflectance(self, hits: Hits) -> Array:
        return np.asarray(self._reflectances[hits.mesh])

    def pixels_reaching(self, device: SimulatedOptics, points_mm: Array) -> Array:
        """NaN for points outside the frame or in shadow."""
        pixels = device.pixels(points_mm)
        inside = np.flatnonzero(np.isfinite(pixels[:, 0]))
        gaps = length(self.seen_by(device, pixels[inside]).points - points_mm[inside])
        pixels[inside[~(gaps < 1e-3 * length(points_mm[inside] - device.position_mm))]] = np.nan
        return pixels

    def light_from(self, projector: SimulatedOptics, hits: Hits) -> tuple[Array, Array]:
        """The pixel that lights each hit, and how bright a white pixel makes it."""
        pixels = self.pixels_reaching(projector, hits.points)
        lit = np.isfinite(pixels[:, 0])
        gain = np.zeros(len(lit), np.float32)
        gain[lit] = np.nan_to_num(1 / projector.footprints(pixels[lit], hits.points[lit], hits.normals[lit]))
        return np.nan_to_num(pixels).astype(np.float32), gain * self.reflectance(hits)
