"""A triangle mesh through all projectors' corners, for screens that have no simple shape."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_closing
from scipy.spatial import KDTree

from seamwright.fit.surface.creases import Creases
from seamwright.fit.surface.local_planes import local_planes
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, dot, length, unit
from seamwright.model.observations import JUMP, Scan

_NEIGHBOURS = 14  # points that smooth each one: enough to halve its noise, and few enough to keep relief
SMOOTHING_LEVERAGE = 3 / _NEIGHBOURS  # the share of the noise's variance that a plane through them keeps
_MARGIN = 2  # lattice steps by which a sheet outgrows its corners, to close holes and to reach the rim
_WIDEST_BRIDGE = 0.2  # of the frame: a strip that a post hides from one camera
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_OFF_CENTRE = 0.45  # of the neighbours' mean radius; at the edge of a cloud their middle lies farther off than that
# Sheets are subdivided to about this many projector pixels so that creases can be sharp, within a bound on their size.
_FINE_PX, _MAX_SUBDIVISION = 4, 5


def _smoothed(points: Array) -> Array:
    """Move each point onto the plane of its neighbours, whichever projector they came from, unless they bend."""
    middle, _, spreads, axes = local_planes(KDTree(points), points, _NEIGHBOURS)
    flat = 1 / (1 + (spreads[:, 0] / (3 * np.median(spreads[:, 0]) + 1e-12)) ** 4)
    return np.asarray(points - (flat * dot(points - middle, axes[..., 0]))[:, None] * axes[..., 0])


def _joined(a: Array, b: Array) -> Array:
    """Return whether a surface joins pairs of points (..., 3), which are given relative to the projector.

    Across a depth jump, the step from one to the other is nearly along the ray.
    """
    nearer = np.minimum(length(a), length(b))
    return np.asarray(np.abs(length(a) - length(b)) < JUMP * nearer * length(unit(a) - unit(b)))


def _grown(sheet: Array) -> Array:
    """Fill the empty places next to known ones: between two if they are joined, else straight on from one side."""
    padded = np.pad(sheet, ((2, 2), (2, 2), (0, 0)), constant_values=np.nan)
    rows, columns = np.nonzero(np.isnan(sheet[..., 0]))

    def at(steps: int) -> Array:
        return np.array([padded[rows + 2 + steps * down, columns + 2 + steps * right] for down, right in _DIRECTIONS])

    def middle(guesses: Array, usable: Array) -> Array:
        """Return the usable guess of median range. An average could hang between two surfaces."""
        order, counts = np.where(usable, length(guesses), np.inf).argsort(axis=0), usable.sum(axis=0)
        each = np.arange(len(rows))
        return np.where(counts[:, None] > 0, guesses[order[(counts - 1) // 2, each], each], np.nan)

    between = middle((at(1) + at(-1)) / 2, _joined(at(1), at(-1)))
    near, far = np.vstack([at(1), at(-1)]), np.vstack([at(2), at(-2)])
    grown = sheet.copy()
    grown[rows, columns] = np.where(np.isnan(between), middle(2 * near - far, _joined(near, far)), between)
    return grown


def _bridged(sheet: Array, wanted: Array) -> Array:
    """Fill wanted places along their rows, between the known places on either side if those are joined."""
    known, columns = np.isfinite(sheet[..., 0]), np.arange(sheet.shape[1])
    before = np.maximum.accumulate(np.where(known, columns, 0), axis=1)
    after = np.minimum.accumulate(np.where(known, columns, columns[-1])[:, ::-1], axis=1)[:, ::-1]
    a, b = (np.take_along_axis(sheet, ends[..., None], axis=1) for ends in (before, after))
    share = (columns - before) / np.maximum(after - before, 1)
    usable = wanted & ~known & (after - before < _WIDEST_BRIDGE * len(columns)) & _joined(a, b)
    return np.where(usable[..., None], a + (b - a) * share[..., None], sheet)


def _subdivided(sheet: Array, times: int) -> Array:
    """Return a sheet (rows, columns, 3) with each of its steps divided into `times`, bilinearly."""
    for axis in (0, 1):
        places = np.arange((sheet.shape[axis] - 1) * times + 1) / times
        low, high = (np.take(sheet, bound(places).astype(np.int64), axis) for bound in (np.floor, np.ceil))
        sheet = low + (high - low) * np.expand_dims(places % 1, (1 - axis, 2))
    return sheet


def _surrounded(guesses: Array, points: Array) -> Array:
    """Return which guesses (n, 3) have measured points all around them, along those points' surface.

    The test is lenient across the surface, since a guess that ran straight on past a crease stands well off it.
    """
    middles, around, _, axes = local_planes(KDTree(points), guesses, 12)
    offsets = middles - guesses
    heights, radii = dot(offsets, axes[..., 0]), length(around).mean(axis=1)
    return np.asarray((dot(offsets, offsets) - heights**2 < (_OFF_CENTRE * radii) ** 2) & (np.abs(heights) < 3 * radii))


def _sheet(scan: Scan, points: Array, projector: Device, others: Array, gap: Array) -> tuple[Array, Array]:
    """Return the vertices (n, 3) and the triangles (m, 3) of one projector's sheet.

    `points` are its smoothed corners, `others` those of the other projectors, and `gap` is its `jump_mask`.
    """
    columns, rows = np.array(projector.lens.size) // scan.pitch_px + 2 * _MARGIN + 1
    sheet = np.full((rows, columns, 3), np.nan)
    sheet[*(scan.lattice[scan.on_screen & ~scan.held_out_alone] + _MARGIN).T[::-1]] = points - projector.position_mm
    # Corners that one camera saw, but nothing could locate, still show that the screen goes on there.
    unlocated = np.zeros((rows, columns), bool)
    unlocated[*(scan.lattice[~scan.located] + _MARGIN).T[::-1]] = True
    sheet = _bridged(_bridged(sheet, unlocated).swapaxes(0, 1), unlocated.T).swapaxes(0, 1)
    extrapolated = ~binary_closing(np.isfinite(sheet[..., 0]), np.ones((3, 3), bool))
    for _ in range(_MARGIN):
        sheet = _grown(sheet)
    sheet[np.pad(gap, _MARGIN, mode="edge")] = np.nan
    if len(others):  # what another projector has measured all round needs no guess
        extrapolated &= np.isfinite(sheet[..., 0])
        surrounded = _surrounded(sheet[extrapolated] + projector.position_mm, others)
        sheet[extrapolated] = np.where(surrounded[:, None], np.nan, sheet[extrapolated])
    across, down = _joined(sheet[:, :-1], sheet[:, 1:]), _joined(sheet[:-1], sheet[1:])
    times = int(np.clip(scan.pitch_px // _FINE_PX, 1, _MAX_SUBDIVISION))
    whole = np.kron(across[:-1] & across[1:] & down[:, :-1] & down[:, 1:], np.ones((times, times), bool))
    fine = _subdivided(sheet, times)
    return fine.reshape(-1, 3) + projector.position_mm, grid_triangles(*fine.shape[:2])[np.tile(whole.ravel(), 2)]


class Mesh:
    """A free-form surface of one sheet for each projector's lattice.

    Where sheets overlap, every ray stops at the foremost, so all projectors agree.
    """

    def __init__(self, scans: Sequence[Scan], projectors: Sequence[Device], gaps: Sequence[Array]) -> None:
        """Build the sheets. `gaps` mark the places (rows, columns) of each lattice that are to be left open."""
        fitted = [scan.where(scan.on_screen & ~scan.held_out_alone) for scan in scans]
        measured = np.concatenate([scan.points_mm for scan in fitted])
        creases = Creases(measured, np.concatenate([scan.seen_from_mm for scan in fitted]))
        points = _smoothed(measured)
        owner = np.repeat(np.arange(len(scans)), [len(scan.points_mm) for scan in fitted])
        self._caster = RayCaster()
        for number, (scan, projector) in enumerate(zip(scans, projectors, strict=True)):
            owned = owner == number
            vertices, triangles = _sheet(scan, points[owned], projector, points[~owned], gaps[number])
            self._caster.add(np.nan_to_num(creases.sharpened(vertices)), triangles)

    def hit(self, origin: Array, rays: Array, known_mm: Array) -> Array:
        """Return the points (n, 3) at which rays land, or NaN. Only `DentedShape.hit` needs `known_mm`."""
        return self._caster.cast(origin, rays).points
