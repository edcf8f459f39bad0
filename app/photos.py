"""The two stages that read photos: calibrating the cameras, and decoding a projector's patterns."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np

from seamwright.calib.detect import Readings, find_board
from seamwright.calib.stereo import calibrate_cameras
from seamwright.capture.recording import describe, require_alike
from seamwright.console import track
from seamwright.model.arrays import Array
from seamwright.model.device import CameraRig
from seamwright.model.errors import SeamwrightError
from seamwright.model.images import read_photo
from seamwright.model.sightings import MIN_CORNERS, Correspondences
from seamwright.model.site import Board
from seamwright.patterns.cells import MisfitPairError
from seamwright.patterns.sequence import PatternSequence

T = TypeVar("T")

_MAX_THREADS = 8


class UnreadableError(SeamwrightError):
    """The photos are sound, but show too little of the patterns."""


def _each(work: Callable[[Path], T], paths: Sequence[Path], label: str) -> list[T]:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        return list(track(pool.map(work, paths), label, len(paths)))


def cameras_from_boards(photos: dict[str, dict[str, Path]], board: Board, lens_kinds: dict[str, str]) -> CameraRig:
    def examine(path: Path) -> tuple[str, Readings]:
        photo = read_photo(path)
        return describe(photo), find_board(photo, board)

    found = {}
    for camera, poses in photos.items():
        paths = list(poses.values())
        kinds, readings = zip(*_each(examine, paths, f"Finding boards, camera {camera}"), strict=True)
        require_alike(paths, kinds)
        found[camera] = dict(zip(poses, readings, strict=True))
    return calibrate_cameras(found, board, lens_kinds)


def _shows_light(photos: Sequence[Array]) -> bool:
    small = [cv2.resize(photo, (160, 120), interpolation=cv2.INTER_AREA) for photo in photos]
    return bool(np.mean(np.ptp(small, axis=0) > 0.08 * np.iinfo(photos[0].dtype).max) > 0.001)


def decode_photos(where: str, paths: Sequence[Path], sequence: PatternSequence) -> Correspondences:
    photos = _each(read_photo, paths, f"Reading {where}")
    require_alike(paths, [describe(photo) for photo in photos])
    try:
        view = sequence.decode(photos)
    except MisfitPairError as error:
        raise SeamwrightError(
            f"{where}: {paths[error.index].name} and {paths[error.index + 1].name} should show a pattern and its "
            "inverse, but do not. One is blank, doubled or out of order.",
            f"Look at them in {paths[0].parent}, and shoot that projector again.",
        ) from error
    if len(view.sigma_px) >= MIN_CORNERS:
        return view
    if not _shows_light(photos):
        raise UnreadableError(
            f"{where}: the projector is not seen. Its light shows in none of the photos in {paths[0].parent}.",
            "Check that it was on, unshuttered and in the camera's view, then shoot it again; "
            "or take it out of site.toml.",
        )
    raise UnreadableError(
        f"{where}: the photos show light, but only {len(view.sigma_px)} corners of the patterns can be read.",
        "Check that the photos are in the patterns' order, in focus and not overexposed, and that [patterns] in "
        "site.toml is what was shown. If the cells are under 5 camera pixels wide, raise cell_px and shoot again.",
    )


def decode_views(
    projector: str, photos: dict[str, list[Path]], sequence: PatternSequence, all_must_see: bool
) -> dict[str, Correspondences]:
    """Of the views that saw the projector."""
    views, failures = {}, []
    for name, paths in photos.items():
        try:
            views[name] = decode_photos(f"{projector}, camera {name}", paths, sequence)
        except UnreadableError as error:
            failures.append(error)
    if failures and (all_must_see or len(views) < 2):
        raise failures[0]
    return views
