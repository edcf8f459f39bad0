"""Scenes on mirror displays."""
