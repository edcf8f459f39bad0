"""The predicted seam error beside the true one, over trials of one rig that differ only in their noise and shake."""

from collections.abc import Iterator

import numpy as np
from figures import Figure
from sites import forget_results, simulated

from helpers.rigs import CORNER, SIDE_BY_SIDE, SMALL_RIG, rig, stereo_pair
from helpers.truth import Truth
from seamwright import calibrate
from seamwright.model.bundle import read_bundle
from seamwright.model.numerics.arrays import rms
from seamwright.simulate.rig import Rig

_TRIALS = 8
_NOISY = {"noise": 0.06, "format": "jpg"}
_CASES = {
    "cylinder": (SMALL_RIG, _NOISY),
    "corner": (rig(CORNER, SIDE_BY_SIDE, stereo_pair(0, [0, 0, -2500], 0.7)), _NOISY),
    "shake, with the frames shown together": (SMALL_RIG, _NOISY | {"shake_px": 0.4, "together": True}),
    "shake, without them": (SMALL_RIG, _NOISY | {"shake_px": 0.4}),
}


def _true_and_predicted(plan: Rig) -> tuple[float, float]:
    folder = forget_results(simulated(plan))
    calibrate(folder, folder / "site.bundle")
    bundle = read_bundle(folder / "site.bundle")
    (gaps,), (seam,) = Truth(plan).seam_gaps_px(bundle).values(), bundle.seams
    return rms(gaps), seam.predicted_px


def prediction() -> Iterator[Figure]:
    for name, (plan, settings) in _CASES.items():
        photos = (plan.photos.model_copy(update=settings | {"seed": seed}) for seed in range(_TRIALS))
        true, predicted = np.transpose([_true_and_predicted(plan.model_copy(update={"photos": p})) for p in photos])
        label = f"{name}, {rms(true):.3f} px RMS beside {rms(predicted):.3f}"
        yield Figure(label, rms(true) / rms(predicted), most=2, least=0.5, unit=" times the prediction")
