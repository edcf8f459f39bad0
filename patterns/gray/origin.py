"""Where a projector's frame lies in a recorded Gray code: which axis came first, whether it is centred, and its step.

None shows in the look of the stripes, since a camera may be turned and a projector mirrored. But only the right
origin keeps all decoded corners inside the frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.observations import Correspondences
from seamwright.patterns.continuity import well_read
from seamwright.patterns.gray.layout import Layout, in_steps, steps_with_bits

Bits = tuple[int, int]  # of the axis that was shown first, and of the other

_STRAY_SHARE, _STRAY_CORNERS = 0.003, 8  # so many may be misread, in reflections say, and still contradict nothing
_DECISIVE_EDGES = 2  # one edge of the frame may meet the end of the corners by chance; two do not
_MAX_BEND = 0.25  # of a step between corners, from one step to the next; more is a break in the surface


@dataclass(frozen=True)
class Stated:
    """What site.toml says of a recording's origin. None leaves it to the photos."""

    rows_first: bool | None = None
    centred: bool | None = None
    step_px: int | None = None


@dataclass(frozen=True)
class Origin:
    """How the code's two axes map to the projector's columns and rows."""

    rows_first: bool = False
    centred: bool = False
    step_px: int = 1  # the width of the code's finest cell

    def in_shown_order(self, size: Size) -> Size:
        """Return a (columns, rows) pair in the order in which the code showed the axes."""
        return (size[1], size[0]) if self.rows_first else size

    def bounds_px(self, size: Size, bits: Bits) -> tuple[Array, Array]:
        """Return the code of the frame's first pixel and that past its last, along the axes in the order shown."""
        extents = np.array(self.in_shown_order(in_steps(size, self.step_px)))
        first = (2 ** np.array(bits) - extents) // 2 * self.centred
        return first, first + extents


def possible_origins(size: Size, layout: Layout, stated: Stated) -> list[Origin]:
    """Return the origins that the settings allow and the bits can code, the usual one first."""
    steps = [layout.step_px] if stated.step_px or layout.step_px == 1 else steps_with_bits(size, layout.bits)
    orders, centrings = (
        [False, True] if setting is None else [setting] for setting in (stated.rows_first, stated.centred)
    )
    origins = [Origin(rows_first, centred, step) for rows_first, centred, step in product(orders, centrings, steps)]
    return [o for o in origins if np.all(np.diff(o.bounds_px(size, layout.bits), axis=0) <= layout.extent_px)]


def _count_edges_met(origin: Origin, size: Size, views: Sequence[tuple[Correspondences, Bits]]) -> int | None:
    """Count the edges of the frame at which the corners end. Return None if the corners run past one."""
    met = np.zeros((2, 2), bool)
    for view, bits in views:
        first, last = origin.bounds_px(size, bits)
        codes = view.projector_px + 0.5
        inside = np.stack([codes - first, last - codes], axis=1) / view.pitch_px
        allowed = max(_STRAY_SHARE * len(codes), _STRAY_CORNERS)
        if (inside < -0.5).any(axis=(1, 2)).sum() > allowed:
            return None
        met |= (inside < 2).sum(axis=0) > _STRAY_CORNERS
    return int(met.sum())


def fitting_origins(
    origins: Sequence[Origin], size: Size, views: Sequence[tuple[Correspondences, Bits]]
) -> list[Origin]:
    """Return the origins that the corners of all views leave open: none, one, or several if it is ambiguous."""
    views = [(view.where(well_read(view)), bits) for view, bits in views]
    edges = {origin: met for origin in origins if (met := _count_edges_met(origin, size, views)) is not None}
    fitting = [origin for origin, met in edges.items() if met > max(edges.values()) - _DECISIVE_EDGES]
    usual = [o for o in fitting if (o.rows_first, o.centred) == (origins[0].rows_first, origins[0].centred)]
    if usual:  # they differ in their step, and a far edge that meets the corners tells which it is
        return [origin for origin in usual if edges[origin] == max(edges[o] for o in usual)]
    # A code whose sides are already powers of two is the same centred or not.
    distinct = {(o.rows_first, o.step_px, *o.bounds_px(size, views[0][1])[0]): o for o in reversed(fitting)}
    return [origin for origin in fitting if origin in distinct.values()]


