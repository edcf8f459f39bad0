import numpy as np
import pytest

from seamwright.capture.film import choose_turn, cut_photo
from seamwright.model.files.images import encode_png
from seamwright.model.files.videos import Turn

STORED = np.full((40, 60), 10, np.uint8)
STORED[5:25, 5:30] = 200  # a projector's picture, towards the top left


def saved(path, turn=None, picture=STORED):
    """A photo that was cut with this turn; or with none, one from elsewhere."""
    path.write_bytes(cut_photo(turn.apply(picture), turn).file()[1] if turn else encode_png(picture))
    return [path]


def test_a_cameras_only_film_follows_its_tag_even_if_it_replaces_others(tmp_path):
    assert choose_turn(Turn(2), [STORED], [], saved(tmp_path / "old.png")) == Turn(2)


@pytest.mark.parametrize(("first", "second"), [(Turn(0), Turn(2)), (Turn(2), Turn(1)), (Turn(3), Turn(1))])
def test_a_tag_that_changes_between_films_is_ignored(tmp_path, first, second):
    assert choose_turn(second, [STORED], saved(tmp_path / "other.png", first), []) == first


@pytest.mark.parametrize("turn", [Turn(1), Turn(2), Turn(0, True)])
def test_a_tag_is_followed_beside_photos_from_elsewhere(tmp_path, turn):
    assert choose_turn(turn, [STORED], saved(tmp_path / "board.png", picture=turn.apply(STORED)), []) == turn


@pytest.mark.parametrize("tagged", [Turn(1), Turn(2), Turn(3)])
def test_a_site_that_was_cut_without_regard_to_the_tag_stays_as_it_is(tmp_path, tagged):
    assert choose_turn(tagged, [STORED], saved(tmp_path / "other.png"), saved(tmp_path / "old.png")) == Turn()


@pytest.mark.parametrize("first", [Turn(1), Turn(2)])
def test_a_film_that_an_editor_has_turned_already_is_not_turned_again(tmp_path, first):
    kept, replaced = saved(tmp_path / "other.png", first), saved(tmp_path / "old.png", first)
    assert choose_turn(Turn(), [first.apply(STORED)], kept, replaced) == Turn()


def test_a_damaged_photo_does_not_stop_the_cut(tmp_path):
    (tmp_path / "other.png").write_bytes(b"junk")
    assert choose_turn(Turn(2), [STORED], [tmp_path / "other.png"], []) == Turn(2)
