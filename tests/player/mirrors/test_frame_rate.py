"""The frame-rate control, on a simulated clock."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from seamwright.player.mirrors.frame_rate import LEAST_EFFORT, FrameRateControl

BUDGET_S = 1 / 50


def run(control, load, rng, frames, noise=0.03):
    """Return the efforts of so many frames, and the share of the budget that the last one takes.

    A load is the shares of the budget that are spent regardless and at full effort, and how the latter grows.
    """
    fixed, full, power = load
    efforts = []
    for _ in range(frames):
        efforts.append(control.effort)
        control.record_frame_time(BUDGET_S * (fixed + full * control.effort**power) * rng.uniform(1 - noise, 1 + noise))
    return np.array(efforts), fixed + full * control.effort**power


LOADS = st.tuples(st.floats(0, 0.75), st.floats(0.05, 8), st.floats(0.6, 1.2))


@settings(max_examples=400)
@given(LOADS, LOADS, st.integers(0, 999))
def test_after_a_step_in_load_it_settles_within_15_frames_and_stays(before, after, seed):
    control, rng = FrameRateControl(1 / BUDGET_S), np.random.default_rng(seed)
    run(control, before, rng, 40)
    efforts, share = run(control, after, rng, 300)
    assert np.ptp(efforts[15:]) == 0
    assert share < 1.03 or control.effort == LEAST_EFFORT
    assert share > 0.55 or control.effort == 1


def test_a_hitch_changes_nothing():
    control, rng = FrameRateControl(1 / BUDGET_S), np.random.default_rng(0)
    settled = run(control, (0.2, 2, 1), rng, 40)[0][-1]
    for _ in range(20):
        control.record_frame_time(10 * BUDGET_S)
        assert (run(control, (0.2, 2, 1), rng, 5)[0] == settled).all()
    assert LEAST_EFFORT < settled < 0.5


def test_a_still_picture_is_refined_by_degrees_and_the_effort_is_kept_for_the_next_move():
    control = FrameRateControl(1 / BUDGET_S)
    run(control, (0.2, 50, 1), np.random.default_rng(0), 20)
    efforts = np.array([control.refined(frames) for frames in range(15)])
    assert (efforts[0], efforts[-1], control.effort) == (LEAST_EFFORT, 1, LEAST_EFFORT)
    assert (efforts[1:] / efforts[:-1]).max() < 1.3
