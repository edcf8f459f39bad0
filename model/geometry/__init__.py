"""Geometry that all stages share: poses, lenses, devices, shapes, rays and grids of nodes.

Start with `pose` and `lens`, which make up a `device`. docs/conventions.md fixes the frames and the units.
"""
