"""The values that all parts share. Start with `bundle`, which calibration makes, and `site`, which it starts from.

`geometry` holds lenses, poses and shapes, `numerics` the solvers and array helpers, and `files` reading and writing.
Nothing here imports any other part of Seamwright.
"""
