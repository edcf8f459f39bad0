"""Camera-based projector calibration. What this module exports is the public API; all else is internal."""

from seamwright.api import calibrate, export_bundle, render_still
from seamwright.model.errors import SeamwrightError
from seamwright.version import __version__

__all__ = ["SeamwrightError", "__version__", "calibrate", "export_bundle", "render_still"]
