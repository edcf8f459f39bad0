"""What the edges of a projector's light say about its size in site.toml.

Corners beyond the frame prove that the size is too small. Light that ends early may only have met the screen's rim,
so it is never more than a doubt.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.numerics.arrays import Size
from seamwright.patterns.size.edges import Edge, Span, Spans

_HEIGHTS_BY_WIDTH = {
    640: (360, 400, 480),
    800: (480, 600),
    854: (480,),
    960: (540,),
    1024: (576, 600, 768),
    1280: (720, 768, 800, 960, 1024),
    1360: (768,),
    1366: (768,),
    1400: (1050,),
    1440: (900,),
    1600: (900, 1200),
    1680: (1050,),
    1920: (1080, 1200),
    2048: (1080, 1536),
    2560: (1080, 1440, 1600),
    3840: (2160, 2400),
    4096: (2160, 2400),
}
_USUAL_SIZES = [size for w, heights in _HEIGHTS_BY_WIDTH.items() for h in heights for size in ((w, h), (h, w))]
_USUAL_ASPECTS = (4 / 3, 16 / 10, 16 / 9)
_NEAREST_SIZES_PX = 5.0  # 1360 and 1366 are the nearest two sizes; a smaller difference is shake or a halo
CHECK_SIZE = "Set its size in site.toml to that of the frames which it showed. The photos need not be shot again."


@dataclass(frozen=True)
class Ruler:
    """Converts lengths in the decoded code, which assumes site.toml's size, into pixels of the frames really shown."""

    size: Size  # as in site.toml
    cell_px: int = 1  # for that size; 1 for a code of single pixels
    cell_px_for: Callable[[Size], int] = lambda _: 1  # for any size
    centred: bool = False  # whether a frame of another size starts elsewhere in the code

    def extent(self, axis: int, end: Edge) -> Edge:
        """Return the frame's extent along an axis, given its far edge."""
        if not self.centred:
            return end
        return Edge(2 * end.at_px - self.size[axis], 2 * end.tolerance_px, end.within_screen)

    def usual_sizes(self, extents: Sequence[Edge]) -> list[Size]:
        """Return the usual sizes of projectors whose patterns would have this width and height, the nearest first."""

        def error(size: Size) -> float:
            scale = self.cell_px / self.cell_px_for(size)
            return max(abs(side * scale - e.at_px) / e.tolerance_px for side, e in zip(size, extents, strict=True))

        return sorted((size for size in _USUAL_SIZES if error(size) < 1), key=lambda size: (error(size), size))

    def is_usual(self, extents: Sequence[Edge]) -> bool:
        """Tell whether a width and a height make a size or a shape that projectors have."""
        short, long = sorted(extents, key=lambda extent: extent.at_px)
        shaped = any(abs(long.at_px / aspect - short.at_px) < short.tolerance_px for aspect in _USUAL_ASPECTS)
        return shaped or bool(self.usual_sizes(extents))

    def count(self, px: float) -> str:
        """Return a length in the code as a number of cells, or of pixels."""
        return f"{round(px / self.cell_px, 1 if self.cell_px > 1 else None):g}"

    def compare(self, extents: Sequence[Edge | None], least_px: Sequence[float]) -> str:
        """Say what the photos show and what site.toml says. An axis with no known extent has at least `least_px`."""
        unit = "cells" if self.cell_px > 1 else "pixels"
        across, down = (
            self.count(extent.at_px) if extent else f"at least {self.count(least)}"
            for extent, least in zip(extents, least_px, strict=True)
        )
        typed = "its size in site.toml is {} x {}".format(*self.size)
        if self.cell_px > 1:
            typed += ", which has {} by {}".format(*map(self.count, self.size))
        message = f"the photos show {across} {unit} across and {down} down, but {typed}."
        known = [extent for extent in extents if extent]
        if len(known) < 2:
            return message
        sizes = [f"{width} x {height}" for width, height in self.usual_sizes(known)[:3]]
        rough = round(known[0].at_px), round(known[1].at_px)
        if not sizes and self.cell_px > 1 and self.cell_px_for(rough) == self.cell_px:
            sizes = ["about {} x {}".format(*rough)]
        return f"{message} They fit a size of {' or '.join(sizes)}." if sizes else message


def describe_frame(spans: Spans, ruler: Ruler) -> str:
    """Say what one view shows of a frame that is known not to have the size in site.toml."""
    extents = [span.end and ruler.extent(axis, span.end) for axis, span in enumerate(spans)]
    return ruler.compare(extents, [span.last_corner_px for span in spans])


