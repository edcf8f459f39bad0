"""With no board, oblong pixels are put down to the devices that have them."""

import numpy as np
import pytest

from helpers.rigs import SMALL_RIG, calibrated_rig


@pytest.mark.slow
@pytest.mark.parametrize(("part", "camera_aspect"), [("camera", 1.33), ("projector", 1)])
def test_oblong_cameras_are_told_from_stretched_projectors(tmp_path, part, camera_aspect):
    devices = [device.model_copy(update={"pixel_aspect": 1.33}) for device in getattr(SMALL_RIG, part)]
    photos = SMALL_RIG.photos.model_copy(update={"boards": False})
    bundle, truth = calibrated_rig(SMALL_RIG.model_copy(update={part: devices, "photos": photos}), tmp_path)
    assert bundle.doubts == []
    assert np.divide(*bundle.cameras["left"].lens.focal_px[::-1]) == pytest.approx(camera_aspect, rel=0.01)
    assert truth.measure(bundle).similar_rms_mm < 15  # half a percent of the width
