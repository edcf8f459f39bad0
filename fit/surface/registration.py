"""Registering the scan to a CAD model, by Open3D's iterative closest points (ICP) from many starts."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from seamwright.fit.surface.marks import Registration, frame_from_marks, judge_marks
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.cad import CadModel
from seamwright.model.findings import note
from seamwright.model.geometry.pose import Pose, looking_along, motion_jacobian
from seamwright.model.geometry.raycast import RayCaster, load_open3d
from seamwright.model.numerics.arrays import Array, length, plane_normal, rms, subsample, unit
from seamwright.model.progress import stop_if_cancelled

_USE_MARKS = "Add three or more [[mark]] tables to site.toml, with their places in the model in millimetres."


class Options(NamedTuple):
    # Of the starts: places on the model, and steps of 30 degrees about its normal there.
    places: int = 48
    rolls: int = 12
    # Few while over a thousand starts are tried, and more for the finalists.
    rough_points: int = 60
    fine_points: int = 1500
    # Of the model: all over it for the starts, and around a finalist's points.
    rough_samples: int = 1500
    samples_a_point: int = 12
    finalists: int = 24  # enough that the other fits of a symmetric screen are among them
    # These four are shares of the scan's width.
    loss_scale: float = 0.004  # about how true a well-built screen is
    fits: float = 0.01  # a point that is farther from the model is not on it; as `WORST_BUILT` for a shape
    as_good: float = 0.0005  # misfits that differ by less are a tie, even on a scan without noise
    elsewhere: float = 0.03  # poses that differ by more are different fits, and not one fit found twice
    # The marks' weight beside the whole surface's: enough to settle a slide, too little to lift the scan off the model.
    mark_weights: tuple[float, float] = (0.002, 0.1)


OPTIONS = Options()


def _cloud(points: Array, normals: Array | None = None) -> Any:
    open3d = load_open3d()
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points.astype(np.float64)))
    if normals is not None:
        cloud.normals = open3d.utility.Vector3dVector(normals.astype(np.float64))
    return cloud


def _icp(scan: Any, model: Any, start: Pose, reach_mm: float, iterations: int, loss_scale_mm: float = 0) -> Pose:
    """Run ICP between two clouds. It is point-to-point, or with a loss scale point-to-plane, which may slide."""
    stop_if_cancelled()
    library = load_open3d().pipelines.registration
    error = library.TransformationEstimationPointToPoint()
    if loss_scale_mm:
        error = library.TransformationEstimationPointToPlane(library.CauchyLoss(loss_scale_mm))
    criteria = library.ICPConvergenceCriteria(max_iteration=iterations)
    matrix = np.array(library.registration_icp(scan, model, reach_mm, start.matrix(), error, criteria).transformation)
    return Pose(matrix[:3, :3], matrix[:3, 3]) if np.isfinite(matrix).all() else start


def _distances(caster: RayCaster, points: Array, poses: Sequence[Pose]) -> Array:
    """Return the points' distances (poses, n) from the model."""
    moved = np.array([pose.apply(points) for pose in poses])
    return length(moved - caster.nearest(moved.reshape(-1, 3)).points.reshape(moved.shape))


def _spread_over(model: CadModel, count: int) -> tuple[Array, Array]:
    """Return points (count, 3) that are spread evenly over a model, and its normals there."""
    areas, rng = np.cross(*np.diff(model.triangles_mm, axis=1).transpose(1, 0, 2)), np.random.default_rng(0)
    chosen = rng.choice(len(areas), count, p=length(areas) / length(areas).sum())
    return np.einsum("ni,nij->nj", rng.dirichlet(np.ones(3), count), model.triangles_mm[chosen]), unit(areas[chosen])


