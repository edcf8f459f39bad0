"""Which pixels land on the screen, and how overlapping projectors share each point.

`screen_mask`, from `votes` and `outlines`, and `painted_masks` make each projector's footprint. Start with `weights`,
which uses them. `mask_shapes` are the polygons and images of [[mask]].
"""
