"""Which window shows which projector."""

from collections.abc import Sequence
from dataclasses import dataclass

from seamwright.model.numerics.arrays import Size
from seamwright.model.site_fields import Display
from seamwright.player.output.outputs import Viewport
from seamwright.player.output.windows import Monitor, Rectangle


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


def _holds(monitor: Monitor, x: float, y: float) -> bool:
    left, top, width, height = monitor.area
    return left <= x < left + width and top <= y < top + height


def place_outputs(
    sizes: dict[str, Size], displays: dict[str, Display | None], monitors: Sequence[Monitor]
) -> tuple[list[WindowPlacement], list[str]]:
    """Return the windows to open, and a message for each projector that gets none."""
    placements, spanned, problems = list[WindowPlacement](), dict[str, Rectangle](), []
    listed = ", ".join(f"{monitor.number} ({monitor.name})" for monitor in monitors) or "none"
    for name, size in sizes.items():
        display = displays.get(name)
        if isinstance(display, tuple):
            if any(_holds(m, display[0] + size[0] / 2, display[1] + size[1] / 2) for m in monitors):
                spanned[name] = (*display, *size)
            else:
                problems.append(f"{name}: no monitor lies at {display[0]}, {display[1]} on the desktop.")
        elif display is None:
            problems.append(f"{name}: it has no display.")
        else:
            found = [m for m in monitors if str(display).casefold() in (str(m.number), m.name.casefold())]
            if len(found) != 1:
                fault = "is missing" if not found else "is the name of several; use its number"
                problems.append(f"{name}: monitor {display} {fault}. The monitors are {listed}.")
            elif any(placement.place == found[0] for placement in placements):
                problems.append(f"{name}: monitor {display} already shows another projector.")
            else:
                placements.append(WindowPlacement(found[0], {name: found[0].area}))
    if spanned:
        left, top = (min(pane[axis] for pane in spanned.values()) for axis in (0, 1))
        right, bottom = (max(pane[axis] + pane[axis + 2] for pane in spanned.values()) for axis in (0, 1))
        placements.append(WindowPlacement((left, top, right - left, bottom - top), spanned))
    return placements, problems
