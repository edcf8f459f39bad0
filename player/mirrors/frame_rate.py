"""Holding a frame rate by spending more or less on each frame, after section 4.3.2 of Bimber's thesis.

The thesis changes the effort in every frame, which shows as pumping. Here it is left alone while frames stay within a
wide band of times, and once they do not, it is brought to the band's middle in a few steps.
"""

import math
from statistics import median

LEAST_EFFORT = 1 / 9  # a third of the resolution each way
# Shares of the time that a frame may take. A load that jumps to just inside the widest band would be acted on at some
# random later moment, when noise took it out; so a jump is held to a narrower one.
_CALM, _AFTER_A_JUMP, _AIMED, _JUMP = (0.58, 1.0), (0.66, 0.92), (0.74, 0.86), 1.08
_FRAMES_TO_DOUBT, _FRAMES_TO_JUDGE = 3, 2  # so that a single hitch changes nothing
# Factors on the effort: the most in one correction, and that for each frame of a still picture, which is sharp again
# within ten.
_LARGEST_STEP, _REFINEMENT = 3.0, 1.25


class FrameRateControl:
    """Chooses the effort, from `LEAST_EFFORT` to 1, at which frames are drawn in time."""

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
