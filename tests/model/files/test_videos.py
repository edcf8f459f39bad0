from itertools import product
from threading import Event

import numpy as np
import pytest

from helpers.frames import write_tagged_video
from seamwright.capture.film import frames_at, tagged_turn
from seamwright.player.sources.source import Cue
from seamwright.player.sources.video import video_file

UPRIGHT = np.kron(np.array([[20, 70, 120], [170, 220, 250]], np.uint8), np.ones((16, 16), np.uint8))


@pytest.mark.parametrize(("degrees", "mirrored"), list(product((0, 90, 180, 270), (False, True))))
def test_a_tagged_film_is_upright_when_it_is_cut_or_played(tmp_path, degrees, mirrored):
    write_tagged_video(path := tmp_path / "film.mov", [UPRIGHT] * 3, degrees, mirrored)
    np.testing.assert_allclose(tagged_turn(path).apply(next(frames_at(path, [0]))), UPRIGHT, atol=3)
    *_, (_, last), _ = video_file(str(path), Cue(0, lambda: 0, Event(), print, None))
    np.testing.assert_allclose((last.planes[0] - 16.0) * 255 / 219, UPRIGHT, atol=3)
