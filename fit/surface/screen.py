"""Choosing the simplest surface that the points support, and deciding which of them lie on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.faces import Corners, fit_planes
from seamwright.fit.surface.flat_parts import flat_parts
from seamwright.fit.surface.shape_fit import fit_shapes, refine_shape
from seamwright.fit.surface.smear import smeared, with_smear_counted
from seamwright.fit.surface.surround import unlike_the_screen, without_wall
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt
from seamwright.model.geometry.planes import Planes
from seamwright.model.geometry.shapes import AnyShape, Shape
from seamwright.model.numerics.arrays import Array, dot, length, rms, robust_sigma, subsample
from seamwright.model.numerics.solver_summary import SolverSummary, Solves
from seamwright.model.observations import DIM, MIN_CORNERS, Scan

Scans = dict[str, Scan]

# These three are shares of the lit area's width.
AS_BUILT = 0.003  # a shape this true is taken, however well a less simple one fits: 12 mm on a screen of 4 m
WORST_BUILT = 0.01  # a screen that is further out of true was not built to that shape

FREE_FORM = SurfaceSummary("mesh", "free-form mesh", None, None)
NOT_MEASURED = SurfaceSummary("unknown", "of unknown shape", None, None)


class Options(NamedTuple):
    fit_points: int = 2000  # plenty for at most nine parameters
    # The narrowest band around the surface, so that exact points are not lost to a tiny misfit.
    on_surface: float = 0.001
    most_on_a_wall: float = 0.65  # of the light; with more, the wall may be the screen, and the rest a thing before it
    # A simpler shape wins within this factor of the best misfit; more parameters always gain a bit.
    simpler_margin: float = 1.35
    # The shares of the points that a shape may leave out, by the kinds of `_left_out`. The likelier that they are part
    # of the screen, the fewer are allowed.
    max_attached: float = 0.03
    max_bright_in_front: float = 0.1
    negligible: float = 0.002  # of the corners; so few off the shape are a flaw in it, and no thing of their own


OPTIONS = Options()


@dataclass(frozen=True)
class ScreenFit:
    """A surface, and the scans with `on_screen` set by it."""

    surface: DentedShape | None  # None calls for a mesh
    scans: Scans
    summary: SurfaceSummary
    findings: list[Finding]
    solves: Solves = field(default_factory=dict)


def summarise(shape: AnyShape | Planes, points: Array) -> SurfaceSummary:
    """Return the summary of a shape after refitting it to points (n, 3)."""
    points = subsample(points, OPTIONS.fit_points)
    shape = refine_shape(shape, points)[0]
    return describe(shape, rms(shape.distances(points)))


def describe(shape: AnyShape | Planes, out_of_true_mm: float | None) -> SurfaceSummary:
    """Return a shape's summary. Without a measure of its dents, it is a shape that one camera has assumed."""
    remark = "as one camera must assume"
    if out_of_true_mm is not None:
        remark = f"{out_of_true_mm:.{0 if out_of_true_mm >= 1.95 else 1}f} mm out of true"
    quadric = None if isinstance(shape, Planes) else shape.matrix() / np.abs(shape.matrix()).max()
    return SurfaceSummary(shape.kind, f"{shape.describe()}, {remark}", quadric, out_of_true_mm)


def shape_name(kind: str) -> str:
    """Return the words for a kind of shape that follow "a" or "the" in a message."""
    return "set of planes" if kind == Planes.kind else kind


def without_lengths(summary: SurfaceSummary, shape_known: bool) -> SurfaceSummary:
    """Return the summary for a room that is not to scale."""
    name = summary.description.split(",")[0]
    if not shape_known and summary.kind != NOT_MEASURED.kind:
        name += " (unsure)"
    return replace(summary, description=f"{name}, not to scale", out_of_true_mm=None)


def lit_width_mm(points: Array) -> float:
    """Return the rough width of the lit area, by which tolerances are set."""
    return 2 * float(np.percentile(length(points - np.median(points, axis=0)), 95))


def _chosen(scan: Scan, for_validation: bool = False) -> Array:
    """Mark the corners (n,) that shapes are fitted to, or else the tenth on which they are compared."""
    return np.asarray(scan.for_fitting & ((scan.lattice @ [1, 3] % 10 == 5) == for_validation))


def _points(scans: Scans, for_validation: bool = False) -> Array:
    return np.concatenate([scan.points_mm[_chosen(scan, for_validation)] for scan in scans.values()])


def _near(scans: Scans, surface: DentedShape | AnyShape | Planes, band_mm: float) -> Scans:
    """Put on the screen the points near the surface, but not those of a wall that merely cuts through it."""

    def judged(scan: Scan) -> Scan:
        near = scan.located & (np.abs(surface.distances(np.nan_to_num(scan.points_mm))) < band_mm)
        return replace(scan, on_screen=near & (scan.share_by_patch(near) > 0.15))

    return {name: judged(scan) for name, scan in scans.items()}


