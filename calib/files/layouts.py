"""The cameras in a calibration file, as OpenCV's users, ROS, Kalibr and MATLAB lay them out.

All is returned in OpenCV's terms: pixels count from 0, and a pose takes a point into the camera's frame.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seamwright.calib.files.tree import read_tree
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import natural_order
from seamwright.model.files.settings import MIN_SIDE_PX
from seamwright.model.files.typed_forms import MM_PER_UNIT, unit_named
from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.numerics.arrays import Array

REMEDY = "It should hold M1, D1, M2, D2, R and T, as OpenCV's stereoCalibrate returns them."
# Each entry under the names that programs commonly give it, without case or underscores.
_NAMES = {
    "M": "m|k|mtx|matrix|int|intrinsicmatrix|intrinsics?",
    "D": "d|dist(or[st]ion)?(coeffs?|coefficients)?",
    "size": "imagesize|resolution|size",
    "width": "imagewidth|width",
    "height": "imageheight|height",
    "R": "r|rot|rotation|rotationmatrix",
    "T": "t|trans|translation|translationvector",
    "rectification": "rectificationmatrix|r",
    "projection": "projectionmatrix|p",
}
_CAMERA = "(cam|camera)?"  # may stand before any name, as in camera_matrix and cam1_intrinsics
_MAX_NUMBERS = 16  # of any entry that is read
_IS_FISHEYE = {"plumb_bob": False, "rational_polynomial": False, "radtan": False, "none": False}
_IS_FISHEYE |= {"equidistant": True, "equi": True, "fisheye": True}


@dataclass
class StatedCamera:
    """One camera as a file has it. What the file does not say is None."""

    path: Path
    label: str  # its key or its name in the file, if it has one
    number: int | None = None  # 0 or 1, if its entries are named as the first camera's or the second's
    matrix: Array | None = None
    distortion: Array | None = None
    size: Array | None = None
    fisheye: bool | None = None
    pose: Pose | None = None  # from a frame that it shares with the other camera, in mm


@dataclass
class Stated:
    """All that a calibration's files say."""

    cameras: list[StatedCamera] = field(default_factory=list)
    size: Array | None = None  # of the photos of one camera at least
    second_from_first: Pose | None = None  # in mm
    from_matlab: bool = False  # whether that was under MATLAB's names


def _is_table(value: Any) -> bool:
    """Tell a group of entries from a matrix, which OpenCV and ROS also write as a dictionary."""
    return isinstance(value, dict) and "data" not in value


def _of_camera(names: str, labels: str) -> str:
    """Return the pattern for an entry of one of two cameras, such as M1, cam1_intrinsics or left_camera_matrix."""
    return f"{_CAMERA}({names})({labels})|{_CAMERA}({labels}){_CAMERA}({names})"


class _Table:
    """A dictionary whose entries are found by any of their names."""

    def __init__(self, path: Path, entries: dict[str, Any]) -> None:
        self.path, self.entries = path, {re.sub("[_ ]", "", str(key).lower()): value for key, value in entries.items()}

    def text(self, key: str) -> str:
        return value.lower() if isinstance(value := self.entries.get(key), str) else ""

    def _first(self, pattern: str) -> list[Any]:
        return [value for key, value in self.entries.items() if re.fullmatch(pattern, key) and not _is_table(value)][:1]

    def numbers(self, name: str, *counts: int, side: int | None = None) -> Array | None:
        """Return an entry as a flat array, for the first or second camera if `side` is 0 or 1. None if it is absent."""
        names = _NAMES.get(name) or name.lower().replace("_", "")
        if side is None:
            waiting = self._first(f"{_CAMERA}({names})")
        else:
            counts_from_zero = bool(self._first(_of_camera(_NAMES["M"], "0")))
            waiting = self._first(_of_camera(names, f"{side + (not counts_from_zero)}|{('l|left', 'r|right')[side]}"))
        if not waiting:
            return None
        found: list[float] = []
        for _ in range(10 * _MAX_NUMBERS):  # YAML's aliases can make a short file endless
            if not waiting:
                break
            if isinstance(value := waiting.pop(0), dict | list):
                waiting[:0] = [value.get("data")] if isinstance(value, dict) else value[: _MAX_NUMBERS + 1]
            else:
                found.append(
                    float(value) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", str(value)) else np.nan
                )
        if not waiting and len(found) in counts and (np.abs(found) < 1e12).all():
            return np.array(found)
        if name in ("size", "width", "height"):  # they may be a board's
            return None
        shown = name if side is None else f"{name}{side + 1}"
        raise SeamwrightError(
            "calibration-invalid",
            f"{self.path}: {shown} should be {' or '.join(map(str, counts))} numbers.",
            REMEDY,
            files=[self.path],
        )

    def size(self, side: int | None = None) -> Array | None:
        width, height = (self.numbers(name, 1, side=side) for name in ("width", "height"))
        size = self.numbers("size", 2, side=side) if width is None or height is None else np.r_[width, height]
        return size if size is not None and size.min() >= MIN_SIDE_PX else None

    def pose(self, rotation: Array | None, translation: Array | None, unit: str) -> Pose | None:
        if rotation is None or translation is None:
            return None
        turn = rotation_about(rotation) if rotation.size == 3 else rotation.reshape(3, 3)
        if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-2) or np.linalg.det(turn) < 0:
            raise SeamwrightError(
                "calibration-invalid", f"{self.path}: R is not a rotation.", REMEDY, files=[self.path]
            )
        left, _, right = np.linalg.svd(turn)  # files round it
        return Pose(left @ right, translation * MM_PER_UNIT[unit])


