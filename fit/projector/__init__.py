"""One projector: its intrinsics and pose, its quadric transfer, its point map and that map's uncertainty.

Start with `pose`, which falls back on `free_optics`, and then read `point_map`.
"""
