"""Running a show, and finding the monitors to run it on."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from seamwright.model.progress import SILENT, Progress
from seamwright.player.control.controls import KEY_HELP
from seamwright.player.output.identify import name_monitors
from seamwright.player.output.windows import Monitor, desktop_session, monitors
from seamwright.player.show import Options, Show


def play_show(bundle: Path, content: Sequence[str], options: Options, progress: Progress = SILENT) -> str:
    """Show content until it ends or the operator quits. Returns a sentence on how many frames were shown."""
    with ExitStack() as stack:
        show = Show(bundle, content, options, progress.say, stack)
        progress.say(KEY_HELP)
        with suppress(KeyboardInterrupt):
            show.run(progress)
    return show.summary


def list_displays(progress: Progress = SILENT) -> list[Monitor]:
    """Return this machine's monitors, from left to right."""
    with desktop_session(), progress.step("Finding the monitors"):
        return monitors()


def name_displays(seconds: float, progress: Progress = SILENT) -> None:
    """Show each monitor's number and name on it, for so long."""
    with desktop_session(), progress.step("Showing the monitors' names"):
        name_monitors(monitors(), seconds)