def describe_code(spans: Spans, size: Size) -> str | None:
    """Describe the frame's size that a single-pixel code shows, if it is a usual one and differs from `size`."""
    extents = [
        replace(end, at_px=end.at_px - span.start.at_px) if span.start else end
        for span in spans
        if (end := span.end or span.rough_end)
    ]
    if len(extents) < 2 or not (ruler := Ruler(size)).is_usual(extents):
        return None
    same = all(abs(extent.at_px - side) < extent.tolerance_px for extent, side in zip(extents, size, strict=True))
    return None if same else ruler.compare(extents, size)


def _farthest_end(spans: Sequence[Span]) -> Edge | None:
    """Return the straight edge at which an axis ends, unless some view sees past it."""
    end = max((span.end for span in spans if span.end), key=lambda edge: edge.at_px, default=None)
    return end if end and all(span.last_corner_px < end.at_px + end.tolerance_px for span in spans) else None


def _smaller_usual_sizes(axes: Sequence[Sequence[Span]], ruler: Ruler) -> list[Size]:
    """Return the common projector sizes, smaller than site.toml's, that match where the corners end."""
    extents = []
    for spans, side in zip(axes, ruler.size, strict=True):
        farthest = max(spans, key=lambda span: span.last_corner_px)
        extents.append(farthest.rough_end or Edge(side, 1, False))
    short = any(edge.at_px < side - 2 * edge.tolerance_px for edge, side in zip(extents, ruler.size, strict=True))
    return ruler.usual_sizes(extents) if short else []


def _is_a_rim(short: Sequence[Edge], extents: Sequence[Edge | None], ruler: Ruler) -> bool:
    """Tell whether the screen's rim explains a short frame: only one side is short, and matches no common size."""
    seen = [extent or Edge(side, 1, False) for extent, side in zip(extents, ruler.size, strict=True)]
    return len(short) == 1 and ruler.size in _USUAL_SIZES and not ruler.usual_sizes(seen)


def _is_a_crease(extents: Sequence[Edge | None], ruler: Ruler) -> bool:
    """Tell whether a crease past the last corners explains the edges: within half a cell, and at no common size."""
    seen = [extent or Edge(side, 1, False) for extent, side in zip(extents, ruler.size, strict=True)]
    slight = all(abs(edge.at_px - side) < ruler.cell_px / 2 for edge, side in zip(seen, ruler.size, strict=True))
    return ruler.cell_px > 1 and slight and not ruler.usual_sizes(seen)


def judge_size(projector: str, views: Sequence[Spans], ruler: Ruler) -> list[Finding]:
    """Raise if the views show corners beyond the frame. Return a doubt or a note if its light ends elsewhere."""
    found: list[Finding] = []
    if not views:
        return found
    axes = list(zip(*views, strict=True))
    ends = [_farthest_end(spans) for spans in axes]
    extents = [end and ruler.extent(axis, end) for axis, end in enumerate(ends)]
    corners_px = [max(span.last_corner_px for span in spans) for spans in axes]
    shown = f"{projector}: {ruler.compare(extents, corners_px)}"
    if any(corner > side for corner, side in zip(corners_px, ruler.size, strict=True)):
        raise SeamwrightError("wrong-size", shown, CHECK_SIZE, projectors=[projector])
    if _is_a_crease(extents, ruler):
        return found
    sides = list(zip(ends, ruler.size, strict=True))
    if any(end and end.at_px > side + max(end.tolerance_px, _NEAREST_SIZES_PX) for end, side in sides):
        found.append(doubt("wrong-size", shown, CHECK_SIZE, projectors=[projector]))
    elif short := [end for end, side in sides if end and end.at_px < side - max(end.tolerance_px, _NEAREST_SIZES_PX)]:
        starts = [span.start for spans in axes for span in spans if span.start]
        cut = not ruler.centred and any(start.at_px > start.tolerance_px for start in starts)
        known = [extent for extent in extents if extent]
        on_screen = any(end.within_screen for end in short) and not _is_a_rim(short, extents, ruler)
        if on_screen or (not cut and len(known) == 2 and ruler.is_usual(known)):
            found.append(doubt("wrong-size", shown, CHECK_SIZE, projectors=[projector]))
        elif not cut:  # where the first rows or columns are cut off as squarely, it is the screen that does so
            found.append(
                note("size-unsure", shown, "Check its size, unless the screen ends there.", projectors=[projector])
            )
    elif ruler.cell_px == 1 and not ruler.centred and (sizes := _smaller_usual_sizes(axes, ruler)):
        sentence = (
            f"{projector}: its corners end where those of a frame of {sizes[0][0]} x {sizes[0][1]} would, but its size "
            f"in site.toml is {ruler.size[0]} x {ruler.size[1]}."
        )
        found.append(note("size-unsure", sentence, "Check that, unless the screen ends there.", projectors=[projector]))
    return found
