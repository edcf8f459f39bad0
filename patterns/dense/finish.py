"""Making a dense map of coordinates: leaving out the misread ones, and tying the rest to the corners."""

from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.numerics.arrays import Array, Size, pixel_grid, sample_indices
from seamwright.model.numerics.flow import fit_flow
from seamwright.model.observations import Correspondences
from seamwright.patterns.dense.stripes import Stripes
from seamwright.patterns.dense.window import Window, bands


class Options(NamedTuple):
    jump: float = 5.0  # times the usual step from one pixel to the next, beyond which the two are not on one surface
    noise_sigmas: float = 4.0  # and this many of their standard deviations
    min_patch_px: int = 24  # a smaller patch that joins nothing around it is a speck
    # A region is left out if over this share of its samples, so many pixels apart, are mirrored, or faint and vague.
    doubtful: float = 0.45
    stride: int = 3
    faint: float = 0.3  # of the usual modulation
    vague: float = 0.12  # a standard deviation, as a share of the widest cells; a cell with clean edges has far less
    min_corners: int = 12  # that tie the map
    max_corners: int = 600
    flow_nodes: int = 24  # a side, on which the tie is worked out


OPTIONS = Options()
_SQUARE = np.ones((3, 3), np.uint8)


def _sound(x: Array, y: Array, sigmas: Array, step_px: float) -> Array:
    """Mark the pixels that belong to an unbroken patch of some size with 1. `step_px` is the usual step between two."""
    squares = np.zeros((x.shape[0] - 1, x.shape[1] - 1), np.uint8)
    for band in bands(squares.shape):
        its_x, its_y, limit = (image[band.start : band.stop + 1] for image in (x, y, sigmas))
        limit = limit * np.float32(OPTIONS.noise_sigmas) + np.float32(OPTIONS.jump * step_px)
        across, down = (
            cv2.absdiff(its_x[a], its_x[b]) + cv2.absdiff(its_y[a], its_y[b]) < cv2.min(limit[a], limit[b])
            for a, b in ((np.s_[:, 1:], np.s_[:, :-1]), (np.s_[1:], np.s_[:-1]))
        )
        # A square of four pixels that are all joined. A line of pixels that straddle a jump is in none.
        squares[band] = across[1:] & across[:-1] & down[:, 1:] & down[:, :-1]
    count, found = cv2.connectedComponents(squares, connectivity=4)
    labels = np.asarray(found, np.int32)
    large = np.bincount(labels[::2, ::2].ravel(), minlength=count) >= OPTIONS.min_patch_px / 4
    large[0] = False
    kept = np.zeros(x.shape, np.uint8)
    for band in bands(squares.shape):
        kept[band, :-1] = large.take(labels[band])
    return cv2.dilate(kept, np.ones((2, 2), np.uint8))


def _misleading(x: Array, y: Array, sigmas: Array, modulation: Array, cell_px: float) -> Array:
    """Mark the regions in which the code is mostly noise, or is mirrored as in a glossy floor, with 1."""
    n = OPTIONS.stride
    across, down = ([np.diff(a[::n, ::n], axis=axis, append=np.float32(np.nan)) for a in (x, y)] for axis in (1, 0))
    turns = np.nan_to_num(np.sign(across[0] * down[1] - across[1] * down[0]))
    read = np.isfinite(x[::n, ::n])
    faint = modulation[::n, ::n] < OPTIONS.faint * np.median(modulation[::n, ::n][read]) if read.any() else read
    vague = read & faint & (sigmas[::n, ::n] > OPTIONS.vague * cell_px)
    doubts = vague | (turns * np.sign(turns.sum()) < 0)
    near = [cv2.boxFilter(part.view(np.uint8), -1, (5, 5), normalize=False) for part in (doubts, read)]
    marked = (near[0] > OPTIONS.doubtful * near[1]).view(np.uint8)
    return np.asarray(cv2.resize(marked, None, fx=n, fy=n, interpolation=cv2.INTER_NEAREST)[: x.shape[0], : x.shape[1]])


def _tie(dense: DenseMap, view: Correspondences) -> None:
    """Add to a map the smooth field by which it differs from the corners, as it does if the camera shook."""
    some = sample_indices(OPTIONS.max_corners, np.ones(len(view.sigma_px), bool))
    places = view.camera_px[some]
    offsets = view.projector_px[some] - dense.at(places)
    known = np.isfinite(offsets[:, 0])
    if known.sum() < OPTIONS.min_corners:
        return
    flow = fit_flow(places[known], offsets[known], np.ones(known.sum()), dense.camera_size)
    if not flow.moves:
        return
    size = dense.modulation.shape[::-1]
    bins = (pixel_grid(OPTIONS.flow_nodes, OPTIONS.flow_nodes) + 0.5) / OPTIONS.flow_nodes * size - 0.5
    field = flow.at(bins.reshape(-1, 2) * dense.bin_px + dense.origin_px).reshape(bins.shape)
    np.add(dense.projector_px, cv2.resize(field.astype(np.float32), size), out=dense.projector_px)


def finish(stripes: Stripes, window: Window, view: Correspondences, size: Size, lost: Array | None = None) -> DenseMap:
    """Return the dense map of a view whose frame has this size. `lost` marks pixels of the photo that are spoilt."""
    (x, x_sigmas), (y, y_sigmas) = stripes.axes
    sigmas = cv2.max(x_sigmas, y_sigmas)
    x[_misleading(x, y, sigmas, stripes.modulation, stripes.sure_cell_px).view(bool)] = np.nan
    read = _sound(x, y, sigmas, view.pitch_px / view.pitch_camera_px * window.bin_px)
    modulation = stripes.modulation
    if lost is not None:
        clear = window.crop(lost.view(np.uint8)) == 0
        read, modulation = read * clear, modulation * clear
    projector_px = np.empty((*read.shape, 2), np.float32)
    for band in bands(read.shape):
        sound = read[band].view(bool)
        projector_px[band] = cv2.merge([np.where(sound, part[band], np.float32(np.nan)) for part in (x, y)])
    sigmas *= read
    dense = DenseMap(
        window.camera_size, window.origin_px, window.bin_px, projector_px, sigmas.astype(np.float16), modulation
    )
    _tie(dense, view)
    dense.clear_outside(size)
    return dense
