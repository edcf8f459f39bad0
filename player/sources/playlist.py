"""Turning the names that a user gives, and playlist files (M3U, XSPF and PLS), into sources of pictures."""

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from seamwright.model.addresses import public_address
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import STILL_SUFFIXES, natural_order, one_of_each_shot, read_text, unreadable
from seamwright.model.files.images import read_picture
from seamwright.model.files.videos import is_url
from seamwright.model.numerics.arrays import Size
from seamwright.player.gl.picture import Picture
from seamwright.player.sources import live, ndi, video
from seamwright.player.sources.cards import CARDS, card_picture
from seamwright.player.sources.decoding.hardware import Hardware
from seamwright.player.sources.source import Cue, Frames, Source

_DESKTOP = re.compile(r"desktop:(?:([0-9]{1,2})|(-?[0-9]{1,5}),(-?[0-9]{1,5}),([1-9][0-9]{0,3})x([1-9][0-9]{0,3}))?")
PLAYLIST_SUFFIXES = ".m3u", ".m3u8", ".xspf", ".pls"


def path_of(address: str) -> str:
    """Return the path that a file: address stands for, with any drive letter or Windows share."""
    parts = urlsplit(address.replace("#", "%23").replace("?", "%3F").replace("[", "%5B").replace("]", "%5D"))
    host = "" if parts.netloc.lower() in ("", "localhost") else f"//{parts.netloc}"
    return re.sub(r"^/+(?=[A-Za-z]:)", "", unquote(host + parts.path))


def _locations(text: str, path: Path) -> list[str]:
    try:
        if "<!ENTITY" in text:  # which can multiply a small file
            raise ElementTree.ParseError("it declares entities")
        tracks = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text)).iterfind(".//{*}track")
    except ElementTree.ParseError as error:
        raise SeamwrightError(
            "file-damaged", f"{path} is a damaged playlist: {error}.", "Save it again.", files=[path]
        ) from error
    found = [(track.findtext("{*}location") or "").strip() for track in tracks]
    return [entry if is_url(entry) or entry.lower().startswith("file:") else unquote(entry) for entry in found]


def read_playlist(path: Path) -> list[str]:
    """Return a playlist's entries as they are written."""
    text, suffix = read_text(path), path.suffix.lower()
    if suffix == ".xspf":
        entries = _locations(text, path)
    elif suffix == ".pls":
        numbered = re.findall(r"(?mi)^ *File([0-9]{1,9}) *=(.*)", text)
        entries = [entry.strip() for _, entry in sorted(numbered, key=lambda pair: int(pair[0]))]
    else:
        entries = [line.strip().strip('"') for line in text.split("\n") if not line.lstrip().startswith("#")]
    entries = [entry for entry in entries if entry]
    if not entries or re.search("[\0\ufffd]", "".join(entries)):
        raise SeamwrightError(
            "file-damaged",
            f"{path} is empty, or in an unknown encoding.",
            "List one file a line, as UTF-8.",
            files=[path],
        )
    return entries


@dataclass(frozen=True)
class Timing:
    """How long content lasts that has no timing of its own."""

    still_s: float  # for which a still or a card is shown
    fps: float  # of image sequences
    live_s: float = math.inf  # for which a stream, a device or the desktop is shown


def _still(path: Path, seconds: float, cue: Cue) -> Frames:
    yield 0, Picture([read_picture(path)])
    yield seconds, None


def _card(name: str, size: Size, projectors: Sequence[str], seconds: float, cue: Cue) -> Frames:
    yield 0, card_picture(name, size, projectors)
    yield seconds, None


def _sequence(paths: Sequence[Path], fps: float, cue: Cue) -> Frames:
    number, any_picture = int(cue.start * fps + 1e-6), False
    while number < len(paths) and not cue.stopping.is_set():
        try:
            yield number / fps, Picture([read_picture(paths[number])])
            any_picture = True
        except SeamwrightError as error:
            cue.tell(f"{error.finding.sentence} It is skipped.")
        following = max(number + 1, min(int(cue.now() * fps), len(paths)))
        cue.dropped(following - number - 1)
        number = following
    yield len(paths) / fps if any_picture or cue.start else 0, None


def is_still(name: str) -> bool:
    return name.startswith("card:") or (Path(name).suffix.lower() in STILL_SUFFIXES and not is_url(name))


