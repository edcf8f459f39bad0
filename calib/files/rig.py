"""A site's cameras from another program's calibration, checked against their photos."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seamwright.calib.files.layouts import REMEDY, Stated, StatedCamera, read_stated
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import note
from seamwright.model.geometry.device import ANCHOR, DEVICE_PARAMETERS, CameraRig, Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, Pose
from seamwright.model.numerics.arrays import Array, Size

_LIKELY_BASELINE_MM = (10, 20_000)  # a baseline outside these is more likely given in another unit
_OTHER_SIZE = "Use a calibration made at the size of the captures."


def _bearing_name(cameras: Sequence[StatedCamera], name: str) -> StatedCamera | None:
    """Return the one camera whose label or whose file is named after a site's camera."""
    word = re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", re.IGNORECASE)
    for names in ([camera.label for camera in cameras], [camera.path.stem for camera in cameras]):
        if len(found := [camera for camera, text in zip(cameras, names, strict=True) if word.search(text)]) == 1:
            return found[0]
    return None


def _in_the_sites_order(files: Sequence[Stated], names: Sequence[str]) -> list[StatedCamera | None]:
    """Match the stated cameras to the site's: by the numbers of their entries, by their names, or else in turn."""
    stated = [camera for file in files for camera in file.cameras]
    rest, chosen = [camera for camera in stated if camera.number is None], list[StatedCamera | None]()
    if len(rest) == len(stated):
        named = [_bearing_name(rest, name) for name in names]
        if all(named) and len(set(map(id, named))) == len(names):
            return named
    for number in range(len(names)):
        found = None
        for part in (camera for camera in stated if camera.number == number):  # M1 and D1 may be in two files
            found = replace(found or part, **{key: value for key, value in vars(part).items() if value is not None})
        chosen.append(found or (rest.pop(0) if rest else None))
    return chosen


def _require_size(stated: Array | None, where: str, sizes: dict[str, Size]) -> None:
    """Refuse a stated size that none of these cameras has. Some programs put the height first."""
    if stated is not None and not any(sorted(stated) == sorted(size) for size in sizes.values()):
        camera, size = next(iter(sizes.items()))
        raise SeamwrightError(
            "calibration-mismatch",
            f"{where} was made for photos of {stated[0]:g} x {stated[1]:g}, but those of camera {camera} are "
            f"{size[0]} x {size[1]}.",
            _OTHER_SIZE,
            views=[camera],
        )


def _lens(stated: StatedCamera, number: int, camera: str, size: Size, fisheye: bool) -> Lens:
    where, distortion = stated.path, stated.distortion
    if stated.matrix is None or distortion is None:
        raise SeamwrightError(
            "calibration-invalid", f"{where}: there is no {'M' if stated.matrix is None else 'D'}{number}.", REMEDY
        )
    _require_size(stated.size, str(where), {camera: size})
    matrix = stated.matrix.reshape(3, 3)
    focal, centre = matrix.diagonal()[:2].copy(), matrix[2, :2] if _is_transposed(stated) else matrix[:2, 2]
    if distortion[8:].any():
        raise SeamwrightError(
            "calibration-unsupported", f"{where}: D{number} has prism or tilt terms.", "Calibrate with up to 8 terms."
        )
    if (focal < 1).any() or (np.abs(centre / size - 0.5) > 0.15).any():
        raise SeamwrightError(
            "calibration-mismatch",
            f"{where}: M{number} does not suit camera {camera}, whose photos are {size[0]} x {size[1]}.",
            _OTHER_SIZE,
            views=[camera],
        )
    if not (fisheye if stated.fisheye is None else stated.fisheye):
        return Lens(size, focal, centre, np.pad(distortion, (0, 8))[:8])
    if distortion[4:].any():
        raise SeamwrightError("calibration-invalid", f"{where}: D{number} should be 4 numbers for a fisheye.", REMEDY)
    return Lens(size, focal, centre, _fisheye_terms(distortion[:4], max(size) / focal[0] / 2), "fisheye")


def _is_transposed(camera: StatedCamera) -> bool:
    """Tell whether a camera's matrix has its centre in the last row, as MATLAB's IntrinsicMatrix does."""
    return camera.matrix is not None and bool(camera.matrix[6:8].all() and not camera.matrix[[2, 5]].any())


def _second_from_first(files: Sequence[Stated], first: StatedCamera, second: StatedCamera) -> Pose:
    """Return the pose between the cameras, which has no length if the files state none."""

    def pose_of(camera: StatedCamera) -> Pose | None:
        alone = (file.second_from_first for file in files if len(file.cameras) == 1 and file.cameras[0] is camera)
        return camera.pose or next(alone, None)

    of_pair = [file.second_from_first for file in files if len(file.cameras) != 1 or file.cameras[0].number is not None]
    unmoved, poses = Pose(np.eye(3), np.zeros(3)), (pose_of(first), pose_of(second))
    if not (pose := next(filter(None, reversed(of_pair)), None)):
        if first.pose is None and second.pose is None and poses[0] and not poses[1]:
            poses = None, poses[0]  # R and T beside the first camera's lens are still those of the pair
        pose = (poses[1] or unmoved) @ (poses[0] or unmoved).inverse()
    return pose


