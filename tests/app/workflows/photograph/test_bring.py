import numpy as np
import pytest

from helpers import refused
from seamwright.model.files.images import encode_png
from seamwright.model.site import read_site
from seamwright.patterns.sequence import frame_names, sequence_for
from seamwright.workflows.photograph.bring import bring_photos
from seamwright.workflows.prepare import start_site

PHOTO = encode_png(np.zeros((64, 64), np.uint8))


@pytest.fixture
def folder(tmp_path):
    return start_site(tmp_path / "site", 2, (640, 480)).parent


def patterns(folder):
    return len(frame_names(sequence_for(read_site(folder).patterns, (640, 480))))


def card(root, numbers, within=""):
    (root / within).mkdir(parents=True, exist_ok=True)
    paths = [root / within / f"IMG_{number % 10000:04}.png" for number in numbers]
    for path in paths:
        path.write_bytes(PHOTO)
    return paths


def names(folder, projector):
    return {path.stem for path in (folder / "captures" / projector / "cam").glob("*")}


def test_one_run_of_photos_is_shared_out_and_a_new_set_retires_the_old(folder, tmp_path):
    each, root = patterns(folder), tmp_path / "card"
    photos = card(root, range(9990, 9990 + 2 * each + 8))
    bring_photos(folder, root, sorted(photos), None, None, "cam")
    sets = {"p1": photos[:each], "p2": photos[each : 2 * each], "together": photos[2 * each :]}
    assert all(names(folder, name) == {path.stem for path in paths} for name, paths in sets.items())
    again = card(root, range(500, 500 + each), "shoot/P2/DCIM")
    bring_photos(folder, root, again, None, None, "cam")
    assert (names(folder, "p2"), names(folder, "together")) == ({path.stem for path in again}, set())
    assert len(list(folder.glob("earlier/*/*.png"))) == each + 8


@pytest.mark.parametrize("together", [0, 8])
def test_a_run_of_photos_without_fringes_is_shared_out_too(folder, tmp_path, together):
    each, root = patterns(folder) - 8, tmp_path / "card"
    bring_photos(folder, root, card(root, range(2 * each + together)), None, None, "cam")
    assert [len(names(folder, name)) for name in ("p1", "p2", "together")] == [each, each, together]


def test_nothing_moves_unless_every_set_is_whole(folder, tmp_path):
    each, root = patterns(folder), tmp_path / "card"
    photos = card(root, range(each), "p1") + card(root, range(each), "p2")
    with refused("photo-count", f"p2, camera cam: {each - 1} photos for {each} patterns"):
        bring_photos(folder, root, photos[:-1], None, None, "cam")
    photos[-1].write_bytes(b"no image")
    with refused("file-damaged", f"{photos[-1].name} is damaged"):
        bring_photos(folder, root, photos, None, None, "cam")
    assert not (folder / "captures").exists()
