"""What a bundle was made from, and whether its site has changed since."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.shell import typed_command
from seamwright.model.site import Site, read_site
from seamwright.model.site_folder import SITE_FILE, texts_in
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.inputs import lens_file_of
from seamwright.pipeline.last_run import photo_paths

DigestsOf = Callable[[Iterable[Path]], list[str]]

_TETHER = {"camera": {"__all__": {"source", "command", "size"}}}  # how photos are taken shapes no bundle
_DIGITS = 16  # of a digest; it only has to show a change
_LISTED = 6  # changes that a note names


def made_from(folder: Path, site: Site, digests_of: DigestsOf) -> dict[str, str]:
    """Return a digest of each part of a site: a table such as "[content]", a file, or a folder such as "captures/p1".

    Settings at their defaults are left out, so that a release which adds one changes no digest.
    """
    settings = site.model_dump(mode="json", exclude={"version": True, **_TETHER}, exclude_defaults=True)
    parts: dict[str, object] = {f"[{table}]": values for table, values in settings.items() if values}
    lenses = (lens_file_of(Path(), entry.name).as_posix() for entry in site.projector)
    named = [name for name in dict.fromkeys([*texts_in(settings), *lenses]) if os.path.isfile(folder / name)]  # noqa: PTH113
    parts |= zip(named, digests_of(folder / name for name in named), strict=True)
    sets: dict[str, list[Path]] = {}
    for path in filter(Path.is_file, photo_paths(folder)):
        if len(steps := path.relative_to(folder).parts) > 2:
            sets.setdefault("/".join(steps[:2]), []).append(path)
    parts |= {ascii(name)[1:-1] if not name.isprintable() else name: digests_of(paths) for name, paths in sets.items()}
    return {name: fingerprint(part)[:_DIGITS] for name, part in parts.items()}


@lru_cache(maxsize=100_000)
def _digest(path: Path, size: int, written_ns: int) -> str:
    return Digests().of([path])[0]


def _remembered_digests(paths: Iterable[Path]) -> list[str]:
    """Return files' digests, reading only those that were written since the last call. The page asks all the time."""
    return [_digest(path, (stat := path.stat()).st_size, max(stat.st_mtime_ns, stat.st_ctime_ns)) for path in paths]


def changed_parts(folder: Path, recorded: dict[str, str]) -> list[str]:
    """Return the parts of a site that are no longer as `made_from` recorded them."""
    with suppress(SeamwrightError, OSError):
        now = made_from(folder, read_site(folder), _remembered_digests)
        return [name for name in recorded | now if recorded.get(name) != now.get(name)]
    return [SITE_FILE]  # it could be read when the bundle was made


def site_changes(path: Path, bundle: Bundle, folder: Path | None = None) -> list[Finding]:
    """Return a note if the site has changed since its bundle was made. By default that is the bundle's folder."""
    folder = folder or path.parent
    if not bundle.made_from or not (folder / SITE_FILE).is_file():
        return []
    if not (changed := changed_parts(folder, bundle.made_from)):
        return []
    listed = ", ".join(changed[:_LISTED]) + (f" and {len(changed) - _LISTED} more" if changed[_LISTED:] else "")
    again = typed_command("run", folder, *(() if path == folder / "site.bundle" else ("--out", path)))
    sentence = f"The site has changed since {path} was made: {listed}. The bundle does not have those changes."
    return [note("site-changed", sentence, f"To take them in: {again}", files=[path])]
