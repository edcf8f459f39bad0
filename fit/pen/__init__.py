"""Calibration with no camera, from a pen's touches on a flat screen.

Start with `touches`, which fits a map to them. `predistortion` turns that map into a bundle, or corrects one.
"""
