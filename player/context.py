"""An OpenGL context without a window."""

import sys
from typing import Any

import moderngl

from seamwright.model.errors import SeamwrightError


def offscreen_context() -> moderngl.Context:
    # On Linux only EGL works without a display; the system's default is the fallback there, and the rule elsewhere.
    choices: list[dict[str, Any]] = [{"backend": "egl"}, {}] if sys.platform == "linux" else [{}]
    failures = []
    for settings in choices:
        try:
            return moderngl.create_context(require=330, standalone=True, **settings)
        except Exception as error:  # glcontext raises the bare class
            failures.append(str(error))
    remedy = "Update the graphics driver. A remote desktop session may hide it."
    if sys.platform == "linux":
        remedy = "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgl1-mesa-dri libegl-mesa0"
    raise SeamwrightError(f"OpenGL 3.3 does not start on this machine: {failures[0]}.", remedy)
