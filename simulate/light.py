"""Projectors that differ in their light, and a colour camera's brackets of their ramps."""

from collections.abc import Iterator, Sequence

import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.simulate.camera import SCATTER, SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import Photos, PlannedProjector

EXPOSURES_S = (1 / 240, 1 / 60, 1 / 15, 4 / 15)  # two stops apart; the second suits white
_CROSSTALK = np.array([[0.86, 0.11, 0.03], [0.08, 0.82, 0.1], [0.02, 0.14, 0.84]])  # of the camera's filters
_CONTRAST_CURVE = 0.3  # the strength of an S-curve, so that the camera's response is no plain power


def emitted(plan: PlannedProjector, inputs: Array) -> Array:
    """Return the linear RGB (..., 3) that a projector emits for 8-bit RGB inputs."""
    pure = (inputs / 255) ** plan.gamma
    mixed = plan.saturation * pure + (1 - plan.saturation) * pure.mean(axis=-1, keepdims=True)
    return np.asarray(plan.brightness * np.array(plan.tint) * (mixed + 1 / plan.contrast))


def _develop(light: Array, settings: Photos, rng: np.random.Generator) -> Array:
    noisy = np.clip(light + settings.noise * np.sqrt(light + 1e-3) * rng.standard_normal(light.shape, np.float32), 0, 1)
    value = noisy ** np.float32(1 / 2.2)
    return np.asarray(np.rint(255 * (value + _CONTRAST_CURVE * value * (1 - value) * (2 * value - 1))), np.uint8)


class RampPhotographer:
    """One camera's photos of plain colours. All projectors are on, so each photo has the others' black in it."""

    def __init__(self, camera: SimulatedCamera, plans: Sequence[PlannedProjector], settings: Photos) -> None:
        self._camera, self._plans, self._settings = camera, plans, settings
        whites = [next(camera.light_from(SimulatedOptics(p), [np.full(p.size[::-1], 255, np.uint8)])) for p in plans]
        exposure = np.float32(settings.exposure / np.percentile(np.max(whites, axis=0), 98))
        self._shadings = np.stack(whites, axis=-1) * exposure

    def light(self, colours: Array) -> Array:
        """Return the linear RGB at the camera while the projectors show these colours (projectors, 3)."""
        lights = [emitted(plan, colour) for plan, colour in zip(self._plans, colours, strict=True)]
        direct = self._shadings @ np.array(lights, np.float32)
        around = self._settings.room_light + SCATTER * direct.mean(axis=(0, 1))
        return np.asarray((direct + self._camera.reflectance[..., None] * around) @ _CROSSTALK.T, np.float32)

    def photos(self, number: int, colours: Array, seconds: float, rng: np.random.Generator) -> Iterator[Array]:
        """Yield a photo, exposed for `seconds`, of each colour on the projector of that number."""
        for colour in colours:
            shown = np.outer(np.arange(len(self._plans)) == number, colour)
            yield _develop(self.light(shown) * np.float32(seconds / EXPOSURES_S[1]), self._settings, rng)
