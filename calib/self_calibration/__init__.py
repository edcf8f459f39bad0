"""Cameras from the projected patterns alone, by one bundle adjustment with the projectors and the surface.

Start with `surveying`. It sends views that stand apart to `several_places`, and the rest to `one_place`. Both `search`
among `starts` for a `reconstruction` that fits, under `priors`. `board_check` lets the patterns overrule a board.
"""
