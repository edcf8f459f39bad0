"""What a planned camera records."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from PIL import ExifTags, Image

from seamwright.model.numerics.arrays import Array, pixel_grid
from seamwright.simulate.motion import TurnedView
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import Photos
from seamwright.simulate.room import SimulatedRoom

GAMMA = 2.2
_SAMPLES = 2  # rays along each side of a pixel, against aliasing
_ROWS_AT_ONCE = 128  # of samples, to bound the memory that ray casting takes
_METERED, _MAX_GAIN = 0.12, 3.0  # auto exposure aims at this mean light, and goes half of the way there, within a limit
_KEPT_PATHS = 4  # projectors whose rays are kept for the frames shown together; each takes tens of megabytes
_BANDS = 5.5  # of flicker, down a photo
_PROJECTOR_BLACK = 0.002  # of white: a contrast of 500 to 1
SCATTER = 0.1  # of the mean direct light, spread over the room
_EMITTED = (np.arange(256, dtype=np.float32) / 255) ** GAMMA + _PROJECTOR_BLACK


class _Paths(NamedTuple):
    """The paths of one projector's light to a camera's samples, within the box that it lights."""

    box_px: tuple[int, int, int, int]  # x, y, width and height
    source_px: Array  # the projector's pixel for each sample
    gain: Array
    blur_px: float  # of the projector's frame


class SimulatedCamera:
    """A camera in a planned room. Its rays are cast once, and serve every photo."""

    def __init__(self, optics: SimulatedOptics, room: SimulatedRoom) -> None:
        self.optics, self._room = optics, room
        self.samples_px = (pixel_grid(*(_SAMPLES * side for side in optics.size)) + 0.5) / _SAMPLES - 0.5
        bands = np.array_split(self.samples_px, len(self.samples_px) // _ROWS_AT_ONCE + 1)
        self._hits = [room.seen_by(optics, band.reshape(-1, 2)) for band in bands]
        self.reflectance = self.per_pixel(self._joined([room.reflectance(hits) for hits in self._hits]))
        self._paths: dict[SimulatedOptics, _Paths] = {}

    def _joined(self, bands: Sequence[Array]) -> Array:
        return np.concatenate(bands).reshape(*self.samples_px.shape[:2], *bands[0].shape[1:])

    def per_pixel(self, samples: Array) -> Array:
        """Average an image of samples down to the camera's pixels."""
        return cv2.resize(samples, self.optics.size, interpolation=cv2.INTER_AREA)

    def _trace(self, projector: SimulatedOptics) -> _Paths:
        paths = [self._room.light_from(projector, hits) for hits in self._hits]
        source, gain = self._joined([pixels for pixels, _ in paths]), self._joined([gain for _, gain in paths])
        steps = np.linalg.norm(np.diff(source[::8], axis=1), axis=2)[gain[::8, 1:] > 0]
        blur = max(0.6, 0.5 * float(np.median(steps)) if len(steps) else 0)  # also keeps the samples from aliasing
        x, y, width, height = cv2.boundingRect((self.per_pixel(gain) > 0).astype(np.uint8))
        width, height = max(width, 1), max(height, 1)
        lit = np.s_[_SAMPLES * y : _SAMPLES * (y + height), _SAMPLES * x : _SAMPLES * (x + width)]
        return _Paths((x, y, width, height), source[lit].copy(), gain[lit].copy(), blur)

    def light_from(self, projector: SimulatedOptics, frames: Iterable[Array]) -> Iterator[Array]:
        """Yield the linear light that each 8-bit frame, grey or RGB, sends to the camera's pixels."""
        paths = self._paths.get(projector) or self._trace(projector)
        self._paths = dict([*self._paths.items(), (projector, paths)][-_KEPT_PATHS:])
        (x, y, width, height), source, gain, blur = paths
        for frame in frames:
            emitted = cv2.GaussianBlur(cv2.LUT(frame, _EMITTED), (0, 0), blur)
            arriving = cv2.remap(emitted, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            arriving *= gain if frame.ndim == 2 else gain[..., None]
            light = np.zeros((*self.reflectance.shape, *frame.shape[2:]), np.float32)
            light[y : y + height, x : x + width] = cv2.resize(arriving, (width, height), interpolation=cv2.INTER_AREA)
            yield light

    def exposed(self, projector: SimulatedOptics, frames: Iterable[Array], settings: Photos) -> Iterator[Array]:
        """Yield each frame's direct light, in shares of full scale. The exposure is set on white, and then locked."""
        lights = self.light_from(projector, _after_white(frames, projector))
        white = next(lights)
        exposure = settings.exposure / float(np.percentile(white[white > 0], 95)) if white.any() else 0.0
        return (light * exposure for light in lights)

    @cached_property
    def _turned_view(self) -> TurnedView:
        return TurnedView(self.optics)

    def record(self, direct: Array, settings: Photos, rng: np.random.Generator, turn: Array | None = None) -> Array:
        """Return the 8-bit photo of direct light and of what the room adds. `turn` is as for `TurnedView`."""
        if settings.flicker:
            phases = 2 * np.pi * (np.linspace(0, _BANDS, len(direct)) + rng.random())
            direct = direct * (1 + settings.flicker * np.sin(phases)).astype(np.float32)[:, None]
        light = direct + self.reflectance * (settings.room_light + SCATTER * float(direct.mean()))
        if turn is not None and turn.any():
            light = self._turned_view.of(light, turn)
        if settings.auto_exposure:
            light *= min((_METERED / max(float(light.mean()), 1e-6)) ** 0.5, _MAX_GAIN)
        return develop(light, settings, rng)

    def photograph(
        self, projector: SimulatedOptics, frames: Iterable[Array], settings: Photos, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Yield an 8-bit photo of each frame, from a camera that stands still."""
        return (self.record(direct, settings, rng) for direct in self.exposed(projector, frames, settings))


def _after_white(frames: Iterable[Array], projector: SimulatedOptics) -> Iterator[Array]:
    yield np.full(projector.size[::-1], 255, np.uint8)
    yield from frames


def exif_of(optics: SimulatedOptics) -> Image.Exif:
    """Return the tag that a phone writes: its focal length on a 36 x 24 mm frame, to the nearest millimetre."""
    exif, equivalent_mm = Image.Exif(), optics.focal_px * np.hypot(36, 24) / np.hypot(*optics.size)
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLengthIn35mmFilm] = round(equivalent_mm)
    return exif


def encoded(light: Array) -> Array:
    """Return linear light as 8-bit levels with the camera's gamma."""
    return cv2.convertScaleAbs(cv2.pow(np.clip(light, 1e-12, 1), 1 / GAMMA), alpha=255).reshape(light.shape)


def _sharpened(photo: Array, amount: float) -> Array:
    """Return a photo as a phone shows it: with more contrast in the mid-tones, and halos at its edges."""
    curve = np.linspace(0, 1, 256)
    curve -= 0.06 * amount * np.sin(2 * np.pi * curve)
    toned = cv2.LUT(photo, np.rint(255 * curve.clip(0, 1)).astype(np.uint8))
    return cv2.addWeighted(toned, 1 + amount, cv2.GaussianBlur(toned, (0, 0), 1.5), -amount, 0)


def develop(light: Array, settings: Photos, rng: np.random.Generator) -> Array:
    """Return the 8-bit photo of linear light, with the lens's blur, shot noise and any sharpening."""
    light = cv2.GaussianBlur(light, (0, 0), settings.blur_px)
    photo = encoded(light + settings.noise * np.sqrt(light + 1e-3) * rng.standard_normal(light.shape, np.float32))
    return _sharpened(photo, settings.sharpen) if settings.sharpen else photo
