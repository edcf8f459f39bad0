"""Point maps from a single camera, for a screen that no simple shape fits.

Start with `point_map`. It interpolates the corners as a `lattice`; `tears` finds depth jumps in that, and `depth_jumps`
fills them in.
"""
