"""Photometric calibration: making projectors agree in colour, brightness and black.

Read in the order of the work: `camera_response`, `projector_light`, `matching`.
"""
