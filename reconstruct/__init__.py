"""From corners in photos to points in the room.

Start with `triangulate`. `stations` first brings calibrated cameras that were carried about into one frame, and
`survey` holds the result. `spill` marks light that fell behind the screen. With one camera there is no depth, so
`image_patches` does that from the photo alone, and `stand_in` gives the points.
"""