def _shift_corners(view: Correspondences, axis: int, shift_px: int) -> Correspondences:
    """Interpolate corners a part of a step further along an axis, each on the parabola through three measured ones."""
    if not shift_px or not len(view.sigma_px):
        return view
    places = ((view.projector_px + 0.5) // view.pitch_px).astype(np.int64) + 2
    index, step = np.full(places.max(axis=0) + 3, -1), np.eye(2, dtype=np.int64)[axis] * np.sign(shift_px)
    index[*places.T] = np.arange(len(places))
    known = np.vstack([view.camera_px, np.full(2, np.nan)])
    before, here, after, beyond = (known[index[*(places + n * step).T]] for n in (-1, 0, 1, 2))
    bend = before - 2 * here + after
    limit = _MAX_BEND * length(after - here)
    bend = np.where((length(bend) < limit)[:, None], bend, here - 2 * after + beyond)
    share = abs(shift_px) / view.pitch_px
    camera_px = here + share * (after - here) - share * (1 - share) / 2 * bend
    sigma_px = (1 - share) * view.sigma_px + share * view.sigma_px[index[*(places + step).T]]
    moved = replace(view, projector_px=view.projector_px + abs(shift_px) * step, camera_px=camera_px, sigma_px=sigma_px)
    return moved.where(length(bend) < limit)


def _dense_in_frame(dense: DenseMap, first: Array, origin: Origin, size: Size) -> DenseMap:
    """Turn a dense map of a code's steps, in the order shown, into one of the projector's pixels."""
    matrix = np.column_stack([np.eye(2) * origin.step_px, (0.5 - first) * origin.step_px - 0.5])
    projector_px = cv2.transform(dense.projector_px, matrix[::-1].copy() if origin.rows_first else matrix)
    dense = replace(dense, projector_px=projector_px, sigma_px=dense.sigma_px * origin.step_px)
    dense.clear_outside(size)
    return dense


def to_projector_frame(view: Correspondences, origin: Origin, size: Size, bits: Bits) -> Correspondences:
    """Turn corners and maps that were decoded in the code's own axes into the projector's columns and rows.

    The edges of a centred code need not fall on the projector's lattice, so its corners are moved onto that.
    """
    first, last = origin.bounds_px(size, bits)
    half = view.pitch_px / 2  # a corner needs this much of the frame around it

    def inside(corners: Correspondences) -> Correspondences:
        codes = corners.projector_px + 0.5
        return corners.where(np.asarray(((codes >= first + half) & (codes <= last - half)).all(axis=1)))

    view = inside(view)
    for axis in (0, 1):
        view = _shift_corners(view, axis, int((first[axis] + half) % view.pitch_px - half))
    view = inside(view)
    projector_px = np.ascontiguousarray((view.projector_px - first)[:, :: -1 if origin.rows_first else 1])
    lean_px = view.lean_px[:, ::-1].copy() if origin.rows_first and view.lean_px is not None else view.lean_px
    dense = view.dense and _dense_in_frame(view.dense, first, origin, size)
    view = replace(view, projector_px=projector_px, lean_px=lean_px, dense=dense)
    return view if origin.step_px == 1 else _in_pixels(view, origin.step_px)


def _in_pixels(view: Correspondences, step_px: int) -> Correspondences:
    """Turn corners that count a code's steps into pixels."""
    return replace(
        view,
        pitch_px=view.pitch_px * step_px,
        projector_px=(view.projector_px + 0.5) * step_px - 0.5,
        lean_px=None if view.lean_px is None else view.lean_px * np.float32(step_px),
    )
