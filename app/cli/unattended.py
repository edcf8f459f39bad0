"""The commands for a show that runs with nobody there."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from seamwright.cli import summary
from seamwright.cli.arguments import AsJson
from seamwright.cli.sections import USE, command
from seamwright.cli.terminal import terminal
from seamwright.model.errors import SeamwrightError

commands = typer.Typer()

ShowArgument = Annotated[Path, typer.Argument(metavar="SHOW", help="A TOML file that names a bundle and a playlist.")]


@command(commands, USE)
def show(
    file: ShowArgument,
    stop_after: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0.01, help="Seconds after which to quit.")
    ] = None,
) -> None:
    """Run the show that a file describes, unattended and with a log."""
    from seamwright.workflows.use.play import play_show_file

    terminal.say(play_show_file(file, stop_after, terminal))


@command(commands, USE)
def autostart(
    file: ShowArgument,
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="Where to write; by default beside SHOW.")] = None,
    system: Annotated[
        Literal["linux", "macos", "windows"] | None,
        typer.Option(metavar="NAME", help="linux, macos or windows; by default this one."),
    ] = None,
) -> None:
    """Write the file that starts a show at login, and restarts it."""
    from seamwright.workflows.use.autostart import write_autostart

    path, written = write_autostart(file, out, system, terminal)
    lines = [f"Wrote {path}", "Nothing is installed yet. To start the show at every login:"]
    lines += [
        *(f"    {line}" for line in written.install),
        "To stop that:",
        *(f"    {line}" for line in written.remove),
    ]
    terminal.say("\n".join(lines), "result")


def _described(status: dict[str, Any]) -> str:
    lines = [f"{status['bundle']} (process {status['process']}): {status['state']}"]
    if "item" in status:
        recalibration = status.get("recalibration", {"at": None})  # a show on the page has none
        rows = {
            "item": f"{status['item']}, {status['item_number']} of {status['items']}, at {status['position_s']:.1f} s",
            "frames": f"{status['frames_shown']} shown, {status['frames_dropped']} dropped",
            "displays missing": ", ".join(status["displays_missing"]) or "none",
            "sound": status["sound"],
            "lost": ", ".join(status["items_lost"]),
            "skipped": ", ".join(status["items_skipped"]),
            "recalibration": recalibration["at"] and "{state} at {at}. {message}".format(**recalibration),
        }
        lines += [f"  {name}: {text}" for name, text in rows.items() if text]
    return "\n".join(lines)


@command(commands, USE)
def status(as_json: AsJson = False) -> None:
    """Say what the shows on this machine are playing, and what they lack."""
    from seamwright.player.control.running_shows import statuses

    shows, error = statuses(), None
    if not shows:
        remedy = "Start one with `seamwright show` or `play`."
        error = SeamwrightError("no-show", "No show is running for this user.", remedy)
    elif any("item" not in running for running in shows):
        error = SeamwrightError(
            "show-silent", "A show does not answer.", "If it is not just starting, end its process."
        )
    if as_json:
        summary.show({"shows": shows, "findings": [asdict(error.finding)] if error else []}, as_json)
    for running in [] if as_json else shows:
        terminal.say(_described(running), "result")
    if error:
        raise error


@command(commands, USE)
def speakers(as_json: AsJson = False) -> None:
    """List the sound devices."""
    from seamwright.player.sound.devices import sound_devices

    devices = sound_devices()
    if as_json:
        summary.show({"speakers": [{"name": device.name, "channels": device.channels} for device in devices]}, as_json)
    for device in [] if as_json else devices:
        terminal.say(f"{device.name}  ({device.channels or 'a choice of'} channels)", "result")
    terminal.say("Give --sound-device a name, or a part of one." if devices else "There is no sound device.")
