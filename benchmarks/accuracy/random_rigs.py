"""Random rigs, a quarter of them spoiled. Each is calibrated, and its verdict is held against its true seams."""

import multiprocessing
import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from figures import Figure
from sites import KEPT, simulated

from accuracy.camera_lottery import ARRANGEMENTS
from accuracy.rig_lottery import random_rig
from accuracy.screen_lottery import SHAPES, WITH_EDGES
from accuracy.spoiling import SPOILS
from helpers.truth import Truth
from seamwright import SeamwrightError, calibrate
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.numerics.arrays import rms
from seamwright.simulate.rig import Rig
from seamwright.workflows.simulate import simulate_site

_TARGET_PX, _BAD_PX = 0.25, 0.5
_OPEN_PX, _BAD_SHARE = 1.0, 0.05  # an overlap is open where it is over so far apart; at most so much of it may be
_COVERAGE = 0.8  # or a seam could be passed by leaving it dark
_MIN_SAMPLES = 20  # of an overlap, five pixels apart; fewer are two corners that touch
# The commonest arrangements come up more often. The count is prime, so that each meets every shape and spoil.
_ROTA = [*ARRANGEMENTS, "pair with a board", "pair", "one camera"]


@dataclass(frozen=True)
class Draw:
    label: str
    rig: Rig
    spoil: str | None
    with_edges: bool


@dataclass(frozen=True)
class Trial:
    label: str
    spoiled: bool
    called_good: bool = False
    coverage: float = 0
    seams_px: list[tuple[float, float]] = field(default_factory=list)  # each seam's true error, and its predicted one
    open_share: float = 0  # of the worst overlap

    @property
    def worst_px(self) -> float:
        return max((true for true, _ in self.seams_px), default=np.nan)

    @property
    def passed(self) -> bool:
        closed = self.worst_px <= _TARGET_PX and self.open_share <= _BAD_SHARE
        return self.called_good and closed and self.coverage >= _COVERAGE

    @property
    def ratios(self) -> list[float]:
        """Each seam's true error over its predicted one; infinite for a seam that the calibration does not know."""
        return [true / predicted if predicted else np.inf for true, predicted in self.seams_px]


def draw(seed: int, number: int) -> Draw:
    """Return a run's rig of that number. Shapes, arrangements and spoils come in turn, and all else is random."""
    rng, turn = np.random.default_rng([seed, number]), seed + number
    shape, arrangement = list(SHAPES)[turn % len(SHAPES)], _ROTA[turn % len(_ROTA)]
    rig, spoiled = random_rig(rng, shape, arrangement), (turn + turn // len(SHAPES)) % 4 == 3
    spoil = list(SPOILS)[turn // 4 % len(SPOILS)] if spoiled else None
    if spoil and (before := SPOILS[spoil][0]):
        rig = before(rig, rng)
    return Draw(", ".join(filter(None, [str(number), shape, arrangement, spoil])), rig, spoil, shape in WITH_EDGES)


def lay_out(drawn: Draw, folder: Path, keep: bool = True) -> Path:
    """Make a site of a rig's photos, and spoil it. With `keep`, the unspoiled photos are kept for the next run."""
    if keep:
        shutil.copytree(simulated(drawn.rig), folder, copy_function=os.link)
    else:
        simulate_site(drawn.rig, folder)
    if drawn.spoil and (after := SPOILS[drawn.spoil][1]):
        after(drawn.rig, folder, np.random.default_rng(drawn.rig.photos.seed))
    return folder


def judged(drawn: Draw, bundle: Bundle) -> Trial:
    truth, predicted = Truth(drawn.rig), {frozenset(seam.projectors): seam.predicted_px for seam in bundle.seams}
    gaps = {pair: found for pair, found in truth.seam_gaps_px(bundle).items() if len(found) >= _MIN_SAMPLES}
    # With edges, what is open is judged by its share alone.
    counted = {pair: found[found <= _OPEN_PX] if drawn.with_edges else found for pair, found in gaps.items()}
    seams = [(rms(found) if len(found) else np.inf, predicted.get(pair, 0.0)) for pair, found in counted.items()]
    open_share = max((float(np.mean(found > _OPEN_PX)) for found in gaps.values()), default=0)
    seen_open = max((seam.open_share for seam in bundle.seams), default=0)
    coverage, verdict = truth.coverage(bundle), f"doubtful ({bundle.doubts[0]})" if bundle.doubts else "good"
    label = (
        f"{drawn.label}, {bundle.surface.kind}, {coverage:.0%} covered, {open_share:.1%} open "
        f"and said to be {seen_open:.1%}, {verdict}; worst seam predicted at {max(seams, default=(0, 0))[1]:.3f}"
    )
    return Trial(label, bool(drawn.spoil), not bundle.doubts, coverage, seams, open_share)


def _trial(seed: int, keep: bool, number: int) -> Trial:
    drawn = draw(seed, number)
    KEPT.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=KEPT) as scratch:
        site = lay_out(drawn, Path(scratch, "site"), keep)
        try:
            calibrate(site, site / "site.bundle")
        except SeamwrightError as error:
            return Trial(f"{drawn.label}, refused ({error.finding.sentence})", bool(drawn.spoil))
        return judged(drawn, read_bundle(site / "site.bundle"))


def summary(trials: list[Trial]) -> Iterator[Figure]:
    sound, good = [t for t in trials if not t.spoiled], [t for t in trials if t.called_good]
    # A rig whose seams cannot be measured, having none that is lit, counts as bad.
    wrongly_good = sum(not t.worst_px <= _BAD_PX or t.open_share > _BAD_SHARE for t in good)
    label = f"have a seam over {_BAD_PX} px or over {_BAD_SHARE:.0%} open, and are called good"
    yield Figure(label, wrongly_good, most=0, unit="")
    passed = np.mean([t.passed for t in sound])
    label = f"of {len(sound)} unspoiled rigs, reach {_TARGET_PX} px and are called good"
    yield Figure(label, 100 * passed, least=97, unit="%")
    yield Figure("their median worst seam", np.nanmedian([t.worst_px for t in sound]), unit=" px RMS")
    # A spoiled rig that is doubted makes no claim about its seams.
    ratios = np.array([ratio for t in trials if t.called_good or not t.spoiled for ratio in t.ratios])
    label = f"of {len(ratios)} seams, have 0.5 to 2 times their predicted error"
    yield Figure(label, 100 * np.mean((ratios >= 0.5) & (ratios <= 2)), least=90, unit="%")
    largest = max((ratio for t in good for ratio in t.ratios), default=np.nan)
    yield Figure("largest true error on a rig called good", largest, most=3, unit=" times its prediction")


def rigs(seed: int, count: int, keep: bool) -> Iterator[Figure]:
    trials = []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for trial in pool.map(partial(_trial, seed, keep), range(count)):
            trials.append(trial)
            yield Figure(trial.label, trial.worst_px, unit=" px RMS")
    yield from summary(trials)
