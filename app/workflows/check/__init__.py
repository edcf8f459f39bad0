"""Checking a calibration (`report`), its seams on a later day (`verify`), and the machine (`doctor`)."""
