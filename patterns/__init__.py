"""Structured light: the frames to show, and their decoding."""
