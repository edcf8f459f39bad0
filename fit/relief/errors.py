"""The errors of a point map that follows the dense maps. Its corners had no part in that, so they check it."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.projector.point_map import PointMap, corner_misses, held_out_figures
from seamwright.fit.projector.uncertainty import coarse_nodes
from seamwright.fit.relief.smoothing import Smoothed
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, length, sample
from seamwright.model.observations import MapUncertainty, Scan

_AT_AN_EDGE_PX = 0.35  # a larger error is an edge's, which a seam counts by its share and not in its RMS
_NEIGHBOURS = 8  # the corners around a place


def with_errors(point_map: PointMap, relief: Smoothed, scan: Scan, cameras: Sequence[Device]) -> PointMap:
    """Add its errors to a map whose points come from a relief: the lens's and the smoothing's together."""
    step_px, places = coarse_nodes(point_map.size)
    on_nodes = np.minimum(places / point_map.step_px, np.array(relief.measured.shape[::-1]) - 1)

    def coarse(nodes: Array) -> Array:
        return sample(cv2.blur(nodes.astype(np.float32), (step_px // point_map.step_px | 1,) * 2), on_nodes)

    misses, of_lens, measured = corner_misses(point_map, scan, cameras), point_map.uncertainty.noise_px, relief.measured
    checked, share = np.isfinite(misses[:, 0]), coarse(measured)
    near = KDTree(scan.projector_px[checked]).query(places, min(_NEIGHBOURS, checked.sum()))[1]
    noise = coarse(measured * np.minimum(relief.error_px, _AT_AN_EDGE_PX) ** 2) / np.maximum(share, 1e-3)
    maps = (
        np.median(length(misses[checked])[near], axis=-1),
        np.sqrt(of_lens**2 + np.abs(coarse(relief.error_px**2))),
        share < 0.5,
        np.sqrt(of_lens**2 + np.abs(noise)),
    )
    uncertainty = MapUncertainty(step_px, *(values.astype(np.float32) for values in maps))
    error_px, systematic_px, outlier_share = held_out_figures(scan, misses)
    return replace(
        point_map,
        error_px=error_px,
        systematic_px=systematic_px,
        outlier_share=outlier_share,
        uncertainty=uncertainty,
        corners=None,
        measured=measured,
    )
