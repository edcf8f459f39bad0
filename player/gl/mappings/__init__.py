"""The GLSL chart of each kind of mapping, in a file named as in `model.mappings.MAPPINGS`."""
