"""A second try for cameras with oblong pixels, which at first make every projector seem to have them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.priors import atypical_lens_cost
from seamwright.calib.self_calibration.reconstruction import Reconstruction
from seamwright.model.geometry.lens import Lens

_MIN_ASPECT = 1.06  # that of PAL video, the nearest to square that cameras have
_GAIN = 2.0  # of the score; a tie goes to the projectors, which are stretched more often than cameras are


def _oblong_cost(lens: Lens) -> float:
    """Return the part of a projector's prior cost that is due to its oblong pixels."""
    return atypical_lens_cost(lens) - atypical_lens_cost(replace(lens, focal_px=np.full(2, lens.focal_px[1])))


def try_oblong_cameras(
    found: Reconstruction, evidence: Evidence, reconstruct: Callable[[Evidence], Reconstruction | None]
) -> Reconstruction:
    """Reconstruct again with oblong cameras if all projectors came out oblong alike. Keep that if it fits better."""
    logs = np.array([np.log(abs(np.divide(*device.lens.focal_px))) for device in found.projectors.values()])
    if max(logs.min(), -logs.max()) < np.log(_MIN_ASPECT) or any(facts.measured for facts in evidence.cameras):
        return found
    # Projectors of one model are stretched together, so their rarity is not held against them here.
    to_beat = found.score() - sum(_oblong_cost(device.lens) for device in found.projectors.values()) - _GAIN
    for sign in (1, -1):  # the second is for cameras that lie on their side
        cameras = [replace(facts, pixel_aspect=float(np.exp(sign * logs.mean()))) for facts in evidence.cameras]
        if (oblong := reconstruct(replace(evidence, cameras=cameras))) and oblong.score() < to_beat:
            return oblong
    return found
