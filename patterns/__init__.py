"""Structured light: the frames to show, and their decoding into projector-camera correspondences.

Start with `sequence`, the base class of every kind of pattern. The kinds are `checkerboard` and `gray/`. Both find each
camera pixel's cell with `cells`, then sub-pixel corners with `corners`. `order`, `quality`, `exposure`, `shake` and
`size/` judge and correct the photos, and `together/` ties several projectors' photos to one moment.
`ramps` are the frames that measure light.
"""
