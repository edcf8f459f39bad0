"""A board is evidence, which the patterns may overrule."""

import pytest

from helpers import codes
from helpers.arrangements import HIGH_PAIR
from helpers.rigs import CURVE, calibrated_rig, rig, stereo_pair
from seamwright.model.bundle import read_bundle


def test_a_sound_board_is_neither_blamed_nor_overruled(small_calibrated, bundle):
    for sound in (read_bundle(small_calibrated / "site.bundle"), bundle):
        assert {code for code in codes(sound.findings) if code.startswith(("board", "calibration"))} <= {
            "board-pose-dropped"
        }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "told"),
    [
        ({"bend_mm": 6}, {"board-bent"}),
        ({"sway_mm": 1.5}, {"board-swayed"}),
        (
            {"bend_mm": 6, "sway_mm": 1.5, "knock": 1, "refocus": -0.02},
            {"board-bent", "board-swayed", "calibration-overruled"},
        ),
    ],
    ids=["bent", "swayed", "all"],
)
def test_a_fault_is_named_and_does_not_spoil_the_shape(tmp_path, faults, told):
    cameras = stereo_pair(300, [0, 0, -2500], 0.8, sizes=([720, 500],) * 2)
    bundle, truth = calibrated_rig(rig([CURVE], HIGH_PAIR, cameras, board_faults=faults), tmp_path)
    figures, notes = truth.measure(bundle), set(codes(bundle.findings))
    assert notes & {"board-bent", "board-swayed", "calibration-overruled"} == told
    assert figures.worst_seam_rms_px < 0.1
    assert figures.similar_rms_mm < 4
    assert figures.scale == pytest.approx(1, abs=0.01)
    assert (bundle.doubts, bundle.to_scale) == ([], True)
