"""What a planned camera records."""

from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np
from PIL import ExifTags, Image

from seamwright.model.numerics.arrays import Array, pixel_grid
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import Photos
from seamwright.simulate.room import SimulatedRoom

GAMMA = 2.2
_SAMPLES = 2  # rays along each side of a pixel, against aliasing
_ROWS_AT_ONCE = 128  # of samples, to bound the memory that ray casting takes
_BLUR_PX = 0.65  # the standard deviation of a lens in good focus
_PROJECTOR_BLACK = 0.002  # of white: a contrast of 500 to 1
SCATTER = 0.1  # of the mean direct light, spread over the room
_EMITTED = (np.arange(256, dtype=np.float32) / 255) ** GAMMA + _PROJECTOR_BLACK


class SimulatedCamera:
    """A camera in a planned room. Its rays are cast once, and serve every photo."""

    def __init__(self, optics: SimulatedOptics, room: SimulatedRoom) -> None:
        self.optics, self._room = optics, room
        self.samples_px = (pixel_grid(*(_SAMPLES * side for side in optics.size)) + 0.5) / _SAMPLES - 0.5
        bands = np.array_split(self.samples_px, len(self.samples_px) // _ROWS_AT_ONCE + 1)
        self._hits = [room.seen_by(optics, band.reshape(-1, 2)) for band in bands]
        self.reflectance = self.per_pixel(self._joined([room.reflectance(hits) for hits in self._hits]))

    def _joined(self, bands: Sequence[Array]) -> Array:
        return np.concatenate(bands).reshape(*self.samples_px.shape[:2], *bands[0].shape[1:])

    def per_pixel(self, samples: Array) -> Array:
        """Average an image of samples down to the camera's pixels."""
        return cv2.resize(samples, self.optics.size, interpolation=cv2.INTER_AREA)

    def light_from(self, projector: SimulatedOptics, frames: Iterable[Array]) -> Iterator[Array]:
        """Yield the linear light that each 8-bit frame, grey or RGB, sends to the camera's pixels."""
        paths = [self._room.light_from(projector, hits) for hits in self._hits]
        source, gain = self._joined([pixels for pixels, _ in paths]), self._joined([gain for _, gain in paths])
        steps = np.linalg.norm(np.diff(source[::8], axis=1), axis=2)[gain[::8, 1:] > 0]
        blur = max(0.6, 0.5 * float(np.median(steps)) if len(steps) else 0)  # also keeps the samples from aliasing
        for frame in frames:
            emitted = cv2.GaussianBlur(_EMITTED[frame], (0, 0), blur)
            arriving = cv2.remap(emitted, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            yield self.per_pixel(arriving * (gain if frame.ndim == 2 else gain[..., None]))

    def photograph(
        self, projector: SimulatedOptics, frames: Iterable[Array], settings: Photos, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Yield an 8-bit photo of each frame. The exposure is set on white, and then locked."""
        lights = self.light_from(projector, _after_white(frames, projector))
        white = next(lights)
        exposure = settings.exposure / float(np.percentile(white[white > 0], 95)) if white.any() else 0.0
        for light in lights:
            light *= exposure
            ambient = settings.room_light + SCATTER * float(light.mean())
            yield develop(light + self.reflectance * ambient, settings, rng)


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
    return np.asarray(np.rint(255 * np.clip(light, 0, 1) ** (1 / GAMMA)).astype(np.uint8))


def develop(light: Array, settings: Photos, rng: np.random.Generator) -> Array:
    """Return the 8-bit photo of linear light, with the lens's blur and shot noise."""
    light = cv2.GaussianBlur(light, (0, 0), _BLUR_PX)
    return encoded(light + settings.noise * np.sqrt(light + 1e-3) * rng.standard_normal(light.shape, np.float32))
