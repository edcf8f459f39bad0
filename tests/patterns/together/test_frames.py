import hashlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seamwright.model.site import Site
from seamwright.patterns.together.frames import PAIRS, TOGETHER_NAMES, MarkLayout, can_show_together


@given(st.text(min_size=1, max_size=8), st.integers(64, 400), st.integers(64, 400), st.integers(4, 8))
def test_each_mark_is_a_whole_corner_of_its_sign_and_the_inverse_frame_turns_it(name, width, height, half_cell):
    layout = MarkLayout(name, (width, height), 2 * half_cell)
    images = np.array(list(layout.images()), int) // 255
    assert images.shape == (len(TOGETHER_NAMES), height, width)
    for pair in range(PAIRS):
        signed, (middles, signs) = images[2 * pair] - images[2 * pair + 1], layout.marks(pair)
        for (x, y), sign in zip(np.floor(middles).astype(int), signs, strict=True):
            assert (signed[y : y + 2, x : x + 2] == sign * np.array([[1, -1], [-1, 1]])).all()
        assert np.abs(signed).sum() == len(signs) * (2 * round(1.5 * half_cell)) ** 2  # so none is cut or covered


def test_the_frames_never_change_since_recordings_depend_on_them():
    digest = hashlib.sha256(b"".join(image.tobytes() for image in MarkLayout("Dôme", (320, 240), 16).images()))
    assert digest.hexdigest()[:16] == "880b97ed24ee6ee9"


def test_projectors_differ_by_name_but_not_by_how_it_is_spelt():
    first, same, other = (
        MarkLayout(name, (640, 480), 32).marks(0)[0].tolist() for name in ("Dôme", "DO\u0302ME", "p2")
    )
    assert first == same != other


def test_a_projector_may_still_be_called_together():
    def site(*names):
        return Site(projector=[{"name": name, "size": (640, 480)} for name in names])

    assert [can_show_together(site(*n)) for n in (["a", "b"], ["a"], ["a", "Together"])] == [True, False, False]
