"""How much of the picture gets no light, where, and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.findings import Finding, doubt, doubts_in, note
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, distance_from, pixel_grid
from seamwright.model.site import ContentSettings

_SQUARE = np.ones((3, 3), np.uint8)
_PARTS = (("top left", "top", "top right"), ("left", "middle", "right"), ("bottom left", "bottom", "bottom right"))
_DOME_PARTS = {"middle": "zenith", "bottom": "front", "top": "back"}


class Options(NamedTuple):
    cells: int = 160  # along each side of the picture, whatever its shape; a gap of under two cells goes unnoticed
    nodes_across: int = 220  # of each frame, so that even a lone projector leaves no cell empty by chance
    notable: float = 0.005  # of the picture; less is the roughness of the rim
    max_placed_unlit: float = 0.15  # of a picture that was put in its place; pins a little outside the light lose less
    # A gap has light at both ends of three quarters of the lines through it, which a notch in a ragged outline has not.
    lines: int = 12
    flanked_lines: int = 9
    least_gap: float = 0.001  # of the picture's area
    # Of its side, by which an open gap reaches into the lit area: more than a projector that hangs low leaves. A dome's
    # rim is lit or not as a whole, so there less will do.
    least_depth: float = 0.3
    least_depth_on_a_dome: float = 0.12
    between_frames: float = 0.75  # of a gap's border; beside a shadow, frames' edges make up about half at most
    by_masks: float = 0.8  # of the border of an unlit patch, if masks are to account for it
    # Of the picture's area, and of its side: more than where two shadows cross.
    large_hole: float = 0.03
    wide_hole: float = 0.15


OPTIONS = Options()


@dataclass(frozen=True)
class Coverage:
    """The picture as a square of cells (rows, columns), each a boolean."""

    wanted: Array  # part of the picture, and not cropped
    lit: Array
    masked: Array  # a projector reaches it, but a mask keeps it dark
    frame_edges: dict[str, Array]  # by projector: where its light ends because its frame does

    @property
    def unlit(self) -> Array:
        return np.asarray(self.wanted & ~self.lit & ~self.masked)

    def share(self, cells: Array) -> float:
        return float((cells & self.wanted).sum() / max(self.wanted.sum(), 1))


def _grown(cells: Array, steps: int = 1) -> Array:
    return np.asarray(cv2.dilate(cells.astype(np.uint8), _SQUARE, iterations=steps) > 0)


def _closed(cells: Array) -> Array:
    return np.asarray(cv2.morphologyEx(cells.astype(np.uint8), cv2.MORPH_CLOSE, _SQUARE) > 0)


def _marked(places: Array) -> Array:
    """Mark the cells that hold any of the places (n, 2)."""
    cells = np.zeros((OPTIONS.cells, OPTIONS.cells), bool)
    inside = places[(np.abs(places - 0.5) < 0.5).all(axis=1)]
    cells[*np.minimum(inside * OPTIONS.cells, OPTIONS.cells - 1).astype(np.int64).T[::-1]] = True
    return cells


def coverage_of(
    mapping: Mapping, projectors: Sequence[Projector], near_masks: Callable[[Array], Array] | None = None
) -> Coverage:
    """Return which parts of the picture the projectors light. `near_masks` tells which points (n, 3) are by a mask."""
    (lit, reached, by_masks), edges = np.zeros((3, OPTIONS.cells, OPTIONS.cells), bool), {}
    for projector in projectors:
        size = OPTIONS.nodes_across, OPTIONS.nodes_across
        pixels = np.rint(pixel_grid(*size) / (OPTIONS.nodes_across - 1) * (np.array(projector.size) - 1)).astype(
            np.float32
        )
        points = cv2.remap(projector.points_mm.astype(np.float32), pixels / projector.step_px, None, cv2.INTER_LINEAR)
        places, shines = mapping.free_places(points), cv2.remap(projector.weights, pixels, None, cv2.INTER_NEAREST) > 0
        lit |= _marked(places[shines])
        # A point map runs on past the light by a node or two.
        margin = int(np.ceil(2 * projector.step_px * OPTIONS.nodes_across / min(projector.size)))
        reached |= _marked(places[~_grown(np.isnan(points[..., 0]), margin)])
        if near_masks:
            rim = shines & _grown(~shines, 2)
            by_masks |= _marked(places[rim][near_masks(points[rim])])
        shines[2:-2, 2:-2] = False
        edges[projector.name] = _marked(places[shines])
    wanted = mapping.shows((pixel_grid(OPTIONS.cells, OPTIONS.cells) + 0.5) / OPTIONS.cells)
    lit = _closed(lit)
    masked = _grown(_closed(reached) & ~lit) & ~lit
    # A mask may cover what no light comes back from, such as a window. Only its border then tells that it is meant.
    count, labels = cv2.connectedComponents((wanted & ~lit & ~masked).astype(np.uint8))
    by_masks = _grown(by_masks) | masked
    for number in range(1, count if by_masks.any() else 0):
        border = _grown(cells := labels == number) & (lit | masked)
        if border.any() and by_masks[border].mean() > OPTIONS.by_masks:
            masked = masked | cells
    return Coverage(wanted, lit, masked, edges)


def _where(cells: Array, is_round: bool) -> str:
    """Name the parts of the picture that hold most of the cells."""
    counts = np.zeros((3, 3))
    np.add.at(counts, tuple(3 * np.array(np.nonzero(cells)) // OPTIONS.cells), 1)
    fullest = [n for n in np.argsort(-counts.ravel()) if counts.flat[n] >= 0.4 * counts.max()]
    names = [_PARTS[n // 3][n % 3] for n in fullest]
    if len(names) > 4:
        return "all over" if counts[1, 1] >= 0.9 * counts.max() else "around its edges"
    names = [f"{name} (a dome's {_DOME_PARTS[name]})" if is_round and name in _DOME_PARTS else name for name in names]
    return f"{'in' if names[0].startswith('middle') else 'at'} its {listed(names)}"


def listed(names: Sequence[str]) -> str:
    """Return names as a sentence lists them."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.02 else f"{share:.1%}"


