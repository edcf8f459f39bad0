"""The OpenGL warper."""
