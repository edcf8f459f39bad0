"""Playlists as people type them and as VLC saves them: M3U, XSPF and PLS."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import read_text
from seamwright.model.files.videos import is_url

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
