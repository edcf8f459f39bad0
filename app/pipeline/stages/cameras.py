"""The cameras' intrinsics and extrinsics, from photos of a board or from another tool's file."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seamwright.calib.board.cameras import calibrate_cameras, require_distinct
from seamwright.calib.board.detect import BoardDetections, find_board
from seamwright.calib.files.rig import read_calibration
from seamwright.capture.board_poses import Poses, pair_in_order, pair_poses
from seamwright.capture.orientation import Orientation
from seamwright.capture.recording import describe_format, require_alike
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.device import CameraRig
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import Board
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages import stage_named


def _corners_found(readings: BoardDetections) -> int:
    return max(len(view.camera_px) if view else 0 for view, _ in readings)


def _require_squares_counted(
    poses: dict[str, Path], found: dict[str, BoardDetections], orientation: Orientation, board: Board
) -> None:
    """Refuse a board whose corners were counted for its squares. It is then missed, or found within the real one."""
    whole = (board.squares[0] - 1) * (board.squares[1] - 1)
    if sum(_corners_found(readings) == whole for readings in found.values()) == len(found):
        return
    larger = board.model_copy(update={"squares": (board.squares[0] + 1, board.squares[1] + 1)})
    tried = list(poses.values())[:: len(poses) // 3 + 1]
    if any(_corners_found(find_board(orientation.read(path), larger)) > whole for path in tried):
        raise SeamwrightError(
            "board-size",
            f"The photos show a board of {larger.squares[0]} x {larger.squares[1]} squares. The {board.squares[0]} x "
            f"{board.squares[1]} in site.toml counts its inner corners.",
            f"Write squares = {list(larger.squares)} under [board].",
        )


def _find_boards(inputs: Inputs, camera: str, poses: dict[str, Path], board: Board) -> dict[str, BoardDetections]:
    orientation, paths = inputs.orientations[camera], list(poses.values())

    def examine(path: Path) -> tuple[str, BoardDetections]:
        photo = orientation.read(path)
        return describe_format(photo), find_board(photo, board)

    examined = inputs.progress.track(thread_map(examine, paths), f"Finding boards, camera {camera}", len(paths))
    kinds, readings = zip(*examined, strict=True)
    require_alike(paths, kinds)
    found = dict(zip(poses, readings, strict=True))
    _require_squares_counted(poses, found, orientation, board)
    return found


def _from_board(pipeline: Pipeline) -> CameraRig:
    inputs, board = pipeline.inputs, pipeline.inputs.board
    assert board
    photos, notes = pair_poses(inputs.boards)
    found = {camera: _find_boards(inputs, camera, poses, board) for camera, poses in photos.items()}
    require_distinct(found)
    by_path = {photos[camera][pose]: seen for camera, poses in found.items() for pose, seen in poses.items()}

    def calibrated(poses: Poses, notes: list[Finding]) -> CameraRig:
        seen = {camera: {pose: by_path[path] for pose, path in named.items()} for camera, named in poses.items()}
        rig = calibrate_cameras(seen, board, inputs.lens_kinds)
        return replace(rig, findings=notes + rig.findings)

    try:
        return calibrated(photos, notes)
    except SeamwrightError as error:
        if (in_order := pair_in_order(inputs.boards)) and in_order[0] != photos:
            with suppress(SeamwrightError):
                return calibrated(*in_order)
        error.related += notes
        raise


def _calibrate(pipeline: Pipeline) -> CameraRig:
    inputs = pipeline.inputs
    if not (stated := inputs.calibration):
        return _from_board(pipeline)
    files = [inputs.folder / name for name in stated.files]
    return read_calibration(files, stated.unit, inputs.photo_sizes, inputs.fisheyes)


def _findings(pipeline: Pipeline) -> list[Finding]:
    """Return what to say of the board. Its doubts are mere notes once the patterns have placed the cameras."""
    if not (rig := pipeline[CAMERAS]):
        unshot = "site.toml describes a board, but boards/ has no photos of it, so the patterns alone were used."
        return [note("board-unused", unshot)] if pipeline.inputs.board else []
    relied_on = pipeline[stage_named("initialise")].calibration
    return rig.findings if relied_on else [found.doubted_if(False) for found in rig.findings]


def _figures(pipeline: Pipeline) -> Figures:
    if rig := pipeline[CAMERAS]:
        cameras, findings = rig.cameras, rig.findings
    else:
        found = pipeline[stage_named("initialise")]
        cameras = found.viewpoints.named
        findings = [note("stage-not-needed", "With no board, the cameras come from the patterns."), *found.findings]
    lenses = {name: camera.lens for name, camera in cameras.items()}
    intrinsics = {
        name: {
            "size": lens.size,
            "lens": lens.kind,
            "focal_px": lens.focal_px.tolist(),
            "centre_px": lens.centre_px.tolist(),
        }
        for name, lens in lenses.items()
    }
    of_board = {"baseline_mm": rig and rig.baseline_mm, "rms_px": rig and rig.rms_px}
    return {"cameras": intrinsics, **of_board, "findings": findings}


CAMERAS: Stage[CameraRig | None] = Stage(
    "cameras",
    _calibrate,
    stores=CameraRig,
    skip=lambda inputs: not inputs.has_calibration,
    findings=_findings,
    figures=_figures,
)
