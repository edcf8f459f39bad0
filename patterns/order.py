"""Whether photos are in the patterns' order, judged from the pictures alone. Frames come in pairs of inverses."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.sightings import MIN_CORNERS, Correspondences
from seamwright.patterns.cells import stripe_pairs

_LINES = 40
_MIN_SWING, _MIN_SAMPLES = 0.06, 200
_DARK, _BRIGHT, _APART = 0.25, 0.75, 0.35  # as shares of a pixel's range over all the photos
_MIN_VOTES = 10


class Lineup:
    """Photos along some rows and columns, where the projector lights them, scaled from dark to bright."""

    def __init__(self, photos: Sequence[Array]) -> None:
        step = max(len(photos[0]) // _LINES, 1)
        lines = np.array([np.concatenate([photo[::step].ravel(), photo[:, ::step].T.ravel()]) for photo in photos])
        ranked = np.sort(lines.T.astype(np.int32, order="C"))  # NumPy sorts these with SIMD, and bytes without
        low, high = ranked.T[[len(lines) // 5, -1 - len(lines) // 5]].astype(np.float32)
        least = max(0.4 * float(np.percentile(high - low, 99.5)), _MIN_SWING * np.iinfo(lines.dtype).max)
        lit = np.flatnonzero(high - low > least)
        self.levels, self.adjacent = (lines[:, lit] - low[lit]) / (high - low)[lit], np.diff(lit) == 1
        self.telling, self._run = len(lit) >= _MIN_SAMPLES, int(np.clip(photos[0].shape[1] // 40, 1, _MIN_SAMPLES // 2))

    def _in_runs(self, marked: Array) -> float:
        """The share of samples that start a long run of marked ones."""
        total = np.cumsum(marked)
        return float(np.mean(total[self._run :] - total[: -self._run] == self._run))

    def alike(self, a: int, b: int) -> bool:
        return bool(np.mean(np.abs(self.levels[a] - self.levels[b]) > _APART) < 0.01)

    def inverse(self, a: int, b: int) -> bool:
        """Stripes too fine for the camera are grey in both, and pass."""
        dark, bright = self.levels[[a, b]] < _DARK, self.levels[[a, b]] > _BRIGHT
        white_and_pattern = bright.mean(axis=1).max() > 0.98 and 0.3 < dark.mean(axis=1).max() < 0.7
        # Fine stripes may bloom until both are bright. Wide ones cannot.
        wide = max(map(self._in_runs, dark)) > 0.1 and self._in_runs(bright.all(axis=0)) > 0.1
        return bool(dark.all(axis=0).mean() < 0.08 and not white_and_pattern and not wide)

    def broken_pairs(self, order: Sequence[int]) -> list[int]:
        return [n for n in range(0, len(order) - 1, 2) if not self.inverse(order[n], order[n + 1])]


def _doubled(lineup: Lineup, names: Sequence[str], broken: int) -> str | None:
    for n in (broken, broken - 1, broken + 1, broken - 2):
        if 0 <= n < len(names) - 1 and lineup.alike(n, n + 1):
            return f"{names[n]} and {names[n + 1]} show the same frame, so one is doubled."
    return None


def explain_count(photos: Sequence[Array], names: Sequence[str], frames: Sequence[str]) -> str | None:
    """Where a set with too many or too few photos goes wrong."""
    lineup, order = Lineup(photos), list(range(len(photos)))
    if not lineup.telling:
        return None
    first = next(iter(lineup.broken_pairs(order)), len(order) // 2 * 2)
    if first >= len(order):
        return None
    if len(photos) < len(frames):
        return f"{names[first]} has no inverse beside it: {frames[first]} or {frames[first + 1]} is missing."
    stray = min(order[first : first + 2], key=lambda n: len(lineup.broken_pairs(order[:n] + order[n + 1 :])))
    return _doubled(lineup, names, first) or f"{names[stray]} does not belong."


def _exchanged(lineup: Lineup, names: Sequence[str], broken: list[int]) -> str | None:
    if len(broken) != 2:
        return None
    first, second = ((n, n + 1) for n in broken)
    mends = [
        (b - a, f"{names[a]} and {names[b]}")
        for a, b in product(first, second)
        if lineup.inverse(sum(first) - a, b) and lineup.inverse(a, sum(second) - b)
    ]
    return f"{', or else '.join(words for _, words in sorted(mends))}, are swapped." if mends else None


def _reversed_stripes(lineup: Lineup, starts: Sequence[int]) -> int | None:
    """At an edge of a Gray code's bit, the next finer bit is on, and all finer ones are off."""
    swings = [lineup.levels[start] - lineup.levels[start + 1] for start in starts]
    edges = [lineup.adjacent & ((swing[1:] > 0) != (swing[:-1] > 0)) for swing in swings]
    for bit, swing in list(enumerate(swings))[1:]:
        clear = (np.minimum(np.abs(swing[1:]), np.abs(swing[:-1])) > _APART) & ~edges[bit]
        wrong = np.concatenate([(swing[1:][edges[n] & clear] > 0) != (n == bit - 1) for n in range(bit)])
        if len(wrong) >= _MIN_VOTES and wrong.mean() > 0.8:
            return starts[bit]
    return None


