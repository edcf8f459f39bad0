"""Listing the monitors through this system's module, under numbers that last when others come and go."""

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Protocol

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.numerics.arrays import Size
from seamwright.player.desktop import glfw, linux, macos, windows
from seamwright.player.state import state_folder

Rectangle = tuple[int, int, int, int]  # left, top, width, height

_FILE = "monitors.json"


class System(Protocol):
    """What each system's module offers. A `monitor` is GLFW's handle."""

    WINDOWS_SPAN_MONITORS: bool

    def identity(self, monitor: Any) -> str:
        """Return what tells a monitor from all others, also after it was unplugged; empty if that is not known."""

    def pixels_per_point(self, monitor: Any) -> float:
        """Return the real pixels to a unit of the desktop's coordinates."""

    def report_activity(self) -> None:
        """Restart any timer that blanks the displays, and that a request to stay awake does not hold."""


def this_system() -> System:
    systems: dict[str, System] = {"darwin": macos, "win32": windows}
    return systems.get(sys.platform, linux)


@dataclass(frozen=True)
class Monitor:
    """A display that is connected."""

    number: int
    name: str
    area: Rectangle  # in the desktop's coordinates
    refresh_hz: int
    identity: str = ""
    pixels_per_point: float = 1.0

    @property
    def size_px(self) -> Size:
        """Its size in real pixels, which on a Retina display outnumber the desktop's coordinates."""
        return round(self.area[2] * self.pixels_per_point), round(self.area[3] * self.pixels_per_point)

    @property
    def description(self) -> str:
        return f"{self.number} ({self.name}, {self.size_px[0]} x {self.size_px[1]})"


def _connected() -> list[tuple[Monitor, Any]]:
    """Return the monitors from left to right, not yet numbered, each with GLFW's handle."""
    system, found = this_system(), list[tuple[Monitor, Any]]()
    for handle in glfw.get_monitors():
        if mode := glfw.get_video_mode(handle):
            name = (glfw.get_monitor_name(handle) or b"").decode(errors="replace")
            area, identity = (*glfw.get_monitor_pos(handle), *mode.size), system.identity(handle)
            if not identity or any(identity == other.identity for other, _ in found):
                identity = f"{name} at {area[0]}, {area[1]}"
            found.append((Monitor(0, name, area, mode.refresh_rate, identity, system.pixels_per_point(handle)), handle))
    return sorted(found, key=lambda pair: (pair[0].area, pair[0].name))


def handle_of(monitor: Monitor) -> Any:
    """Return GLFW's handle of a monitor, or None if it has gone."""
    return next((handle for other, handle in _connected() if other.identity == monitor.identity), None)


def numbered(present: Sequence[str], known: dict[str, int], needed: int) -> dict[str, int]:
    """Number the monitors whose identities are `present`, from left to right. Return the table to remember.

    A known monitor keeps its number. A new one takes the lowest that is free, as a replaced projector should, but gives
    it back if the first holder returns. Until `needed` monitors have been seen together, all are counted from the left.
    """
    if max(known.values(), default=0) < min(needed, len(present)):
        known = {}
    taken: dict[int, str] = {}
    for identity, number in known.items():
        if identity in present:
            taken.setdefault(number, identity)
    free = (number for number in count(1) if number not in taken)
    new = {identity: next(free) for identity in present if identity not in taken.values()}
    return {identity: number for identity, number in known.items() if identity not in new} | new


class _Memory:
    """The numbers, which last in a file; or where that cannot be written, for as long as this process."""

    def __init__(self) -> None:
        self.unsaved: dict[str, int] | None = None
        self.last_seen: list[Monitor] = []

    def read(self) -> dict[str, int]:
        if self.unsaved is not None:
            return self.unsaved
        with suppress(OSError, ValueError, TypeError, AttributeError):  # a spoilt file is begun again
            stored = json.loads((state_folder() / _FILE).read_bytes())
            return {identity: int(number) for identity, number in stored.items()}
        return {monitor.identity: monitor.number for monitor in self.last_seen}

    def write(self, numbers: dict[str, int]) -> None:
        try:
            write_bytes(state_folder() / _FILE, json.dumps(numbers, indent=1).encode())
            self.unsaved = None
        except SeamwrightError:
            self.unsaved = numbers


_memory = _Memory()


def monitors(needed: int = 0, renumber: bool = False) -> list[Monitor]:
    """Return the monitors in the order of their numbers. It needs a desktop session.

    They are counted from the left when they are first seen, or with `renumber`. `needed` is the highest number that the
    caller expects.
    """
    found, known = [monitor for monitor, _ in _connected()], _memory.read()
    numbers = numbered([monitor.identity for monitor in found], {} if renumber else known, needed)
    if numbers != known:
        _memory.write(numbers)
    _memory.last_seen = sorted((replace(m, number=numbers[m.identity]) for m in found), key=lambda m: m.number)
    return list(_memory.last_seen)


def last_seen() -> list[Monitor]:
    """Return the last result of `monitors`. Any thread may ask, whereas GLFW answers only the main one."""
    return list(_memory.last_seen)
