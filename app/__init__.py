"""Camera-based projector calibration. What this module exports is the public API; all else is internal.

To read the code, start with `workflows`, which holds one function for each thing that a user does. `api` and `cli` are
its two views, and `pipeline` runs the stages. docs/architecture.md has the map.
"""

from typing import TYPE_CHECKING

from seamwright.api import calibrate, export_bundle, render
from seamwright.model.errors import SeamwrightError
from seamwright.version import __version__

__all__ = ["SeamwrightError", "Warper", "__version__", "calibrate", "export_bundle", "render"]

if TYPE_CHECKING:
    from seamwright.player.embedding import Warper
else:

    def __getattr__(name: str) -> object:
        if name != "Warper":
            raise AttributeError(f"module 'seamwright' has no attribute {name!r}")
        from seamwright.player.embedding import Warper  # only now, since it loads OpenGL

        return Warper
