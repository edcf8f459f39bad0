"""The light on a simulated screen, when its projectors show given frames."""

import cv2
import numpy as np

from helpers.rigs import CURVE, projector, rig, stereo_pair
from helpers.truth import Truth, look_up
from seamwright import render
from seamwright.simulate.light import emitted

UNEVEN = [
    {"brightness": 1, "gamma": 1.8, "tint": (1, 0.95, 0.86), "saturation": 0.95},
    {"brightness": 0.75, "gamma": 2.6, "tint": (0.9, 1, 1)},
    {"brightness": 0.9, "gamma": 2.2, "tint": (1, 0.92, 1), "contrast": 800},
]
MISMATCHED_RIG = rig(
    [CURVE | {"span": 110}],
    [
        projector(n, [200 * x, 100, 0], [1280 * x, 0, -2500], roll=2 * x - 1, **faults)
        for n, x, faults in zip("abc", (-1, 0, 1), UNEVEN, strict=True)
    ],
    stereo_pair(600, [0, 0, -2500], 0.55, ([640, 300], [640, 300])),
    photos={"ramps": True},
)


def plain_frames(bundle_path, colour, folder):
    cv2.imwrite(str(folder / "plain.png"), np.full((8, 8, 3), colour[::-1], np.uint8))
    return [cv2.imread(str(path))[..., ::-1] for path in render(bundle_path, folder / "plain.png", folder)]


def profile(plan, frames, half_span):
    """Return the RGB along the screen, averaged over narrow upright strips."""
    turn, height = np.mgrid[-half_span:half_span:900j, -400:400:150j].reshape(2, -1)
    points = np.column_stack([2500 * np.sin(np.radians(turn)), height, -2500 * np.cos(np.radians(turn))])
    room, total = Truth(plan), np.zeros((len(points), 3))
    for planned, frame in zip(plan.projector, frames, strict=True):
        optics = room.projectors[planned.name]
        pixels = room.scene.pixels_reaching(optics, points)
        lit = np.isfinite(pixels[:, 0])
        areas = optics.footprints(pixels[lit], points[lit], points[lit] * [1, 0, 1])
        total[lit] += look_up(emitted(planned, frame), pixels[lit]) / areas[:, None]
    return total.reshape(150, -1, 3).mean(axis=1)


def worst_step(values):
    """Return the largest relative difference between any two strips, near or far."""
    return float((values.max(axis=0) / values.min(axis=0) - 1).max())
