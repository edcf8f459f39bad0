"""The screen's surface: a simple shape or several planes, with dents; and its scale and place in the room.

Start with `screen`, which chooses among the results of `shape_fit`, `faces` and `dented_shape`. If none fits, the
screen is left to `relief`. `scale`, `marks` and `registration` tie the scan to known lengths, points or a model.
"""
