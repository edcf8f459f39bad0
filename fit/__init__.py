"""From corners in the room to what a bundle holds: surfaces, point maps, blends, light and the place of the content.

In the order of the pipeline: `surface`, `projector`, `adjustment`, `relief`, `blend`, `light` and `content`. `pen`
makes point maps from a pen's touches.
"""
