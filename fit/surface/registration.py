"""Registering the scan to a CAD model, by iterative closest points (ICP) with a point-to-plane error."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from seamwright.fit.surface.marks import Registration, frame_from_marks, judge_marks
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.cad import CadModel
from seamwright.model.findings import note
from seamwright.model.geometry.pose import Pose, looking_along, motion_jacobian
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, dot, length, plane_normal, rms, subsample, unit
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.model.progress import stop_if_cancelled

_PLACES, _ROLLS = 48, 12  # of the starts: places on the model, and steps of 30 degrees about its normal there
_ROUGH_POINTS, _FINE_POINTS = 60, 1500  # few while over a thousand starts are tried, and more for the finalists
_FINALISTS = 24  # enough that the other fits of a symmetric screen are among them
# These four are shares of the scan's width.
_LOSS_SCALE = 0.004  # about how true a well-built screen is
_FITS = 0.01  # a point that is farther from the model is not on it; as `WORST_BUILT` for a shape
_AS_GOOD = 0.0005  # misfits that differ by less are a tie, even on a scan without noise
_ELSEWHERE = 0.03  # poses that differ by more are different fits, and not one fit found twice
_MARK_WEIGHT = 0.02  # of the whole surface's: enough to settle a slide, too little to lift the scan off the model
_ROUNDING_MM = 0.01  # Open3D works in float32, so a smaller gain is no sign of a stall
_USE_MARKS = "Add three or more [[mark]] tables to site.toml, with their places in the model in millimetres."


def _icp(
    caster: RayCaster, rotations: Array, translations: Array, points: Array, loss_scales: Array, marks: Array
) -> tuple[Array, SolverSummary]:
    """Refine k poses in place, by one Gauss-Newton step at each of the shrinking `loss_scales`.

    `marks` are (2, m, 3): as scanned, and as in the model; with any, k is 1. Returns each pose's typical distance
    (k,) from the model, and the summary of the nearest, both as the last step found them.
    """
    costs = []  # all at the last scale, so that they can be compared
    for loss_scale in loss_scales:
        stop_if_cancelled()
        moved = points @ rotations.transpose(0, 2, 1) + translations[:, None]
        nearest = caster.nearest(moved.reshape(-1, 3))
        offsets, middle = moved - nearest.points.reshape(moved.shape), moved.mean(axis=1)
        squares = dot(offsets, offsets)
        costs.append(loss_scales[-1] ** 2 * np.log1p(squares / loss_scales[-1] ** 2).mean(axis=1))
        # Past the model's rim the offset is no longer along its normal, and should pull the scan back.
        normals = np.where(length(offsets)[..., None] > 0.01, unit(offsets), nearest.normals.reshape(moved.shape))
        jacobian = np.concatenate([np.cross(moved - middle[:, None], normals), normals], axis=2)
        weighted = jacobian.transpose(0, 2, 1) / (1 + squares / loss_scale**2)[:, None] / len(points)
        hessian, gradient = weighted @ jacobian, weighted @ dot(offsets, normals)[..., None]
        if marks.size:
            placed = marks[0] @ rotations[0].T + translations[0]
            jacobian, weight = motion_jacobian(placed - middle[0]).reshape(-1, 6), _MARK_WEIGHT / len(placed)
            hessian += weight * jacobian.T @ jacobian
            gradient += weight * jacobian.T @ (placed - marks[1]).reshape(-1, 1)
            costs[-1] += weight * np.square(placed - marks[1]).sum()
        damping = 1e-4 * np.diag([np.var(points, axis=0).sum()] * 3 + [1] * 3)
        steps = -np.linalg.solve(hessian + damping, gradient)[..., 0]
        change = Rotation.from_rotvec(steps[:, :3]).as_matrix()
        rotations[:] = change @ rotations
        translations[:] = (change @ (translations - middle)[..., None])[..., 0] + middle + steps[:, 3:]
    misfits = np.minimum(length(offsets), 5 * loss_scales[-1]).mean(axis=1)
    best = misfits.argmin()
    gain = max(-steps[best] @ gradient[best, :, 0] - _ROUNDING_MM**2, 0)
    return misfits, SolverSummary.of(len(costs), costs[0][best], costs[-1][best], gain, tolerance=1e-3)


def _starts(model: CadModel, points: Array) -> tuple[Array, Array]:
    """Return rotations (k, 3, 3) and translations (k, 3) that put the scan's middle all over the model.

    Each place is tried from either side, and at every roll about its normal.
    """
    anchor = points[length(points - points.mean(axis=0)).argmin()]
    flat = looking_along(plane_normal(points[KDTree(points).query(anchor, 30)[1]]))
    areas, rng = np.cross(*np.diff(model.triangles_mm, axis=1).transpose(1, 0, 2)), np.random.default_rng(0)
    chosen = rng.choice(len(areas), _PLACES, p=length(areas) / length(areas).sum())
    places = np.einsum("ni,nij->nj", rng.dirichlet(np.ones(3), _PLACES), model.triangles_mm[chosen])
    rolls = Rotation.from_rotvec(np.outer(np.arange(_ROLLS), [0, 0, 2 * np.pi / _ROLLS])).as_matrix()
    rotations = np.concatenate([looking_along(side * areas[n]).T @ rolls @ flat for n in chosen for side in (1, -1)])
    return rotations, np.repeat(places, 2 * _ROLLS, axis=0) - rotations @ anchor


def register(model: CadModel, name: str, points: Array, found_marks: Array, true_marks: Array) -> Registration:
    """Return the pose that puts the scan's points (n, 3) on a model, whose file has that name.

    The marks (m, 3) may be empty; the fit must then be unique. Raises if the scan does not fit, or fits in several
    places.
    """
    caster, marks = model.caster(), np.array([found_marks, true_marks])
    points = subsample(points, _FINE_POINTS)
    width = float(length(np.ptp(points, axis=0)))
    if marks.size:
        start = frame_from_marks(found_marks, true_marks)
        rotations, translations = start.rotation[None].copy(), start.translation_mm[None].copy()
    else:
        rotations, translations = _starts(model, points)
        few = points[:: len(points) // _ROUGH_POINTS + 1]
        misfits, _ = _icp(caster, rotations, translations, few, np.geomspace(0.3, 0.02, 12) * width, marks)
        best = misfits.argsort()[:_FINALISTS]
        rotations, translations = rotations[best], translations[best]
    loss_scales = np.geomspace(5, 1, 25) * _LOSS_SCALE * width
    misfits, summary = _icp(caster, rotations, translations, points, loss_scales, marks)
    pose = Pose(rotations[misfits.argmin()], translations[misfits.argmin()])
    distances = length(pose.apply(points) - caster.nearest(pose.apply(points)).points)
    if np.percentile(distances, 70) > _FITS * width:
        size = length(np.ptp(model.triangles_mm.reshape(-1, 3), axis=0))
        raise SeamwrightError(
            "model-misfit",
            f"The scan does not fit {name}. The model is {size:.0f} mm across, and the lit screen {width:.0f} mm.",
            "Check its unit under [cad], and that it is this screen. "
            + ("Check the marks." if marks.size else _USE_MARKS),
        )
    apart = length(points @ rotations.transpose(0, 2, 1) + translations[:, None] - pose.apply(points)).max(axis=1)
    if np.any((apart > _ELSEWHERE * width) & (misfits < 1.3 * misfits.min() + _AS_GOOD * width)):
        raise SeamwrightError(
            "model-ambiguous",
            f"The scan fits {name} in more than one way, because the screen is symmetric.",
            _USE_MARKS,
        )
    error = rms(distances[distances < _FITS * width])
    found = [note("model-fitted", f"The screen lies within {error:.1f} mm RMS of {name}.")]
    if marks.size:
        found.append(judge_marks(pose, found_marks, true_marks))
    return Registration(pose, error, found, {f"registration to {name}": summary})


def near_model(caster: RayCaster, points_mm: Array, rms_mm: float) -> Array:
    """Return which points (..., 3) of a map lie on the model, about as closely as the screen was built."""
    known = np.isfinite(points_mm[..., 0])
    near = np.zeros(known.shape, bool)
    limit = max(4 * rms_mm, _LOSS_SCALE * float(length(np.ptp(points_mm[known][::100], axis=0))))
    near[known] = length(points_mm[known] - caster.nearest(points_mm[known]).points) < limit
    return near


def model_uvs(model: CadModel, points_mm: Array) -> Array:
    """Return the texture coordinates (..., 2) of the model's nearest points, as float32; NaN for NaN points."""
    assert model.uvs is not None
    known = np.isfinite(points_mm[..., 0])
    nearest = model.caster().nearest(points_mm[known])
    uvs = np.full((*known.shape, 2), np.nan, np.float32)
    uvs[known] = nearest.interpolate(model.uvs.astype(np.float32)[nearest.triangle])
    return uvs
