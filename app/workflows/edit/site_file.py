"""Reading and changing a site.toml that may still be a draft, with no projector yet."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from threading import RLock

from pydantic import Field

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import MAX_TEXT_BYTES, decode_text, read_bytes, write_bytes
from seamwright.model.files.settings import parse_settings
from seamwright.model.site import MAX_PROJECTORS, ProjectorEntry, Site
from seamwright.model.site_folder import SITE_FILE
from seamwright.workflows.edit.toml_text import TomlText

_one_editor = RLock()


class Draft(Site):
    """A site that need have no projector."""

    projector: list[ProjectorEntry] = Field([], max_length=MAX_PROJECTORS)


def _template() -> str:
    """Return the commented site.toml of a new site, without its camera."""
    text = TomlText(files("seamwright").joinpath(SITE_FILE).read_text(encoding="utf-8"))
    text.remove("camera", 0)
    return str(text)


def site_bytes(folder: Path) -> bytes:
    """Return site.toml as it is stored; or if there is none, as a new site would have it."""
    path = folder / SITE_FILE
    return read_bytes(path, MAX_TEXT_BYTES) if path.exists() else _template().encode()


def draft_of(folder: Path, data: bytes) -> Site:
    return parse_settings(decode_text(data), folder / SITE_FILE, Draft)


def read_draft(folder: Path) -> Site:
    """Return a site's settings. A folder with no site.toml has the defaults."""
    return draft_of(folder, site_bytes(folder))


@contextmanager
def editing(folder: Path) -> Iterator[tuple[Site, TomlText]]:
    """Yield the settings and the text of site.toml, and write the text back if it has changed and is still valid."""
    with _one_editor:
        before = site_bytes(folder)
        site = draft_of(folder, before)
        text = TomlText(decode_text(before, "surrogateescape"))  # a comment in an old code page keeps its bytes
        unchanged = str(text)
        yield site, text
        if str(text) != unchanged:
            newline = "\r\n" if b"\r\n" in before.replace(b"\0", b"") else "\n"
            after = str(text).replace("\n", newline).encode(errors="surrogateescape")
            try:
                draft_of(folder, after)
            except SeamwrightError as error:
                sentence = "That would leave a fault in site.toml, so nothing was changed."
                faults = error.finding.sentence.replace(f"{folder / SITE_FILE}: ", "")
                raise SeamwrightError("edit-refused", f"{sentence}\n{faults}", "") from error
            write_bytes((folder / SITE_FILE).resolve(), after)


def restore(folder: Path, expected: bytes, wanted: bytes) -> bool:
    """Put site.toml back as it was, unless it is no longer as expected. Return whether that was done."""
    with _one_editor:
        if done := site_bytes(folder) == expected:
            write_bytes((folder / SITE_FILE).resolve(), wanted)
    return done
