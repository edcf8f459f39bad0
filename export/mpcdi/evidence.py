"""Telling from a file's maps which conventions its writer kept, since the XML has no place for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree

from seamwright.export.common.grids import NOTABLE_PX, with_v_flipped
from seamwright.export.mpcdi.conventions import READ, Conventions, merged
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.frustum import Frustum
from seamwright.model.numerics.arrays import Array, Size, dot, length, subsample, unit

_PAST = 0.02  # of a picture's side; a lit place farther out is no rounding, nor a soft edge
_CONFLICT = 0.005  # the share of nodes, lit but with no value, that shows a mask and a warp not to fit
_LIT = 0.05  # of linear alpha; a mask's edge is less sure below it
_LARGEST_OFFSET = 0.6  # of a frame; SGCT's sample reaches 0.3
_CELLS = 20, 8  # over the picture; coarse enough for a grid of 32 x 32 to reach each
_SAMPLES = 128  # nodes a side that are looked at
_PROBES = 2000  # nodes at which the blends are added up
_SUM_NOISE, _SUM_FITS = 0.02, 0.1  # mean errors of that sum: what sampling causes, and the most that a true reading has
# Degrees of elevation: a dome reaches above the first and not below the second. The third is a clear difference.
_DOME_TOP, _DOME_BOTTOM, _CLEARLY_LOWER = 50, -20, 10


class _Reading(NamedTuple):
    """One way to read a file's warps."""

    flipped: bool  # the bottom row comes first
    v_up: bool

    @property
    def names(self) -> tuple[str, str]:
        return "bottom-first" if self.flipped else "top-first", "v-up" if self.v_up else "v-down"


