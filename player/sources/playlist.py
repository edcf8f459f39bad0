"""From what the user names to sources."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, natural_order, read_text
from seamwright.model.files.images import read_picture
from seamwright.model.files.videos import is_url
from seamwright.model.numerics.arrays import Size
from seamwright.player.gl.picture import Picture
from seamwright.player.sources import live, video
from seamwright.player.sources.cards import CARDS, card_picture
from seamwright.player.sources.source import Cue, Frames, Source

_DESKTOP = re.compile(r"desktop:(?:([0-9]{1,2})|(-?[0-9]{1,5}),(-?[0-9]{1,5}),([1-9][0-9]{0,3})x([1-9][0-9]{0,3}))?")


@dataclass(frozen=True)
class Timing:
    """How long content lasts that has no timing of its own."""

    still_s: float  # for which a still or a card is shown
    fps: float  # of image sequences


def _still(path: Path, seconds: float, cue: Cue) -> Frames:
    yield 0, Picture([read_picture(path)])
    yield seconds, None


def _card(name: str, size: Size, projectors: Sequence[str], seconds: float, cue: Cue) -> Frames:
    yield 0, card_picture(name, size, projectors)
    yield seconds, None


def _sequence(paths: Sequence[Path], fps: float, cue: Cue) -> Frames:
    number = int(cue.start * fps + 1e-6)
    while number < len(paths) and not cue.stopping.is_set():
        try:
            yield number / fps, Picture([read_picture(paths[number])])
        except SeamwrightError as error:
            cue.tell(f"{error.args[0]} It is skipped.")
        number = max(number + 1, int(cue.now() * fps))
    yield len(paths) / fps, None


def is_still(name: str) -> bool:
    return name.startswith("card:") or (Path(name).suffix.lower() in IMAGE_SUFFIXES and not is_url(name))


def is_live(name: str) -> bool:
    return is_url(name) or name.startswith(("device:", "desktop:"))


def expand(names: Sequence[str]) -> list[str]:
    """Return the names with the entries of M3U playlists in their place."""
    expanded = []
    for name in names:
        if is_live(name) or Path(name).suffix.lower() not in (".m3u", ".m3u8"):
            expanded.append(name)
            continue
        entries = [line.strip().strip('"') for line in read_text(Path(name)).split("\n")]
        entries = [entry for entry in entries if entry and not entry.startswith("#")]
        if not entries or "\ufffd" in "".join(entries):
            raise SeamwrightError(f"{name} is empty, or in an unknown encoding.", "List one file a line, as UTF-8.")
        expanded += [
            e if is_live(e) or e.startswith("card:") else str(Path(name).parent / e.replace("\\", "/")) for e in entries
        ]
    return expanded


def source_for(name: str, timing: Timing, card_size: Size, projectors: Sequence[str] = ()) -> Source:
    """Return the source that a name stands for: a URL, a card, a device, the desktop, a folder or a file."""
    path, (kind, _, rest) = Path(name), name.partition(":")
    if is_url(name):
        return partial(video.video_stream, name)
    if kind == "card" and rest in CARDS:
        return partial(_card, rest, card_size, projectors, timing.still_s)
    if kind == "device" and rest:
        return partial(live.device, rest)
    if area := _DESKTOP.fullmatch(name):
        return partial(live.desktop, tuple(int(number) for number in area.groups() if number) or (1,))
    if path.is_dir():
        stills = [p for p in path.iterdir() if p.suffix.lower() in IMAGE_SUFFIXES and not p.name.startswith(".")]
        if not stills:
            raise SeamwrightError(f"There are no pictures in {path}.", "A folder is played as an image sequence.")
        return partial(_sequence, sorted(stills, key=lambda file: natural_order(file.stem)), timing.fps)
    if not path.exists():
        raise SeamwrightError(
            f"There is no {name}.",
            f"Name a file, a folder, a URL, device:N, desktop:N, desktop:X,Y,WxH or card:{'|'.join(CARDS)}.",
        )
    return partial(_still, path, timing.still_s) if is_still(name) else partial(video.video_file, name)
