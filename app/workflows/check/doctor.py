"""Whether this machine can capture and play."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from seamwright.capture.cameras import open_camera
from seamwright.capture.remote import RemoteSlides, request
from seamwright.capture.webcams import this_systems_driver
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, display_problem
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import CameraEntry, ProjectorEntry, Site, read_site
from seamwright.model.site_folder import SITE_FILE
from seamwright.player.desktop.monitors import Monitor, monitors
from seamwright.player.gl.context import offscreen_context
from seamwright.player.output.layout import place_outputs
from seamwright.player.output.windows import Window, desktop_session

_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "swiftshader", "software", "gdi generic")


@dataclass(frozen=True)
class MachineCheck:
    what: str
    good: bool
    message: str
    fault: Finding | None = None


def _opengl() -> str:
    with offscreen_context() as context:
        renderer, version = context.info["GL_RENDERER"], context.info["GL_VERSION"]
    is_software = any(name in renderer.lower() for name in _SOFTWARE_RENDERERS)
    slow = " This is software, and too slow for video." if is_software else ""
    return f"{version}, on {renderer}.{slow}"


def _require_displays(projectors: Sequence[ProjectorEntry]) -> None:
    if unset := [entry.name for entry in projectors if entry.display is None]:
        raise SeamwrightError(
            "display-unset",
            f"{SITE_FILE} gives no display to {', '.join(unset)}.",
            "Run `seamwright displays` on the computer that drives them, and add a line such as display = 2 to each "
            "[[projector]].",
            projectors=unset,
        )


def _displays(site: Site | None) -> str:
    here = [entry for entry in site.projector if not entry.machine] if site else []
    _require_displays(here)
    with desktop_session():
        Window("Seamwright", None)
        found = monitors()
    sizes = {p.name: p.size for p in here}
    placements, problems = place_outputs(sizes, {p.name: p.display for p in here}, found)
    for placement in placements:
        for name, pane in placement.panes.items():
            # A rectangle takes its size from the projector, so only a whole monitor can differ.
            monitor = placement.place
            if isinstance(monitor, Monitor) and pane == monitor.area and (size := monitor.size_px) != sizes[name]:
                problems.append(
                    display_problem(name, "its monitor is {} x {}, not {} x {}.".format(*size, *sizes[name]))
                )
    if problems:
        raise SeamwrightError(
            "display-unfit", "\n".join(map(str, problems)), "Check the cables, the display settings and site.toml."
        )
    return ", ".join(monitor.description for monitor in found) + "."


def _machine(machine: str, site: Site) -> str:
    """Have another machine open its projectors' windows, as for a capture, and return its list of monitors."""
    there = [entry for entry in site.projector if entry.machine == machine]
    _require_displays(there)
    RemoteSlides(machine, there, [entry.name for entry in there])
    return request(machine)


def _no_camera() -> str:
    raise SeamwrightError(
        "no-camera", f"{SITE_FILE} names no camera.", "Add a [[camera]] table, with a name and a source."
    )


def _site_camera(entry: CameraEntry) -> str:
    if not entry.source and not entry.command:
        raise SeamwrightError(
            "camera-untethered",
            f"{SITE_FILE} gives it neither source nor command, so `capture` and `verify` cannot use it.",
            'Add source = 0 for a webcam, source = "rtsp://..." for a stream, or a command that saves {file}.\n'
            "To film the slides or bring your own photos, you need neither.",
        )
    return _camera(entry)


def _camera(entry: CameraEntry) -> str:
    with closing(open_camera(entry)) as camera:
        height, width = camera.photo().image.shape
    return " ".join([f"{width} x {height}.", *(f"Note: {limitation}" for limitation in camera.limitations)])


def _webcams() -> str:
    found = []
    for name, source in this_systems_driver().webcams():
        try:
            found.append(f"source = {source} ({name}) gives {_camera(CameraEntry(name='webcam', source=source))}")
        except SeamwrightError as error:
            found.append(f"source = {source} ({name}) gives no picture. {error.finding.remedy}")
    return " ".join(found) or "none found."


def examine_machine(folder: Path | None, progress: Progress = SILENT) -> list[MachineCheck]:
    """Try OpenGL, the displays and the cameras: those of a site if one is given, and else whichever are there."""
    site = read_site(folder) if folder else None
    checks: dict[str, Callable[[], str]] = {"OpenGL": _opengl, "Displays": partial(_displays, site)}
    if site:
        checks |= {f"Camera {c.name}": partial(_site_camera, c) for c in site.camera}
        if not site.camera:
            checks["Cameras"] = _no_camera
        checks |= {f"Machine {p.machine}": partial(_machine, p.machine, site) for p in site.projector if p.machine}
    if not site or not any(entry.source or entry.command for entry in site.camera):
        checks["Webcams"] = _webcams
    results = []
    for what, check in progress.track(checks.items(), "Checking", len(checks)):
        try:
            results.append(MachineCheck(what, True, check()))
        except SeamwrightError as error:
            results.append(MachineCheck(what, False, str(error.finding), error.finding))
    return results
