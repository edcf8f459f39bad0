"""3D scenes on mirror displays. Start at renderer.py.

Plane mirrors only reflect the eye. Other optics go through image_warp.py, at an effort that live.py sets.
"""
