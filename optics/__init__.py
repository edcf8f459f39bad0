"""Tracing light through mirrors and glass. Like the model, this lies under the stages, and the player may use it.

Start at surfaces.py, which reflects and refracts rays, and paths.py, which follows them from an eye to the screen.
description.py reads an optics file, and fitting.py adjusts it to measured points. The player draws
through plane mirrors with reflection.py, and through other optics with grids.py.
"""