def is_live(name: str) -> bool:
    return is_url(name) or name.startswith(("device:", "desktop:", "ndi:"))


def beside(folder: Path, entry: str) -> str:
    """Return a playlist's entry, with a path in it counted from the playlist's folder."""
    if entry.lower().startswith("file:"):
        entry = path_of(entry)
    elif is_live(entry) or entry.startswith("card:") or "://" in entry:
        return entry
    path = folder / os.path.expanduser(entry.replace("\\", "/"))  # noqa: PTH111 - which passes an unknown ~name
    with suppress(OSError):  # VLC writes a space as %20 even in a plain path, though a file may really be named so
        if not path.exists() and (folder / unquote(entry)).exists():
            path = folder / unquote(entry)
    return str(path)


def expand(names: Sequence[str]) -> list[str]:
    """Return the names with the entries of playlists in their place."""
    expanded = []
    for name in names:
        listed = not is_live(name) and Path(name).suffix.lower() in PLAYLIST_SUFFIXES
        expanded += [beside(Path(name).parent, entry) for entry in read_playlist(Path(name))] if listed else [name]
    return expanded


def source_for(
    name: str, timing: Timing, card_size: Size, projectors: Sequence[str] = (), hardware: Hardware | None = None
) -> Source:
    """Return the source that a name stands for: a URL, a card, a device, NDI, the desktop, a folder or a file."""
    path, (kind, _, rest) = Path(name), name.partition(":")
    if is_url(name):
        return partial(video.video_stream, name, timing.live_s, hardware=hardware)
    if kind == "card" and rest in CARDS:
        return partial(_card, rest, card_size, projectors, timing.still_s)
    if kind == "device" and rest:
        return partial(live.device, rest, timing.live_s)
    if kind == "ndi" and is_live(name):
        ndi.require_ndi()
        return partial(ndi.ndi_stream, rest.strip(), timing.live_s)
    if area := _DESKTOP.fullmatch(name):
        return partial(live.desktop, tuple(int(number) for number in area.groups() if number) or (1,), timing.live_s)
    if path.is_dir():
        stills = [p for p in path.iterdir() if p.suffix.lower() in STILL_SUFFIXES and not p.name.startswith(".")]
        if not stills:
            raise SeamwrightError(
                "file-missing",
                f"There are no pictures in {path}.",
                "A folder is played as an image sequence.",
                files=[path],
            )
        return partial(
            _sequence, sorted(one_of_each_shot(stills), key=lambda file: natural_order(file.stem)), timing.fps
        )
    if not path.exists():
        raise SeamwrightError(
            "file-missing",
            f"There is no {public_address(name)}.",
            f"Name a file, a folder, a URL, device:N, ndi:NAME, desktop:N, desktop:X,Y,WxH or card:{'|'.join(CARDS)}.",
        )
    return (
        partial(_still, path, timing.still_s) if is_still(name) else partial(video.video_file, name, hardware=hardware)
    )


@dataclass(frozen=True)
class Playlist:
    names: list[str]
    sources: list[Source]  # each looks for its file whenever its turn comes, so one that turns up late is played
    faults: dict[int, SeamwrightError]  # of the items that cannot be played now


def open_playlist(
    names: Sequence[str],
    timing: Timing,
    card_size: Size,
    projectors: Sequence[str] = (),
    hardware: Hardware | None = None,
) -> Playlist:
    """Return the items that the names stand for. A still that is alone is shown for good."""
    items: list[str] = []
    for name in names:
        try:
            items += expand([name])
        except SeamwrightError:
            items.append(name)  # which stays in the list as a bad item
    timing = replace(timing, still_s=math.inf) if len(items) == 1 else timing

    def source(name: str) -> Source:
        if expand([name]) != [name]:
            raise SeamwrightError(
                "content-unsuited", f"{name} is a playlist within one, or came late.", "Name it, and start again."
            )
        try:
            return source_for(name, timing, card_size, projectors, hardware)
        except OSError as error:
            raise unreadable(Path(name), error) from error

    def frames(name: str, cue: Cue) -> Frames:
        yield from source(name)(cue)

    faults = {}
    for number, name in enumerate(items):
        try:
            source(name)
        except SeamwrightError as error:
            faults[number] = error
    return Playlist(items, [partial(frames, name) for name in items], faults)
