"""The frames that are shown together: small checkerboard corners, scattered differently for each projector.

Recordings depend on these rules, so they never change.
"""

import hashlib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seamwright.model.numerics.arrays import Array, Size, pixel_grid
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.site import ProjectorEntry, Site
from seamwright.patterns.checkerboard import default_cell_px

PAIRS = 4  # each has its marks in other places, so that a spot where two projectors' marks collide is measured anyway
TOGETHER_NAMES = [f"{2 * n + m:02}-marks{n}{suffix}" for n in range(PAIRS) for m, suffix in enumerate(("", "-inverse"))]
MARK_REACH = 0.75  # cells from a mark's middle to its edge: beyond the patch in which a corner is found
_BLOCK = 4  # cells a side that hold one mark; in an overlap, most marks then stay clear of the neighbour's


def can_show_together(site: Site) -> bool:
    """Tell whether a site has seams to tie, and no projector whose name takes the frames' folder."""
    return len(site.projector) > 1 and all(entry.name.casefold() != TOGETHER for entry in site.projector)


@dataclass(frozen=True)
class MarkLayout:
    """Where one projector shows its marks. They follow from its name, so other projectors may come and go."""

    name: str
    size: Size
    cell_px: int

    @staticmethod
    def of(site: Site, entry: ProjectorEntry) -> "MarkLayout":
        """Return the layout for a projector of a site."""
        return MarkLayout(entry.name, entry.size, site.patterns.cell_px or default_cell_px(entry.size))

    def marks(self, pair: int) -> tuple[Array, Array]:
        """Return the middles (n, 2) of a pair's marks, and their signs (n,): 1 if bright at the top left, else -1."""
        cells = np.array(self.size) // self.cell_px
        blocks = pixel_grid(*(cells // _BLOCK + 2)).reshape(-1, 2)
        # A hash, since no random generator promises the same numbers for ever.
        seed = f"{unicodedata.normalize('NFC', self.name).casefold()} {pair}".encode()
        draws = np.frombuffer(hashlib.shake_128(seed).digest(3 * len(blocks)), np.uint8).reshape(-1, 3)
        corners = blocks * _BLOCK + draws[:, :2] % (_BLOCK - 1) - [pair % 2 * 2, pair // 2 * 2]
        inside = ((corners > 0) & (corners < cells)).all(axis=1)
        return corners[inside] * self.cell_px - 0.5, np.where(draws[inside, 2] % 2, 1, -1)

    def images(self) -> Iterator[Array]:
        """Yield a uint8 frame (height, width) for each of `TOGETHER_NAMES`."""
        reach = round(MARK_REACH * self.cell_px)
        quadrants = np.kron([[1, -1], [-1, 1]], np.ones((reach, reach), np.int8))
        for pair in range(PAIRS):
            signs = np.zeros(self.size[::-1], np.int8)
            for middle, sign in zip(*self.marks(pair), strict=True):
                x, y = (middle + 0.5).astype(int)
                signs[y - reach : y + reach, x - reach : x + reach] = sign * quadrants
            yield from ((signs == sign).astype(np.uint8) * np.uint8(255) for sign in (1, -1))
