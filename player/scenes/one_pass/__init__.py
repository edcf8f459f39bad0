"""Drawing a scene's vertices straight into a projector's frame. Start at method.py.

quadric.py or table.py maps a direction to a pixel, and subdivision.py halves the edges that would come out bent. Other
engines may include one_pass.glsl, quadric.glsl and table.glsl, so docs/scenes.md fixes their uniforms.
"""
