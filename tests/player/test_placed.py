"""A bent picture in the player, the embedding API and an export; and the cards for placing it."""

import json
import zipfile
from dataclasses import replace

import cv2
import numpy as np
import pytest

from helpers.frames import WINDOWS, all_round, bundle_of, expected_frame, sampled, shift_px, waves
from helpers.readers import MpcdiRegion
from helpers.scenes import frame_from
from seamwright import Warper, export_bundle, render
from seamwright.model.bundle import write_bundle
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping
from seamwright.player.sources.cards import card

PICTURE = waves((480, 240), 40)
DOWN, ACROSS = np.mgrid[-0.25:1.25:13j, -0.25:1.25:25j] * 2 * np.pi
BEND = (0.02 * np.dstack([1 + np.sin(DOWN), np.cos(ACROSS)])).astype(np.float32)


def version_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("manifest.json"))["version"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cylindrical", "equirectangular"])
def test_everything_follows_a_bend(context, tmp_path, kind):
    projector, path = all_round((384, 192), (6.0 if kind == "equirectangular" else 3.5, 1.2)), tmp_path / "bent.bundle"
    plain = Mapping(kind, UNMOVED, WINDOWS[kind], (0, 0, 0, 0))
    write_bundle(tmp_path / "plain.bundle", bundle_of([projector], plain))
    write_bundle(path, bundle_of([projector], mapping := replace(plain, bend=BEND)))
    assert (version_of(tmp_path / "plain.bundle"), version_of(path)) == (1, 2)
    expected = expected_frame(projector, mapping, PICTURE)
    assert shift_px(expected_frame(projector, plain, PICTURE), expected) > 2
    warper, texture = Warper(context, path), context.texture((480, 240), 3, PICTURE[::-1].tobytes())
    for eye in [None, (0, 0, 0)][: 1 + mapping.follows_eye]:
        frame = frame_from(context, projector.size, lambda eye=eye: warper.draw("p", texture, eye_mm=eye))
        assert shift_px(frame, expected) < 0.1
    export_bundle(path, tmp_path / "out", format="mpcdi-2d")
    region = MpcdiRegion(tmp_path / "out", "p")
    assert shift_px(region.output(sampled(PICTURE, *region.places())), expected) < 0.1


def test_each_projector_shows_its_own_number_and_its_whole_frame(calibrated, tmp_path):
    first, second = (cv2.imread(str(path)) for path in render(calibrated / "site.bundle", "card:projectors", tmp_path))
    for frame in (first, second):
        border = np.vstack([frame[0], frame[-1], frame[:, 0], frame[:, -1]])
        assert (len(np.unique(border, axis=0)), border.max(), np.median(frame.max(axis=2)) < 100) == (1, 255, True)
    digits = [(frame[150:400].min(axis=2) > 200) for frame in (first, second)]
    assert 2000 < digits[0].sum() < 0.9 * digits[1].sum()
    assert first[0, 0].tolist() != second[0, 0].tolist()


def test_the_domes_card_has_its_front_at_the_bottom_and_a_ring_every_ten_degrees():
    image = card("dome", (900, 900)).astype(int)
    assert (image[880, 450].tolist(), image[5, 5].tolist()) == ([0, 255, 0], [0, 0, 0])
    radii, angle = np.arange(70, 380), np.radians(15)
    along = image[
        np.rint(449.5 - radii * np.cos(angle)).astype(int), np.rint(449.5 + radii * np.sin(angle)).astype(int)
    ]
    assert set(np.rint(radii[along[:, 2] > 90] / 5) * 5) == set(range(100, 380, 50))
