"""Watching the cameras while they are aimed, and saying what is wrong with their view."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.steady_camera import thumbnail
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.site import PatternSettings, ProjectorEntry
from seamwright.patterns.exposure import BURNT_SHARE, probe_pair
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos.pattern_files import witness_frame
from seamwright.workflows.photograph.aim import BURNT_LEVEL, sharpness
from seamwright.workflows.photograph.devices import Hardware, chosen_station, open_cameras
from seamwright.workflows.photograph.status import photo_sets

_PERIOD_S = 0.3  # between looks: prompt to someone who turns a focus ring
_LIT = 0.4  # of the largest swing; what the room scatters stays under it
_CUT_OFF = 0.1  # of a photo's side; light that touches less of it is only a corner's spill
_DIM_LEVEL = 70  # of 255; under it, white has too few levels above the noise
_BLUR_PX = 2.0  # of both the camera and the projector, as `run` judges it
_RISE, _SMOOTHING_PX = 0.4, 0.9  # an edge's steepest rise times its blur; and the blur that `sharpness` itself adds
_SIDES = {"left": np.s_[:, 0], "top": np.s_[0], "right": np.s_[:, -1], "bottom": np.s_[-1]}


@dataclass(frozen=True)
class Footprint:
    """Where a camera sees a projector's light."""

    outline: list[list[float]]  # its corners, as shares of the photo's width and height
    cut_off: list[str]  # the photo's sides that it runs over
    camera_px_per_px: float


@dataclass(frozen=True)
class CameraAim:
    """How one camera is doing."""

    footprints: dict[str, Footprint] = field(default_factory=dict)  # by projector
    sharpness: int | None = None  # from 0 to 100; only its rise and fall mean anything
    warnings: list[str] = field(default_factory=list)
    overexposed: bool = False


@dataclass(frozen=True)
class Aim:
    cameras: dict[str, CameraAim]
    looking_for: str | None = None  # the projector that is being tried
    warnings: list[str] = field(default_factory=list)  # of projectors


def footprint_of(entry: ProjectorEntry, photo: Array, inverse: Array) -> Footprint:
    """Return a projector's footprint, from photos (height, width) of a frame and its inverse."""
    swing = cv2.morphologyEx(np.abs(thumbnail(photo) - thumbnail(inverse)), cv2.MORPH_CLOSE, np.ones((7, 7)))
    lit = (swing > _LIT * np.percentile(swing, 99.8)).astype(np.uint8)
    contour = max(cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=cv2.contourArea)
    outline = (cv2.approxPolyDP(contour, 1, True)[:, 0] + 0.5) / lit.shape[::-1]
    scale = np.sqrt(lit.mean() * photo.size / np.prod(entry.size))
    return Footprint(
        outline.round(4).tolist(), [s for s, at in _SIDES.items() if lit[at].mean() > _CUT_OFF], float(scale)
    )


def judge_view(photo: Array, footprints: dict[str, Footprint]) -> CameraAim:
    """Judge the focus and the exposure of a grey photo (height, width) of checkerboards on those projectors."""
    if not footprints:
        return CameraAim()
    lit = np.zeros(photo.shape, np.uint8)
    for footprint in footprints.values():
        corners = np.rint(np.multiply(footprint.outline, photo.shape[::-1])).astype(np.int32)
        lit += cv2.fillPoly(np.zeros_like(lit), [corners], 1).astype(np.uint8)
    x, y, width, height = cv2.boundingRect(lit)
    # A capture lights one projector at a time, so overlaps may burn out here.
    levels = photo[lit == lit[lit > 0].min()][::5] * (255 / np.iinfo(photo.dtype).max)
    rise, warnings = sharpness(photo[y : y + height, x : x + width]), []
    blur_px = np.sqrt(max((_RISE / max(rise, 1e-3)) ** 2 - _SMOOTHING_PX**2, 0))
    if overexposed := bool(np.mean(levels >= BURNT_LEVEL) > BURNT_SHARE / 2):  # half of a checkerboard is white
        warnings.append("Overexposed: the parts in red are burnt out. Shorten the exposure, or close the aperture.")
    elif np.percentile(levels, 95) < _DIM_LEVEL:
        warnings.append("Underexposed: white is too dark. Lengthen the exposure, or open the aperture.")
    if blur_px > _BLUR_PX * max(1, *(footprint.camera_px_per_px for footprint in footprints.values())):
        warnings.append(f"Out of focus: edges are blurred by {blur_px:.1f} px. Focus the camera and the projectors.")
    return CameraAim(footprints, min(round(200 * rise), 100), warnings, overexposed)


