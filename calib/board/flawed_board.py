"""Boards as people really use them: bent, and drifting in the hand between one camera's shot and the next.

Fitted as flat and still, such a board gives wrong lenses and a wrong baseline. The bend is modelled as in mrcal.
"""

from dataclasses import replace

import numpy as np

from seamwright.calib.board.adjustment import BoardEstimate, Views, adjust, camera_prior
from seamwright.model.numerics.arrays import Array, length, rms

_WORTH_IT = 0.8  # a flaw must lower the reprojection error to this share; on a sound board it gains a few percent
_MIN_SWAY = np.repeat([1e-4, 0.02], 3)  # radians and mm


def fit_flawed_board(sound: BoardEstimate, views: Views) -> tuple[BoardEstimate, Array, list[str]] | None:
    """Return the fit with the board's flaws, the information on its cameras, and notes; None if it has none."""
    priors = [camera_prior(camera.lens) for camera in sound.cameras]

    def error_px(shoot: BoardEstimate) -> float:
        return float(np.median(shoot.distances_px(views)))

    later = [key for key in views if any(pose == key[1] and camera < key[0] for camera, pose in views)]
    flat, still = np.zeros(0), dict[tuple[int, str], Array]()
    both, information = adjust(
        replace(sound, bend=np.zeros(3), sway={key: np.zeros(6) for key in later}), views, priors
    )
    if not error_px(both) < _WORTH_IT * error_px(sound):
        return None
    is_bent = error_px(both) < _WORTH_IT * error_px(adjust(replace(both, bend=flat), views, priors)[0])
    moved = error_px(both) < _WORTH_IT * error_px(adjust(replace(both, sway=still), views, priors)[0])
    notes = []
    if is_bent or not moved:
        heights = np.concatenate([both.bent_mm(view)[:, 2] for view in views.values()])
        notes.append(
            f"The board was bent by {np.ptp(heights):.1f} mm, which is allowed for. Glue it to something stiff."
        )
    if moved:
        sways = np.array(list(both.sway.values()))
        spread = np.maximum(np.repeat([rms(sways[:, :3]), rms(sways[:, 3:])], 3), _MIN_SWAY)
        both, information = adjust(both, views, priors, spread)
        notes.append(
            f"The board moved by about {rms(length(sways[:, 3:])):.1f} mm between the cameras' shots, which is allowed "
            "for. Rest it on something."
        )
    elif later:
        both, information = adjust(replace(both, sway=still), views, priors)
    return both, information, notes
