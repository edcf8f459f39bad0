"""Running a show, and finding the monitors to run it on."""

import traceback
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from seamwright.model.addresses import without_secrets
from seamwright.model.errors import SeamwrightError
from seamwright.model.progress import SILENT, Progress
from seamwright.player.control.controls import KEY_HELP
from seamwright.player.control.log import ShowLog
from seamwright.player.desktop.monitors import Monitor, monitors
from seamwright.player.options import Options
from seamwright.player.output.pattern_window import name_monitors
from seamwright.player.output.windows import desktop_session
from seamwright.player.show import Show
from seamwright.player.show_file import default_log, read_show
from seamwright.player.state import state_folder
from seamwright.version import __version__
from seamwright.workflows.camera_commands import not_allowed, not_yet_allowed


def _open_log(options: Options, progress: Progress) -> ShowLog | None:
    """Open the log. An unattended show whose log cannot be written keeps it in the user's folder, or does without."""
    try:
        return ShowLog(options.log) if options.log else None
    except SeamwrightError as error:
        if not options.unattended or not options.log:
            raise
        spare = state_folder() / default_log(options.log).name
        progress.say(f"{error.finding.sentence} The log goes to {spare}, if it can.")
        with suppress(SeamwrightError):
            return ShowLog(spare)
    return None


def play_show(bundle: Path, content: Sequence[str], options: Options, progress: Progress = SILENT) -> str:
    """Show content until it ends or the operator quits. Returns a sentence on how many frames were shown."""
    log = _open_log(options, progress)
    record = log.write if log else lambda message: None

    def tell(message: str) -> None:
        record(message := without_secrets(message))
        with suppress(OSError):  # the terminal may be gone
            progress.say(message)

    record(f"Seamwright {__version__} starts to play {bundle}.")
    try:
        with ExitStack() as stack:
            show = Show(bundle, content, options, tell, stack)
            progress.say(KEY_HELP)
            with suppress(KeyboardInterrupt):
                show.run(progress, record)
        record(f"The show has ended. {show.summary}")
    except Exception as error:
        record(f"The show has failed. {error if isinstance(error, SeamwrightError) else traceback.format_exc()}")
        raise
    finally:
        if log:
            log.close()
    return show.summary


def play_show_file(path: Path, stop_after_s: float | None = None, progress: Progress = SILENT) -> str:
    """Run the show that a file describes, as `play_show` does."""
    try:
        bundle, playlist, options = read_show(path)
    except SeamwrightError as error:
        if path.is_file():
            with suppress(SeamwrightError), closing(ShowLog(default_log(path))) as log:  # nobody may see the terminal
                log.write(f"The show cannot start. {error}")
        raise
    site = options.site or bundle.parent
    if options.osc and (cameras := list(not_yet_allowed(site))):  # or a recalibration would first fail at night
        progress.tell(not_allowed(site, cameras).finding.doubted_if(False))
    return play_show(bundle, playlist, replace(options, stop_after_s=stop_after_s), progress)


def list_displays(progress: Progress = SILENT, renumber: bool = False) -> list[Monitor]:
    """Return this machine's monitors. With `renumber`, they are first counted from the left again."""
    with desktop_session(), progress.step("Finding the monitors"):
        return monitors(renumber=renumber)


def name_displays(seconds: float, progress: Progress = SILENT) -> None:
    """Show each monitor's number and name on it, for so long."""
    with desktop_session(), progress.step("Showing the monitors' names"):
        name_monitors(monitors(), seconds)
