"""Whether this machine can capture and play."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from seamwright.capture.cameras import open_camera
from seamwright.capture.remote import request
from seamwright.model.errors import SeamwrightError
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import CameraEntry, Site, read_site
from seamwright.player.gl.context import offscreen_context
from seamwright.player.output.layout import place_outputs
from seamwright.player.output.windows import Window, desktop_session, monitors

_WEBCAMS_TRIED = 6  # Linux gives each webcam two numbers, so this finds three
_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swiftshader", "software", "gdi generic")


@dataclass(frozen=True)
class MachineCheck:
    what: str
    good: bool
    message: str


def _opengl() -> str:
    with offscreen_context() as context:
        renderer, version = context.info["GL_RENDERER"], context.info["GL_VERSION"]
    slow = " This is software, and too slow for video." * any(name in renderer.lower() for name in _SOFTWARE_RENDERERS)
    return f"{version}, on {renderer}.{slow}"


def _displays(site: Site | None) -> str:
    with desktop_session():
        Window("Seamwright", None)
        found = monitors()
    here = [entry for entry in site.projector if not entry.machine] if site else []
    if any(entry.display is not None for entry in here):
        sizes = {p.name: p.size for p in here}
        placements, problems = place_outputs(sizes, {p.name: p.display for p in here}, found)
        problems += [
            f"{name}: its monitor is {pane[2]} x {pane[3]}, not {sizes[name][0]} x {sizes[name][1]}."
            for placement in placements
            for name, pane in placement.panes.items()
            if pane[2:] != sizes[name]
        ]
        if problems:
            raise SeamwrightError(*problems, "Check the cables, the display settings and site.toml.")
    return ", ".join(monitor.description for monitor in found) + "."


def _camera(entry: CameraEntry) -> str:
    with closing(open_camera(entry)) as camera:
        height, width = camera.photo().image.shape
    return f"{width} x {height}."


def _webcams() -> str:
    found = []
    for number in range(_WEBCAMS_TRIED):
        with suppress(SeamwrightError):
            found.append(f"source = {number} gives {_camera(CameraEntry(name='webcam', source=str(number)))}")
    return " ".join(found) or "none found."


def examine_machine(folder: Path | None, progress: Progress = SILENT) -> list[MachineCheck]:
    """Try OpenGL, the displays and the cameras: those of a site if one is given, and else whichever are there."""
    site = read_site(folder) if folder else None
    tethered = [entry for entry in site.camera if entry.source or entry.command] if site else []
    checks: dict[str, Callable[[], str]] = {"OpenGL": _opengl, "Displays": partial(_displays, site)}
    checks |= {f"Camera {entry.name}": partial(_camera, entry) for entry in tethered}
    checks |= {
        f"Machine {p.machine}": partial(request, p.machine) for p in (site.projector if site else ()) if p.machine
    }
    if not tethered:
        checks["Webcams"] = _webcams
    results = []
    for what, check in progress.track(checks.items(), "Checking", len(checks)):
        try:
            results.append(MachineCheck(what, True, check()))
        except SeamwrightError as error:
            results.append(MachineCheck(what, False, " ".join(error.args)))
    return results
