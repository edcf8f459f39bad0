"""Reading the light at chosen spots of the screen from photos of a projector's ramps."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from seamwright.fit.blend.weights import Blended
from seamwright.fit.light.camera_response import Bracket
from seamwright.fit.light.projector_light import Ramps
from seamwright.model.errors import SeamwrightError
from seamwright.model.light import LUMINANCE
from seamwright.model.numerics.arrays import Array, Size, distance_from, sample, sample_indices
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Scan
from seamwright.patterns.ramps import RAMP_NAMES
from seamwright.pipeline.inputs import Inputs
from seamwright.reconstruct.reconstruction import Reconstruction

_LIT_SPOTS, _MIN_SPOTS = 2500, 150  # light varies smoothly, so more add nothing; fewer cannot trace its fall-off
_SPOTS_BESIDE = 300  # of each neighbour; they give just one median
_CLEAR_PITCHES = 1.2  # from any rim, so that a spot's patch is lit all over


@dataclass(frozen=True)
class RampSpots:
    """Corners that one view saw: first the projector's, then its neighbours' where it does not shine."""

    projector_px: Array  # (n, 2) of the first kind
    camera_px: Array  # (n + m, 2)
    patch_px: int  # the side of the square that is averaged at each: the distance between corners


def spots_in_view(name: str, view: int, adjusted: Reconstruction, blended: dict[str, Blended]) -> RampSpots:
    """Choose the spots at which one view measures a projector's light."""

    def clear_of_rim(projector: str) -> Scan:
        scan = adjusted.scans[projector]
        margin = sample(distance_from(np.pad(blended[projector].weights, 1) == 0), scan.projector_px + 1)
        seen = scan.on_screen & np.isfinite(scan.sigma_px[:, view])
        return scan.where(seen & (margin > _CLEAR_PITCHES * scan.pitch_px))

    lit, point_map = clear_of_rim(name), adjusted.maps[name]
    following = lit.neighbours((1, 0))
    steps = np.linalg.norm(lit.camera_px[following, view] - lit.camera_px[:, view], axis=1)[following >= 0]
    lit = lit.where(sample_indices(_LIT_SPOTS, lit.on_screen))
    camera_px = [lit.camera_px[:, view]]
    for other in map(clear_of_rim, blended[name].overlaps):
        outside = ~(np.abs(point_map.pixels_lighting(other.points_mm) / point_map.size - 0.5) < 0.55).all(axis=1)
        camera_px.append(other.camera_px[sample_indices(_SPOTS_BESIDE, outside), view])
    return RampSpots(lit.projector_px, np.vstack(camera_px), int(np.median(steps)) | 1 if len(steps) else 1)


def read_bracket(inputs: Inputs, name: str, view: str, spots: RampSpots, size: Size) -> Bracket:
    """Return the exposure times (e,), and the photos' values (e, ramps, spots, 3) from 0 to 1."""
    photos, orientation = inputs.ramps[name][view], inputs.orientation_of(view)

    def read(path: Path) -> Array:
        photo = orientation.read(path, colour=True)
        if photo.shape[1::-1] != size:
            raise SeamwrightError(
                "photos-unlike",
                f"{path} is not of the size of that camera's other photos.",
                "Shoot all at one setting.",
                files=[path],
            )
        means = cv2.boxFilter(photo, cv2.CV_32F, (spots.patch_px,) * 2)
        return np.asarray(sample(means, spots.camera_px) / np.iinfo(photo.dtype).max)

    paths = [path for of_exposure in photos.values() for path in of_exposure]
    values = list(inputs.progress.track(thread_map(read, paths), f"Reading ramps of {name}", len(paths)))
    return np.array(list(photos)), np.reshape(values, (len(photos), len(RAMP_NAMES), -1, 3))


def merge_views(name: str, seen: list[tuple[RampSpots, Array]]) -> Ramps:
    """Join each view's spots, and the linear light (ramps, spots, 3) there, leaving out those that are burnt out."""
    pixels = np.concatenate([spots.projector_px for spots, _ in seen])
    lit = np.concatenate([lights[:, : len(spots.projector_px)] for spots, lights in seen], axis=1)
    beside = np.concatenate([(lights[0] - lights[1])[len(spots.projector_px) :] for spots, lights in seen]) @ LUMINANCE
    usable = np.isfinite(lit).all(axis=(0, 2))
    if usable.sum() < max(_MIN_SPOTS, 0.9 * len(usable)):
        cause = "are burnt out even at the shortest exposure" if len(usable) >= _MIN_SPOTS else "show too little of it"
        raise SeamwrightError(
            "ramps-unusable",
            f"{name}: the photos of its ramps {cause}.",
            "Shoot its ramps again, with that put right.",
            projectors=[name],
        )
    return Ramps(pixels[usable], lit[:, usable], float(np.nanmedian(beside)) if np.isfinite(beside).any() else 0.0)
