"""Warping a picture with OpenGL. Start at warp.py, which runs bake.frag.glsl once and warp.frag.glsl in every frame.

picture.py uploads the content, and light.py matches a projector's light. context.py, shaders.py and canvas.py are thin
helpers over ModernGL, which the whole player shares.
"""