def _flanked(lit: Array) -> Array:
    """Count, for each cell, the lines through it that meet light in both directions."""
    side, counts = 3 * OPTIONS.cells // 2, np.zeros(lit.shape, np.uint8)
    for degrees in np.arange(OPTIONS.lines) * 180 / OPTIONS.lines:
        turn = cv2.getRotationMatrix2D(((OPTIONS.cells - 1) / 2,) * 2, degrees, 1) + np.eye(2, 3, 2)[[0, 0]] * (
            OPTIONS.cells // 4
        )
        turned = cv2.warpAffine(lit.astype(np.uint8), turn, (side, side), flags=cv2.INTER_NEAREST)
        between: Array = np.maximum.accumulate(turned, axis=0) & np.maximum.accumulate(turned[::-1], axis=0)[::-1]
        counts += cv2.warpAffine(between, turn, lit.shape, flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP) > 0
    return counts


def _gaps(coverage: Coverage, least_depth: float) -> list[tuple[Array, bool]]:
    """Return the cells of each unlit patch that lies within the lit area, and whether light surrounds it."""
    covered = coverage.lit | coverage.masked
    hull = np.zeros(covered.shape, np.uint8)
    cv2.fillConvexPoly(hull, cv2.convexHull(np.argwhere(covered)[:, ::-1].astype(np.int32)), 1)
    deep = distance_from(np.pad(hull == 0, 1, constant_values=True))[1:-1, 1:-1] > least_depth * OPTIONS.cells
    flanked = _flanked(covered)
    count, labels = cv2.connectedComponents((coverage.unlit & (flanked >= OPTIONS.flanked_lines)).astype(np.uint8))
    gaps = []
    for number in range(1, count):
        if coverage.share(cells := labels == number) >= OPTIONS.least_gap:
            enclosed = bool(covered[_grown(cells) & ~cells].all() and (flanked[cells] == OPTIONS.lines).all())
            if enclosed or deep[cells].any():
                gaps.append((cells, enclosed))
    return gaps


