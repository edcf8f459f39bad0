"""Choosing the simplest surface that the points support, and deciding which of them lie on it."""

from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.shape_fit import fit_shapes, refine_shape
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.shapes import AnyShape, Plane
from seamwright.model.numerics.arrays import Array, dot, length, rms, robust_sigma, thinned
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.observations import DIM, MIN_CORNERS, Scan

Scans = dict[str, Scan]

_FIT_POINTS = 2000
# Lengths here are shares of the lit area's width.
AS_BUILT = 0.003  # a shape this true needs no rival
WORST_BUILT = 0.01
_ON_SURFACE = 0.001
_RIVAL_MARGIN = 1.35
# Shares of the points that a shape may leave unexplained.
_MAX_ATTACHED, _MAX_BRIGHT_IN_FRONT, _MAX_IN_FRONT, _NOTABLE = 0.03, 0.1, 0.25, 0.01

NOT_MEASURED = SurfaceSummary("unknown", "of unknown shape", None, None)


@dataclass(frozen=True)
class Screen:
    surface: DentedShape | None  # None calls for a mesh, which is built once the points are at their best
    scans: Scans
    summary: SurfaceSummary
    notes: list[str]
    doubts: list[str]
    solves: Solves = field(default_factory=dict)


def summarise(shape: AnyShape | None, points: Array) -> SurfaceSummary:
    if shape is None:
        return SurfaceSummary("mesh", "free-form mesh", None, None)
    points = points[thinned(_FIT_POINTS, np.ones(len(points), bool))]
    shape = refine_shape(shape, points)[0]
    return describe(shape, rms(shape.distances(points)))


def describe(shape: AnyShape, out_of_true_mm: float | None) -> SurfaceSummary:
    """Return a shape's summary. Without a measure of its dents, it is a shape that one camera has assumed."""
    matrix, remark = shape.matrix(), "as one camera must assume"
    if out_of_true_mm is not None:
        remark = f"{out_of_true_mm:.{0 if out_of_true_mm >= 1.95 else 1}f} mm out of true"
    return SurfaceSummary(shape.kind, f"{shape.describe()}, {remark}", matrix / np.abs(matrix).max(), out_of_true_mm)


def without_lengths(summary: SurfaceSummary, shape_known: bool) -> SurfaceSummary:
    """Return the summary for a room that is not to scale."""
    name = summary.description.split(",")[0]
    words = (
        f"{name}, not to scale"
        if shape_known or summary.kind == NOT_MEASURED.kind
        else f"{name} (unsure), not to scale"
    )
    return replace(summary, description=words, out_of_true_mm=None)


def lit_width_mm(points: Array) -> float:
    """Return the rough width of the lit area, by which tolerances are set."""
    return 2 * float(np.percentile(length(points - np.median(points, axis=0)), 95))


def scaled_scan(scan: Scan, factor: float) -> Scan:
    return replace(scan, points_mm=scan.points_mm * factor, seen_from_mm=scan.seen_from_mm * factor)


def _points(scans: Scans, held_out: bool = False) -> Array:
    return np.concatenate([scan.points_mm[scan.on_screen & (scan.held_out == held_out)] for scan in scans.values()])


def _share_by_patch(scan: Scan, flags: Array) -> Array:
    return np.asarray((np.bincount(scan.patch, flags) / np.maximum(np.bincount(scan.patch), 1))[scan.patch])


def _near(scans: Scans, surface: DentedShape | AnyShape, band_mm: float) -> Scans:
    """Put on the screen the points near the surface, but not those of a wall that merely cuts through it."""

    def judged(scan: Scan) -> Scan:
        near = scan.located & (np.abs(surface.distances(np.nan_to_num(scan.points_mm))) < band_mm)
        return replace(scan, on_screen=near & (_share_by_patch(scan, near) > 0.15))

    return {name: judged(scan) for name, scan in scans.items()}


def _noise_mm(scans: Scans, shape: AnyShape) -> float:
    """From how each point stands off the line through its neighbours, which dents hardly change."""
    kinks = []
    for scan in scans.values():
        distances = np.append(np.where(scan.on_screen, shape.distances(scan.points_mm), np.nan), np.nan)
        kinks.append(distances[:-1] - (distances[scan.neighbours((1, 0))] + distances[scan.neighbours((-1, 0))]) / 2)
    known = np.concatenate(kinks)[np.isfinite(np.concatenate(kinks))]
    return robust_sigma(known) / np.sqrt(1.5) if len(known) else 0.0


def interior_corners(scan: Scan, chosen: Array) -> Array:
    """A corner at a rim or a shadow's edge is often smeared in depth, and so proves no fold."""
    known = np.append(chosen, False)
    return np.asarray(np.all([known[scan.neighbours(way)] for way in ((1, 0), (-1, 0), (0, 1), (0, -1))], axis=0))


