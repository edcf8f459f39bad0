from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import cell_map_of, relief_scan
from seamwright.model.observations import UNLIT

SCAN = relief_scan(lambda x, y: x + y)


def test_a_tenth_of_every_row_and_column_is_held_out():
    held_out = SCAN.held_out_alone.reshape(20, 40)
    assert set(held_out.sum(axis=0)) == {2} and set(held_out.sum(axis=1)) == {4}


def test_whole_blocks_are_held_out_as_well():
    held_out = SCAN.held_out.reshape(20, 40)
    whole_blocks = np.lib.stride_tricks.sliding_window_view(held_out, (3, 3)).all(axis=(2, 3)).sum()
    assert whole_blocks >= 6 and held_out.mean() == pytest.approx(0.19, abs=0.02)
    assert not (SCAN.for_fitting & SCAN.held_out).any()


def test_neighbours_are_found_by_lattice_place_and_not_across_the_edge():
    assert SCAN.neighbours((1, 0))[[0, 39]].tolist() == [1, -1]
    assert SCAN.neighbours((0, -1))[[0, 45]].tolist() == [-1, 5]


def test_shares_are_taken_patch_by_patch():
    scan = replace(SCAN.where(np.arange(6)), patch=np.array([0, 0, 3, 3, 3, 3]))
    assert scan.share_by_patch(np.array([1, 1, 1, 0, 0, 0], bool)).tolist() == [1, 1, 0.25, 0.25, 0.25, 0.25]


def test_scaling_changes_the_lengths_and_not_the_pixels():
    scaled = replace(SCAN, seen_from_mm=SCAN.seen_from_mm + 5).scaled(2)
    assert (scaled.points_mm[0].tolist(), scaled.seen_from_mm[0].tolist()) == ([20, 20, 4], [10, 10, 10])
    assert scaled.projector_px[0].tolist() == [15.5, 15.5]


def test_a_cell_map_allows_for_its_box():
    cell_map = replace(cell_map_of(np.mgrid[:32, :24].T * 1.0, 8), origin_px=(100, 50))
    assert cell_map.cells_at(np.array([[117.0, 59], [17, 9]])).tolist() == [[2, 1], [UNLIT, UNLIT]]