def read_calibration(
    paths: Sequence[Path], unit: str, sizes: dict[str, Size], fisheyes: Collection[str] = ()
) -> CameraRig:
    """Read the intrinsics of one or two cameras, and any extrinsics of the second, from one or more files.

    `sizes` are those of the cameras' photos, by name. `unit` is that of T. `fisheyes` use OpenCV's fisheye model,
    unless the files state another.
    """
    files, where = [read_stated(path, unit) for path in paths], " and ".join(map(str, paths))
    for path, file in zip(paths, files, strict=True):
        _require_size(file.size, str(path), sizes)
    stated, lenses = [], []
    for number, (name, camera) in enumerate(zip(sizes, _in_the_sites_order(files, list(sizes)), strict=True), 1):
        if not camera:
            raise SeamwrightError(
                "calibration-invalid", f"{where}: there is no M{number}, the matrix of camera {name}.", REMEDY
            )
        stated.append(camera)
        lenses.append(_lens(camera, number, name, sizes[name], name in fisheyes))
    cameras = {next(iter(sizes)): Device(lenses[0], FIRST_CAMERA_FROM_ROOM)}
    if len(sizes) == 1:
        return CameraRig(cameras, [list(sizes)], _typical_information(lenses, 1), None, None, [])
    second_from_first = _second_from_first(files, stated[0], stated[1])
    if not (baseline := float(np.linalg.norm(second_from_first.translation_mm))):
        sentence = f"{where}: there are two lenses but no R and T, so the patterns tell how the cameras stand."
        found = note("lenses-only", sentence, "If a file holds R and T, add it: it gives the scale.", files=paths)
        apart = {name: Device(lens, FIRST_CAMERA_FROM_ROOM) for name, lens in zip(sizes, lenses, strict=True)}
        return CameraRig(apart, [[name] for name in sizes], _typical_information(lenses, 1), None, None, [found])
    if not _LIKELY_BASELINE_MM[0] < baseline < _LIKELY_BASELINE_MM[1]:
        raise SeamwrightError(
            "calibration-invalid",
            f"{where}: read in {unit}, T puts the cameras {baseline:.3g} mm apart.",
            'Give the file\'s unit under [calibration] in site.toml: unit = "mm", "cm", "m" or "in".',
        )
    cameras[list(sizes)[1]] = Device(lenses[1], second_from_first @ FIRST_CAMERA_FROM_ROOM)
    notes = []
    if _is_transposed(stated[0]) and not any(file.from_matlab for file in files):
        sentence = (
            f"{where}: the camera matrices are transposed, as MATLAB has them. R was still read as OpenCV has it."
        )
        remedy = "If it is MATLAB's RotationOfCamera2, give it that name, and name T TranslationOfCamera2."
        notes.append(note("calibration-transposed", sentence, remedy))
    return CameraRig(cameras, [list(sizes)], _typical_information(lenses, baseline), None, None, notes)


def _fisheye_terms(terms: Array, widest: float) -> Array:
    """Convert OpenCV's four fisheye terms to a lens's eight, by a fit out to just past `widest` radians.

    OpenCV's model has a fourth radial power, for which a rational term stands in.
    """
    squares = np.linspace(0, 1.2 * widest, 100) ** 2
    powers = squares[:, None] ** np.arange(1, 5)
    scale = 1 + powers @ terms
    k1, k2, k3, k4 = np.linalg.lstsq(np.column_stack([powers[:, :3], -squares * scale]), scale - 1, rcond=1e-9)[0]
    return np.array([k1, k2, 0, 0, k3, k4, 0, 0])


def _typical_information(lenses: Sequence[Lens], baseline_mm: float) -> Array:
    """Return the information matrix of a careful calibration, since a file says nothing of its own accuracy."""
    of_lenses = [np.r_[np.full(4, 3e-5 * lens.focal_px[0]), 1e-4, 3e-4, 1e-5, 1e-5, 3e-4] for lens in lenses]
    of_pose = np.r_[np.full(3, 3e-5), np.full(3, 3e-5 * baseline_mm)]
    sigmas = np.r_[np.full(6, ANCHOR**-0.5), of_lenses[0], of_pose, of_lenses[-1]]
    return np.diag(1 / sigmas[: DEVICE_PARAMETERS * len(lenses)] ** 2)
