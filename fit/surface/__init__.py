"""The screen's surface: a simple shape with dents, or a mesh; and its scale and place in the room.

Start with `screen`, which chooses among the results of `shape_fit` and `dented_shape`. `mesh` is the fallback, helped
by `creases` and `depth_jumps`. `scale`, `marks` and `registration` tie the scan to known lengths, points or a model.
"""