def _is_fisheye(table: _Table) -> bool | None:
    """Return whether the file states the fisheye model, or None if it states no model."""
    projection, model = table.text("cameramodel"), table.text("distortionmodel")
    if projection not in ("", "pinhole") or (model and model not in _IS_FISHEYE):
        raise SeamwrightError(
            "calibration-unsupported",
            f"{table.path} has the lens model {'-'.join(filter(None, [projection, model]))}, which Seamwright lacks.",
            "Calibrate with pinhole-radtan (plumb_bob), or pinhole-equi for a fisheye.",
            files=[table.path],
        )
    return _IS_FISHEYE.get(model, table.text("fisheyemodel") in ("1", "true") or None)


def _ros_pose(table: _Table) -> Pose | None:
    """Return a camera's pose from its rectification. The rectified cameras differ only by the baseline, in metres."""
    rectification, projection = table.numbers("rectification", 9), table.numbers("projection", 12)
    if rectification is None or projection is None or not (focal := projection[[0, 5]]).all():
        return None
    back = rectification.reshape(3, 3).T
    return table.pose(back, back @ np.append(projection[[3, 7]] / focal, 0), "m")


def _matlab_lens(table: _Table, camera: StatedCamera) -> None:
    radial, tangential = table.numbers("RadialDistortion", 2, 3), table.numbers("TangentialDistortion", 2)
    assert radial is not None and camera.matrix is not None
    camera.distortion = np.r_[radial[:2], np.zeros(2) if tangential is None else tangential, radial[2:]]
    matrix = camera.matrix.reshape(3, 3)
    camera.matrix = ((matrix.T if matrix[2, :2].any() else matrix) - np.outer([1, 1, 0], [0, 0, 1])).ravel()
    camera.size = None if camera.size is None else camera.size[::-1]


def _camera(table: _Table, label: str, unit: str) -> StatedCamera | None:
    """Return the one camera that a table describes, if it does."""
    counts = (9, 4, 5, 6) if "cameramodel" in table.entries else (9,)
    if (matrix := table.numbers("M", *counts)) is None:
        return None
    fisheye = _is_fisheye(table)
    camera = StatedCamera(table.path, table.text("cameraname") or label, None, matrix, None, table.size(), fisheye)
    if "radialdistortion" in table.entries and len(matrix) == 9:
        _matlab_lens(table, camera)
        return camera
    camera.distortion = np.zeros(4) if table.text("distortionmodel") == "none" else table.numbers("D", 4, 5, 8, 12, 14)
    if len(matrix) < 9:  # Kalibr's
        camera.matrix = np.array([matrix[0], 0, matrix[2], 0, matrix[1], matrix[3], 0, 0, 1])
    if (chained := table.numbers("T_cn_cnm1", 16)) is not None:
        camera.pose = table.pose(chained.reshape(4, 4)[:3, :3], chained[3:12:4], "m")
    elif {"p", "projectionmatrix"} & set(table.entries) and "distortionmodel" in table.entries:
        camera.pose = _ros_pose(table)
    elif label:
        camera.pose = table.pose(table.numbers("R", 3, 9), table.numbers("T", 3), unit)
    return camera


def _stereo_pose(table: _Table, tables: list[_Table], unit: str) -> Pose | None:
    if (rotation := table.numbers("RotationOfCamera2", 9)) is not None:  # MATLAB multiplies from the other side
        units = [unit_named(other.text("worldunits")) for other in (table, *tables)]
        unit = next((stated for stated in units if stated in MM_PER_UNIT), unit)
        return table.pose(rotation.reshape(3, 3).T, table.numbers("TranslationOfCamera2", 3), unit)
    return table.pose(table.numbers("R", 3, 9), table.numbers("T", 3), unit)


def read_stated(path: Path, unit: str) -> Stated:
    """Return what one file says. `unit` is that of its lengths, unless its layout fixes another."""
    tree = read_tree(path)
    top, stated = _Table(path, tree), Stated()
    inner = {str(key): _Table(path, value) for key, value in tree.items() if _is_table(value)}
    inner = {key: inner[key] for key in sorted(inner, key=natural_order)}
    for side in (0, 1):
        matrix, distortion = top.numbers("M", 9, side=side), top.numbers("D", 4, 5, 8, 12, 14, side=side)
        if matrix is not None or distortion is not None:
            stated.cameras.append(StatedCamera(path, "", side, matrix, distortion, top.size(side), _is_fisheye(top)))
    stated.cameras += filter(None, [_camera(top, "", unit), *(_camera(t, key, unit) for key, t in inner.items())])
    stated.size, stated.from_matlab = top.size(), "rotationofcamera2" in top.entries
    poses = (
        _stereo_pose(t, list(inner.values()), unit)
        for t in (top, *inner.values())
        if t is top or not _camera(t, "", unit)
    )
    stated.second_from_first = next(filter(None, poses), None)
    return stated
