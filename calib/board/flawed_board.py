"""Boards as people really use them: bent, and drifting in the hand between one camera's shot and the next.

Fitted as flat and still, such a board gives wrong lenses and a wrong baseline. As in mrcal, the bend is a quadratic.
"""

from dataclasses import replace

import numpy as np

from seamwright.calib.board.adjustment import BoardEstimate, BoardObservations, adjust_boards, camera_prior
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array, length, rms

_WORTH_IT = 0.8  # a flaw must lower the reprojection error to this share; on a sound board it gains a few percent
_MIN_SWAY = np.repeat([1e-4, 0.02], 3)  # radians and mm; it keeps the prior finite in a direction without any sway


def fit_flawed_board(
    rigid: BoardEstimate, views: BoardObservations
) -> tuple[BoardEstimate, Array, list[Finding]] | None:
    """Fit the board's bend and sway too, starting from a fit without them.

    Return the new fit, the information matrix of its cameras, and notes; None if the board has neither flaw.
    """
    priors = [camera_prior(camera.lens) for camera in rigid.cameras]

    def beats(estimate: BoardEstimate, rival: BoardEstimate) -> bool:
        return bool(np.median(estimate.errors_px(views)) < _WORTH_IT * np.median(rival.errors_px(views)))

    later = [key for key in views if any(pose == key[1] and camera < key[0] for camera, pose in views)]
    sway = {key: np.zeros(6) for key in later}  # the first camera to see a pose defines it
    flawed, information = adjust_boards(replace(rigid, bend=np.zeros(3), sway=sway), views, priors)
    if not beats(flawed, rigid):
        return None
    flat = adjust_boards(replace(flawed, bend=np.zeros(0)), views, priors)[0]
    still, still_information = adjust_boards(replace(flawed, sway={}), views, priors)
    is_bent, moved = beats(flawed, flat), beats(flawed, still)
    notes = []
    if is_bent or not moved:
        bend_mm = np.ptp(np.concatenate([flawed.bent_mm(view)[:, 2] for view in views.values()]))
        sentence = f"The board was bent by {bend_mm:.1f} mm, which is allowed for."
        notes.append(note("board-bent", sentence, "Glue it to something stiff."))
    if moved:
        sways = np.array(list(flawed.sway.values()))
        sway_sigma = np.maximum(np.repeat([rms(sways[:, :3]), rms(sways[:, 3:])], 3), _MIN_SWAY)
        flawed, information = adjust_boards(flawed, views, priors, sway_sigma)
        sway_mm = rms(length(sways[:, 3:]))
        sentence = f"The board moved by about {sway_mm:.1f} mm between the cameras' shots, which is allowed for."
        notes.append(note("board-swayed", sentence, "Rest it on something."))
    elif later:
        flawed, information = still, still_information
    return flawed, information, notes
