"""A mirror display from moment to moment: its viewers, its tracked mirror, and the effort that a frame can have."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array
from seamwright.model.optics import Element, Optics
from seamwright.model.site import Tracker
from seamwright.player.control.tracking import Head
from seamwright.player.mirrors.frame_rate import FrameRateControl

# Movement below this is taken for a tracker's noise; and after so long without more, the picture is refined.
_JITTER_MM, _STILL_AFTER_S = 1.0, 0.3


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
