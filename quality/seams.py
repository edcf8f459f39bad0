"""Where projectors overlap: how wide each seam is, and how large an error to expect in it."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.bundle import Seam
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, distance_from, dot, length, sample, sample_indices, unit
from seamwright.model.numerics.threads import thread_map
from seamwright.quality.seam_comparison import GRAZING_COSINE, Side, compare
from seamwright.quality.seam_error import (
    Overlap,
    ProjectorEvidence,
    error_floor,
    error_parts,
    surface_at,
    unchecked_samples,
)


class Options(NamedTuple):
    # An overlap's error is worked out at two places for each corner, which is as fine as the evidence, within these
    # bounds.
    samples_per_corner: int = 2
    min_samples: int = 300
    max_samples: int = 1500
    # A map is on an edge if it strays by so many pixels from a straight line between the places so many camera
    # pixels to each side.
    bent_px: float = 0.5
    edge_px: float = 1.7
    open_on_edges: float = 0.3  # the share of such pixels, and of filled-in ones, that is open in simulation
    nodes_across: int = 256  # a seam's figures are averages, for which this many samples across a frame are enough


OPTIONS = Options()


def _judged_overlap(maps: Sequence[PointMap], here: Array, there: Array, corners: float) -> Overlap | None:
    """Return the samples by which a seam is judged, or None if there are none.

    `here` and `there` are both projectors' pixels (n, 2) in an overlap that holds about so many `corners`.
    """
    count = int(np.clip(OPTIONS.samples_per_corner * corners, OPTIONS.min_samples, OPTIONS.max_samples))
    some = sample_indices(count, np.ones(len(here), bool))
    (points, first), (_, second) = surface_at(maps[0], here[some]), surface_at(maps[1], there[some])
    known = np.isfinite(points[:, 0] + (first + second).sum(axis=(1, 2)))
    normals = unit(np.cross(first[..., 0], first[..., 1]))
    cosines = np.min([np.abs(dot(normals, unit(points - m.device.position_mm))) for m in maps], axis=0)
    judged = visible if (visible := known & (cosines > GRAZING_COSINE)).any() else known
    pixels = here[some][judged], there[some][judged]
    return Overlap(points[judged], pixels, (first[judged], second[judged])) if judged.any() else None


def _on_edges(side: ProjectorEvidence, pixels: Array, jacobians: Array) -> Array:
    """Mark the pixels (n, 2) of a relief that no camera can check: those filled in, and those in an edge's blur."""
    if (point_map := side.point_map).measured is None:
        return np.zeros(len(pixels), bool)
    reach_px = OPTIONS.edge_px * min(view.pitch_px / view.pitch_camera_px for view in side.views)
    steps = reach_px * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])[:, None]
    points = sample(point_map.points_mm, (pixels + steps) / point_map.step_px, np.nan)
    bends_mm = length((points[1:3] + points[3:]) / 2 - points[0]).max(axis=0)
    read = sample(point_map.measured.view(np.uint8), pixels / point_map.step_px, 1, cv2.INTER_NEAREST) > 0
    return np.asarray(~read | (bends_mm > OPTIONS.bent_px * length(jacobians.swapaxes(1, 2)).min(axis=1)))


def _seam(names: tuple[str, str], evidence: dict[str, ProjectorEvidence], sides: dict[str, Side]) -> Seam | None:
    """Measure the seam between two projectors, or return None if they hardly overlap."""
    first, second = maps = [evidence[name].point_map for name in names]
    stride = max(first.points_mm.shape[1] // OPTIONS.nodes_across, 1)
    here, step = node_pixels(first.size, first.step_px)[::stride, ::stride], stride * first.step_px
    there = second.pixels_lighting(first.points_mm[::stride, ::stride])
    shares = np.array([sample(sides[names[0]].weights, here), sample(sides[names[1]].weights, there)]) / FULL_WEIGHT
    both = (shares > 0).all(axis=0)
    if both.sum() < 4:
        return None
    width = 2 * float(distance_from(~np.pad(both, 1)).max()) * step
    alone = (both & (shares.sum(axis=0) > 0.98)).sum() * step**2 / width  # the length where no third projector helps
    area, pitch_px = float(both.sum() * step**2), evidence[names[0]].views[0].pitch_px
    if not (overlap := _judged_overlap(maps, here[both], there[both], area / pitch_px**2)):
        return None
    pair = [evidence[name] for name in names]
    measured = compare(*(sides[name] for name in names))
    square = max(sum(error_parts(overlap, pair).values()), error_floor(overlap, pair), measured.square_px)
    on_edges = np.any([_on_edges(*side) for side in zip(pair, overlap.pixels, overlap.jacobians, strict=True)], axis=0)
    open_share = min(measured.open_share + OPTIONS.open_on_edges * float(on_edges.mean()), 1)
    shape = area, width / first.size[0], float(alone / first.size[0])
    return Seam(
        names,
        *shape,
        square**0.5,
        float(unchecked_samples(overlap, pair).mean()),
        open_share,
    )


def find_seams(
    evidence: dict[str, ProjectorEvidence], sides: dict[str, Side], overlaps: dict[str, list[str]]
) -> Iterator[Seam]:
    """Yield a seam for each pair of projectors that overlap. All arguments are by the projector's name."""
    pairs = [(a, b) for a, b in combinations(evidence, 2) if b in overlaps[a]]
    yield from filter(None, thread_map(lambda pair: _seam(pair, evidence, sides), pairs))
