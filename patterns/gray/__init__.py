"""Plain Gray codes, as OpenCV shows them or as another program recorded them.

Start with `sequence`. For another program's recording, `layout` finds which photo shows which frame, `origin` finds
where the projector's frame lies in the code, and `reading` settles that among the cameras. `edge_bias` refines the
corners.
"""
