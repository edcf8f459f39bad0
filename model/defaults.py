"""Defaults that the command line shows. They stand apart, since help must start without NumPy or Pydantic."""

SERVE_PORT = 8750
DEFAULT_THRESHOLD_MM = 0.25
DEFAULT_TOLERANCE_PX = 0.5
