"""What a show is to play, checked before its windows open."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import moderngl

from seamwright.model.addresses import public_address
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.scene import is_scene
from seamwright.player.gl.context import require_size
from seamwright.player.options import Options
from seamwright.player.sources.decoding.hardware import Hardware
from seamwright.player.sources.playlist import Playlist, Timing, is_live, open_playlist
from seamwright.player.sources.source import Cue, Frames, Source


def part_for_machine(bundle: Bundle, machine: str | None, path: Path) -> Bundle:
    """Return the bundle with only the projectors of that machine."""
    if not machine:
        return bundle
    projectors = [p for p in bundle.projectors if machine.lower() in (p.machine, (p.machine or "").partition(":")[0])]
    if not projectors:
        known = ", ".join(dict.fromkeys(p.machine for p in bundle.projectors if p.machine))
        raise SeamwrightError(
            "no-such-name",
            f"{path} has no projector on the machine {machine!r}.",
            f"It names {known}." if known else "Give each [[projector]] in site.toml its machine, and run again.",
            files=[path],
        )
    return replace(bundle, projectors=projectors)


def require_projectors(part: Bundle, options: Options, path: Path) -> None:
    """Refuse a display for a projector that this machine's part of the bundle lacks."""
    names = [projector.name for projector in part.projectors]
    for name in sorted(set(options.displays) - set(names)):
        raise SeamwrightError(
            "no-such-name", f"{path} has no projector {name!r}.", f"It has {', '.join(names)}.", files=[path]
        )


def playlist_for(names: Sequence[str], options: Options, bundle: Bundle, tell: Callable[[str], None]) -> Playlist:
    """Return the playlist. Items that cannot be opened are allowed, where the show can do without them."""
    timing, hardware = Timing(options.still_s, options.fps, options.live_s), Hardware(tell)
    projectors, scheduled = [p.name for p in bundle.projectors], options.start_unix_s is not None
    playlist = open_playlist(
        names, timing, bundle.content_size, projectors, hardware if options.hardware_decoding else None
    )
    for name in filter(is_scene, playlist.names):
        raise SeamwrightError(
            "content-unsuited", f"{name} is a 3D scene, which has no end to move on from.", "Play it by itself."
        )
    for name in filter(is_live, playlist.names if scheduled else ()):
        raise SeamwrightError(
            "wrong-option",
            f"{name.partition(':')[0]} is live, and cannot keep to a start time.",
            "Leave out --start-at.",
        )
    nothing = len(playlist.faults) == len(playlist.names) and not options.unattended
    # Without an item, one machine's schedule would differ from the others'.
    for fault in playlist.faults.values() if scheduled or nothing else ():
        raise fault
    return playlist


def fitting(context: moderngl.Context, name: str, source: Source, cue: Cue) -> Frames:
    """Yield a source's pictures, and refuse one that is too large for the graphics card."""
    with closing(source(cue)) as frames:
        for time, picture in frames:
            if picture:
                require_size(context, picture.size, public_address(name))
            yield time, picture
