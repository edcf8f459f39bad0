"""Moving images with depth to another eye, for scenes too heavy for the display's rate and for baked doorways.

Start at reprojector.py. The warp itself is depth.glsl.
"""