def explain_order(photos: Sequence[Array], names: Sequence[str], frames: Sequence[str]) -> str | None:
    """What is out of order in a set of the right length; None if nothing is."""
    lineup = Lineup(photos)
    if not lineup.telling:
        return None
    broken = lineup.broken_pairs(range(len(photos)))
    # Auto exposure can make anything of black, so that pair alone is not held against a set.
    if any("white" not in frames[n] for n in broken):
        misfit = f"{names[broken[0]]} and {names[broken[0] + 1]} should show a pattern and its inverse, but do not."
        return _exchanged(lineup, names, broken) or _doubled(lineup, names, broken[0]) or misfit
    for axis in ("column", "row"):
        if (start := _reversed_stripes(lineup, stripe_pairs(frames, axis))) is not None:
            return f"{names[start]} and {names[start + 1]} are swapped."
    return None


def explain_lost_boards(seen: Correspondences, names: Sequence[str], frames: Sequence[str]) -> str | None:
    """A swapped pair of checkerboards loses its own corners. A swapped pair of the widest stripes mirrors the frame,
    and loses those of two."""
    if seen.pitch_px == seen.cell_map.cell_px:
        return None  # Gray code alone has no such check
    counts = np.bincount(np.rint((seen.projector_px + 0.5) / seen.pitch_px).astype(int) % 2 @ [1, 2], minlength=4)
    lost = tuple(np.flatnonzero(counts < 0.1 * counts.max()).tolist())
    culprits: dict[tuple[int, ...], int] = {(n,): 2 + 2 * n for n in range(4)}
    start = (culprits | {(0, 2): stripe_pairs(frames, "column")[0], (0, 1): stripe_pairs(frames, "row")[0]}).get(lost)
    return f"{names[start]} and {names[start + 1]} are swapped." if start and counts.max() >= MIN_CORNERS / 2 else None


def is_whole_set(photos: Sequence[Array], frames: Sequence[str]) -> bool:
    """Whether they are the frames from first to last, with nothing from before or after among them."""
    if len(photos) != len(frames) or not (lineup := Lineup(photos)).telling:
        return False
    white = next(n for n, name in enumerate(frames) if name.endswith("white"))
    dark = (lineup.levels < _DARK).mean(axis=1)
    if white == 0:  # a bright desktop and the black lead-in may pass for white and black, but not for what follows
        anchored = dark[2] > 0.1
    else:  # and the finest stripes may too, but neither is the darker
        anchored = np.mean(lineup.levels[white] - lineup.levels[white + 1]) > 0.1 and not lineup.alike(0, 1)
    return bool(anchored and dark[white] < 0.05 and set(lineup.broken_pairs(range(len(frames)))) <= {white})