def _finalists(model: CadModel, caster: RayCaster, points: Array, width_mm: float) -> list[Pose]:
    """Put the scan's middle all over the model, from either side and at every roll. Return the best rough fits."""
    anchor = points[length(points - points.mean(axis=0)).argmin()]
    flat = looking_along(plane_normal(points[KDTree(points).query(anchor, 30)[1]]))
    rolls = Rotation.from_rotvec(np.outer(np.arange(OPTIONS.rolls), [0, 0, 2 * np.pi / OPTIONS.rolls])).as_matrix()
    (places, normals), few = (
        _spread_over(model, OPTIONS.rough_samples),
        points[:: len(points) // OPTIONS.rough_points + 1],
    )
    scan, cloud, poses = _cloud(few), _cloud(places), []
    for number, side, roll in product(range(OPTIONS.places), (1, -1), rolls):
        rotation = looking_along(side * normals[number]).T @ roll @ flat
        poses.append(_icp(scan, cloud, Pose(rotation, places[number] - rotation @ anchor), 0.1 * width_mm, 12))
    misfits = np.minimum(_distances(caster, few, poses), 0.1 * width_mm).mean(axis=1)
    return [poses[number] for number in misfits.argsort()[: OPTIONS.finalists]]


def _refined(caster: RayCaster, points: Array, pose: Pose, width_mm: float) -> Pose:
    """Refine a pose within a shrinking reach, against samples of the part of the model that the scan lies on."""
    scan, rng = _cloud(points), np.random.default_rng(0)
    for reach_mm in np.array([20, 5, 5]) * OPTIONS.loss_scale * width_mm:
        near = caster.nearest(
            rng.normal(np.repeat(pose.apply(points), OPTIONS.samples_a_point, axis=0), 0.02 * width_mm)
        )
        pose = _icp(scan, _cloud(near.points, near.normals), pose, reach_mm, 8, reach_mm / 5)
    return pose


def _slid_to_marks(
    caster: RayCaster, points: Array, pose: Pose, found_marks: Array, true_marks: Array, weight: float
) -> Pose:
    """Slide a fitted scan towards its marks, in the directions that a symmetric model leaves free."""
    placed, marks = pose.apply(points), pose.apply(found_marks)
    across = np.einsum("ni,nik->nk", caster.nearest(placed).normals, motion_jacobian(placed)) / np.sqrt(len(placed))
    root = np.sqrt(weight / len(marks))
    jacobian = np.vstack([across, root * motion_jacobian(marks).reshape(-1, 6)])
    wanted = np.pad(root * (true_marks - marks).ravel(), (len(across), 0))
    return Pose.from_vector(np.linalg.lstsq(jacobian, wanted)[0]) @ pose


def register(model: CadModel, name: str, points: Array, found_marks: Array, true_marks: Array) -> Registration:
    """Return the pose that puts the scan's points (n, 3) on a model, whose file has that name.

    The marks (m, 3) may be empty; the fit must then be unique. Raises if the scan does not fit, or fits in several
    places.
    """
    caster, points, marked = model.caster(), subsample(points, OPTIONS.fine_points), len(true_marks) > 0
    width = float(length(np.ptp(points, axis=0)))
    poses = [frame_from_marks(found_marks, true_marks)] if marked else _finalists(model, caster, points, width)
    refined = [_refined(caster, points, pose, width) for pose in poses]
    if marked:
        # Dents mislead a fit by about their size, so marks that agree better than that get the most weight.
        dents, misses = rms(_distances(caster, points, refined)), rms(length(poses[0].apply(found_marks) - true_marks))
        weight = float(np.clip(OPTIONS.mark_weights[1] * (dents / (misses + 1e-9)) ** 2, *OPTIONS.mark_weights))
        refined = [_slid_to_marks(caster, points, refined[0], found_marks, true_marks, weight)]
    poses += refined  # the starts stay, since on a symmetric model ICP may slide anywhere
    all_distances = _distances(caster, points, poses)
    misfits = np.minimum(all_distances, 5 * OPTIONS.loss_scale * width).mean(axis=1)
    costs = misfits**2
    if marked:
        costs += [weight * rms(length(pose.apply(found_marks) - true_marks)) ** 2 for pose in poses]
    pose, distances = poses[costs.argmin()], all_distances[costs.argmin()]
    if np.percentile(distances, 70) > OPTIONS.fits * width:
        size = length(np.ptp(model.triangles_mm.reshape(-1, 3), axis=0))
        raise SeamwrightError(
            "model-misfit",
            f"The scan does not fit {name}. The model is {size:.0f} mm across, and the lit screen {width:.0f} mm.",
            "Check its unit under [cad], and that it is this screen. " + ("Check the marks." if marked else _USE_MARKS),
        )
    apart = np.array([length(other.apply(points) - pose.apply(points)).max() for other in poses])
    if not marked and np.any(
        (apart > OPTIONS.elsewhere * width) & (misfits < 1.3 * misfits.min() + OPTIONS.as_good * width)
    ):
        raise SeamwrightError(
            "model-ambiguous",
            f"The scan fits {name} in more than one way, because the screen is symmetric.",
            _USE_MARKS,
        )
    error = rms(distances[distances < OPTIONS.fits * width])
    found = [note("model-fitted", f"The screen lies within {error:.1f} mm RMS of {name}.")]
    if marked:
        found.append(judge_marks(pose, found_marks, true_marks))
    return Registration(pose, error, found)


def near_model(caster: RayCaster, points_mm: Array, rms_mm: float) -> Array:
    """Return which points (..., 3) of a map lie on the model, about as closely as the screen was built."""
    known = np.isfinite(points_mm[..., 0])
    near = np.zeros(known.shape, bool)
    limit = max(4 * rms_mm, OPTIONS.loss_scale * float(length(np.ptp(points_mm[known][::100], axis=0))))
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
