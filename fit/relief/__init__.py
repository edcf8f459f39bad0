"""Point maps that follow the dense maps, for screens and parts of screens that no shape describes.

Start with `triangulation`, or with `one_view` for a lone camera that cannot measure depth. Both pass what they measure
through `smoothing`, which keeps edges and creases where they are. `sharing` then brings all projectors onto one
surface, and `model_points` completes it from a CAD model. `on_shape` adds relief to a simple shape.
"""
