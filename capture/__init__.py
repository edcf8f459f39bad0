"""Recorded photos of a site."""
