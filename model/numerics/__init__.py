"""Numerical methods that know nothing of projectors: array helpers, solvers, smooth fits and sub-pixel corners.

Start with `arrays`, which nearly every module uses, and `least_squares`, the solver behind most fits.
"""
