"""The surfaces in a planned room, and the paths of light among them."""

import numpy as np

from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.geometry.raycast import Hits, RayCaster
from seamwright.model.numerics.arrays import Array, length, pixel_grid, unit
from seamwright.simulate.optics import SimulatedOptics, axes_of
from seamwright.simulate.rig import PlannedSurface, Rig

_VERTICES = 241  # a side; facets then stand off a dome by 0.004% of its radius
_VERTICES_AROUND = 721  # of a screen that goes all the way round; with fewer, its facets would show in the seams
_SAMPLE_STEP = 2  # vertices from one sample of a screen to the next
_DENT_WAVES = 6  # enough for their sum to look irregular


def _vertices(surface: PlannedSurface, columns: int, rng: np.random.Generator) -> Array:
    """Return the grid of a surface's points (n, 3) in the room, with random dents of its RMS height."""
    s, t = (pixel_grid(columns, _VERTICES).reshape(-1, 2) / [columns - 1, _VERTICES - 1] * 2 - 1).T
    turn, radius, zero = np.radians(surface.span) / 2, surface.radius_mm or 0, np.zeros_like(s)
    if surface.kind == "sphere":
        off_pole = turn * (t + 1) / 2
        off_axis = np.sin(off_pole)
        normals = np.column_stack([off_axis * np.cos(np.pi * s), off_axis * np.sin(np.pi * s), np.cos(off_pole)])
        points = radius * normals
    elif surface.kind == "cylinder":
        normals = np.column_stack([np.sin(turn * s), zero, np.cos(turn * s)])
        points = radius * normals + np.column_stack([zero, t * (surface.height_mm or 0) / 2, zero])
    else:
        normals = np.column_stack([zero, zero, zero + 1])
        points = np.column_stack([s * (surface.width_mm or 0), t * (surface.height_mm or 0), zero]) / 2
    # Dents are waves a third to two thirds as long as the surface is wide.
    wavelengths = np.ptp(points, axis=0).max() * rng.uniform(1 / 3, 2 / 3, (_DENT_WAVES, 1))
    phases = 2 * np.pi * (points @ (unit(rng.normal(size=(_DENT_WAVES, 3))) / wavelengths).T + rng.random(_DENT_WAVES))
    dents = np.cos(phases).sum(axis=1)
    points += normals * (surface.dent_mm * (dents - dents.mean()) / dents.std())[:, None]
    return np.asarray(points @ axes_of(surface) + surface.at_mm)


class SimulatedRoom:
    """A rig's screens and obstacles, as meshes to cast rays at."""

    def __init__(self, rig: Rig) -> None:
        surfaces, rng = rig.screen + rig.obstacle, np.random.default_rng(rig.photos.seed)
        self._screens = len(rig.screen)
        self._reflectances = np.array([surface.reflectance for surface in surfaces] + [0], np.float32)
        self._caster, self._screen_grids = RayCaster(), list[Array]()
        for number, surface in enumerate(surfaces):
            columns = _VERTICES_AROUND if surface.span == 360 and number < self._screens else _VERTICES
            self._caster.add(vertices := _vertices(surface, columns, rng), grid_triangles(_VERTICES, columns))
            if number < self._screens:
                self._screen_grids.append(vertices.reshape(_VERTICES, columns, 3))

    def screen_samples(self) -> tuple[Array, Array]:
        """Return points (n, 3) spread over the screens, and the area (n,) in square mm that each stands for."""
        points, areas = [], []
        for grid in self._screen_grids:
            edges = grid[::_SAMPLE_STEP, ::_SAMPLE_STEP]
            points.append(grid[_SAMPLE_STEP // 2 :: _SAMPLE_STEP, _SAMPLE_STEP // 2 :: _SAMPLE_STEP].reshape(-1, 3))
            diagonals = edges[1:, 1:] - edges[:-1, :-1], edges[1:, :-1] - edges[:-1, 1:]
            areas.append(length(np.cross(*diagonals)).ravel() / 2)
        return np.vstack(points), np.concatenate(areas)

    def seen_by(self, device: SimulatedOptics, pixels: Array) -> Hits:
        """Return what the rays of a device's pixels (n, 2) hit."""
        return self._caster.cast(*device.sent(pixels))

    def on_screen(self, hits: Hits) -> Array:
        """Return which hits are on a screen, and not on an obstacle or on nothing."""
        return np.asarray((hits.mesh >= 0) & (hits.mesh < self._screens))

    def reflectance(self, hits: Hits) -> Array:
        return np.asarray(self._reflectances[hits.mesh])

    def pixels_reaching(self, device: SimulatedOptics, points_mm: Array) -> Array:
        """Return the device's pixels (n, 2) for points (n, 3); NaN for those outside its frame or in shadow."""
        pixels = device.pixels(points_mm)
        inside = np.flatnonzero(np.isfinite(pixels[:, 0]))
        gaps = length(self.seen_by(device, pixels[inside]).points - points_mm[inside])
        pixels[inside[~(gaps < 1e-3 * length(points_mm[inside] - device.position_mm))]] = np.nan
        return pixels

    def light_from(self, projector: SimulatedOptics, hits: Hits) -> tuple[Array, Array]:
        """Return the pixel (n, 2) that lights each hit, and how bright (n,) a white pixel makes it."""
        pixels = self.pixels_reaching(projector, hits.points)
        lit = np.isfinite(pixels[:, 0])
        gain = np.zeros(len(lit), np.float32)
        gain[lit] = np.nan_to_num(1 / projector.footprints(pixels[lit], hits.points[lit], hits.normals[lit]))
        return np.nan_to_num(pixels).astype(np.float32), gain * self.reflectance(hits)
