"""Projectors that differ in their light, and a colour camera's brackets of their ramps."""

from collections.abc import Iterator, Sequence

import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.simulate.camera import SCATTER, SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import Photos, PlannedProjector

EXPOSURES_S = (1 / 240, 1 / 60, 1 / 15, 4 / 15)  # the second suits white
_CROSSTALK = np.array([[0.86, 0.11, 0.03], [0.08, 0.82, 0.1], [0.02, 0.14, 0.84]])  # of the camera's filters
_CONTRAST_CURVE = 0.3


def emitted(plan: PlannedProjector, inputs: Array) -> Array:
    """Linear RGB for 8-bit RGB."""
    pure = (inputs / 255) ** plan.gamma
    mixed = plan.saturation * pure + (1 - plan.saturation) * pure.mean(axis=-1, keepdims=True)
    return np.asarray(plan.brightness * np.array(plan.tint) * (mixed + 1 / plan.contrast))


def _developed(light: Array, look: Photos, rng: np.random.Generator) -> Array:
    noisy = np.clip(light + look.noise * np.sqrt(light + 1e-3) * rng.standard_normal(light.shape, np.float32), 0, 1)
    value = noisy ** np.float32(1 / 2.2)
    return np.asarray(np.rint(255 * (value + _CONTRAST_CURVE * value * (1 - value) * (2 * value - 1))), np.uint8)


class RampShoot:
    """All projectors are on, so each photo has the others' black in it."""

    def __init__(self, camera: SimulatedCamera, plans: Sequence[PlannedProjector], look: Photos) -> None:
        self._camera, self._plans, self._look = camera, plans, look
        whites = [next(camera.light_from(SimulatedOptics(p), [np.full(p.size[::-1], 255, np.uint8)])) for p in plans]
        self._shadings = np.stack(whites, axis=-1) * np.float32(
            look.exposure / np.percentile(np.max(whites, axis=0), 98)
        )

    def light(self, colours: Array) -> Array:
        """At the camera, when each projector shows one of these colours."""
        direct = self._shadings @ np.array(
            [emitted(p, c) for p, c in zip(self._plans, colours, strict=True)], np.float32
        )
        around = self._look.room_light + SCATTER * direct.mean(axis=(0, 1))
        return np.asarray((direct + self._camera.reflectance[..., None] * around) @ _CROSSTALK.T, np.float32)

    def photos(self, number: int, colours: Array, seconds: float, rng: np.random.Generator) -> Iterator[Array]:
        for colour in colours:
            shown = np.outer(np.arange(len(self._plans)) == number, colour)
            yield _developed(self.light(shown) * np.float32(seconds / EXPOSURES_S[1]), self._look, rng)
