"""Whether photos are in the patterns' order, judged from the pictures alone. Frames come in pairs of inverses."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.patterns.cells import fringe_numbers, stripe_pairs
from seamwright.patterns.exposure import normalise_exposure


class Options(NamedTuple):
    lines: int = 40  # rows that are sampled, and columns at the same spacing: enough to cross every coarse stripe
    # A sample is lit if it varies by this share of full scale, well above noise. With fewer lit samples than this, the
    # shares that the tests compare would be chance.
    min_swing: float = 0.06
    min_samples: int = 200
    # As shares of a pixel's range over all the photos.
    dark: float = 0.25
    bright: float = 0.75
    apart: float = 0.35
    # Of the picture; two unrelated frames are opposite over half of it, and the widest over two thirds.
    mostly: float = 0.72
    min_votes: int = 10  # samples at edges, below which a few noisy ones could condemn a pair
    striped: float = 0.15  # the share of bright samples, and of dark ones, in a photo whose stripes the camera resolves
    blurs_across: int = 12  # the blur that tells coarse from fine is this many times narrower than the picture
    mended: float = 0.5  # an exchange that leaves under this share of two pairs' misfit has put them right
    opposed: float = 0.5  # the negative correlation of two pairs' swings that only fringes have
    resolved_swing: float = 0.5  # below this median swing, stripes may be aliased and say nothing of the order


OPTIONS = Options()


class PhotoSamples:
    """A set of photos, sampled along some rows and columns where the projector lights them.

    `levels` (photos, samples) run from 0, a sample's usual dark value, to 1, its usual bright one. `conclusive` says
    whether there are enough samples to judge by. Methods take photos by their index.
    """

    def __init__(self, photos: Sequence[Array], auto_exposure: bool = False) -> None:
        height, width = photos[0].shape
        step = max(height // OPTIONS.lines, 1)
        raw = np.array([np.concatenate([photo[::step].ravel(), photo[:, ::step].T.ravel()]) for photo in photos])
        lines = normalise_exposure(raw) if auto_exposure else raw
        ranked = np.sort(lines.T.astype(np.int32, order="C"))  # NumPy sorts these with SIMD, and bytes without
        rank = len(lines) // (8 if auto_exposure else 5)  # half of a Gray code's photos may be grey
        low, high = ranked.T[[rank, -1 - rank]].astype(np.float32)
        least = max(0.4 * float(np.percentile(high - low, 99.5)), OPTIONS.min_swing * np.iinfo(lines.dtype).max)
        lit = np.flatnonzero(high - low > least)
        self.levels = (lines[:, lit] - low[lit]) / (high - low)[lit]
        self.adjacent = np.diff(lit) == 1  # whether a sample and the next are neighbours in the photo
        self.conclusive = len(lit) >= OPTIONS.min_samples
        self._run = int(np.clip(width // 40, 1, OPTIONS.min_samples // 2))
        self.raw_means = (raw[:, lit].sum(axis=1) - low[lit].sum()) / max((high - low)[lit].sum(), 1)
        self._in_rows = int(np.searchsorted(lit, width * len(range(0, height, step))))
        self._blur = max(int(np.sqrt(len(lit) * step / 2) / OPTIONS.blurs_across), 1)
        self._dark, self._bright = self.levels < OPTIONS.dark, self.levels > OPTIONS.bright

    @cached_property
    def percentiles(self) -> Array:
        """The level (photos, 3) of each photo's dark parts, its median, and the level of its bright parts."""
        return np.asarray(np.percentile(self.levels[:, :: max(self.levels.shape[1] // 4000, 1)], [5, 50, 98], axis=1).T)

    def _in_runs(self, marked: Array) -> float:
        """Return the share of samples that start a long run of marked ones."""
        total = np.cumsum(marked)
        return float(np.mean(total[self._run :] - total[: -self._run] == self._run))

    def shows_stripes(self, n: int) -> bool:
        """Tell whether a photo has both clearly dark parts and clearly bright ones."""
        return bool(min(self._dark[n].mean(), self._bright[n].mean()) > OPTIONS.striped)

    def is_black(self, n: int) -> bool:
        """Tell whether a photo is darker everywhere than the finest stripes can blur to."""
        return bool(self.percentiles[n, 2] < OPTIONS.dark / 2)

    def shows_blurred_stripes(self, n: int) -> bool:
        """Tell whether a photo and the next are both as grey as stripes that the camera does not resolve."""
        low, middle, high = self.percentiles[n : n + 2].T
        return bool(
            ((low > 0.1) & (middle < OPTIONS.bright) & (high - low < 0.6)).all() and self.coarseness(n) < OPTIONS.dark
        )

    def opposite_pairs(self) -> list[int]:
        """Return the index of each photo that clearly shows stripes and is followed by their inverse."""
        swings = np.diff(self.levels.clip(0, 1), axis=0)
        rising, falling = (np.mean(sign * swings > OPTIONS.resolved_swing, axis=1) for sign in (1, -1))
        # Two unrelated frames differ over half of the picture, and a thin strip may be all that one lights.
        plain = (rising + falling > 0.75) & (np.minimum(rising, falling) > 0.02)
        strength = np.pad(np.abs(swings).mean(axis=1) * plain, 1)
        return [int(n) for n in np.flatnonzero(strength[1:-1] > np.maximum(strength[:-2], strength[2:]))]

    def plain_step(self, n: int) -> int:
        """Return 1 if a photo is black and the next is white, -1 if the reverse, and otherwise 0."""
        first, second = self.percentiles[n : n + 2]
        if min(first[0], second[0]) > 0.8:  # with nothing unlit in view, undoing the exposure makes black white
            rise = self.raw_means[n + 1] - self.raw_means[n]
            return int(np.sign(rise)) if abs(rise) > 0.5 else 0
        return int(second[0] > first[2]) - int(first[0] > second[2])

    def coarseness(self, n: int) -> float:
        """Measure how wide a pair's stripes are: the contrast left in their difference after a heavy blur, up to 1."""
        totals = np.split(np.cumsum(self.levels[n] - self.levels[n + 1]), [self._in_rows])
        # Along its own direction, even a fine stripe is long.
        width = self._blur
        blurred = [np.abs(t[width:] - t[:-width]).mean() / width for t in totals if len(t) > width]
        return float(min(blurred, default=0))

    def are_alike(self, a: int, b: int) -> bool:
        """Tell whether two photos show the same frame."""
        return bool(np.mean(np.abs(self.levels[a] - self.levels[b]) > OPTIONS.apart) < 0.01)

    def are_inverses(self, a: int, b: int) -> bool:
        """Tell whether two photos can show a pattern and its inverse.

        Stripes too fine for the camera are grey in both, or even dark in both, and pass.
        """
        dark, bright = self._dark[[a, b]], self._bright[[a, b]]
        least, most = np.sort(bright.mean(axis=1))
        dark_in_both = dark.all(axis=0).mean() >= 0.08 and most > OPTIONS.striped
        white_and_pattern = most > 0.98 and least > OPTIONS.striped and 0.3 < dark.mean(axis=1).max() < 0.7
        # Fine stripes may bloom until both are bright. Wide ones cannot.
        wide = self._in_runs(bright.all(axis=0)) > 0.1 and max(map(self._in_runs, dark)) > 0.1
        return bool(not dark_in_both and not white_and_pattern and not wide)

    def are_mostly_inverses(self, a: int, b: int) -> bool:
        """Tell whether two photos are inverses but for a patch, such as a passer-by hides or a glare burns out."""
        dark, bright = self._dark[[a, b]], self._bright[[a, b]]
        opposed, alike = (dark & bright[::-1]).sum(), dark.all(axis=0).sum() + bright.all(axis=0).sum()
        return bool(opposed > OPTIONS.mostly * (opposed + alike))

    def broken_pairs(self, order: Sequence[int]) -> list[int]:
        """Return the positions in `order` that start a pair which is no pattern and its inverse."""
        return [n for n in range(0, len(order) - 1, 2) if not self.are_inverses(order[n], order[n + 1])]


def explain_doubled(samples: PhotoSamples, names: Sequence[str], broken: int) -> str | None:
    """Name two neighbouring photos near a broken pair that show the same frame; None if there are none."""
    for n in (broken, broken - 1, broken + 1, broken - 2):
        if 0 <= n < len(names) - 1 and samples.are_alike(n, n + 1):
            return f"{names[n]} and {names[n + 1]} show the same frame, so one is doubled."
    return None


def explain_count(photos: Sequence[Array], names: Sequence[str], frames: Sequence[str]) -> str | None:
    """Say where a set with too many or too few photos goes wrong; None if the pictures do not tell."""
    samples, order = PhotoSamples(photos), list(range(len(photos)))
    if not samples.conclusive:
        return None
    first = next(iter(samples.broken_pairs(order)), len(order) // 2 * 2)
    if first >= len(order):
        return None
    if len(photos) < len(frames):
        return f"{names[first]} has no inverse beside it: {frames[first]} or {frames[first + 1]} is missing."
    stray = min(order[first : first + 2], key=lambda n: len(samples.broken_pairs(order[:n] + order[n + 1 :])))
    return explain_doubled(samples, names, first) or f"{names[stray]} does not belong."


def explain_swap(samples: PhotoSamples, names: Sequence[str], broken: list[int]) -> str | None:
    """Name the two photos whose exchange would mend two broken pairs; None if no exchange does."""
    if len(broken) != 2:
        return None
    first, second = ((n, n + 1) for n in broken)
    mends = [
        (b - a, f"{names[a]} and {names[b]}")
        for a, b in product(first, second)
        if samples.are_inverses(sum(first) - a, b) and samples.are_inverses(a, sum(second) - b)
    ]
    return f"{', or else '.join(pair for _, pair in sorted(mends))}, are swapped." if mends else None


def explain_misplaced_fringes(samples: PhotoSamples, names: Sequence[str], count: int) -> str | None:
    """Name one of the first so many photos that has displaced the fringes after them, by a swap or a double."""
    if not samples.conclusive:
        return None
    if doubled := next((n for n in (count - 2, count - 1) if samples.are_alike(n, n + 1)), None):
        return explain_doubled(samples, names, doubled)
    levels = samples.levels
    # Inverses add up to white everywhere.
    misfits = np.array([np.abs(levels + level - 1).mean(axis=1) for level in levels])
    greyness = -np.abs(levels - 0.5).mean(axis=1)
    gains = {
        (a, b): (misfits[a ^ 1, b] + misfits[a, b ^ 1]) / (misfits[a, a ^ 1] + misfits[b, b ^ 1])
        for a, b in product(range(count), range(count, len(levels)))
        if greyness[a] > greyness[a ^ 1]  # exchanging their partners would mend the sums too
    }
    a, b = min(gains, key=gains.__getitem__, default=(0, 0))
    return f"{names[a]} and {names[b]} are swapped." if gains and gains[a, b] < OPTIONS.mended else None


def ends_with_fringes(samples: PhotoSamples) -> bool:
    """Tell whether the last four photos are of fringes: one pair's swing is then large where the other's is small."""
    if not samples.conclusive or len(samples.levels) < 4:
        return False
    first, second = np.abs(samples.levels[-4::2] - samples.levels[-3::2])
    return bool(
        np.mean((first - first.mean()) * (second - second.mean())) < -OPTIONS.opposed * first.std() * second.std()
    )


def only_patches(samples: PhotoSamples, broken: list[int]) -> bool:
    """Tell whether the broken pairs that start at these photos are in order, and only a patch of each is spoilt."""
    swapped = explain_swap(samples, [""] * len(samples.levels), broken)
    return not swapped and all(samples.are_mostly_inverses(n, n + 1) for n in broken)


def explain_pairs(samples: PhotoSamples, names: Sequence[str], broken: list[int]) -> str:
    """Say what is wrong, given the first photo of each pair that is no pattern and its inverse."""
    misfit = f"{names[broken[0]]} and {names[broken[0] + 1]} should show a pattern and its inverse, but do not."
    return explain_swap(samples, names, broken) or explain_doubled(samples, names, broken[0]) or misfit


def has_swap(samples: PhotoSamples, starts: Sequence[int]) -> bool:
    """Tell whether two photos have changed places among the pairs that begin at `starts`."""
    broken = [n for n in starts if not samples.are_inverses(n, n + 1)]
    return bool(explain_swap(samples, [""] * len(samples.levels), broken))


def explain_stripes(samples: PhotoSamples, names: Sequence[str], starts: Sequence[int]) -> str | None:
    """Name a pair that breaks the rule of a Gray code: at a bit's edge the next bit is on, and all finer ones off."""
    swings = [samples.levels[start] - samples.levels[start + 1] for start in starts]
    resolved = [np.mean(np.abs(swing) > OPTIONS.resolved_swing) > 0.5 for swing in swings]
    edges = [samples.adjacent & np.diff(swing > 0) & usable for swing, usable in zip(swings, resolved, strict=True)]
    for bit, swing in list(enumerate(swings))[1:]:
        if not resolved[bit]:
            continue
        clear = (np.minimum(np.abs(swing[1:]), np.abs(swing[:-1])) > OPTIONS.apart) & ~edges[bit]
        *earlier, last = ((swing[1:][edges[n] & clear] > 0) != (n == bit - 1) for n in range(bit))
        wrong, pair = np.concatenate([*earlier, last]), f"{names[starts[bit]]} and {names[starts[bit] + 1]}"
        if len(wrong) >= OPTIONS.min_votes and wrong.mean() > 0.8:
            return f"{pair} are swapped."
        if len(last) >= 2 * OPTIONS.min_votes and last.mean() > 0.8:
            return f"{pair} are not the next finer stripes of a Gray code, so a pair is missing or out of place."
    return None


def explain_order(
    samples: PhotoSamples, names: Sequence[str], frames: Sequence[str], paired: Callable[[], bool] = lambda: False
) -> str | None:
    """Say what is out of order in a set of the right length; None if nothing is.

    `paired` is asked for other proof that the photos come in pairs of inverses, if they do not look so.
    """
    if not samples.conclusive:
        return None
    # The widest stripes may light too thin a strip for the test of inverses to notice a doubled photo.
    widest = [n for axis in ("column", "row") for n in stripe_pairs(frames, axis)[:1] if samples.are_alike(n, n + 1)]
    broken = sorted({*samples.broken_pairs(range(len(frames))), *widest})
    # Auto exposure can make anything of black, so that pair alone is not held against a set.
    of_patterns = [n for n in broken if "white" not in frames[n]]
    if of_patterns and not only_patches(samples, of_patterns) and not paired():
        return explain_pairs(samples, names, broken)
    messages = (explain_stripes(samples, names, stripe_pairs(frames, axis)) for axis in ("column", "row"))
    return next(filter(None, messages), None)


def pairs_differ_at(photos: Sequence[Array], starts: Sequence[int], places_px: Array) -> bool:
    """Tell whether every pair of stripes differs clearly in the middles (n, 2) of cells that were decoded.

    Burnt-out light spreads into the dark stripes, and fools the other tests. It reaches a cell's middle last.
    """
    if len(places_px) < OPTIONS.min_votes:
        return False
    x, y = np.rint(places_px).astype(np.int64).T
    swings = np.abs([photos[n][y, x].astype(np.float32) - photos[n + 1][y, x] for n in starts])
    return bool((swings > OPTIONS.dark * np.median(swings, axis=0)).mean(axis=1).min() > 0.95)


def is_whole_set(photos: Sequence[Array], frames: Sequence[str]) -> bool:
    """Tell whether photos show the frames from first to last, with nothing from before or after among them."""
    if len(photos) != len(frames) or not (samples := PhotoSamples(photos)).conclusive:
        return False
    white = next(n for n, name in enumerate(frames) if name.endswith("white"))
    dark = (samples.levels < OPTIONS.dark).mean(axis=1)
    if white == 0:  # a bright desktop and the black lead-in may pass for white and black, but not for what follows
        anchored = dark[2] > 0.1
    else:  # and the finest stripes may too, but neither is the darker
        anchored = np.mean(samples.levels[white] - samples.levels[white + 1]) > 0.1 and not samples.are_alike(0, 1)
    broken = [n for n in samples.broken_pairs(range(len(frames))) if n != white]
    # Fringes may blur to grey, but never look like the black or the white that follows a recording without them.
    means = samples.levels.mean(axis=1)
    greys, usual = means[fringe_numbers(frames)], np.median(means)
    anchored &= np.all((greys > (usual + means[white + 1]) / 2) & (greys < (usual + 3 * means[white]) / 4))
    return bool(anchored and dark[white] < 1 - OPTIONS.mostly and only_patches(samples, broken))
