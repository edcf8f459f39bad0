"""Surfaces, projector poses, the quadric transfer, the joint adjustment and the blend."""