def _noise_mm(scans: Scans, shape: AnyShape | Planes) -> float:
    """Estimate the points' noise from second differences along the lattice, which dents hardly change."""
    kinks = []
    for scan in scans.values():
        distances = np.append(np.where(scan.for_fitting, shape.distances(scan.points_mm), np.nan), np.nan)
        kinks.append(distances[:-1] - (distances[scan.neighbours((1, 0))] + distances[scan.neighbours((-1, 0))]) / 2)
    known = np.concatenate(kinks)[np.isfinite(np.concatenate(kinks))]
    return robust_sigma(known) / np.sqrt(1.5) if len(known) else 0.0


def interior_corners(scan: Scan, chosen: Array) -> Array:
    """Mark the corners (n,) whose four neighbours are all chosen.

    Any other, at a rim or a shadow's edge, is often smeared in depth, and so proves no fold.
    """
    known = np.append(chosen, False)
    return np.asarray(np.all([known[scan.neighbours(offset)] for offset in ((1, 0), (-1, 0), (0, 1), (0, -1))], axis=0))


def leaves_things_out(scans: Iterable[Scan]) -> bool:
    """Tell whether corners that are off the screen form areas, as against the single ones that a rim has smeared."""
    in_areas = []
    for scan in scans:
        off = np.append(~scan.on_screen, False)
        in_areas.append(np.all([off[scan.neighbours(step)] for step in ((0, 0), (1, 0), (0, 1), (1, 1))], axis=0))
    return bool(np.concatenate(in_areas).mean() > OPTIONS.negligible)


def _left_out(shape: AnyShape | Planes, before: Scans, after: Scans) -> Array:
    """Return the shares (2,) of all points that the shape leaves out, but that may be part of the screen.

    They are bright, and attached to it or in front of it. Dim things, and things behind the screen, are spill.
    """
    counts = np.zeros(2)
    for name, scan in after.items():
        if scan.on_screen.sum() < MIN_CORNERS:
            return np.ones(2)
        bright = scan.brightness > DIM * np.median(scan.brightness[scan.on_screen])
        left_out = before[name].for_fitting & ~scan.on_screen
        joined = scan.share_by_patch(scan.on_screen) > 0
        ranges = length(scan.points_mm - scan.seen_from_mm)
        nearer = ranges < np.median(ranges[scan.on_screen])
        cameras_side = shape.distances(scan.points_mm) * shape.distances(scan.seen_from_mm) > 0
        in_front = left_out & ~joined & (nearer | cameras_side)
        attached = left_out & joined & interior_corners(scan, before[name].on_screen)
        counts += np.sum([attached & bright, in_front & bright], axis=1)
    return np.asarray(counts / sum(scan.for_fitting.sum() for scan in before.values()))


def _fit_dents(shape: AnyShape | Planes, scans: Scans, width_mm: float) -> tuple[DentedShape, Scans, bool]:
    """Fit a shape's dents. Return the surface, the scans as judged by it, and whether it accounts for the screen."""
    misfit, noise = robust_sigma(shape.distances(_points(scans, for_validation=True))), _noise_mm(scans, shape)
    judged = _near(scans, shape, max(5 * misfit, AS_BUILT * width_mm))
    for _ in range(2):  # the second round follows a bulge that the first only touched
        surface = DentedShape.fit(shape, _points(judged))
        residual = robust_sigma(surface.distances(_points(judged, for_validation=True)))
        earlier, judged = len(_points(judged)), _near(scans, surface, max(6 * residual, OPTIONS.on_surface * width_mm))
        if abs(len(_points(judged)) - earlier) < 0.002 * earlier:
            break
    # A pair of planes is a quadric too, but its gradient vanishes along their fold, or turns round between them.
    gradients = shape.gradients(_points(judged))
    rays = np.concatenate([(scan.points_mm - scan.seen_from_mm)[_chosen(scan)] for scan in judged.values()])
    one_sheet = length(gradients).min() > 0.2 * np.median(length(gradients))
    one_sheet &= abs(np.sign(dot(gradients, rays)).mean()) > 0.98
    smooth = one_sheet and residual < 2 * noise + OPTIONS.on_surface * width_mm / 5
    true_enough = misfit < np.hypot(WORST_BUILT * width_mm, noise)
    explains = np.all(_left_out(shape, scans, judged) < (OPTIONS.max_attached, OPTIONS.max_bright_in_front))
    return surface, judged, bool(smooth and true_enough and explains)


