"""From corners in the room to what a bundle holds: surfaces, point maps, blends, light and the place of the content.

In the order of the pipeline: `surface`, `projector`, `adjustment`, `blend`, `light` and `content`. `unknown_shape`
makes point maps from one camera when no shape fits, and `pen` makes them from a pen's touches.
"""
