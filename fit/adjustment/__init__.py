"""The bundle adjustment of cameras, projectors and the surface.

`state` holds what is solved for, `residuals` says what is fitted, and `solve` minimises those under `priors`.
"""