def _view_warnings(name: str, cameras: dict[str, CameraAim], inputs: Inputs) -> list[str]:
    seen = {camera: aim.footprints[name] for camera, aim in cameras.items() if name in aim.footprints}
    if not seen or (inputs.all_must_see and len(seen) < len(cameras)):
        if inputs.site.station[1:]:
            return [f"{name} is out of view from here, so another station must see it."]
        blind = " and ".join(camera for camera in cameras if camera not in seen)
        return [f"{name} is out of view of camera {blind}. Check that it is on and unshuttered, or turn the camera."]
    if not all(footprint.cut_off for footprint in seen.values()):
        return []
    camera, footprint = next(iter(seen.items()))
    return [
        f"{name} is partly out of view, at the {' and '.join(footprint.cut_off)} of camera {camera}. "
        "If the screen goes on there, move the camera back."
    ]


def _find_projectors(
    group: CameraGroup, inputs: Inputs, entries: list[ProjectorEntry], aim: Aim, tell: Callable[[Aim], None]
) -> Aim:
    """Light each projector in turn, and return the aim with their footprints and with what is out of view."""
    for entry in entries:
        tell(replace(aim, looking_for=entry.name))
        photos, inverses = group.probe(entry.name, *probe_pair(entry.size))
        cameras = dict(aim.cameras)
        for camera in group.seeing:
            found = {entry.name: footprint_of(entry, photos[camera].image, inverses[camera].image)}
            cameras[camera] = CameraAim(cameras[camera].footprints | found)
        aim = Aim(cameras, None, aim.warnings + _view_warnings(entry.name, cameras, inputs))
    group.seeing = list(group.cameras)
    return aim


def watch_aim(
    folder: Path, station: str | None, hardware: Hardware, tell: Callable[[Aim], None], progress: Progress
) -> None:
    """Find each projector in the cameras' views. Then light them all, and judge the views until cancelled."""
    inputs = Inputs(folder)
    site, station = inputs.site, chosen_station(inputs.site, folder, station)
    live = site.model_copy(update={"camera": [entry for entry in site.camera if hardware.has_camera(entry)]})
    carried = any(found.station != station for found in photo_sets(folder, site))  # it must keep the focus that it had
    aim = Aim({entry.name: CameraAim() for entry in live.camera})
    with ExitStack() as stack:
        slides = hardware.slides(site, [], stack, progress)
        shown = [entry for entry in site.projector if entry.name not in slides.unavailable]
        if not shown:
            raise SeamwrightError(
                "display-unset", "No projector can be lit from here.", "Tick their displays under Set up."
            )
        aim.warnings.extend(f"{name} cannot be lit from here. Check its display." for name in slides.unavailable)
        frames = {entry.name: witness_frame(sequence_for(PatternSettings(), entry.size)) for entry in shown}

        def idle() -> None:
            progress.stop_if_cancelled()
            slides.idle()

        cameras = open_cameras(live, stack, carried, hardware, station, progress)
        group = stack.enter_context(closing(CameraGroup(cameras, slides.show, idle))) if cameras else None
        if group:
            aim = _find_projectors(group, inputs, shown, aim, tell)
            group.photograph_together(frames)  # which waits until they have arrived
        else:
            slides.show(frames)
        while True:
            due = time.monotonic() + _PERIOD_S
            views = group.glance() if group else {}
            tell(replace(aim, cameras={c: judge_view(p.image, aim.cameras[c].footprints) for c, p in views.items()}))
            idle()
            while time.monotonic() < due:
                time.sleep(0.02)
                idle()
