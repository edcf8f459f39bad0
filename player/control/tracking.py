"""Where the viewer's head is."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.tables import left_out, read_columns
from seamwright.model.files.typed_forms import MM_PER_UNIT
from seamwright.model.geometry.frustum import view_axes
from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import Tracker
from seamwright.player.control.network import Listener

_OPENTRACK_PORT = "4242"  # the default of OpenTrack's "UDP over network" output
_OPENTRACK_PACKET = struct.Struct("<6d")  # x, y and z in centimetres; then yaw, pitch and roll in degrees
_OPENTRACK_AXES = "-x", "y", "z"  # its x points left: its output to FlightGear, whose x points right, negates it
_FARTHEST_MM, _LATEST_S = 1e6, 1e11  # a kilometre, and well beyond any Unix time: larger numbers are faults
_STALE_S = 0.15  # after this long without a pose, the head is taken to have stopped


class HeadFilter:
    """An alpha-beta filter: it smooths position and speed together, and so follows steady motion without lag."""

    def __init__(self) -> None:
        self._time, self._position, self._speed = -np.inf, np.zeros(3), np.zeros(3)

    def add(self, time: float, position: Array, smoothing_s: float) -> None:
        """Take a reading. After a long gap the filter starts again from it."""
        gap = time - self._time
        if gap > 2 * _STALE_S:
            self._time, self._position, self._speed = time, position, np.zeros_like(position)
        elif gap > 1e-4:
            memory = np.exp(-gap / smoothing_s) if smoothing_s else 0.0
            expected = self._position + gap * self._speed
            self._position = expected + (1 - memory**2) * (position - expected)
            self._time, self._speed = time, self._speed + (1 - memory) ** 2 / gap * (position - expected)

    def at(self, time: float, lead_s: float) -> Array | None:
        """Return the position predicted for `lead_s` after `time`; None before any reading."""
        if self._time == -np.inf:
            return None
        age = time - self._time
        return np.asarray(self._position + self._speed * (age + lead_s) * np.clip(2 - age / _STALE_S, 0, 1))


class PoseRecording:
    """Poses over time, from a CSV file."""

    def __init__(self, path: Path, unit: str, angles: Sequence[str] = ()) -> None:
        """Read the columns t, x, y and z, and the named angles in degrees."""
        units = dict.fromkeys("xyz", unit) | dict.fromkeys(angles, "deg")
        table, lines, self.notes = read_columns(path, {"t": "s"} | units)
        whole = np.isfinite(table).all(axis=1)
        self.notes += left_out(path, lines[~whole].tolist(), "an empty cell")
        table, lines = table[whole], lines[whole]
        if not len(table):
            raise SeamwrightError(
                "table-invalid",
                f"{path} holds no poses.",
                f"Give t in seconds, and {', '.join(units)}, in each row.",
                files=[path],
            )
        if (wild := (np.abs(table) > [_LATEST_S, *[_FARTHEST_MM] * len(units)]).any(axis=1)).any():
            raise SeamwrightError(
                "table-invalid",
                f"{path}, line {lines[wild][0]}: a number is far too large.",
                "Correct it.",
                files=[path],
            )
        if (backward := np.diff(table[:, 0]) < 0).any():
            raise SeamwrightError(
                "table-invalid",
                f"{path}, line {lines[1:][backward][0]}: t runs backwards.",
                "Sort the rows by t.",
                files=[path],
            )
        table[:, 4:] = np.unwrap(table[:, 4:], period=360, axis=0)
        self._times, self._columns, self.duration_s = table[:, 0], table.T[1:], float(np.ptp(table[:, 0]))

    def at(self, seconds: float, loop: bool) -> list[float]:
        """Return the pose that long after the first, by linear interpolation. Without `loop`, the last one stays."""
        time = self._times[0] + (seconds % max(self.duration_s, 1e-9) if loop else seconds)
        return [float(np.interp(time, self._times, column)) for column in self._columns]


class Head:
    """A tracked head or hand-held mirror, live or recorded."""

    def __init__(self, source: str, settings: Tracker, turning: bool = False) -> None:
        """Follow `source`: osc, opentrack[:[HOST:]PORT], or a CSV file. With `turning`, its angles count too."""
        self.settings, self._filter, self.channels = settings, HeadFilter(), 6 if turning else 3
        kind, _, address = source.partition(":")
        self._listener = Listener(address or _OPENTRACK_PORT, "OpenTrack") if kind == "opentrack" else None
        self._unit = "cm" if self._listener else "mm"
        recorded, angles = not self._listener and source != "osc", ("yaw", "pitch", "roll") if turning else ()
        self._recording = PoseRecording(Path(source), settings.unit or "mm", angles) if recorded else None
        self.notes = self._recording.notes if self._recording else []
        self._reading: Sequence[float] | None = None
        self._angles = np.zeros(self.channels - 3)

    @property
    def recorded_s(self) -> float:
        """The length of the recording, or 0 for a live tracker."""
        return self._recording.duration_s if self._recording else 0.0

    def receive(self, position: Sequence[float]) -> None:
        """Take a reading, in the tracker's own frame and unit. An implausible one is ignored."""
        if len(position) == self.channels and all(abs(value) < _FARTHEST_MM for value in position):
            self._reading = position

    def _in_room(self, position: Sequence[float], rest_mm: Array) -> Array:
        """Return a reading as millimetres in the room, followed by any angles."""
        settings = self.settings
        axes = _OPENTRACK_AXES if self._listener and settings.axes == Tracker().axes else settings.axes
        along = [position["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in axes]
        # OpenTrack counts from where the head was centred.
        origin = settings.at_mm or (rest_mm if self._listener else np.zeros(3))
        # Angles are counted on past half a turn, or smoothing would swing them the long way round.
        self._angles = self._angles + (np.array(position[3:]) - self._angles + 180) % 360 - 180
        return np.append(self._mounting @ along * MM_PER_UNIT[settings.unit or self._unit] + origin, self._angles)

    @property
    def _mounting(self) -> Array:
        return view_axes(np.radians([self.settings.yaw, self.settings.pitch, self.settings.roll])).T

    def pose(self, wall_s: float, show_s: float, rest_mm: Array) -> Pose | None:
        """Return the rotation and position of something that is `turning`; None before any reading."""
        if (reading := self.position_mm(wall_s, show_s, rest_mm)) is None:
            return None
        return Pose(self._mounting @ view_axes(np.radians(reading[3:])).T @ self._mounting.T, reading[:3])

    def position_mm(self, wall_s: float, show_s: float, rest_mm: Array) -> Array | None:
        """Return where the head will be when the frame is seen; None before any reading.

        A live tracker goes by `wall_s`, and a recording by `show_s`. OpenTrack counts from `rest_mm`.
        """
        if self._recording:
            return self._in_room(self._recording.at(show_s, loop=True), rest_mm)
        for packet in self._listener.packets() if self._listener else ():
            if len(packet) == _OPENTRACK_PACKET.size:
                self.receive(_OPENTRACK_PACKET.unpack(packet)[: self.channels])
        if self._reading is not None:
            self._filter.add(wall_s, self._in_room(self._reading, rest_mm), self.settings.smoothing_ms / 1000)
            self._reading = None
        return self._filter.at(wall_s, self.settings.prediction_ms / 1000)

    def close(self) -> None:
        if self._listener:
            self._listener.close()
