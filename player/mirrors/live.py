"""A mirror display from moment to moment: its viewers, its tracked mirror, and the effort that a frame can have."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array
from seamwright.model.optics import Element, Optics
from seamwright.model.site import Tracker
from seamwright.player.control.tracking import Head

# Movement below this is taken for a tracker's noise; and after so long without more, the picture is refined.
_JITTER_MM, _STILL_AFTER_S = 1.0, 0.3
LEAST_EFFORT = 1 / 9  # a third of the resolution each way
# Shares of the time that a frame may take. A load that jumps to just inside the widest band would be acted on at some
# random later moment, when noise took it out; so a jump is held to a narrower one.
_CALM, _AFTER_A_JUMP, _AIMED, _JUMP = (0.58, 1.0), (0.66, 0.92), (0.74, 0.86), 1.08
_FRAMES_TO_DOUBT, _FRAMES_TO_JUDGE = 3, 2  # so that a single hitch changes nothing
# Factors on the effort: the most in one correction, and that for each frame of a still picture, which is sharp again
# within ten.
_LARGEST_STEP, _REFINEMENT = 3.0, 1.25


class FrameRateControl:
    """Chooses the effort, from `LEAST_EFFORT` to 1, at which frames are drawn in time.

    It follows section 4.3.2 of Bimber's thesis, which changes the effort in every frame. That shows as pumping, so here
    it is left alone while frame times stay within a wide band, and then brought to the band's middle in a few steps.
    """

    def __init__(self, target_fps: float) -> None:
        self._budget_s, self.effort = 1 / target_fps, 1.0
        self._shares: list[float] = []
        self._seeking, self._gain, self._last_step = False, 1.0, 0.0

    def record_frame_time(self, seconds: float) -> None:
        """Take the time of a frame that was drawn with the present effort, and adjust that if need be."""
        self._shares = [*self._shares, max(seconds / self._budget_s, 1e-6)][-2 * _FRAMES_TO_DOUBT :]
        count = _FRAMES_TO_JUDGE if self._seeking else _FRAMES_TO_DOUBT
        earlier, shares = self._shares[:-count], self._shares[-count:]
        if len(shares) < count:
            return
        jumped = not earlier or abs(math.log(median(shares) / median(earlier))) > math.log(_JUMP)
        low, high = _AIMED if self._seeking else _AFTER_A_JUMP if jumped else _CALM
        too_slow, too_fast = min(shares) > high and self.effort > LEAST_EFFORT, max(shares) < low and self.effort < 1
        if not (too_slow or too_fast):
            self._seeking = False
            return
        step = math.log(sum(_AIMED) / 2 / (min(shares) if too_slow else max(shares)))
        # Where most of a frame's time does not depend on the effort, the last step will have fallen short.
        self._gain = self._gain * (2 if step * self._last_step > 0 else 0.5) if self._seeking else 1.0
        factor = math.exp(min(max(self._gain * step, -math.log(_LARGEST_STEP)), math.log(_LARGEST_STEP)))
        self.effort = min(max(self.effort * factor, LEAST_EFFORT), 1.0)
        self._seeking, self._last_step, self._shares = True, step, []

    def refined(self, still_frames: int) -> float:
        """Return the effort for a picture that has stood still for so many frames, and need not be drawn in time."""
        return float(min(self.effort * _REFINEMENT ** min(still_frames, 99), 1.0))


def _moving_points(optics: Optics) -> Array:
    return np.vstack([*optics.eyes_mm, *(element.outline_mm() for element in optics.elements if element.tracked)])


class LiveOptics:
    """A mirror display's optics as its trackers move them."""

    def __init__(self, rest: Optics, tracker: Tracker, mirror: Head | None, target_fps: float | None) -> None:
        """Start from the optics at rest. With no `target_fps` the show is not live, and each frame is drawn in full."""
        self._rest, self._mirror = rest, mirror
        self._others = [Head("osc", tracker) for _ in rest.eyes_mm[1:]]
        self._frame_rate = FrameRateControl(target_fps) if target_fps and not rest.plain else None
        self._held: tuple[Optics, bytes, float] | None = None  # with the scene's pose, and since when
        self._moving, self._still_frames = False, 0

    def receive_viewer(self, number: float, position: Sequence[float]) -> None:
        """Take a tracker's reading for the second viewer or a later one."""
        if number in range(2, len(self._others) + 2):
            self._others[int(number) - 2].receive(position)

    def _element(self, element: Element, wall_s: float, show_s: float) -> Element:
        pose = element.room_from_element
        if self._mirror and element.tracked and (moved := self._mirror.pose(wall_s, show_s, pose.translation_mm)):
            return replace(element, room_from_element=Pose(moved.rotation @ pose.rotation, moved.translation_mm))
        return element

    def now(self, eye_mm: Array, room_from_scene: Pose, show_s: float) -> tuple[Optics, float]:
        """Return the optics of this moment, and the effort to draw them with. What has hardly moved is held still."""
        rest, wall_s, scene = self._rest, time.perf_counter(), room_from_scene.matrix().tobytes()
        heard = [head.position_mm(wall_s, show_s, eye_mm) for head in self._others]
        eyes = [resting if eye is None else eye for eye, resting in zip(heard, rest.eyes_mm[1:], strict=True)]
        elements = [self._element(element, wall_s, show_s) for element in rest.elements]
        optics, held = replace(rest, eyes_mm=[eye_mm, *eyes], elements=elements), self._held
        if not self._frame_rate:
            return optics, 1.0
        shift_mm = np.abs(_moving_points(optics) - _moving_points(held[0])).max() if held else 0
        self._moving = not held or held[1] != scene or shift_mm > _JITTER_MM
        if self._moving or not held:
            held = self._held = optics, scene, wall_s
        self._still_frames = self._still_frames + 1 if wall_s > held[2] + _STILL_AFTER_S else 0
        return held[0], self._frame_rate.refined(self._still_frames)

    def record_frame_time(self, seconds: float) -> None:
        if self._frame_rate and self._moving:
            self._frame_rate.record_frame_time(seconds)
