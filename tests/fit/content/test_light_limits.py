from dataclasses import replace

import numpy as np

from helpers.geometry import device_at, on_plane
from helpers.placing import exact_room
from seamwright.fit.content.light_limits import reaching_outline, trimmed
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.shapes import Plane
from seamwright.model.light import Light
from seamwright.model.mapping import Mapping

AHEAD, BACK = np.array([0, 0, -2000.0]), np.array([0, 0, 1.0])
SCREEN = Mapping("flat", UNMOVED, (-700, 300, 700, -300), (0, 0, 0, 0))


def test_light_that_falls_short_of_the_outline_goes_on_to_it_with_its_shares_and_its_gains():
    devices = {name: device_at([x, 0, 0], [x, 0, -2000], (200, 150), 2) for name, x in (("a", -300), ("b", 300))}
    scene = Plane(AHEAD, BACK), lambda o, r: on_plane(o, r, AHEAD, BACK), devices, devices["a"]
    whole = exact_room(*scene).bundle.projectors
    room = exact_room(*scene, lambda points: (np.abs(points[..., :2]) < [660, 260]).all(axis=-1))
    room = room.with_projectors(
        [replace(p, light=Light(np.eye(3), gains=np.uint16(50_000) * (p.weights > 0))) for p in room.bundle.projectors]
    )
    room = replace(room, whole_maps_mm={p.name: p.points_mm for p in whole})
    for found, true in zip(trimmed(reaching_outline(room, SCREEN), SCREEN).bundle.projectors, whole, strict=True):
        x, y, _ = np.abs(np.moveaxis(true.pixel_points_mm(), -1, 0))
        inside, clear_of_frames = (x < 700) & (y < 300), np.abs(x - 200) > 25
        np.testing.assert_array_equal((found.weights > 0)[clear_of_frames], inside[clear_of_frames])
        inside &= clear_of_frames
        np.testing.assert_allclose(found.pixel_points_mm()[inside], true.pixel_points_mm()[inside], atol=1e-3)
        np.testing.assert_allclose(found.weights[inside], true.weights[inside], atol=300)
        assert (found.light.gains[inside] == 50_000).all()
