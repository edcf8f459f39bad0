"""Camera-based projector calibration. What this module exports is the public API; all else is internal."""

from seamwright.model.errors import SeamwrightError

__all__ = ["SeamwrightError", "__version__"]
__version__ = "0.1.0"
