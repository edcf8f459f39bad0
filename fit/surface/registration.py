"""Laying the scan onto a CAD model."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from seamwright.fit.surface.marks import Registration, frame_from_marks, judge_marks
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.cad import CadModel
from seamwright.model.geometry.pose import Pose, looking_along, motion_jacobian
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, dot, length, rms, thinned, unit

_PLACES, _SPINS = 48, 12
_ROUGH_POINTS, _FINE_POINTS, _FINALISTS = 60, 1500, 24
# Shares of the scan's width.
_KNEE, _FITS, _AS_GOOD, _ELSEWHERE = 0.004, 0.01, 0.0005, 0.03
_MARK_SAY = 0.02  # of the whole surface's: enough to settle a slide, too little to lift the scan off the model
_USE_MARKS = "Add three or more [[mark]] tables to site.toml, with their places in the model in millimetres."


def _descend(caster: RayCaster, turns: Array, shifts: Array, points: Array, knees: Array, marks: Array) -> Array:
    """Iterated closest points from many starts at once, in place. Returns each one's typical distance.

    `marks` are (2, n, 3): as scanned, and as in the model.
    """
    for knee in knees:
        moved = points @ turns.transpose(0, 2, 1) + shifts[:, None]
        nearest = caster.nearest(moved.reshape(-1, 3))
        offsets, middle = moved - nearest.points.reshape(moved.shape), moved.mean(axis=1, keepdims=True)
        # Past the model's rim the offset is no longer along its normal, and should pull the scan back.
        normals = np.where(length(offsets)[..., None] > 0.01, unit(offsets), nearest.normals.reshape(moved.shape))
        rows = np.concatenate([np.cross(moved - middle, normals), normals], axis=2)
        weighted = rows.transpose(0, 2, 1) / (1 + dot(offsets, offsets) / knee**2)[:, None] / len(points)
        hessian, gradient = weighted @ rows, weighted @ dot(offsets, normals)[..., None]
        if marks.size:
            placed = marks[0] @ turns[0].T + shifts[0]
            by_step = motion_jacobian(placed - middle[0]).reshape(-1, 6)
            hessian += _MARK_SAY / len(placed) * by_step.T @ by_step
            gradient += _MARK_SAY / len(placed) * by_step.T @ (placed - marks[1]).reshape(-1, 1)
        damping = 1e-4 * np.diag([np.var(points, axis=0).sum()] * 3 + [1] * 3)
        steps = -np.linalg.solve(hessian + damping, gradient)[..., 0]
        spin = Rotation.from_rotvec(steps[:, :3]).as_matrix()
        turns[:], shifts[:] = (
            spin @ turns,
            (spin @ (shifts - middle[:, 0])[..., None])[..., 0] + middle[:, 0] + steps[:, 3:],
        )
    return np.asarray(np.minimum(length(offsets), 5 * knees[-1]).mean(axis=1))


def _starts(model: CadModel, points: Array) -> tuple[Array, Array]:
    """The scan's middle laid on places all over the model, from either side and at every spin."""
    anchor = points[length(points - points.mean(axis=0)).argmin()]
    flat = looking_along(np.linalg.eigh(np.cov(points[KDTree(points).query(anchor, 30)[1]].T))[1][:, 0])
    areas, rng = np.cross(*np.diff(model.triangles_mm, axis=1).transpose(1, 0, 2)), np.random.default_rng(0)
    chosen = rng.choice(len(areas), _PLACES, p=length(areas) / length(areas).sum())
    places = np.einsum("ni,nij->nj", rng.dirichlet(np.ones(3), _PLACES), model.triangles_mm[chosen])
    spins = Rotation.from_rotvec(np.outer(np.arange(_SPINS), [0, 0, 2 * np.pi / _SPINS])).as_matrix()
    turns = np.concatenate([looking_along(side * areas[n]).T @ spins @ flat for n in chosen for side in (1, -1)])
    return turns, np.repeat(places, 2 * _SPINS, axis=0) - turns @ anchor


def register(model: CadModel, name: str, points: Array, found_marks: Array, true_marks: Array) -> Registration:
    caster, marks = model.caster(), np.array([found_marks, true_marks])
    points = points[thinned(_FINE_POINTS, np.ones(len(points), bool))]
    width = float(length(np.ptp(points, axis=0)))
    if marks.size:
        start = frame_from_marks(found_marks, true_marks)
        turns, shifts = start.rotation[None].copy(), start.translation_mm[None].copy()
    else:
        turns, shifts = _starts(model, points)
        few = points[:: len(points) // _ROUGH_POINTS + 1]
        best = _descend(caster, turns, shifts, few, np.geomspace(0.3, 0.02, 12) * width, marks).argsort()[:_FINALISTS]
        turns, shifts = turns[best], shifts[best]
    misfits = _descend(caster, turns, shifts, points, np.geomspace(5, 1, 25) * _KNEE * width, marks)
    pose = Pose(turns[misfits.argmin()], shifts[misfits.argmin()])
    distances = length(pose.apply(points) - caster.nearest(pose.apply(points)).points)
    if np.percentile(distances, 70) > _FITS * width:
        size = length(np.ptp(model.triangles_mm.reshape(-1, 3), axis=0))
        raise SeamwrightError(
            f"The scan does not fit {name}. The model is {size:.0f} mm across, and the lit screen {width:.0f} mm.",
            "Check its unit under [cad], and that it is this screen. "
            + ("Check the marks." if marks.size else _USE_MARKS),
        )
    apart = length(points @ turns.transpose(0, 2, 1) + shifts[:, None] - pose.apply(points)).max(axis=1)
    if np.any((apart > _ELSEWHERE * width) & (misfits < 1.3 * misfits.min() + _AS_GOOD * width)):
        raise SeamwrightError(
            f"The scan fits {name} in more than one way, because the screen is symmetric.", _USE_MARKS
        )
    error = rms(distances[distances < _FITS * width])
    notes, doubts = judge_marks(pose, found_marks, true_marks) if marks.size else ([], [])
    return Registration(pose, error, [f"The screen lies within {error:.1f} mm RMS of {name}.", *notes], doubts)


def near_model(caster: RayCaster, points_mm: Array, rms_mm: float) -> Array:
    """Which points of a map lie on the model, as closely as it was built."""
    known = np.isfinite(points_mm[..., 0])
    near = np.zeros(known.shape, bool)
    limit = max(4 * rms_mm, _KNEE * float(length(np.ptp(points_mm[known][::100], axis=0))))
    near[known] = length(points_mm[known] - caster.nearest(points_mm[known]).points) < limit
    return near


def model_uvs(model: CadModel, points_mm: Array) -> Array:
    """The UVs of the model's nearest points, as float32; NaN where there are none."""
    assert model.uvs is not None
    known = np.isfinite(points_mm[..., 0])
    nearest = model.caster().nearest(points_mm[known])
    corners = model.uvs.astype(np.float32)[nearest.triangle]
    uvs = np.full((*known.shape, 2), np.nan, np.float32)
    uvs[known] = corners[:, 0] + np.einsum("ni,nij->nj", nearest.shares, corners[:, 1:] - corners[:, :1])
    return uvs
