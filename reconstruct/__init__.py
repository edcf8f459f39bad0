"""From corners in photos to the point that each projector pixel lights.

Start with `reconstruction`, the value that every step refines: `triangulate`, then the choice among `surfaces`, then
`adjust`. `stations` first brings calibrated cameras that were carried about into one frame. With one camera there is no
depth, so `image_patches` tells surfaces apart from the photo alone.
"""
