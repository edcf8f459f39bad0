"""Setting a site up: its projectors, its cameras and their stations. Nothing here can give a camera a command."""

import re
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path

from seamwright.capture.brackets import LIGHT_FOLDER
from seamwright.capture.cameras import BROWSER_SOURCE
from seamwright.capture.recording import subfolder, subfolders
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import require_name
from seamwright.model.numerics.arrays import Size
from seamwright.model.site import CameraEntry, ProjectorEntry, Site
from seamwright.model.site_fields import Display
from seamwright.player.desktop.monitors import Monitor
from seamwright.player.output.layout import place_outputs
from seamwright.workflows.edit.site_file import editing
from seamwright.workflows.photograph.devices import as_spelled
from seamwright.workflows.photograph.status import photo_sets
from seamwright.workflows.site_lock import alone_in


def _unused(names: Iterable[str], taken: Iterable[str]) -> str:
    folded = {name.casefold() for name in taken}
    return next(name for name in names if name.casefold() not in folded)


def _index(entries: Sequence[ProjectorEntry] | Sequence[CameraEntry], name: str, what: str, folder: Path) -> int:
    names = [entry.name for entry in entries]
    return names.index(as_spelled([name], names, what, folder)[0])


def _keeps_name(name: str, has_photos: bool) -> None:
    if has_photos:
        raise SeamwrightError(
            "edit-refused", f"{name} has photos under that name, so it keeps it.", "Name devices before capturing."
        )


def projectors_on(site: Site, display: Monitor, displays: Sequence[Monitor]) -> list[str]:
    """Return the projectors that site.toml puts on one of this machine's displays."""
    (left, top, width, height), names = display.area, []
    for entry in (entry for entry in site.projector if not entry.machine):
        for placement in place_outputs({entry.name: entry.size}, {entry.name: entry.display}, displays)[0]:
            x, y, across, down = placement.panes[entry.name]
            if left <= x + across / 2 < left + width and top <= y + down / 2 < top + height:
                names.append(entry.name)
    return names


def use_display(folder: Path, display: Monitor, displays: Sequence[Monitor], projectors: int) -> None:
    """Say how many projectors a display feeds, side by side: none, one, or several through a splitter.

    Projectors that have no display get it first. One that loses it is taken out, unless it has photos.
    """
    left, top, width, height = display.area
    size = width // max(projectors, 1), height
    with editing(folder) as (site, text):
        shot, on_it = {found.projector for found in photo_sets(folder, site)}, projectors_on(site, display, displays)
        names = [entry.name for entry in site.projector]
        free = on_it + [p.name for p in site.projector if p.display is None and not p.machine]
        fitting = [name for name in free if name not in shot or site.projector[names.index(name)].size == size]
        for number in range(projectors):
            values = {"size": size, "display": display.number if projectors == 1 else (left + number * size[0], top)}
            if number < len(fitting):
                text.update("projector", names.index(fitting[number]), values)
            else:
                names.append(_unused((f"p{n}" for n in count(1)), names))
                text.append("projector", {"name": names[-1]} | values)
        for name in reversed([name for name in on_it if name not in fitting[:projectors]]):
            if name in shot:
                text.update("projector", names.index(name), {"display": None})
            else:
                text.remove("projector", names.index(name))


def add_projector(folder: Path, name: str | None = None, size: Size | None = None) -> None:
    """Add a projector that has no display: by default the next in number, of the last one's size."""
    with editing(folder) as (site, text):
        name = name or _unused((f"p{n}" for n in count(1)), (entry.name for entry in site.projector))
        usual = site.projector[-1].size if site.projector else (1920, 1080)
        text.append("projector", {"name": name, "size": size or usual})


def change_projector(folder: Path, name: str, new_name: str, size: Size, display: Display | None) -> None:
    with editing(folder) as (site, text):
        entry = site.projector[index := _index(site.projector, name, "projector", folder)]
        values = {"name": require_name(new_name.strip()), "size": size, "display": display}
        if values["name"] != entry.name:
            _keeps_name(name, any(found.projector == entry.name for found in photo_sets(folder, site)))
        text.update("projector", index, {key: value for key, value in values.items() if value != getattr(entry, key)})


