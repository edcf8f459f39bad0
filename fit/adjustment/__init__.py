"""The bundle adjustment of cameras, projectors and the surface, and the point maps that follow from it.

Start with `residuals`, which says what is fitted. `solve` minimises them under `priors`, and `point_maps` is the stage.
"""
