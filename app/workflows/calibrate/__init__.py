"""The ways to a bundle. Start with `site`, which calibrates from photos.

`pen_grid` needs only a pen, `mirror` only a description of the optics, and `lenses` measures projectors beforehand.
"""
