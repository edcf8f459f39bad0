"""A triangle mesh through all projectors' corners, for screens that have no simple shape."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_closing
from scipy.spatial import KDTree

from seamwright.fit.surface.creases import Creases
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, dot, length, unit
from seamwright.model.observations import JUMP, Scan

_NEIGHBOURS = 14
_SKIRT = 2  # lattice steps by which a sheet outgrows its corners, to close holes and to reach the rim
_WIDEST_BRIDGE = 0.2  # of the frame
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_OFF_CENTRE = 0.45
_FINE_PX, _MAX_SUBDIVISION = 4, 5


def _smoothed(points: Array) -> Array:
    """Move each point onto the plane of its neighbours, whichever projector they came from, unless they bend."""
    around = points[KDTree(points).query(points, _NEIGHBOURS)[1]]
    middle = around.mean(axis=1)
    around -= middle[:, None]
    spreads, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)
    flat = 1 / (1 + (spreads[:, 0] / (3 * np.median(spreads[:, 0]) + 1e-12)) ** 4)
    return np.asarray(points - (flat * dot(points - middle, axes[..., 0]))[:, None] * axes[..., 0])


def _joined(a: Array, b: Array) -> Array:
    """Whether a surface joins two points, given from the projector. Across a jump, the step is nearly along the ray."""
    nearer = np.minimum(length(a), length(b))
    return np.asarray(np.abs(length(a) - length(b)) < JUMP * nearer * length(unit(a) - unit(b)))


def _grown(sheet: Array) -> Array:
    """Fill the empty places next to known ones: between two if they are joined, else straight on from one side."""
    padded = np.pad(sheet, ((2, 2), (2, 2), (0, 0)), constant_values=np.nan)
    rows, columns = np.nonzero(np.isnan(sheet[..., 0]))

    def at(steps: int) -> Array:
        return np.array([padded[rows + 2 + steps * down, columns + 2 + steps * right] for down, right in _DIRECTIONS])

    def middle(guesses: Array, usable: Array) -> Array:
        """The guess of median range. An average could hang between two surfaces."""
        order = np.where(usable, length(guesses), np.inf).argsort(axis=0)
        each = np.arange(len(rows))
        return np.where(
            usable.sum(axis=0)[:, None] > 0, guesses[order[(usable.sum(axis=0) - 1) // 2, each], each], np.nan
        )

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
    for axis in (0, 1):
        places = np.arange((sheet.shape[axis] - 1) * times + 1) / times
        low, high = (np.take(sheet, bound(places).astype(np.int64), axis) for bound in (np.floor, np.ceil))
        sheet = low + (high - low) * np.expand_dims(places % 1, (1 - axis, 2))
    return sheet


def _surrounded(guesses: Array, points: Array) -> Array:
    """Along the points' surface. A guess that ran straight on past a crease stands well off it."""
    around = points[KDTree(points).query(guesses, 12)[1]]
    offsets, around = around.mean(axis=1) - guesses, around - around.mean(axis=1, keepdims=True)
    heights = dot(offsets, np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][..., 0])
    radii = length(around).mean(axis=1)
    return np.asarray((dot(offsets, offsets) - heights**2 < (_OFF_CENTRE * radii) ** 2) & (np.abs(heights) < 3 * radii))


def _sheet(scan: Scan, points: Array, projector: Device, others: Array, gap: Array) -> tuple[Array, Array]:
    """One projector's vertices and triangles. `others` are the other projectors' points."""
    columns, rows = np.array(projector.lens.size) // scan.pitch_px + 2 * _SKIRT + 1
    sheet = np.full((rows, columns, 3), np.nan)
    sheet[*(scan.lattice[scan.for_fitting] + _SKIRT).T[::-1]] = points - projector.position_mm
    # Corners that one camera saw, but nothing could locate, still show that the screen goes on there.
    unlocated = np.zeros((rows, columns), bool)
    unlocated[*(scan.lattice[~scan.located] + _SKIRT).T[::-1]] = True
    sheet = _bridged(_bridged(sheet, unlocated).swapaxes(0, 1), unlocated.T).swapaxes(0, 1)
    skirt = ~binary_closing(np.isfinite(sheet[..., 0]), np.ones((3, 3), bool))
    for _ in range(_SKIRT):
        sheet = _grown(sheet)
    sheet[np.pad(gap, _SKIRT, mode="edge")] = np.nan
    if len(others):  # what another projector has measured all round needs no guess
        skirt &= np.isfinite(sheet[..., 0])
        surrounded = _surrounded(sheet[skirt] + projector.position_mm, others)
        sheet[skirt] = np.where(surrounded[:, None], np.nan, sheet[skirt])
    across, down = _joined(sheet[:, :-1], sheet[:, 1:]), _joined(sheet[:-1], sheet[1:])
    times = int(np.clip(scan.pitch_px // _FINE_PX, 1, _MAX_SUBDIVISION))
    whole = np.kron(across[:-1] & across[1:] & down[:, :-1] & down[:, 1:], np.ones((times, times), bool))
    fine = _subdivided(sheet, times)
    return fine.reshape(-1, 3) + projector.position_mm, grid_triangles(*fine.shape[:2])[np.tile(whole.ravel(), 2)]


class Mesh:
    """Each projector's lattice is one sheet. Where sheets overlap, every ray stops at the foremost, so all agree."""

    def __init__(self, scans: Sequence[Scan], projectors: Sequence[Device], gaps: Sequence[Array]) -> None:
        """`gaps` are the places of each lattice that are to be left open."""
        fitted = [scan.where(scan.for_fitting) for scan in scans]
        measured = np.concatenate([scan.points_mm for scan in fitted])
        creases = Creases(measured, np.concatenate([scan.seen_from_mm for scan in fitted]))
        points = _smoothed(measured)
        owner = np.repeat(np.arange(len(scans)), [len(scan.points_mm) for scan in fitted])
        self._scene = RayCaster()
        for number, (scan, projector) in enumerate(zip(scans, projectors, strict=True)):
            vertices, triangles = _sheet(
                scan, points[owner == number], projector, points[owner != number], gaps[number]
            )
            self._scene.add(np.nan_to_num(creases.sharpened(vertices)), triangles)

    def hit(self, origin: Array, rays: Array, known_mm: Array) -> Array:
        """Where rays land, or NaN."""
        return self._scene.cast(origin, rays).points
