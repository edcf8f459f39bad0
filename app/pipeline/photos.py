"""The two stages that read photos: calibrating the cameras, and decoding a projector's patterns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from seamwright.calib.board.cameras import calibrate_cameras
from seamwright.calib.board.detect import Readings, find_board
from seamwright.capture.board_poses import pair_poses
from seamwright.capture.orientation import Orientation, pixel_count
from seamwright.capture.recording import (
    MiscountError,
    describe,
    named_after,
    numbering_gap,
    pattern_photos,
    require_alike,
)
from seamwright.cli.terminal import track
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import MIN_SIDE_PX
from seamwright.model.geometry.device import CameraRig
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS, Decoded
from seamwright.model.site import Board
from seamwright.patterns.order import explain_count
from seamwright.patterns.reading import Reading
from seamwright.patterns.sequence import PatternSequence, frame_names
from seamwright.quality import diagnosis

T = TypeVar("T")

_PIXELS_AT_ONCE = 800_000_000  # in the sets of photos that are decoded side by side


class UnreadableError(SeamwrightError):
    """The photos are sound, but show too little of the patterns."""


def for_each(work: Callable[[Path], T], paths: Sequence[Path], label: str) -> list[T]:
    return list(track(thread_map(work, paths), label, len(paths)))


def _corners_found(readings: Readings) -> int:
    return max(len(view.camera_px) if view else 0 for view, _ in readings)


def _require_squares_counted(
    poses: dict[str, Path], found: dict[str, Readings], way_up: Orientation, board: Board
) -> None:
    """A board that is given one square short each way is missed, or worse, found within the real one."""
    whole = (board.squares[0] - 1) * (board.squares[1] - 1)
    if sum(_corners_found(readings) == whole for readings in found.values()) == len(found):
        return
    larger = board.model_copy(update={"squares": (board.squares[0] + 1, board.squares[1] + 1)})
    tried = list(poses.values())[:: len(poses) // 3 + 1]
    if any(_corners_found(find_board(way_up.read(path), larger)) > whole for path in tried):
        raise SeamwrightError(
            f"The photos show a board of {larger.squares[0]} x {larger.squares[1]} squares. The {board.squares[0]} x "
            f"{board.squares[1]} in site.toml counts its inner corners.",
            f"Write squares = {list(larger.squares)} under [board].",
        )


def cameras_from_boards(
    photos: dict[str, dict[str, Path]], ways_up: dict[str, Orientation], board: Board, lens_kinds: dict[str, str]
) -> CameraRig:
    photos, notes = pair_poses(photos)
    found = {}
    for camera, poses in photos.items():

        def examine(path: Path, way_up: Orientation = ways_up[camera]) -> tuple[str, Readings]:
            photo = way_up.read(path)
            return describe(photo), find_board(photo, board)

        paths = list(poses.values())
        kinds, readings = zip(*for_each(examine, paths, f"Finding boards, camera {camera}"), strict=True)
        require_alike(paths, kinds)
        found[camera] = dict(zip(poses, readings, strict=True))
        _require_squares_counted(poses, found[camera], ways_up[camera], board)
    try:
        rig = calibrate_cameras(found, board, lens_kinds)
    except SeamwrightError as error:
        raise SeamwrightError(*error.args, *notes) from error
    return replace(rig, notes=notes + rig.notes)


def _read_set(where: str, paths: Sequence[Path], way_up: Orientation) -> list[Array]:
    photos = for_each(way_up.read, paths, f"Reading {where}")
    require_alike(paths, [describe(photo) for photo in photos])
    if min(photos[0].shape) < MIN_SIDE_PX:
        raise SeamwrightError(
            f"{paths[0]} is {describe(photos[0])}, which is too small to read.", "Use the camera's own files."
        )
    return photos


def find_photos(site: Path, steps: Sequence[str], where: str, sequence: PatternSequence) -> list[Path]:
    """Return one camera's photos of a projector in the order shot, with any strays around a recorded Gray code."""
    frames = frame_names(sequence)
    try:
        return pattern_photos(site, steps, where, frames)
    except MiscountError as error:
        paths = error.photos
        if sequence.accepts_count(len(paths)):
            return paths
        if not len(frames) / 2 < len(paths) < 2 * len(frames):
            raise
        cause = explain_count(_read_set(where, paths, Orientation.of(paths)), [path.name for path in paths], frames)
        raise SeamwrightError(error.args[0], *filter(None, [cause]), *error.args[1:]) from error


def decode_photos(where: str, paths: Sequence[Path], way_up: Orientation, sequence: PatternSequence) -> Reading:
    """Decode one camera's photos of a projector, or say what is wrong with them."""
    photos, frames = _read_set(where, paths, way_up), frame_names(sequence)
    reading = sequence.read(photos, [path.name for path in paths], named_after(paths, frames))
    quality = reading.quality
    flaws, doubts = diagnosis.flaws_and_doubts(where, reading)
    if reading.disorder:
        miscount = [f"There are {len(paths)} photos for {len(frames)} patterns{numbering_gap(paths)}."]
        raise SeamwrightError(
            *doubts,
            f"{where}: {reading.disorder}",
            *miscount * (len(paths) != len(frames)),
            f"Put them right in {paths[0].parent}, or shoot that projector again.",
        )
    if len(reading.view.sigma_px) >= MIN_CORNERS:
        return reading
    if not quality:
        raise UnreadableError(
            f"{where}: the projector is not seen. Its light shows in none of the photos in {paths[0].parent}.",
            "Check that it was on, unshuttered and in the camera's view, then shoot it again; "
            "or take it out of site.toml.",
        )
    guess = (
        "Check that [patterns] in site.toml is what was shown. If the cells are under 5 camera pixels wide, raise "
        "cell_px and shoot again."
    )
    raise UnreadableError(
        f"{where}: the photos show light, but only {len(reading.view.sigma_px)} corners of the patterns can be read.",
        *(flaws + doubts or [guess]),
    )


def decode_views(
    projector: str,
    photos: dict[str, list[Path]],
    ways_up: dict[str, Orientation],
    sequence: PatternSequence,
    all_must_see: bool,
) -> Decoded:
    """Decode the views that saw the projector."""

    def decode(name: str) -> Reading | UnreadableError:
        try:
            return decode_photos(f"{projector}, camera {name}", photos[name], ways_up[name], sequence)
        except UnreadableError as error:
            return error.with_traceback(None)  # which would keep the photos in memory

    largest = max(len(paths) * pixel_count(paths[0]) for paths in photos.values())
    results = dict(zip(photos, thread_map(decode, photos, at_once=_PIXELS_AT_ONCE // max(largest, 1)), strict=True))
    readings = {name: result for name, result in results.items() if isinstance(result, Reading)}
    failures = [result for result in results.values() if isinstance(result, UnreadableError)]
    if failures and (all_must_see or not readings):
        raise failures[0]
    views, notes = sequence.agree_on_frame(projector, readings)
    remarks = [diagnosis.flaws_and_doubts(f"{projector}, camera {name}", readings[name]) for name in readings]
    flaws, doubts = ([message for remark in remarks for message in remark[kind]] for kind in (0, 1))
    blacks = {name: reading.black for name, reading in readings.items() if reading.black is not None}
    return Decoded(views, flaws, doubts, notes, blacks)
