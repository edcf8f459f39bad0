"""Judging photos of the frames shown together, against the light that the simulator says each projector sends."""

from functools import cache

import cv2
import numpy as np

from helpers.rigs import SMALL_RIG
from helpers.webcam import LightAtCamera
from seamwright.model.site import read_site
from seamwright.patterns.together.frames import TOGETHER_NAMES, MarkLayout


@cache
def small_view(number):
    """One camera of the small rig."""
    return LightAtCamera(SMALL_RIG, number)


def assert_shown_together(site, folder, view):
    """Each photo in the folder must show its frame on both projectors. Return the level of their marks, from 0 to 1."""
    assert sorted(path.stem for path in folder.iterdir()) == TOGETHER_NAMES
    photos, settings = [cv2.imread(str(path), 0) / 255 for path in sorted(folder.iterdir())], read_site(site)
    shown = zip(*(MarkLayout.of(settings, entry).images() for entry in settings.projector), strict=True)
    levels = []
    for name, photo, (a, b) in zip(TOGETHER_NAMES, photos, shown, strict=True):
        lights = view.light([a, 0 * b]), view.light([0 * a, b])
        unlit = photo[(sum(lights) < 0.1) & (view.light([0 * a + 255, 0 * b + 255]) > 0.3)]
        for light in lights:
            levels.append(np.percentile(photo[light > 0.6 * light.max()], 20))
            assert levels[-1] > np.percentile(unlit, 99.5) + 0.2, name
    return np.median(levels)
