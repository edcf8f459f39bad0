"""Where the viewer's head is."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.errors import SeamwrightError
from seamwright.model.pose import rotation_about
from seamwright.model.site import MM_PER_UNIT, Tracker
from seamwright.model.tables import read_columns
from seamwright.player.network import Listener

_OPENTRACK_PORT = "4242"
_OPENTRACK_PACKET = struct.Struct("<6d")  # x, y, z in centimetres; then yaw, pitch and roll, which move no eye
_FARTHEST_MM = 1e6
_STALE_S = 0.15  # after this long without a pose, the head is taken to have stopped


class HeadFilter:
    """Smooths position and speed together, so that a steadily moving head is followed without lag."""

    def __init__(self) -> None:
        self._time, self._position, self._speed = -np.inf, np.zeros(3), np.zeros(3)

    def add(self, time: float, position: Array, smoothing_s: float) -> None:
        gap = time - self._time
        if gap > 2 * _STALE_S:
            self._time, self._position, self._speed = time, position, np.zeros(3)
        elif gap > 1e-4:
            memory = np.exp(-gap / smoothing_s) if smoothing_s else 0.0
            expected = self._position + gap * self._speed
            self._position = expected + (1 - memory**2) * (position - expected)
            self._time, self._speed = time, self._speed + (1 - memory) ** 2 / gap * (position - expected)

    def at(self, time: float, lead_s: float) -> Array | None:
        if self._time == -np.inf:
            return None
        age = time - self._time
        return np.asarray(self._position + self._speed * (age + lead_s) * np.clip(2 - age / _STALE_S, 0, 1))


def read_recording(path: Path, units: dict[str, str]) -> Array:
    """Rows of t and the other columns."""
    table, lines = read_columns(path, {"t": "s"} | units)
    whole = np.isfinite(table).all(axis=1)
    table, lines = table[whole], lines[whole]
    if not len(table):
        raise SeamwrightError(f"{path} holds no poses.", f"Give t in seconds, and {', '.join(units)}, in each row.")
    if (backward := np.diff(table[:, 0]) < 0).any():
        raise SeamwrightError(f"{path}, line {lines[1:][backward][0]}: t runs backwards.", "Sort the rows by t.")
    return table


class Head:
    def __init__(self, source: str, settings: Tracker) -> None:
        """`source` is osc, opentrack[:[HOST:]PORT], or a CSV file."""
        self.settings, self._filter = settings, HeadFilter()
        kind, _, address = source.partition(":")
        self._listener = Listener(address or _OPENTRACK_PORT, "OpenTrack") if kind == "opentrack" else None
        self._unit = "cm" if self._listener else "mm"
        units: dict[str, str] = dict.fromkeys("xyz", settings.unit or "mm")
        self._recording = None if self._listener or source == "osc" else read_recording(Path(source), units)
        self._heard: Sequence[float] | None = None

    @property
    def recorded_s(self) -> float:
        return 0.0 if self._recording is None else float(np.ptp(self._recording[:, 0]))

    def hear(self, position: Sequence[float]) -> None:
        """In the tracker's own frame and unit."""
        if all(abs(value) < _FARTHEST_MM for value in position):
            self._heard = position

    def _in_room(self, position: Sequence[float], rest_mm: Array) -> Array:
        settings = self.settings
        along = [position["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in settings.axes]
        yaw, pitch, roll = np.radians([settings.yaw, settings.pitch, settings.roll])
        turn = (
            rotation_about(np.array([0, -yaw, 0]))
            @ rotation_about(np.array([pitch, 0, 0]))
            @ rotation_about(np.array([0, 0, -roll]))
        )
        # OpenTrack counts from where the head was centred.
        origin = settings.at_mm or (rest_mm if self._listener else np.zeros(3))
        return np.asarray(turn @ along * MM_PER_UNIT[settings.unit or self._unit] + origin)

    def position_mm(self, wall_s: float, show_s: float, rest_mm: Array) -> Array | None:
        """Where it will be when the frame is seen; None until there has been a pose."""
        if self._recording is not None:
            times, places = self._recording[:, 0], self._recording[:, 1:]
            time = times[0] + show_s % max(times[-1] - times[0], 1e-9)
            return self._in_room([float(np.interp(time, times, axis)) for axis in places.T], rest_mm)
        for packet in self._listener.packets() if self._listener else ():
            if len(packet) == _OPENTRACK_PACKET.size:
                self.hear(_OPENTRACK_PACKET.unpack(packet)[:3])
        if self._heard is not None:
            self._filter.add(wall_s, self._in_room(self._heard, rest_mm), self.settings.smoothing_ms / 1000)
            self._heard = None
        return self._filter.at(wall_s, self.settings.prediction_ms / 1000)

    def close(self) -> None:
        if self._listener:
            self._listener.close()
