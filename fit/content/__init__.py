"""Placing the content on the screen: choosing a mapping, aiming it, and fitting its window.

Start at `place_content` in placement.py. The kinds of mapping themselves are in model/mappings/.
"""