def gap_doubts(coverage: Coverage, is_round: bool, smooth_screen: bool) -> list[Finding]:
    """Return a doubt about gaps at which no projector is aimed, and one about large holes that have another cause.

    On a screen that is not smooth, things shade each other, so only the first kind counts.
    """
    if not coverage.lit.any():
        return []
    between, hidden, beside = np.zeros_like(coverage.lit), np.zeros_like(coverage.lit), list[str]()
    at_frames = {name: _grown(cells) for name, cells in coverage.frame_edges.items()}
    for cells, enclosed in _gaps(coverage, OPTIONS.least_depth_on_a_dome if is_round else OPTIONS.least_depth):
        border = _grown(cells) & coverage.lit
        if border.any() and np.any(list(at_frames.values()), axis=0)[border].mean() >= OPTIONS.between_frames:
            between |= cells
            beside += [name for name, edge in at_frames.items() if edge[border].mean() > 0.05 and name not in beside]
        elif enclosed and smooth_screen and coverage.share(cells) > OPTIONS.large_hole:
            hidden |= cells & (2 * distance_from(~cells).max() > OPTIONS.wide_hole * OPTIONS.cells)
    if_meant, doubts = "If that is meant, cover the place with a [[mask]].", []
    if between.any():
        sentence = f"{_unlit(coverage, between, is_round)}: a gap is left by {listed(beside or ['the projectors'])}."
        doubts.append(doubt("gap", sentence, f"Aim them closer, or add a projector. {if_meant}", projectors=beside))
    if hidden.any():
        cause = "something shades the screen there, or hides it from the cameras."
        remedy = f"Move it, or add a station. {if_meant}"
        doubts.append(doubt("hole", f"{_unlit(coverage, hidden, is_round)}: {cause}", remedy))
    return doubts


def _unlit(coverage: Coverage, cells: Array, is_round: bool) -> str:
    return f"{_percent(coverage.share(cells))} of the picture is unlit, {_where(cells, is_round)}"


def _to_show_all(content: ContentSettings) -> str:
    """Return the remedy for a cut-off picture. It names only settings that would change."""
    changes = [] if content.fit == "inside" else ['set fit = "inside"']
    if content.fov:
        changes.append("take fov out")
    setting = f"{' and '.join(changes)} under [content], or " if changes else ""
    return f"To show all of it, {setting}pin its corners."


def judge_coverage(
    coverage: Coverage, content: ContentSettings, is_round: bool, smooth_screen: bool, placed: bool
) -> list[Finding]:
    """Say how much of the picture is not shown, and where. `placed` tells that pins or the screen set its outline."""
    found = gap_doubts(coverage, is_round, smooth_screen)
    if (share := coverage.share(coverage.masked)) > OPTIONS.notable:
        where = _where(coverage.masked & coverage.wanted, is_round)
        found.append(note("picture-masked", f"Masks hide {_percent(share)} of the picture, {where}."))
    if (share := coverage.share(coverage.unlit)) > OPTIONS.notable and not doubts_in(found):
        sentence = f"{_percent(share)} of the picture is cut off or unlit, {_where(coverage.unlit, is_round)}."
        serious, remedy = placed and not is_round and share > OPTIONS.max_placed_unlit, ""
        if serious:
            remedy = "Aim the projectors to cover it, or pin it within their light."
        elif not (placed or is_round):
            remedy = _to_show_all(content)
        found.append(note("picture-cut-off", sentence, remedy).doubted_if(serious))
    return found
