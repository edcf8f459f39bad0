"""From a site's photos of ramps to matched light."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from seamwright.capture.orientation import Orientation
from seamwright.fit.adjustment.point_maps import Adjustment
from seamwright.fit.light.camera_response import Bracket, fit_response
from seamwright.fit.light.matching import MeasuredProjector, match_light
from seamwright.fit.light.projector_light import DisorderError, Ramps, measure_projector_light
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.light import LUMINANCE
from seamwright.model.numerics.arrays import Array, distance_from, sample, thinned
from seamwright.model.observations import Scan
from seamwright.patterns.ramps import RAMP_COLOURS, RAMP_NAMES
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos import for_each
from seamwright.pipeline.results import Blended, Lighting

_OWN_PLACES, _OTHER_PLACES, _MIN_PLACES = 2500, 300, 150
_CLEAR_PITCHES = 1.2  # from any rim, so that a place's patch is lit all over
_PATCH = 1.0  # of the distance between corners
_MAX_MISFIT = 0.05
_NOTABLE_UNEVENNESS = 0.1


@dataclass(frozen=True)
class _Places:
    """Corners that one view saw: of the projector itself, then of others where it does not shine."""

    pixels: Array  # of the first
    camera_px: Array
    patch_px: int


def _places(name: str, view: int, adjusted: Adjustment, blended: dict[str, Blended]) -> _Places:
    def clear(owner: str) -> Scan:
        scan = adjusted.scans[owner]
        inland = sample(distance_from(np.pad(blended[owner].weights, 1) == 0), scan.projector_px + 1)
        return scan.where(
            scan.on_screen & np.isfinite(scan.sigma_px[:, view]) & (inland > _CLEAR_PITCHES * scan.pitch_px)
        )

    own, point_map = clear(name), adjusted.maps[name]
    following = own.neighbours((1, 0))
    steps = np.linalg.norm(own.camera_px[following, view] - own.camera_px[:, view], axis=1)[following >= 0]
    own, beside = own.where(thinned(_OWN_PLACES, own.on_screen)), [np.empty((0, 2))]
    for other in map(clear, blended[name].overlaps):
        outside = ~(np.abs(point_map.pixels_lighting(other.points_mm) / point_map.size - 0.5) < 0.55).all(axis=1)
        beside.append(other.camera_px[thinned(_OTHER_PLACES, outside), view])
    patch = int(_PATCH * np.median(steps)) | 1 if len(steps) else 1
    return _Places(own.projector_px, np.vstack([own.camera_px[:, view], *beside]), patch)


def _bracket(
    photos: dict[float, list[Path]], places: _Places, camera: Device, way_up: Orientation, label: str
) -> Bracket:
    def read(path: Path) -> Array:
        photo = way_up.read(path, colour=True)
        if photo.shape[1::-1] != camera.lens.size:
            raise SeamwrightError(
                f"{path} is not of the size of that camera's other photos.", "Shoot all at one setting."
            )
        means = cv2.boxFilter(photo, cv2.CV_32F, (places.patch_px,) * 2)
        return np.asarray(sample(means, places.camera_px) / np.iinfo(photo.dtype).max)

    values = for_each(read, [path for paths in photos.values() for path in paths], label)
    return np.array(list(photos)), np.reshape(values, (len(photos), len(RAMP_NAMES), -1, 3))


def _ramps(name: str, seen: list[tuple[_Places, Array]]) -> Ramps:
    """`seen` holds each view's places, and the light there."""
    pixels = np.concatenate([places.pixels for places, _ in seen])
    own = np.concatenate([lights[:, : len(places.pixels)] for places, lights in seen], axis=1)
    beside = np.concatenate([(lights[0] - lights[1])[len(places.pixels) :] for places, lights in seen]) @ LUMINANCE
    usable = np.isfinite(own).all(axis=(0, 2))
    if usable.sum() < max(_MIN_PLACES, 0.9 * len(usable)):
        cause = "are burnt out even at the shortest exposure" if len(usable) >= _MIN_PLACES else "show too little of it"
        raise SeamwrightError(
            f"{name}: the photos of its ramps {cause}.", "Shoot its ramps again, with that put right."
        )
    return Ramps(pixels[usable], own[:, usable], float(np.nanmedian(beside)) if np.isfinite(beside).any() else 0.0)


def measure_light(inputs: Inputs, adjusted: Adjustment, blended: dict[str, Blended]) -> Lighting:
    cameras, way_up = adjusted.viewpoints.named, inputs.ways_up[inputs.light_camera]
    seen: dict[str, list[tuple[_Places, Bracket]]] = {name: [] for name in blended}
    for name, views in inputs.ramps.items():
        for view in (own for own in views if own in cameras):
            places = _places(name, list(cameras).index(view), adjusted, blended)
            seen[name].append(
                (places, _bracket(views[view], places, cameras[view], way_up, f"Reading ramps of {name}"))
            )
    response = fit_response([(seconds, values[:, :, ::16]) for own in seen.values() for _, (seconds, values) in own])
    if not response or not all(seen.values()):
        raise SeamwrightError(
            f"Camera {inputs.light_camera}: too little of the ramps shows well in two exposures.",
            "Shoot them at four exposures, each four times as long as the last, with white a little dim in the second.",
        )
    names, lamps = list(blended), []
    for name in names:
        ramps = _ramps(name, [(places, response.merged(bracket)) for places, bracket in seen[name]])
        try:
            light = measure_projector_light(ramps, RAMP_COLOURS, adjusted.maps[name])
        except DisorderError as error:
            raise SeamwrightError(
                f"{name}: its photos of {RAMP_NAMES[error.frame]} do not fit among its other ramps.",
                "Check their order, and that the projector's dynamic contrast is off.",
            ) from error
        overlaps = [names.index(other) for other in blended[name].overlaps]
        lamps.append(MeasuredProjector(adjusted.maps[name], blended[name].weights, overlaps, ramps, light))
    settings = inputs.site.light
    matched = match_light(lamps, settings.max_loss, settings.lift_black)
    words = f"Light is matched, giving up at most {matched.most_lost:.0%} of white"
    words += f"; contrast is {matched.contrast:.0f}:1." if matched.contrast else "."
    if matched.unevenness > _NOTABLE_UNEVENNESS:
        words += f" It still falls off by {matched.unevenness:.0%}; max_loss under [light] sets the limit."
    doubts = [
        f"The exposures of the ramps disagree by {response.misfit:.0%}, so light may not match. Check their times, "
        "and that aperture, gain, white balance and the room's light stayed the same."
    ]
    gammas = {name: round(lamp.light.gamma, 2) for name, lamp in zip(names, lamps, strict=True)}
    return Lighting(
        dict(zip(names, matched.lights, strict=True)), gammas, [words], doubts * (response.misfit > _MAX_MISFIT)
    )
