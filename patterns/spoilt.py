"""Finding the parts of photos that a passer-by or a late frame has spoilt, and rebuilding them.

In linear light, every pattern and its inverse add up to the same picture. Where one pair does not, one of its photos
is spoilt, and the other still says what it should have shown.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import CAMERA_GAMMA, MIN_CORNERS, UNLIT, Correspondences
from seamwright.patterns.continuity import well_read

Decoder = Callable[[Sequence[Array]], Correspondences]

_SQUARE = np.ones((3, 3), np.uint8)


class Options(NamedTuple):
    # The lit box; a head is then many samples wide, and an edge that shake has moved under one.
    samples_across: int = 240
    gain_samples: int = 2000  # ample for a median
    # Of full scale.
    min_swing: float = 0.06
    clipped: float = 0.97
    min_lit: int = 1000  # samples; in fewer, no patch stands out from the edges
    off: float = 0.28  # of the projector's light. Fine stripes that are hidden in one photo lack half of it.
    exact: float = 0.06  # sums that usually agree to this share of the light do not differ by chance
    readable: float = 0.6  # of the usual swing; a pair that keeps this much is read rightly
    late: float = 0.15  # of the frame before; less hardly moves an edge
    times_usual: float = 2.5  # so that flicker and a phone's tone curve, which upset every pair, single out none
    min_share: float = 0.004  # of the lit picture; less costs only a few corners
    margin: int = 4  # samples around a spoilt part, which take in its soft rim
    max_spoilt: float = 0.4  # of the pairs; with more, the others are no measure
    # A better reading has so many times the corners of another, and so many more.
    better: float = 1.05
    chance: int = 4
    alike: float = 0.01  # of their corners, by which two readings that are as good may differ
    # Of the lit picture.
    patch: float = 0.4
    whole: float = 0.9
    gaps: float = 0.04  # of a part that was read, which may still lack corners


OPTIONS = Options()


def _linear(photo: Array) -> Array:
    return np.asarray(cv2.pow(photo.astype(np.float32) / np.iinfo(photo.dtype).max, CAMERA_GAMMA))


def _lit(pairs: Array) -> Array:
    """Return where (height, width) the projector shows, in photos (pairs, 2, height, width)."""
    swings = np.abs(np.subtract(pairs[:, 0], pairs[:, 1], dtype=np.int32))
    swing = np.sort(np.moveaxis(swings, 0, -1).copy())[
        ..., len(pairs) // 3
    ]  # light that has bounced shows only wide stripes
    return np.asarray(swing > max(0.3 * np.percentile(swing, 99.7), OPTIONS.min_swing * np.iinfo(pairs.dtype).max))


def _gains(light: Array) -> Array:
    """Return the factors (pairs, 2) that undo each photo's exposure, from linear samples (pairs, 2, n)."""
    brighter, pair = light.max(axis=1) + 1e-6, np.arange(len(light))[:, None]
    shared = np.percentile(np.median(brighter, axis=0) / brighter, 25, axis=1).astype(np.float32)
    gains = np.tile(shared[:, None, None], (1, 2, 1))
    ranked, count = np.argsort(light[:, 1] / (light[:, 0] + 1e-6)), max(light.shape[2] // 20, 1)
    clearest = ranked[:, :count], ranked[:, -count:]  # where each photo is most plainly the bright one
    for _ in range(3):
        total = np.median((gains * light).sum(axis=1), axis=0) + 1e-6
        for side, at in enumerate(clearest):
            own, other = (np.median(gains[:, n] * light[pair, n, at] / total[at], axis=1) for n in (side, 1 - side))
            shown = (own > 0.3) & (own > 2 * other)  # or else it has no bright part to go by
            gains[shown, side, 0] /= (own + other)[shown]
    return gains[..., 0]


class PairSums:
    """Finds the spoilt parts of photos, where a pattern and its inverse do not add up to what the other pairs do.

    `starts` holds the first photo of each pair. `parts` holds, for each spoilt pair's start, where on that grid it is.
    `exact` says that the other pairs agree too well for those parts to be anything else. `late` holds the
    starts of those whose first photo still shows some of the frame before.
    """

    def __init__(self, photos: Sequence[Array], starts: Sequence[int]) -> None:
        self._photos, self._starts, self.parts = photos, list(starts), dict[int, Array]()
        coarse = max(2 * photos[0].shape[1] // OPTIONS.samples_across, 1)
        box = cv2.boundingRect(cv2.medianBlur(_lit(self._sampled(np.s_[::coarse, ::coarse])).view(np.uint8), 3))
        x, y, width, height = (coarse * side for side in box)
        step = max(round(np.sqrt(width * height) / OPTIONS.samples_across), 1)
        rim = coarse + 2 * OPTIONS.margin * step
        self._box = np.s_[max(y - rim, 0) : y + height + rim, max(x - rim, 0) : x + width + rim]
        pairs = self._sampled(tuple(slice(side.start, side.stop, step) for side in self._box))
        self.lit, self.exact, self.late = _lit(pairs), False, list[int]()
        if self.lit.sum() >= OPTIONS.min_lit:
            self._compare(pairs[:, :, self.lit])

    def _sampled(self, where: tuple[slice, ...]) -> Array:
        return np.array([[self._photos[n][where], self._photos[n + 1][where]] for n in self._starts])

    def _compare(self, pairs: Array) -> None:
        """Find the spoilt parts, given the lit samples (pairs, 2, n)."""
        light: Array = _linear(pairs.reshape(-1, pairs.shape[2])).reshape(pairs.shape)
        few = len(pairs) // 4
        self._gains = _gains(light[..., :: light.shape[2] // OPTIONS.gain_samples + 1])
        light *= self._gains[..., None]
        sums = light.sum(axis=1)
        total = np.sort(sums.T.copy())[:, len(sums) // 2]
        swings = np.abs(light[:, 0] - light[:, 1])
        swing = np.sort(swings.T.copy())[:, -1 - few] + 1e-6
        excess = (sums - total) / swing
        self.exact = bool(np.median(np.percentile(np.abs(excess[:, ::7]), 80, axis=1)) < OPTIONS.exact)
        bright = light[:, 1] > total / 2
        self.late = [start for n, start in enumerate(self._starts) if self._lingering(n, bright, excess) > OPTIONS.late]
        # Scatter and a camera's local tone curve upset the sums too, but leave the two photos far apart.
        excess *= swings < OPTIONS.readable * swing
        # Burnt-out light spreads into the dark stripes, and the finer they are the more.
        burnt = (pairs >= OPTIONS.clipped * np.iinfo(pairs.dtype).max).any(axis=1).sum(axis=0) > few
        excess[:, burnt] = np.minimum(excess[:, burnt], 0)
        misfits = np.zeros((len(pairs), *self.lit.shape), np.float32)
        misfits[:, self.lit] = excess
        misfits = np.abs([cv2.blur(misfit, (3, 3)) for misfit in misfits])
        usual = np.percentile(misfits[:, self.lit][:, ::7], 95, axis=1)
        self._soundest = np.argsort(usual)
        self._astray = np.abs(np.abs(2 * light - total) - swing) / swing  # from both black and white
        for start, misfit in zip(self._starts, misfits, strict=True):
            off = misfit > max(OPTIONS.off, OPTIONS.times_usual * np.median(usual))
            solid = cv2.morphologyEx(off.view(np.uint8), cv2.MORPH_OPEN, _SQUARE)
            if solid.sum() > OPTIONS.min_share * self.lit.sum():
                self.parts[start] = cv2.dilate(solid, _SQUARE, iterations=OPTIONS.margin).view(bool)

    def _lingering(self, n: int, bright: Array, excess: Array) -> float:
        """Estimate how much of the previous frame shows all over the nth pair's first photo, as a share.

        `bright` (pairs, n) says where each pair's second photo is.
        """
        if self._starts[n] - 2 not in self._starts:
            return 0.0
        before, here = (bright[pair, ::7] for pair in (n - 1, n))
        groups = [excess[n, ::7][(here == now) & (before == then)] for now in (False, True) for then in (False, True)]
        if min(map(len, groups)) < len(here) / 8:
            return 0.0
        return float(np.diff(np.reshape([np.median(group) for group in groups], (2, 2))).min())

    def _light(self, start: int, side: int) -> Array:
        return np.asarray(_linear(self._photos[start + side][self._box]) * self._gains[self._starts.index(start), side])

    @cached_property
    def _total(self) -> Array:
        """The expected sum of a pattern and its inverse at each pixel of the box: the three best pairs' median."""
        sound = sorted((self._starts[n] for n in self._soundest), key=lambda n: n in self.parts or n in self.late)
        a, b, c = (self._light(start, 0) + self._light(start, 1) for start in sound[:3])
        return np.asarray(np.clip(c, np.minimum(a, b), np.maximum(a, b)))

    def in_photo(self, grid: Array) -> Array:
        """Return values on the grid as an image (height, width) of the photos' size, with zeros around them."""
        image = np.zeros(self._photos[0].shape, np.uint8)
        size = image[self._box].shape[::-1]
        image[self._box] = cv2.resize(grid.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST)
        return image

    def rebuilt(self, start: int, side: int, part: Array) -> Array:
        """Return a pair's first photo (side 0) or its second, with a part of the grid worked out from the other."""
        photo = self._photos[start + side].copy()
        light = (self._total - self._light(start, 1 - side)) / self._gains[self._starts.index(start), side]
        levels = np.rint(cv2.pow(light.clip(0, 1), 1 / CAMERA_GAMMA) * np.iinfo(photo.dtype).max)
        np.copyto(photo[self._box], levels, "unsafe", self.in_photo(part)[self._box] > 0)
        return photo

    def stranger_side(self, start: int) -> int:
        """Return which photo of a spoilt pair (0 or 1) is the spoilt one: that which is further from black or white."""
        return int(self._astray[self._starts.index(start)][:, self.parts[start][self.lit]].sum(axis=1).argmax())


@dataclass(frozen=True)
class Mended:
    """A set of photos whose spoilt parts were rebuilt, and its corners."""

    photos: Sequence[Array]
    view: Correspondences
    spoilt: tuple[int, ...] = ()  # the photos that were
    lost: Array | None = None  # (height, width) the pixels that could not be rebuilt

    def notes(self, names: Sequence[str]) -> list[Finding]:
        """Return a note that names the spoilt photos, if there are any."""
        if not self.spoilt:
            return []
        listed = " and ".join(names[n] for n in self.spoilt)
        sentence = f"part of {listed} is spoilt, as by a passer-by or a late frame. It is read without that part."
        return [note("photo-spoilt", sentence)]


def _at_corners(view: Correspondences, image: Array) -> tuple[Array, Array]:
    """Return the row (n,) and the column (n,) of each corner in an image of the photo's size."""
    x, y = np.clip(np.rint(view.camera_px).astype(int), 0, np.array(image.shape[::-1]) - 1).T
    return y, x


def _read_in(view: Correspondences, labels: Array, count: int) -> Array:
    """Count the well-read corners (count,) in each labelled part of the photo. Label 0 is no part."""
    found = labels[_at_corners(view, labels)][well_read(view)]
    return np.bincount(found[found > 0], minlength=count)


def _beats(corners: Array, others: Array) -> Array:
    return np.asarray(corners > OPTIONS.better * others + OPTIONS.chance)


def _distances_px(view: Correspondences, chosen: Array) -> Array:
    """Return how far each pixel (height, width) of the photo is from the nearest of the chosen corners (n,)."""
    others = np.ones(view.cell_map.camera_size[::-1], np.uint8)
    others[_at_corners(view.where(chosen), others)] = 0
    return cv2.distanceTransform(others, cv2.DIST_L2, 3)


def _is_read(view: Correspondences, part: Array) -> bool:
    """Tell whether good corners cover a part (height, width) of the photo.

    Interleaved checkerboards would hide their gaps, so for those it is never sure.
    """
    if view.pitch_px < view.cell_map.cell_px or len(view.sigma_px) < MIN_CORNERS:
        return False
    return bool(np.mean(_distances_px(view, well_read(view))[part > 0] > view.pitch_camera_px) < OPTIONS.gaps)


def _without_misread(view: Correspondences, doubtful: Array) -> tuple[Correspondences, Array]:
    """Leave out the doubtful pixels (height, width) that lie nearer to a misread corner than to a well-read one.

    Returns those pixels too.
    """
    good, cell_map = well_read(view), view.cell_map
    lost = (doubtful > 0) & (_distances_px(view, ~good) < _distances_px(view, good))
    cells = np.where(cell_map.crop(lost)[..., None], np.int16(UNLIT), cell_map.cells)
    cell_map = replace(cell_map, cells=cells, modulation=cell_map.modulation * ~cell_map.crop(lost))
    return replace(view, cell_map=cell_map).where(~lost[_at_corners(view, lost)]), lost


def mend(photos: Sequence[Array], starts: Sequence[int], decode: Decoder) -> Mended:
    """Decode a set of photos, with the spoilt parts of the pairs that begin at `starts` rebuilt.

    The sums do not tell which photo of a pair is the spoilt one. So both are tried, and each part takes the reading
    that has more corners there.
    """
    sums, view, mended, spoilt = PairSums(photos, starts), decode(photos), list(photos), list[int]()
    if len({*sums.parts, *sums.late}) > OPTIONS.max_spoilt * len(starts):
        return Mended(photos, view)
    doubtful = np.zeros_like(sums.lit)
    if sums.late:
        trial = [sums.rebuilt(n, 0, ~doubtful) if n in sums.late else photo for n, photo in enumerate(photos)]
        if not _beats(well_read(view).sum(), well_read(better := decode(trial)).sum()):
            view, mended, spoilt = better, trial, list(sums.late)
    for start, whole in sorted(sums.parts.items(), key=lambda item: -item[1].sum()):
        if start in spoilt or (not sums.exact and _is_read(view, sums.in_photo(whole & sums.lit))):
            continue
        grid = np.minimum(cv2.connectedComponents(whole.view(np.uint8))[1], 255)
        views = [
            decode([*mended[: start + n], sums.rebuilt(start, n, whole), *mended[start + n + 1 :]]) for n in (0, 1)
        ]
        before, first, second = (_read_in(seen, sums.in_photo(grid), int(grid.max()) + 1) for seen in (view, *views))
        best, share = np.maximum(first, second).sum(), whole[sums.lit].mean()
        if not _beats(best, before.sum()) and not (sums.exact and share < OPTIONS.patch and best >= before.sum()):
            continue
        if abs(first.sum() - second.sum()) > OPTIONS.chance + OPTIONS.alike * best:
            likelier = int(second.sum() > first.sum())
        elif share < OPTIONS.whole or not _beats(first.sum(), 2 * before.sum()):
            likelier = sums.stranger_side(start)
        else:  # one of the widest stripes is doubled, and the two readings are mirror images
            continue
        # Someone who walks on is in both photos, in different places.
        sides = np.where(_beats(first, 1.3 * second), 0, np.where(_beats(second, 1.3 * first), 1, likelier))
        used = np.unique(sides[1:]).tolist()
        for side in used:
            mended[start + side] = sums.rebuilt(start, side, whole & (sides[grid] == side))
        view = views[used[0]] if len(used) == 1 else decode(mended)
        spoilt += [start + side for side in used]
        doubtful |= whole
    lost = None
    if doubtful.any():  # where both photos of a pair are hidden, the rebuilt one is wrong too
        view, lost = _without_misread(view, sums.in_photo(doubtful))
    return Mended(mended, view, tuple(sorted(spoilt)), lost)
