"""Which window shows which projector."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from seamwright.model.findings import Finding, display_problem
from seamwright.model.numerics.arrays import Size
from seamwright.model.site_fields import Display
from seamwright.player.desktop.monitors import Monitor, Rectangle, this_system
from seamwright.player.output.outputs import Viewport


@dataclass(frozen=True)
class WindowPlacement:
    """Where one window goes, and the projectors that it shows."""

    place: Monitor | Rectangle
    panes: dict[str, Rectangle]  # by projector, in the desktop's coordinates

    def viewports(self, size_px: Size) -> dict[str, Viewport]:
        """Return each projector's viewport in a window that has that many real pixels."""
        left, top, width, height = self.place.area if isinstance(self.place, Monitor) else self.place
        x, y = size_px[0] / width, size_px[1] / height
        return {
            name: (round((a - left) * x), round((top + height - b - h) * y), round(w * x), round(h * y))
            for name, (a, b, w, h) in self.panes.items()
        }


def monitor_under(corner: tuple[int, int], size: Size, monitors: Sequence[Monitor]) -> Monitor | None:
    """Return the monitor that holds the middle of a projector's rectangle, whose size is in real pixels."""
    for monitor in monitors:
        left, top, width, height = monitor.area
        x, y = (start + side / monitor.pixels_per_point / 2 for start, side in zip(corner, size, strict=True))
        if left <= x < left + width and top <= y < top + height:
            return monitor
    return None


def _around(panes: Collection[Rectangle]) -> Rectangle:
    left, top = (min(pane[axis] for pane in panes) for axis in (0, 1))
    right, bottom = (max(pane[axis] + pane[axis + 2] for pane in panes) for axis in (0, 1))
    return left, top, right - left, bottom - top


def _overlap(first: Rectangle, second: Rectangle) -> Rectangle | None:
    left, top = (max(first[axis], second[axis]) for axis in (0, 1))
    right, bottom = (min(area[axis] + area[axis + 2] for area in (first, second)) for axis in (0, 1))
    return (left, top, right - left, bottom - top) if right > left and bottom > top else None


def _windows_over(panes: dict[str, Rectangle], monitors: Sequence[Monitor]) -> Iterator[WindowPlacement]:
    """Yield one window around all the rectangles; or where windows cannot span monitors, one on each monitor."""
    if this_system().WINDOWS_SPAN_MONITORS:
        yield WindowPlacement(_around(panes.values()), panes)
        return
    for monitor in monitors:
        if parts := {name: part for name, pane in panes.items() if (part := _overlap(pane, monitor.area))}:
            area = _around(parts.values())
            # Only a full-screen window covers the menu bar.
            yield WindowPlacement(monitor if area == monitor.area else area, {name: panes[name] for name in parts})


def place_outputs(
    sizes: dict[str, Size], displays: dict[str, Display | None], monitors: Sequence[Monitor]
) -> tuple[list[WindowPlacement], list[Finding]]:
    """Return the windows to open, and a message for each projector that gets none."""
    placements, spanned, problems = list[WindowPlacement](), dict[str, Rectangle](), []
    listed = ", ".join(f"{monitor.number} ({monitor.name})" for monitor in monitors) or "none"
    for name, size in sizes.items():
        display = displays.get(name)
        if isinstance(display, tuple):
            if under := monitor_under(display, size, monitors):
                width, height = (round(side / under.pixels_per_point) for side in size)
                spanned[name] = (*display, width, height)
            else:
                problems.append(display_problem(name, f"no monitor lies at {display[0]}, {display[1]} on the desktop."))
        elif display is None:
            problems.append(display_problem(name, "it has no display."))
        else:
            found = [m for m in monitors if str(display).casefold() in (str(m.number), m.name.casefold())]
            if len(found) != 1:
                fault = "is missing" if not found else "is the name of several; use its number"
                problems.append(display_problem(name, f"monitor {display} {fault}. The monitors are {listed}."))
            elif any(placement.place == found[0] for placement in placements):
                problems.append(display_problem(name, f"monitor {display} already shows another projector."))
            else:
                placements.append(WindowPlacement(found[0], {name: found[0].area}))
    if spanned:
        placements += _windows_over(spanned, monitors)
    return placements, problems


def highest_number(displays: Collection[Display | None]) -> int:
    """Return the highest monitor's number among the displays, or 0."""
    return max((int(str(display)) for display in displays if str(display).isdecimal()), default=0)


class Anchors:
    """Keeps rectangles on the monitors that they began on. A desktop shifts its monitors when one is unplugged."""

    def __init__(self) -> None:
        self._rectangles: dict[str, tuple[int, int]] = {}
        self._anchors: dict[str, Monitor] = {}  # each rectangle's monitor, where it then was

    def follow(
        self, sizes: dict[str, Size], displays: dict[str, Display | None], monitors: Sequence[Monitor]
    ) -> dict[str, Display | None]:
        """Move each projector's rectangle along with its monitor. If that is unplugged, give the monitor's number."""
        rectangles = {name: display for name, display in displays.items() if isinstance(display, tuple)}
        if rectangles != self._rectangles or not self._anchors:
            under = {name: monitor_under(corner, sizes[name], monitors) for name, corner in rectangles.items()}
            found = {name: monitor for name, monitor in under.items() if monitor}
            # While one is missing, the others may not be where they belong.
            self._rectangles, self._anchors = rectangles, found if len(found) == len(under) else {}
        followed, areas = dict(displays), {monitor.number: monitor.area for monitor in monitors}
        for name, anchor in self._anchors.items():
            (x, y), area = rectangles[name], areas.get(anchor.number)
            followed[name] = (x + area[0] - anchor.area[0], y + area[1] - anchor.area[1]) if area else anchor.number
        return followed
