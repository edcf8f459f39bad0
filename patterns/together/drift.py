"""How far a view has drifted between each projector's photos and those that all projectors share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, rms, robust_sigma
from seamwright.model.numerics.flow import Flow, fit_flow
from seamwright.model.numerics.smooth_field import systematic_rms
from seamwright.model.observations import Correspondences
from seamwright.patterns.cells import Pair
from seamwright.patterns.together.frames import PAIRS, MarkLayout
from seamwright.patterns.together.marks import MIN_MARKS, Marks, expected_marks, find_marks


class Options(NamedTuple):
    # Of the expected marks; under four stacked projectors that many stay clear, and by chance none do.
    min_found: float = 0.2
    rounds: int = 3  # of fitting the pairs' flows and the projectors' in turn; they hardly depend on each other
    outlier_sigmas: float = 4.0  # noise stays within this; a mark beyond it has met another projector's
    # A sudden move may be the projector's, which a camera's flow only resembles. About this share of it then stays.
    knock_share: float = 0.05
    sag_px: float = 1.0  # from one set of photos to the next; a larger step is a knock
    flow_nodes: int = 32  # a side, on which a flow is worked out to move a map
    jump: float = 1.5  # of the usual step between bins; interpolation that changes one by more has crossed a depth jump


OPTIONS = Options()


@dataclass(frozen=True)
class Drift:
    """The image motion in one view between a projector's own photos and those of all projectors together."""

    flow: Flow
    usual_px: tuple[float, float]  # its median
    unexplained_px: float  # the RMS that the flow leaves, beyond noise
    cell_camera_px: float
    alone_px: float = 0.0  # how far it is from the nearest of the other projectors' drifts, and from none


def shown_marks(pairs: Sequence[Pair], layout: MarkLayout, view: Correspondences) -> Marks | None:
    """Return the marks that a view's photos show, which may be none; or None if too few lie in view to tell."""
    expected = expected_marks(layout, view)
    if len(expected) < 2 * MIN_MARKS:
        return None
    found = find_marks(pairs, expected)
    return found.where(np.full(len(found), len(found) >= max(MIN_MARKS, OPTIONS.min_found * len(expected))))


def _unexplained_px(places_px: Array, residuals: Array) -> float:
    """Return the RMS of the residuals (n, 2) that neighbouring marks share, beyond what their noise would give."""
    sigma = robust_sigma(residuals)
    inliers = length(residuals) <= OPTIONS.outlier_sigmas * sigma
    # The mean product of n marks with their nine neighbours has about this standard error.
    chance = sigma**2 * np.sqrt(4 / (9 * inliers.sum()))
    return float(np.sqrt(max(systematic_rms(places_px[inliers], residuals[inliers]) ** 2 - 3 * chance, 0)))


def measure_drifts(marks: dict[str, Marks], size: Size) -> dict[str, Drift]:
    """Return each projector's drift, from its marks in one view whose photos are of that size.

    The camera may shake between the shared frames too. That moves all marks of a pair alike, and is fitted as well.
    """
    owner = np.repeat(np.arange(len(marks)), list(map(len, marks.values())))
    pair, places, offsets, sigmas = (
        np.concatenate([getattr(found, name) for found in marks.values()])
        for name in ("pair", "expected_px", "offsets_px", "sigmas")
    )
    of_projectors = owner == np.arange(len(marks))[:, None]
    of_pairs = [its for its in pair == np.arange(PAIRS)[:, None] if its.sum() >= MIN_MARKS]

    def fit_each(groups: Iterable[Array], values: Array) -> tuple[list[Flow], Array]:
        flows, fitted = [], np.zeros_like(values)
        for its in groups:
            flows.append(fit_flow(places[its], values[its], sigmas[its], size))
            fitted[its] = flows[-1].at(places[its])
        return flows, fitted

    flows, drifted = fit_each(of_projectors, offsets)
    for _ in range(OPTIONS.rounds):
        shakes, shaken = fit_each(of_pairs, offsets - drifted)
        # What all pairs share is drift. Left with them, it would take many rounds to pass back.
        shaken -= sum(shake.at(places) for shake in shakes) / max(len(shakes), 1)
        flows, drifted = fit_each(of_projectors, offsets - shaken)
    residuals = offsets - shaken - drifted
    usual = np.array([np.median(flow.at(places[its]), axis=0) for its, flow in zip(of_projectors, flows, strict=True)])
    drifts = {}
    for number, (name, its, flow) in enumerate(zip(marks, of_projectors, flows, strict=True)):
        (x, y), others = usual[number].tolist(), np.vstack([(0, 0), np.delete(usual, number, axis=0)])
        unexplained_px, alone_px = _unexplained_px(places[its], residuals[its]), length(others - (x, y)).min()
        drifts[name] = Drift(flow, (x, y), unexplained_px, marks[name].cell_camera_px, float(alone_px))
    return drifts


def usual_drift_px(drifts: Sequence[Drift]) -> float:
    """Return the RMS size of drifts."""
    return rms(length(np.array([drift.usual_px for drift in drifts]))) if drifts else 0.0


def _moved_dense(dense: DenseMap, drift: Drift) -> DenseMap:
    """Return a dense map as the camera would have seen it after the drift. Most of that only moves its origin."""
    if not dense.modulation.size or not drift.flow.moves:
        return dense
    size = dense.modulation.shape[::-1]
    bins = (pixel_grid(OPTIONS.flow_nodes, OPTIONS.flow_nodes) + 0.5) / OPTIONS.flow_nodes * size - 0.5
    places = bins.reshape(-1, 2) * dense.bin_px + dense.origin_px
    # The second look-up is where the pixel that ends up at each node came from.
    back = drift.usual_px - drift.flow.at(places + drift.usual_px - drift.flow.at(places))
    sources: Array = cv2.resize((back / dense.bin_px).reshape(bins.shape).astype(np.float32), size)
    sources[..., 0] += np.arange(size[0], dtype=np.float32)
    sources[..., 1] += np.arange(size[1], dtype=np.float32)[:, None]

    def nearest(image: Array) -> Array:
        return cv2.remap(image, sources, None, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)

    projector_px = nearest(dense.projector_px)
    between = cv2.remap(dense.projector_px, sources, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    # Beside a depth jump or an unread bin, the nearest bin is used as it is.
    steps = np.abs(np.diff(dense.projector_px[::8], axis=1)[:, ::8]).sum(axis=-1)
    limit = OPTIONS.jump * float(np.median(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else 0
    cv2.copyTo(between, cv2.inRange(cv2.absdiff(between, projector_px), (0, 0), (limit, limit)), projector_px)
    return replace(
        dense,
        origin_px=(dense.origin_px[0] + drift.usual_px[0], dense.origin_px[1] + drift.usual_px[1]),
        projector_px=projector_px,
        sigma_px=nearest(dense.sigma_px.view(np.uint16)).view(np.float16),
        modulation=nearest(dense.modulation),
    )


def without_drift(view: Correspondences, drift: Drift) -> Correspondences:
    """Return a view's corners and maps as they were when all projectors were shown together."""
    camera_px = view.camera_px + drift.flow.at(view.camera_px)
    unknown_px = np.hypot(drift.unexplained_px, OPTIONS.knock_share * max(drift.alone_px - OPTIONS.sag_px, 0))
    left_px = np.hypot(drift.flow.error_at(view.camera_px), unknown_px).astype(np.float32)
    dense = view.dense and _moved_dense(view.dense, drift)
    return replace(view, camera_px=camera_px, dense=dense, drift_px=left_px, creep_px=0.0)
