"""The two live views: for framing and focus, and for the board."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np

from seamwright.calib.board.detect import BoardView
from seamwright.capture.cameras import Camera, Photo
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos.pattern_files import witness_frame
from seamwright.player.output.pattern_window import Viewfinder
from seamwright.player.output.windows import desktop_session
from seamwright.workflows.photograph.board_recorder import BoardRecorder
from seamwright.workflows.photograph.devices import ClusterSlides, chosen_projectors, open_cameras
from seamwright.workflows.site_lock import alone_in

_RED, _GREEN = (255, 40, 40), (40, 255, 40)
_AIM_PERIOD_S, _BOARD_PERIOD_S = 0.05, 0.35  # a board must stay put from one look to the next
BURNT_LEVEL = 251  # of 255; JPEG and sharpening leave clipped parts a little under full scale
_LOUPE = 3  # the middle of the frame, enlarged by this, fills as small a share of the corner


def _live_photos(cameras: Sequence[Camera], period_s: float, progress: Progress) -> Iterator[dict[str, Photo]]:
    with ThreadPoolExecutor() as pool:
        while True:
            progress.stop_if_cancelled()
            began = time.monotonic()
            yield dict(zip((c.name for c in cameras), pool.map(lambda camera: camera.photo(), cameras), strict=True))
            time.sleep(max(began + period_s - time.monotonic(), 0))


def _rgb(grey: Array) -> Array:
    return cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=255 / np.iinfo(grey.dtype).max), cv2.COLOR_GRAY2RGB)


def sharpness(grey: Array) -> float:
    """Return the steepest edges' rise in one pixel, as a share of the picture's range. Exposure does not change it."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 0.7)
    gradient = cv2.magnitude(*(cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))))
    return float(np.percentile(gradient[::2, ::2], 99.5) / max(np.ptp(np.percentile(smooth[::4, ::4], (1, 99.5))), 1))


def burnt_in_red(grey: Array) -> Array:
    """Return a grey photo (height, width) as 8-bit RGB, with its burnt-out parts in red."""
    picture = _rgb(grey)
    picture[picture[..., 0] >= BURNT_LEVEL] = _RED
    return picture


def _aiming_picture(grey: Array) -> Array:
    picture, (height, width) = burnt_in_red(grey), grey.shape
    middle = cv2.getRectSubPix(picture, (width // _LOUPE**2, height // _LOUPE**2), (width // 2, height // 2))
    loupe = cv2.resize(middle, None, fx=_LOUPE, fy=_LOUPE, interpolation=cv2.INTER_NEAREST)
    picture[-len(loupe) :, -loupe.shape[1] :] = loupe
    cv2.rectangle(picture, (width - loupe.shape[1], height - len(loupe)), (width, height), _GREEN, width // 600 + 1)
    return picture


def aim(folder: Path, names: Sequence[str], progress: Progress = SILENT) -> dict[str, float]:
    """Show the cameras live until the installer quits. Returns the best sharpness that each reached."""
    site = Inputs(folder).site
    lit = [entry for entry in chosen_projectors(site, folder, names) if names or entry.display is not None]
    with ExitStack() as stack:
        stack.enter_context(desktop_session())
        cameras, best = open_cameras(site, stack, lock_focus=False), dict[str, float]()
        slides = ClusterSlides(site, [entry.name for entry in lit], stack, progress) if lit else None
        if slides:
            slides.show({e.name: witness_frame(sequence_for(PatternSettings(), e.size)) for e in lit})
        viewfinder = Viewfinder("Seamwright: aim")
        for photos in _live_photos(cameras, _AIM_PERIOD_S, progress):
            pictures = []
            for name, photo in photos.items():
                now = sharpness(photo.image)
                best[name] = max(now, best.get(name, 0))
                pictures.append(
                    (_aiming_picture(photo.image), f"{name}: sharpness {100 * now:.0f}, best {100 * best[name]:.0f}")
                )
            viewfinder.show(
                pictures, "Frame the whole screen, and focus for the highest figure. Red is burnt out. Q ends."
            )
            if viewfinder.key() == "q":
                break
            if slides:
                slides.idle()
    return best


def _board_picture(grey: Array, missing: Array, view: BoardView | None) -> Array:
    picture = _rgb(grey)
    wanted = cv2.resize(missing.astype(np.uint8), grey.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    picture[wanted] = 0.6 * picture[wanted] + 0.4 * np.array(_RED)
    for x, y in np.rint(view.camera_px).astype(int).tolist() if view else ():
        cv2.circle(picture, (x, y), grey.shape[1] // 200 + 1, _GREEN, -1)
    return picture


def capture_boards(folder: Path, progress: Progress = SILENT) -> str:
    """Photograph the board in each new pose, until there are enough. Returns a sentence on how many there are."""
    site = Inputs(folder).site
    with alone_in(folder, progress), ExitStack() as stack:
        recorder = BoardRecorder(folder, site, [entry.name for entry in site.camera], progress)
        was_complete = recorder.guide.complete  # then the installer wants more, and says when to stop
        stack.enter_context(desktop_session())
        cameras, viewfinder = open_cameras(site, stack), Viewfinder("Seamwright: boards")
        for photos in _live_photos(cameras, _BOARD_PERIOD_S, progress):
            pose, key = recorder.find({name: photo.image for name, photo in photos.items()}), viewfinder.key()
            objection = recorder.guide.objection(pose)
            if pose and (key == "space" or not objection):
                recorder.keep(pose, photos)
                objection = "Taken."
            if key == "q" or (recorder.guide.complete and not was_complete):
                break
            pictures = [(_board_picture(p.image, recorder.guide.missing[c], pose.get(c)), c) for c, p in photos.items()]
            viewfinder.show(pictures, f"{objection}  ({recorder.guide.poses} poses. Space takes one; Q ends.)")
    return f"Boards: {recorder.summary}." + ("" if recorder.guide.complete else " Run it again to add more.")
