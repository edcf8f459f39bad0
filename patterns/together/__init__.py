"""Frames that all projectors show at once, which tie their photos to one moment.

A camera that sinks between two projectors' photos leaves each set true to itself and their seam wrong. `frames` draws
each projector's marks, `marks` finds them in the photos, and `drift` measures from them how far each set has moved.
"""