def _before_a_wall(scans: Scans, kind: str, shapes: dict[str, Shape], width_mm: float) -> ScreenFit | None:
    """Return the screen if it is a simple shape that stands before a pale wall. `shapes` were fitted to both."""
    inner = _points({name: replace(s, on_screen=s.on_screen & ~unlike_the_screen(s)) for name, s in scans.items()})
    if MIN_CORNERS < len(inner) < (1 - OPTIONS.max_attached) * len(_points(scans)):
        shapes = fit_shapes(subsample(inner, OPTIONS.fit_points // 4))[0]
    # A general quadric may be the two planes of the screen and the wall.
    simple = [shape for name, shape in shapes.items() if name != "quadric"]
    rough = min(simple, key=lambda shape: robust_sigma(shape.distances(inner)))
    kept = {name: without_wall(scan, rough, width_mm) for name, scan in scans.items()}
    share = 1 - len(_points(kept)) / len(_points(scans))
    if not OPTIONS.max_attached < share < (OPTIONS.most_on_a_wall if kind == "auto" else 1):
        return None
    found = choose_screen(kept, kind, seek_wall=False)
    if not found.surface or (
        kind == "auto" and found.summary.kind in ("quadric", "planes")
    ):  # or what is left of a fold
        return None
    judged = {name: replace(scan, points_mm=scans[name].points_mm) for name, scan in found.scans.items()}
    return replace(found, scans=judged)


def planes_through(scans: Sequence[Scan], labels: Sequence[Array]) -> Planes | None:
    """Return the planes that creases join, if there are any. Corners with one label are known to share a plane."""
    corners = Corners.of(scans)
    width = lit_width_mm(corners.points_mm[corners.located])
    return fit_planes(corners, np.concatenate(labels), AS_BUILT * width, OPTIONS.on_surface * width)


def _creased_screen(scans: Scans, width_mm: float, stated: bool) -> ScreenFit | None:
    """Return the screen as several planes. Unless `stated`, they must leave out nothing that a mesh would light."""
    lit = [replace(s, points_mm=np.where(s.on_screen[:, None], s.points_mm, np.nan)) for s in scans.values()]
    if not (planes := planes_through(lit, flat_parts(lit))):
        return None
    beside = {name: smeared(scan, planes) for name, scan in scans.items()}
    clear = {name: scan.where(~beside[name]) for name, scan in scans.items()}
    planes, solve = refine_shape(planes, subsample(_points(clear), OPTIONS.fit_points))
    surface, clear, fits = _fit_dents(planes, clear, width_mm)
    judged = {name: with_smear_counted(s, planes) for name, s in _near(scans, surface, AS_BUILT * width_mm).items()}
    for name, scan in judged.items():
        scan.on_screen[~beside[name]] = clear[name].on_screen
    if not stated:
        flat = rms(planes.distances(surface.nearest(_points(judged)))) < AS_BUILT * width_mm
        if not (fits and flat) or leaves_things_out(judged[name].where(s.on_screen) for name, s in scans.items()):
            return None
    return _screen_fit(surface, judged, fits, solve)


def _screen_fit(surface: DentedShape, judged: Scans, fits: bool, solve: SolverSummary) -> ScreenFit:
    """Return the result for a surface that is chosen, with a doubt if that is only because site.toml names it."""
    remedy, name = (
        'If that is not meant, set kind = "auto" under [surface] in site.toml.',
        shape_name(surface.shape.kind),
    )
    for projector, scan in judged.items():
        if scan.on_screen.sum() < MIN_CORNERS:
            problem = f"{projector}: its light does not fall on the {name} that was found."
            raise SeamwrightError("projector-unlit", problem, remedy, projectors=[projector])
    sentence = f"Much of the lit area is not a {name}, and may be dark or warped."
    findings = [] if fits else [doubt("not-that-shape", sentence, remedy)]
    summary = summarise(surface.shape, _points(judged))
    return ScreenFit(surface, judged, summary, findings, {f"fit of the {name}": solve})


def choose_screen(scans: Scans, kind: str, seek_wall: bool = True) -> ScreenFit:
    """Return the simplest surface that fits the scans, unless `kind` from site.toml names one.

    `kind` is "auto", "planes", "mesh" or a key of `SHAPES`.
    """
    mesh = ScreenFit(None, scans, FREE_FORM, [])
    if kind == "mesh":
        return mesh
    points, checks = _points(scans), _points(scans, for_validation=True)
    width = lit_width_mm(points)
    if kind == "planes":
        return _creased_screen(scans, width, stated=True) or choose_screen(scans, "plane")
    shapes, solves = fit_shapes(subsample(points, OPTIONS.fit_points))
    misfits = {name: robust_sigma(shape.distances(checks)) for name, shape in shapes.items()}
    if seek_wall and (found := _before_a_wall(scans, kind, shapes, width)):
        return found
    good_enough = max(OPTIONS.simpler_margin * min(misfits.values()), AS_BUILT * width)
    for name in [name for name in shapes if misfits[name] <= good_enough] if kind == "auto" else [kind]:
        surface, judged, fits = _fit_dents(shapes[name], scans, width)
        if fits or kind != "auto":
            return _screen_fit(surface, judged, fits, solves[name])
    return _creased_screen(scans, width, stated=False) or mesh
