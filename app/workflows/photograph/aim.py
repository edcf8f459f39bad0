"""The two live views: for framing and focus, and for the board."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from seamwright.calib.board.detect import BoardView
from seamwright.capture.cameras import Camera
from seamwright.capture.photo import Photo
from seamwright.cli.terminal import out
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import PatternSettings
from seamwright.patterns.sequence import frame_images, sequence_for
from seamwright.pipeline.inputs import Inputs
from seamwright.player.output.viewfinder import Viewfinder
from seamwright.player.output.windows import desktop_session
from seamwright.workflows.photograph.board_recorder import BoardShoot
from seamwright.workflows.photograph.devices import AllSlides, chosen_projectors, open_cameras

_RED, _GREEN = (255, 40, 40), (40, 255, 40)
_AIM_PERIOD_S, _BOARD_PERIOD_S = 0.05, 0.35  # a board must stay put from one look to the next
_BURNT = 251
_LOUPE = 3  # the middle of the frame, enlarged by this, fills as small a share of the corner


def _looks(cameras: Sequence[Camera], period_s: float) -> Iterator[dict[str, Photo]]:
    with ThreadPoolExecutor() as pool:
        while True:
            began = time.monotonic()
            yield dict(zip((c.name for c in cameras), pool.map(lambda camera: camera.photo(), cameras), strict=True))
            time.sleep(max(began + period_s - time.monotonic(), 0))


def _rgb(grey: Array) -> Array:
    return cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=255 / np.iinfo(grey.dtype).max), cv2.COLOR_GRAY2RGB)


def sharpness(grey: Array) -> float:
    """The steepest edges' rise in one pixel, as a share of the picture's range; exposure does not change it."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 0.7)
    slopes = cv2.magnitude(*(cv2.Sobel(smooth, cv2.CV_32F, *way, scale=1 / 8) for way in ((1, 0), (0, 1))))
    return float(np.percentile(slopes[::2, ::2], 99.5) / max(np.ptp(np.percentile(smooth[::4, ::4], (1, 99.5))), 1))


def _aiming_picture(grey: Array) -> Array:
    picture, (height, width) = _rgb(grey), grey.shape
    picture[picture[..., 0] >= _BURNT] = _RED
    middle = cv2.getRectSubPix(picture, (width // _LOUPE**2, height // _LOUPE**2), (width // 2, height // 2))
    loupe = cv2.resize(middle, None, fx=_LOUPE, fy=_LOUPE, interpolation=cv2.INTER_NEAREST)
    picture[-len(loupe) :, -loupe.shape[1] :] = loupe
    cv2.rectangle(picture, (width - loupe.shape[1], height - len(loupe)), (width, height), _GREEN, width // 600 + 1)
    return picture


def aim(folder: Path, names: Sequence[str]) -> None:
    site = Inputs(folder).site
    lit = [entry for entry in chosen_projectors(site, folder, names) if names or entry.display is not None]
    with ExitStack() as stack:
        stack.enter_context(desktop_session())
        cameras, best = open_cameras(site, stack, lock_focus=False), dict[str, float]()
        slides = AllSlides(site, [entry.name for entry in lit], stack) if lit else None
        if slides:
            slides.show(
                {e.name: next(islice(frame_images(sequence_for(PatternSettings(), e.size)), 2, None)) for e in lit}
            )
        viewfinder = Viewfinder("Seamwright: aim")
        for photos in _looks(cameras, _AIM_PERIOD_S):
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
                return
            if slides:
                slides.idle()


def _board_picture(grey: Array, missing: Array, view: BoardView | None) -> Array:
    picture = _rgb(grey)
    wanted = cv2.resize(missing.astype(np.uint8), grey.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    picture[wanted] = 0.6 * picture[wanted] + 0.4 * np.array(_RED)
    for x, y in np.rint(view.camera_px).astype(int).tolist() if view else ():
        cv2.circle(picture, (x, y), grey.shape[1] // 200 + 1, _GREEN, -1)
    return picture


def capture_boards(folder: Path) -> None:
    site = Inputs(folder).site
    shoot = BoardShoot(folder, site, [entry.name for entry in site.camera])
    was_complete = shoot.guide.complete  # then the installer wants more, and says when to stop
    with ExitStack() as stack:
        stack.enter_context(desktop_session())
        cameras, viewfinder = open_cameras(site, stack), Viewfinder("Seamwright: boards")
        for photos in _looks(cameras, _BOARD_PERIOD_S):
            pose, key = shoot.find({name: photo.image for name, photo in photos.items()}), viewfinder.key()
            objection = shoot.guide.objection(pose)
            if pose and (key == "space" or not objection):
                shoot.keep(pose, photos)
                objection = "Taken."
            if key == "q" or (shoot.guide.complete and not was_complete):
                break
            pictures = [(_board_picture(p.image, shoot.guide.missing[c], pose.get(c)), c) for c, p in photos.items()]
            viewfinder.show(pictures, f"{objection}  ({shoot.guide.poses} poses. Space takes one; Q ends.)")
    out.print(f"Boards: {shoot.summary}." + " Run it again to add more." * (not shoot.guide.complete))