@dataclass(frozen=True)
class RawRegion:
    """A region's maps as the file has them."""

    size: Size
    box: Array  # (2, 2): the corner, and the extent
    grid: Array  # (rows, columns, k) in the file's order: places (2) or points (3)
    alpha: Array  # (height, width), linear
    frustum: Frustum | None = None  # in the 3d profile

    def sampled(self, flipped: bool = False) -> tuple[Array, Array]:
        """Return some of the nodes (m, n, k), top row first, and the mask's values (m, n) at them."""
        rows, columns = (-(-side // _SAMPLES) for side in self.grid.shape[:2])
        alpha = cv2.resize(self.alpha, self.grid.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        return (self.grid[::-1] if flipped else self.grid)[::rows, ::columns], alpha[::rows, ::columns]

    def lit_values(self, flipped: bool, least_alpha: float = _LIT) -> Array:
        """Return some of the nodes (n, k) that the mask lights."""
        nodes, alpha = self.sampled(flipped)
        return np.asarray(nodes[(alpha > least_alpha) & np.isfinite(nodes).all(axis=-1)])

    def shown(self, reading: _Reading) -> tuple[Array, Array]:
        """Return what some nodes (m, n, k) show, as places, directions or points, and the mask's values (m, n)."""
        nodes, alpha = self.sampled(reading.flipped)
        if nodes.shape[2] == 2:
            nodes = np.where((nodes == 0).all(axis=-1, keepdims=True), np.nan, self.box[0] + nodes * self.box[1])
            nodes = with_v_flipped(nodes) if reading.v_up else nodes
        return unit(self.frustum.offsets(nodes)) if self.frustum else nodes, alpha


def _as_offsets(regions: Sequence[RawRegion], profile: str, notes: list[Finding]) -> bool:
    """Tell whether the warps hold offsets, which are centred on 0, rather than places, which are centred on 0.5."""
    lit = [values for region in regions if len(values := region.lit_values(False))]
    if not lit or max(np.abs(values.mean(axis=0)).max() for values in lit) > 0.25:
        return False
    low, high = min(values.min() for values in lit), max(values.max() for values in lit)
    if low < -_LARGEST_OFFSET:
        raise SeamwrightError(
            "import-unusable",
            f"The warps run from {low:.2f} to {high:.2f}, so they are neither places from 0 to 1 nor small offsets.",
            "Say which with --conventions in-region or offsets, or export them again.",
        )
    if high > _LARGEST_OFFSET:
        return False
    spread = min(np.ptp(values, axis=0).min() for values in lit) > 0.05
    if profile == "2d" and low > -0.002 and spread and all(_handedness(region, False) for region in regions):
        notes.append(
            doubt(
                "import-guessed",
                "The warps show only the picture's top left.",
                "If they hold offsets, add --conventions offsets; if not, in-region.",
            )
        )
        return False
    return True


def _conflict(region: RawRegion, flipped: bool) -> float:
    """Return the share of nodes that the mask lights although they have no place in the picture."""
    nodes, alpha = region.sampled(flipped)
    usable = np.isfinite(nodes) if nodes.shape[2] == 3 else np.abs(nodes - 0.5) < 0.5 + _PAST
    return float(np.mean((alpha > _LIT) & ~usable.all(axis=-1)))


def _handedness(region: RawRegion, flipped: bool) -> float:
    """Return 1 if the picture reads rightly in the frame, -1 if it is mirrored, and 0 if that cannot be told."""
    nodes = region.sampled(flipped)[0].astype(np.float64)
    across, down = nodes[:-1, 1:] - nodes[:-1, :-1], nodes[1:, :-1] - nodes[:-1, :-1]
    if nodes.shape[2] == 2:
        signs = np.sign(across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0])
    else:
        signs = dot(unit(np.cross(across, down)), unit(nodes[:-1, :-1]))  # as seen from the origin
        if not abs(np.nan_to_num(signs).mean()) > 0.2 * np.isfinite(signs).mean():  # which may lie on the screen
            signs = -np.sign(down[..., 1]) * (np.abs(unit(down)[..., 1]) > 0.7)
    return float(np.sign(np.nansum(signs))) * bool(abs(np.nansum(signs)) > 0.5 * np.nansum(np.abs(signs)))


def _blend_error(regions: Sequence[RawRegion], reading: _Reading) -> float:
    """Return the mean distance from 1 of the sum of all regions' masks at a spot, which is small if they agree."""
    shown = [region.shown(reading) for region in regions]
    lit = np.vstack([nodes[(alpha > _LIT) & np.isfinite(nodes).all(axis=-1)] for nodes, alpha in shown])
    if not len(probes := subsample(lit, _PROBES)):
        return np.inf
    total = np.zeros(len(probes))
    for nodes, alpha in shown:
        known = np.isfinite(nodes).all(axis=-1)
        cells = length(nodes[1:, 1:] - nodes[:-1, :-1])
        if (cells > 0).any():
            gaps, nearest = KDTree(nodes[known]).query(probes, distance_upper_bound=np.median(cells[cells > 0]))
            total[np.isfinite(gaps)] += alpha[known][np.asarray(nearest)[np.isfinite(gaps)]]
    return float(np.abs(total - 1).mean())


def _fitting_the_masks(regions: Sequence[RawRegion], readings: list[_Reading]) -> list[_Reading]:
    """Return the readings under which the masks light only what has a place, and the blends add up to one."""
    conflicts = [np.mean([_conflict(region, reading.flipped) for region in regions]) for reading in readings]
    readings = [r for r, share in zip(readings, conflicts, strict=True) if share <= _CONFLICT + 3 * min(conflicts)]
    if len(regions) < 2 or not any(np.mean(np.abs(region.sampled()[1] - 0.5) < 0.4) > 0.02 for region in regions):
        return readings
    errors = [_blend_error(regions, reading) for reading in readings]
    limit = _SUM_NOISE + 2 * min(errors) if min(errors) < _SUM_FITS else np.inf
    return [reading for reading, error in zip(readings, errors, strict=True) if error <= limit]


def _above_the_horizon(regions: Sequence[RawRegion], readings: list[_Reading]) -> list[_Reading]:
    """Drop the readings that put the screen clearly further below the horizon than one that gives a dome."""
    spans = []
    for reading in readings:
        shown = [region.shown(reading) for region in regions if region.frustum]
        rises = np.concatenate([[], *(nodes[alpha > _LIT, 1] for nodes, alpha in shown)])
        if not np.isfinite(rises).any():
            return readings
        spans.append(np.degrees(np.arcsin(np.nanpercentile(rises.clip(-1, 1), [1, 99]))))
    rims = [min(bottom, 0) for bottom, top in spans if bottom > _DOME_BOTTOM and top > _DOME_TOP]
    lowest = max(rims, default=-90) - _CLEARLY_LOWER
    return [reading for reading, (bottom, _) in zip(readings, spans, strict=True) if bottom > lowest]


def _rows_and_v(
    regions: Sequence[RawRegion], version: int, by_reference_library: bool, given: Conventions
) -> tuple[_Reading, list[Finding]]:
    """Return the order of the rows and the direction of v, with a note if they are unusual and a doubt if a guess.

    Getting either wrong mirrors every picture, but so does rear projection. So the masks and the horizon come first.
    """
    points, framed = regions[0].grid.shape[2] == 3, regions[0].frustum is not None
    allowed = [_Reading(flipped, v_up) for flipped in (False, True) for v_up in (False, True)[: 2 - points]]
    for group in READ[:2]:
        allowed = [reading for reading in allowed if given.intersection(group) <= set(reading.names)] or allowed
    usual = min(allowed, key=lambda r: (r.flipped != (version == 1 and by_reference_library), r.v_up))
    fitting = _fitting_the_masks(regions, allowed)
    left = _above_the_horizon(regions, fitting)
    runs = [np.nansum(np.diff(region.sampled()[0][..., 0], axis=1)) for region in regions]
    rightward, from_behind = min(runs) > 0, (min(runs) if points else max(runs)) < 0

    def mirrored(reading: _Reading) -> bool:
        return all(_handedness(region, reading.flipped) * (-1 if reading.v_up else 1) < 0 for region in regions)

    def oddness(reading: _Reading) -> tuple[bool, ...]:
        # Mirrored from side to side is rear projection. Mirrored from top to bottom is seldom meant.
        trusted = reading == usual and version > 1 and not framed
        upside_down = mirrored(reading) and (rightward or (points and version == 1 and by_reference_library))
        changes = reading.flipped != usual.flipped, reading.v_up != usual.v_up
        return upside_down and not trusted, *(changes if version > 1 else changes[::-1])

    best = min(left, key=oddness)
    if best == usual:  # a reading that the user has typed is no guess, nor are upright pictures seen from behind
        sure = not mirrored(best) or len(left) == 1 or len(allowed) < 4 - 2 * points or from_behind
    elif usual in left or (usual in fitting and not mirrored(usual)):
        sure = False
    else:
        sure = all(mirrored(reading) for reading in left if reading != best)
    if sure and not mirrored(best) and given.union(("top-first", "v-down")).issuperset(best.names):
        return best, []
    sentence = f"The warps were read with their {'bottom' if best.flipped else 'top'} row first"
    sentence += "." if points else f", and v running {'up' if best.v_up else 'down'}."
    if mirrored(best):
        sentence += " Every picture is then mirrored, as for rear projection."
    if sure:
        others = " or ".join(name for group in READ[: 2 - points] for name in group if name not in best.names)
        return best, [note("import-reading", sentence, f"If that is wrong, add --conventions {others}.")]
    choices = " or ".join(",".join(r.names[: 2 - points]) for r in sorted(fitting, key=lambda r: r != best))
    remedy = f"Play card:grid to check it, and import again with --conventions {choices}."
    return best, [doubt("import-guessed", f"{sentence} The file does not settle that.", remedy)]


def _spans_its_box(region: RawRegion, flipped: bool) -> bool | None:
    """Tell whether places fill the region's box rather than 0 to 1; None if the two are much the same."""
    values, box = region.lit_values(flipped), np.cumsum(region.box, axis=0)
    if not len(values) or (apart := np.abs(box - [[0], [1]]).max()) < 2.5 * _PAST:
        return None
    low, high = values.min(axis=0), values.max(axis=0)
    inside = (low > box[0] - _PAST).all() and (high < box[1] + _PAST).all()
    return bool(inside and np.abs([low, high] - box).max() < apart / 3)


def _ends_on_edges(region: RawRegion) -> bool:
    """Tell whether the outer nodes are at exactly 0 and 1, which nodes half a cell in would be only by chance."""
    grid = region.grid
    sides = np.stack([grid[:, 0, 0], grid[:, -1, 0]]), np.stack([grid[0, :, 1], grid[-1, :, 1]])
    return grid.shape[2] == 2 and all(np.allclose(np.sort(side, axis=0), [[0], [1]], atol=1e-5) for side in sides)


def _places(regions: Sequence[RawRegion], conventions: Conventions, least_alpha: float) -> Array:
    """Return some of the places (n, 2) in the picture that the regions light."""
    found = [region.lit_values("bottom-first" in conventions, least_alpha) for region in regions]
    if "in-buffer" not in conventions:
        found = [region.box[0] + values * region.box[1] for region, values in zip(regions, found, strict=True)]
    return np.concatenate(found)


def _panorama(regions: Sequence[RawRegion], conventions: Conventions) -> str | None:
    """Return "panorama" or "flat" if places run past the picture's sides, and otherwise None.

    A panorama has blends, stays between the top and the bottom, and is not lit twice where it comes round.
    """
    across, down = np.abs(_places(regions, conventions, _LIT) - 0.5).max(axis=0, initial=0) - 0.5
    boxed = any(r.box[0, 0] < -1e-4 or r.box[:, 0].sum() > 1 + 1e-4 for r in regions)
    if across < _PAST and not boxed:
        return None

    def cells(least_alpha: float, past: bool) -> Array:
        places = _places(regions, conventions, least_alpha)
        return np.asarray(np.floor(places[(np.abs(places[:, 0] - 0.5) > 0.5) == past] * _CELLS) % _CELLS @ [1, 100])

    again = np.isin(cells(0.8, past=True), cells(0.45, past=False))
    twice = not boxed and again.sum() > len(again) / 2
    return "panorama" if down < _PAST and not twice and any(np.ptp(r.alpha) > 0.5 for r in regions) else "flat"


def inferred(
    regions: Sequence[RawRegion],
    profile: str,
    version: int,
    by_reference_library: bool,
    given: Conventions,
    notes: list[Finding],
) -> Conventions:
    """Infer the conventions that `given` leaves open from a file's maps, and add a note for each guess."""
    found = set(given)

    def is_open(name: str) -> bool:
        return not found.intersection(next(group for group in READ if name in group))

    def take(name: str, finding: str, otherwise: str) -> None:
        found.add(name)
        notes.append(note("import-reading", finding, f"If that is wrong, add --conventions {otherwise}."))

    if profile in ("2d", "3d") and is_open("offsets") and _as_offsets(regions, profile, notes):
        take("offsets", "The warps are centred on zero, and were read as offsets, as SGCT reads them.", "in-region")
    if "offsets" in found:
        return merged(READ, found)
    reading, said = _rows_and_v(regions, version, by_reference_library, given)
    found.update(reading.names[: 1 if profile in ("a3", "sl") else 2])
    notes += said
    if profile == "2d" and is_open("in-buffer"):
        votes = {_spans_its_box(region, reading.flipped) for region in regions} - {None}
        if votes == {True}:
            take(
                "in-buffer", "The warps fill their regions' boxes, and were read as places in the buffer.", "in-region"
            )
    shift_px = max(np.max(np.divide(r.size, r.grid.shape[1::-1])) / 2 for r in regions)
    if is_open("edge-nodes") and shift_px > 0.5 + NOTABLE_PX:
        if all(map(_ends_on_edges, regions)):
            take("edge-nodes", "The warps end at 0 and 1, so their outer nodes were put on the edges.", "centre-nodes")
        else:
            finding = "The warps are coarser than their frames, and their outer nodes were put half a cell in."
            take("centre-nodes", f"{finding} Some tools mean the edges, up to {shift_px:.0f} px away.", "edge-nodes")
    if profile == "2d" and is_open("flat") and (kind := _panorama(regions, frozenset(found))):
        taken = "It was taken for a panorama, which repeats." if kind == "panorama" else "That part stays black."
        take(kind, f"A warp runs past the picture's sides. {taken}", "flat" if kind == "panorama" else "panorama")
    return merged(READ, found)