def _left_out(shape: AnyShape, before: Scans, after: Scans) -> Array:
    """The shares of the points that the shape leaves out and that are: bright and attached; bright and in front;
    and in front at all. Other dim things, and things behind the screen, are spill."""
    counts = np.zeros(3)
    for name, scan in after.items():
        if scan.on_screen.sum() < MIN_CORNERS:
            return np.ones(3)
        bright = scan.brightness > DIM * np.median(scan.brightness[scan.on_screen])
        left_out = before[name].on_screen & ~scan.on_screen
        joined = _share_by_patch(scan, scan.on_screen) > 0
        ranges = length(scan.points_mm - scan.seen_from_mm)
        nearer = ranges < np.median(ranges[scan.on_screen])
        cameras_side = shape.distances(scan.points_mm) * shape.distances(scan.seen_from_mm) > 0
        in_front = left_out & ~joined & (nearer | (cameras_side & bright))
        attached = left_out & joined & interior_corners(scan, before[name].on_screen)
        counts += np.sum([attached & bright, in_front & bright, in_front], axis=1)
    return np.asarray(counts / sum(scan.on_screen.sum() for scan in before.values()))


def _follow(shape: AnyShape, scans: Scans, width_mm: float) -> tuple[DentedShape, Scans, bool]:
    """Fit the shape's dents. Returns the points on the dented shape too, and whether it accounts for the screen."""
    misfit, noise = robust_sigma(shape.distances(_points(scans, held_out=True))), _noise_mm(scans, shape)
    judged = _near(scans, shape, max(5 * misfit, AS_BUILT * width_mm))
    for _ in range(2):  # the second round follows a bulge that the first only touched
        surface = DentedShape.through(shape, _points(judged))
        left = robust_sigma(surface.distances(_points(judged, held_out=True)))
        earlier, judged = len(_points(judged)), _near(scans, surface, max(6 * left, _ON_SURFACE * width_mm))
        if abs(len(_points(judged)) - earlier) < 0.002 * earlier:
            break
    # A pair of planes is a quadric too, but its gradient vanishes along their fold, or turns round between them.
    gradients = shape.gradients(_points(judged))
    sights = np.concatenate([(scan.points_mm - scan.seen_from_mm)[scan.for_fitting] for scan in judged.values()])
    one_sheet = length(gradients).min() > 0.2 * np.median(length(gradients))
    one_sheet &= abs(np.sign(dot(gradients, sights)).mean()) > 0.98
    smooth = one_sheet and left < 2 * noise + _ON_SURFACE * width_mm / 5
    true_enough = misfit < np.hypot(WORST_BUILT * width_mm, noise)
    explains = np.all(_left_out(shape, scans, judged) < (_MAX_ATTACHED, _MAX_BRIGHT_IN_FRONT, _MAX_IN_FRONT))
    return surface, judged, bool(smooth and true_enough and explains)


def _mesh(scans: Scans) -> Screen:
    return Screen(None, scans, summarise(None, _points(scans)), [], [])


def assumed_screen(surface: DentedShape | None, scans: Scans) -> Screen:
    """Return the screen for points that views from one place have laid on this surface, or on a stand-in."""
    if not surface:
        return Screen(None, scans, NOT_MEASURED, [], [])
    flat = isinstance(surface.shape, Plane)
    summary = describe(surface.shape, None) if flat else summarise(surface.shape, _points(scans))
    return Screen(surface, scans, summary, [], [])


def choose_screen(scans: Scans, kind: str) -> Screen:
    """`kind` is that of site.toml."""
    if kind == "mesh":
        return _mesh(scans)
    points, checks = _points(scans), _points(scans, held_out=True)
    width = lit_width_mm(points)
    shapes, solves = fit_shapes(points[thinned(_FIT_POINTS, np.ones(len(points), bool))])
    misfits = {name: robust_sigma(shape.distances(checks)) for name, shape in shapes.items()}
    good_enough = max(_RIVAL_MARGIN * min(misfits.values()), AS_BUILT * width)
    for name in [name for name in shapes if misfits[name] <= good_enough] if kind == "auto" else [kind]:
        surface, judged, fits = _follow(shapes[name], scans, width)
        if fits or kind != "auto":
            remedy = 'If that is not meant, set kind = "auto" under [surface] in site.toml.'
            for projector, scan in judged.items():
                if scan.on_screen.sum() < MIN_CORNERS:
                    raise SeamwrightError(f"{projector}: its light does not fall on the {kind} that was found.", remedy)
            doubts = [] if fits else [f"Much of the lit area is not a {kind}, and may be dark or warped. {remedy}"]
            share = _left_out(surface.shape, scans, judged)[:2].sum()
            note = f'{share:.0%} of the light falls on bright things off the {name}. To use them, set kind = "mesh".'
            notes = [note] if fits and share > _NOTABLE else []
            summary = summarise(surface.shape, _points(judged))
            return Screen(surface, judged, summary, notes, doubts, {f"fit of the {name}": solves[name]})
    return _mesh(scans)