def remove_projector(folder: Path, name: str) -> None:
    """Take a projector out of site.toml. Its photos stay."""
    with editing(folder) as (site, text):
        text.remove("projector", _index(site.projector, name, "projector", folder))


def _require_harmless(source: str | None) -> None:
    """Refuse a source that could name a file or another host."""
    if source not in (None, BROWSER_SOURCE) and not re.fullmatch(r"[0-9]{1,4}", source or ""):
        raise SeamwrightError(
            "edit-refused", "Only a webcam or a phone can be picked here.", "Give any other source in site.toml."
        )


def _typed(source: str | None) -> int | str | None:
    return int(source) if source and source.isdecimal() else source


def add_camera(folder: Path, label: str, source: str | None) -> str:
    """Add a camera that is named after a device's label, and return its name.

    A source goes first to a camera that has neither one nor any photos, such as that of a new site.
    """
    _require_harmless(source)
    with editing(folder) as (site, text):
        shot = {found.camera for found in photo_sets(folder, site)}
        for index, entry in enumerate(site.camera if source else ()):
            if not (entry.source or entry.command or entry.name in shot):
                text.update("camera", index, {"source": _typed(source)})
                return entry.name
        try:
            stem = require_name(label)
        except SeamwrightError:
            stem = " ".join(re.findall(r"[\w-]+", label.partition(":")[0]))[:40].strip() or "camera"
        name = _unused((f"{stem} {n}" if n > 1 else stem for n in count(1)), (entry.name for entry in site.camera))
        text.append("camera", {"name": name, "source": _typed(source)})
    return name


def rename_camera(folder: Path, name: str, new_name: str) -> None:
    with editing(folder) as (site, text):
        index = _index(site.camera, name, "camera", folder)
        _keeps_name(name, any(found.camera == site.camera[index].name for found in photo_sets(folder, site)))
        text.update("camera", index, {"name": require_name(new_name.strip())})


def set_source(folder: Path, name: str, source: str | None) -> None:
    """Say where a camera's photos come from: a webcam's number, the browser, or with None, the user."""
    _require_harmless(source)
    with editing(folder) as (site, text):
        if site.camera[index := _index(site.camera, name, "camera", folder)].command:
            raise SeamwrightError(
                "edit-refused", f"Camera {name} is fired by a command.", "That can be changed only in site.toml."
            )
        text.update("camera", index, {"source": _typed(source)})


def remove_camera(folder: Path, name: str) -> None:
    """Take a camera out of site.toml. Its photos stay."""
    with editing(folder) as (site, text):
        text.remove("camera", _index(site.camera, name, "camera", folder))


def set_surface(folder: Path, kind: str, width_mm: float | None) -> None:
    """Name the screen's shape, and give its width or leave that unknown."""
    with editing(folder) as (site, text):
        values = {"kind": kind, "width_mm": width_mm} | ({"radius_mm": None} if width_mm else {})
        text.update("surface", None, {k: value for k, value in values.items() if value != getattr(site.surface, k)})


def add_station(folder: Path) -> str:
    """Add a place to carry the cameras to, and return its name.

    On a site that had none, the place where they stand becomes the first, and its photos move into its folders.
    """
    with alone_in(folder):
        with editing(folder) as (site, text):
            names = [station.name for station in site.station]
            for _ in range(1 if names else 2):
                names.append(_unused((f"station {n}" for n in count(1)), names + [c.name for c in site.camera]))
                text.append("station", {"name": names[-1]})
        for root in () if site.station else ("captures", LIGHT_FOLDER):
            for projector in subfolders(folder, root):
                for photos in (subfolder(folder, root, projector, camera.name) for camera in site.camera):
                    if photos.is_dir():
                        (photos.parent / names[0]).mkdir(exist_ok=True)
                        photos.rename(photos.parent / names[0] / photos.name)
    return names[-1]


def remove_station(folder: Path, name: str) -> None:
    """Take a station out of site.toml. Its photos stay."""
    with editing(folder) as (site, text):
        names = [station.name for station in site.station]
        index = names.index(as_spelled([name], names, "station", folder)[0])
        if len(names) == 1 and photo_sets(folder, site):
            raise SeamwrightError(
                "edit-refused", f"All photos were taken from {name}, so it stays.", "One station does no harm."
            )
        text.remove("station", index)
