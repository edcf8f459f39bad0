"""The marks lie where the photos were spoilt, and the picture shows them there."""

from copy import deepcopy

import numpy as np

from helpers.recordings import SIZE, photograph, view
from seamwright.patterns.checkerboard import CodedCheckerboard
from seamwright.patterns.sequence import frame_images
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages.decode import decoded_photos
from seamwright.pipeline.stages.reconstruction import ADJUST
from seamwright.quality.marked_photos.drawing import Area, MarkedPhoto, Points, draw_marked_photo
from seamwright.quality.marked_photos.marks import Solved, mark_patterns


def test_read_unread_and_burnt_parts_are_told_apart():
    sequence = CodedCheckerboard(SIZE, 20)
    photos = photograph([frame / np.float32(255) for frame in frame_images(sequence)], view())
    for photo in photos:
        photo[180:220, 250:300] = 255  # a glint
    for photo in photos[2:]:
        photo[130:170, 100:150] = photos[0][130:170, 100:150] // 2  # lit, but with no stripes
    marked = mark_patterns(photos[:6], sequence.decode(photos))
    places = {"patterns read": (150, 200), "lit, but not read": (150, 125), "burnt out": (200, 275), None: (10, 10)}
    for label, place in places.items():
        assert [area.label for area in marked.areas if area.mask[place]] == [label] * bool(label)


def test_corners_are_sorted_by_what_the_solve_made_of_them(calibrated):
    pipeline = Pipeline(calibrated)
    adjusted, corners = pipeline[ADJUST], decoded_photos(pipeline, "p1").views["right"]
    scan = deepcopy(adjusted.scans["p1"])
    sound = np.flatnonzero(scan.on_screen & scan.stereo)
    shifted, dropped = sound[100:105], sound[200]
    scan.camera_px[shifted, 1] += 1
    scan.on_screen[dropped] = False
    solved = Solved(scan, 1, adjusted.viewpoints.devices[1], adjusted.maps["p1"])
    kept, far_off, rejected = mark_patterns([np.zeros((400, 640), np.uint8)] * 2, corners, solved).points
    assert len(kept.camera_px) > 0.9 * len(sound)
    assert len(far_off.camera_px) < 10
    assert np.isin(scan.camera_px[shifted, 1], far_off.camera_px).all()
    assert np.linalg.norm(rejected.camera_px - scan.camera_px[dropped, 1], axis=1).min() < 0.5


def test_marks_are_drawn_in_place_within_the_box():
    photo, mask = np.zeros((300, 400), np.uint16), np.zeros((30, 40), bool)
    mask[10:20, 20:30] = True
    marks = [Area("area", (0, 0, 255), mask)], [Points("dot", (255, 0, 0), np.array([[149.5, 149.5]]))]
    picture = draw_marked_photo(MarkedPhoto(photo, *marks, box=(100, 100, 300, 200)), "Façade 東", ["A doubt. " * 300])
    rows = np.flatnonzero((picture[:, 0] == 0).all(axis=1))
    shown = picture[rows]
    assert shown.shape == (700, 1400, 3)
    assert shown[350, 350].tolist() == [255, 0, 0]
    assert shown[350, 690, 2] == 0 < shown[350, 710, 2]
