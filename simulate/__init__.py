"""Photographs a planned rig. Its optics share no code with the calibration, so it can serve as truth."""
