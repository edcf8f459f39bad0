"""Gray codes as other programs show them, and photos of those. None of this uses the product's own frames."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.capture.orientation import Orientation
from seamwright.pipeline.photos.sets import decode_views, find_photos

SIZE, CAMERA = (360, 200), (400, 340)  # the projector needs 9 column bits and 8 row bits


@dataclass(frozen=True)
class Program:
    before: tuple[str, ...] = ()  # of "white", "black" and "desktop"
    after: tuple[str, ...] = ("white", "black")
    bits: tuple[int, int] = (9, 8)  # columns, rows
    rows_first: bool = False
    centred: bool = False
    step_px: int = 1

    def frames(self):
        axes = []
        for extent, bits, shape in zip(SIZE, self.bits, ((1, -1), (-1, 1)), strict=True):
            code = np.arange(extent).reshape(shape) // self.step_px + (2**bits - extent) // 2 * self.centred
            stripes = [(code ^ code >> 1) >> bit & 1 for bit in reversed(range(bits))]
            axes.append([frame for stripe in stripes for frame in (stripe, 1 - stripe)])
        desktop = cv2.resize(np.random.default_rng(0).uniform(0, 1, (4, 6)) ** 3, SIZE, interpolation=cv2.INTER_NEAREST)
        plain = {"white": 1, "black": 0, "desktop": desktop}
        first, second = axes[::-1] if self.rows_first else axes
        frames = [*map(plain.get, self.before), *first, *second, *map(plain.get, self.after)]
        return [np.broadcast_to(frame, SIZE[::-1]).astype(np.float32) for frame in frames]

    def number_of(self, label):
        labels = [*self.before, *[None] * 2 * sum(self.bits), *self.after]
        return labels.index(label) if label in labels else None


def view(turn=0.1, mirrored=False, scale=1.15, centre=(180, 100)):
    """Return a map from camera pixels to projector pixels, which is a little bent."""
    linear = scale * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) * [1 - 2 * mirrored, 1]

    def to_projector(camera_px):
        x = camera_px - np.array(CAMERA) / 2
        return (x + 2e-4 * x[..., ::-1] ** 2) @ linear + centre

    return to_projector


def photograph(frames, to_projector, seed=0, stops=0.0, room_light=0.05, blur_px=0.8, exposure=1.0):
    """Return a photo of each frame. `stops` is how far the exposure strays either way, from frame to frame."""
    rng = np.random.default_rng(seed)
    source = to_projector(np.mgrid[: CAMERA[0], : CAMERA[1]].T.astype(float)).astype(np.float32)
    texture = cv2.resize(rng.uniform(0.3, 0.6, (12, 16)).astype(np.float32), CAMERA, interpolation=cv2.INTER_CUBIC)
    noise, photos = rng.normal(0, 1, (2 * CAMERA[1], CAMERA[0])).astype(np.float32), []
    for frame in frames:
        light = cv2.remap(cv2.GaussianBlur(frame, (0, 0), 0.45), source, None, cv2.INTER_LINEAR)  # this aliases
        light = cv2.GaussianBlur((light + room_light) * texture, (0, 0), blur_px)
        photo = 255 * cv2.pow(light * float(exposure * 2 ** rng.uniform(-stops, stops)), 1 / 2.2)
        photos.append(np.clip(photo + noise[rng.integers(CAMERA[1]) :][: CAMERA[1]], 0, 255).astype(np.uint8))
    return photos


def decode_folder(folder, photos, sequence, names=None):
    """Save one camera's photos, by default numbered as a camera does it, and decode them as `run` would."""
    for name, photo in zip(names or [f"IMG_{n:04}" for n in range(len(photos))], photos, strict=True):
        cv2.imwrite(str(folder / f"{name}.bmp"), photo)
    paths = find_photos(folder, [], "p1, camera cam", sequence)
    return decode_views("p1", {"cam": paths}, {"cam": Orientation.of([])}, sequence, True).combined(check_size=True)
