import numpy as np

from seamwright.player.scenes.portal_culling import _clip_polygon, _planes_around

SQUARE = np.array([[-1.0, -1, -2], [1, -1, -2], [1, 1, -2], [-1, 1, -2]])


def test_one_opening_clips_another_behind_it():
    behind = SQUARE * [1, 1, 2] + [2, 2, 0]  # at that depth the first opening spans -2 to 2
    corners = {tuple(corner) for corner in _clip_polygon(behind, _planes_around(SQUARE)).round(9).tolist()}
    assert corners == {(1, 1, -4), (2, 1, -4), (2, 2, -4), (1, 2, -4)}
    assert not len(_clip_polygon(behind + np.array([2, 0, 0]), _planes_around(SQUARE)))
