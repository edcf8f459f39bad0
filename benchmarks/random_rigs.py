"""Fifty random rigs, each calibrated and measured against the room that it was simulated in."""

import multiprocessing
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from figures import Figure
from rig_lottery import random_rig
from sites import forget_results, simulated

from helpers.truth import Truth
from seamwright import SeamwrightError, calibrate
from seamwright.model.bundle import read_bundle

_SEEDS = range(50)
_SEAM_PX = 0.25
_COVERAGE = 0.8  # or a seam could be passed by leaving it dark


@dataclass(frozen=True)
class Trial:
    label: str
    seam_px: float
    reached: bool
    called_good: bool


def _trial(seed: int) -> Trial:
    shape, rig = random_rig(seed)
    folder = forget_results(simulated(rig))
    try:
        doubts = calibrate(folder, folder / "site.bundle")
    except SeamwrightError as error:
        return Trial(f"{seed}, {shape}, refused ({error.args[0]})", np.nan, False, False)
    bundle = read_bundle(folder / "site.bundle")
    true = Truth(rig).measure(bundle)
    label = f"{seed}, {shape}, {true.coverage:.0%} covered, {true.spill:.1%} spilled"
    label += f", predicted {bundle.predicted_seam_px or 0:.3f}, " + (f"doubtful ({doubts[0]})" if doubts else "good")
    return Trial(label, true.seam_rms_px, true.seam_rms_px <= _SEAM_PX and true.coverage >= _COVERAGE, not doubts)


def rigs(seeds: Iterable[int] = _SEEDS) -> Iterator[Figure]:
    trials = []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for trial in pool.map(_trial, seeds):
            trials.append(trial)
            yield Figure(trial.label, trial.seam_px, unit=" px RMS")
    yield Figure("median seam error", np.nanmedian([trial.seam_px for trial in trials]), unit=" px RMS")
    yield Figure(
        f"reach {_SEAM_PX} px", sum(t.reached for t in trials), least=len(trials) - 2, unit=f" of {len(trials)}"
    )
    yield Figure("miss, and are called good", sum(t.called_good and not t.reached for t in trials), most=0, unit="")
    yield Figure("reach it, and are doubted", sum(t.reached and not t.called_good for t in trials), unit="")
