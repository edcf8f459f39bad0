"""Checking a projector's size in site.toml against its photos.

`edges` measures where the light ends, and `findings` says what follows from that.
"""
