"""A bundle measured against the simulated room that it was made from."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from seamwright.simulate.motion import projector_during
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom

EDGE_PX = 3
STEEPEST_COSINE = np.cos(np.radians(70))


def look_up(image, pixels):
    channels = np.moveaxis(np.atleast_3d(image), -1, 0)
    return np.column_stack([map_coordinates(c, pixels.T[::-1], float, order=1, mode="nearest") for c in channels])


def gaps_px(points, pixels, others):
    """By how many pixels of a point map other points stand off its mine, along the screen and across it."""
    mine, *beside = np.split(
        look_up(points, np.vstack([pixels + d for d in [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]])), 5
    )
    right, down = (beside[0] - beside[1]) / 2, (beside[2] - beside[3]) / 2
    normal = np.cross(right, down)
    axes = np.stack([right, down, normal / np.sqrt(np.linalg.norm(normal, axis=1, keepdims=True) + 1e-30)], axis=2)
    known = np.isfinite(axes).all(axis=(1, 2)) & np.isfinite(others[:, 0] + mine[:, 0])
    return np.linalg.norm(np.linalg.pinv(axes[known]) @ (others - mine)[known, :, None], axis=(1, 2))


@dataclass
class Figures:
    seam_rms_px: float
    worst_seam_rms_px: float  # of one pair of projectors
    coverage: float
    spill: float
    blend_error_p99: float
    shape_rms_mm: float
    similar_rms_mm: float  # the same, once moved, turned and scaled onto the truth
    scale: float  # the bundle's lengths over the true ones


def similar_fit(found, true):
    found, true = found - found.mean(axis=0), true - true.mean(axis=0)
    turned = Rotation.align_vectors(true, found)[0].apply(found)
    factor = np.sum(turned * true) / np.sum(turned**2)
    return np.sqrt(np.mean(np.sum((factor * turned - true) ** 2, axis=1))), 1 / factor


class Truth:
    def __init__(self, rig):
        self.scene, self.first_camera = (
            SimulatedRoom(rig),
            SimulatedOptics(rig.station[0].carried(rig.camera[0]) if rig.station else rig.camera[0]),
        )
        self.projectors = {p.name: SimulatedOptics(projector_during(rig, p, "together")) for p in rig.projector}

    def in_room(self, points):
        return (points - self.first_camera.position_mm) @ self.first_camera.axes.T * [1, -1, -1]

    def samples(self, name, step=5):
        """A grid of pixels, where they land, and whether that is on the screen."""
        width, height = self.projectors[name].size
        pixels = np.mgrid[2 : width - 2 : step, 2 : height - 2 : step].reshape(2, -1).T.astype(float)
        hits = self.scene.seen_by(self.projectors[name], pixels)
        return pixels, hits, self.scene.on_screen(hits)

    def overlaps(self):
        """For each ordered pair: their names, their pixels that light the same points, and those points."""
        for (a, first), (b, second) in permutations(self.projectors.items(), 2):
            pixels, hits, both = self.samples(a)
            there = self.scene.pixels_reaching(second, hits.points)
            both &= ((there > EDGE_PX) & (there < np.subtract(second.size, EDGE_PX))).all(axis=1)
            for optics, at_px in ((first, pixels), (second, there)):
                both &= np.abs(np.sum(optics.sent(at_px)[1] * hits.normals, axis=1)) > STEEPEST_COSINE
            yield a, b, pixels[both], there[both], hits.points[both]

    def summed(self, images, points):
        """What all projectors' images add up to at points of the screen."""
        total = np.zeros(len(points))
        for name, image in images.items():
            pixels = self.scene.pixels_reaching(self.projectors[name], points)
            lit = np.isfinite(pixels[:, 0])
            total[lit] += look_up(image, pixels[lit])[:, 0]
        return total

    @cached_property
    def _overlaps(self):
        return list(self.overlaps())

    def seam_gaps_px(self, bundle):
        """For each pair of projectors, how far apart they put each sample of their overlap, in their own pixels."""
        maps, gaps = {p.name: p.pixel_points_mm() for p in bundle.projectors}, {}
        for a, b, here, there, _ in self._overlaps:
            if len(here):
                gaps.setdefault(frozenset((a, b)), []).append(gaps_px(maps[a], here, look_up(maps[b], there)))
        return {pair: np.concatenate(parts) for pair, parts in gaps.items()}

    def coverage(self, bundle):
        """The share of the light on the screen that has a point."""
        mapped = []
        for projector in bundle.projectors:
            pixels, _, on_screen = self.samples(projector.name, step=15)
            mapped.append(look_up(projector.weights, pixels[on_screen]) > 0)
        return float(np.concatenate(mapped).mean())

    def measure(self, bundle):
        maps = {p.name: p.pixel_points_mm() for p in bundle.projectors}
        weights = {p.name: p.pixel_weights() for p in bundle.projectors}
        mapped, spilled, totals, pairs, seams = [], [], [], [], [np.full(1, np.nan)]
        for name in self.projectors:
            pixels, hits, on_screen = self.samples(name)
            found = look_up(maps[name], pixels)
            known = np.isfinite(found[:, 0]) & on_screen
            mapped.append(known[on_screen])
            spilled.append((look_up(weights[name], pixels)[:, 0] > 0.05) & ~on_screen)
            totals.append(self.summed(weights, hits.points[known]))
            pairs.append(np.hstack([found[known], self.in_room(hits.points[known])]))
        found, true = np.split(np.vstack(pairs), 2, axis=1)
        for a, b, here, there, points in self._overlaps:
            optics = self.projectors[a]
            pixel_mm = np.sqrt(optics.footprints(here, points, optics.sent(here)[1]))
            if not bundle.to_scale:  # a pixel's size in the bundle's own units
                pixel_mm = np.min(
                    [
                        np.linalg.norm(look_up(maps[a], here + d) - look_up(maps[a], here - d), axis=1)
                        for d in np.eye(2) / 2
                    ],
                    axis=0,
                )
            seams.append(np.linalg.norm(look_up(maps[a], here) - look_up(maps[b], there), axis=1) / pixel_mm)
        seam = np.concatenate(seams)
        return Figures(
            np.sqrt(np.nanmean(seam**2)) if np.isfinite(seam).any() else np.nan,
            max((np.sqrt(np.nanmean(gaps**2)) for gaps in seams if np.isfinite(gaps).any()), default=np.nan),
            np.concatenate(mapped).mean(),
            np.concatenate(spilled).mean(),
            np.percentile(np.abs(np.concatenate(totals) - 1), 99),
            np.sqrt(np.mean(np.sum((found - true) ** 2, axis=1))),
            *similar_fit(found, true),
        )


def assert_seamless(bundle, truth, seam_px=0.1):
    figures = truth.measure(bundle)
    assert figures.worst_seam_rms_px < seam_px
    assert figures.coverage > 0.97
    assert figures.spill < 0.01
    assert figures.blend_error_p99 < 0.02
    assert bundle.doubts == []
    return figures


def assert_seamless_but_for_edges(bundle, truth, seam_px=0.1):
    """At a depth jump, a pixel on the wrong side is far off. So those may be few, and all others must be close."""
    gaps = np.concatenate(list(truth.seam_gaps_px(bundle).values()))
    assert np.mean(gaps > 1) < 0.02
    assert np.sqrt(np.mean(gaps[gaps <= 1] ** 2)) < seam_px
    assert truth.coverage(bundle) > 0.97
