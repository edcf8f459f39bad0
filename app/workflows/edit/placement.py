"""Placing the picture by hand: trying pins and masks on the stored room, saving them, and undoing that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import RLock
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from seamwright.fit.content.finishing import moved_bundle
from seamwright.fit.content.light_limits import masked
from seamwright.fit.content.picture import Placement, Request, fit_picture
from seamwright.fit.content.room import Room
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import SettingsTable
from seamwright.model.findings import finding_figures
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import ContentSettings, Site, read_site
from seamwright.model.site_placement import MAX_MASKS, MAX_PINS, Mask, Pin
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.placing import request_of
from seamwright.pipeline.stages.room import ROOM
from seamwright.workflows.edit.photo_view import PhotoView, guide_places, handle_places, screen_photo
from seamwright.workflows.edit.site_file import editing, restore, site_bytes
from seamwright.workflows.edit.toml_text import TomlText

_UNDO_STEPS = 200  # more than an evening's nudges; each holds a copy of site.toml


def _is_drawn(mask: Mask) -> bool:
    return bool(mask.camera and mask.polygon)


class Layout(SettingsTable):
    """The settings that can change without solving again: [content], the pins, and the polygon masks on photos."""

    content: ContentSettings
    pins: list[Pin] = Field(max_length=MAX_PINS)
    masks: list[Mask] = Field(max_length=MAX_MASKS)

    @model_validator(mode="after")
    def _names_no_file(self) -> Self:
        if not all(map(_is_drawn, self.masks)):
            raise ValueError("has a mask that is no polygon in a camera's photo")
        return self

    @staticmethod
    def of(site: Site) -> "Layout":
        return Layout(content=site.content, pins=site.pin, masks=list(filter(_is_drawn, site.mask)))

    @property
    def revision(self) -> str:
        return fingerprint(self)[:16]

    def within(self, site: Site) -> Site:
        """Return the site as it would be with this layout."""
        masks = [mask for mask in site.mask if not _is_drawn(mask)] + self.masks
        return Site.model_validate(dict(site) | {"content": self.content, "pin": self.pins, "mask": masks})


@dataclass(frozen=True)
class Trial:
    """A layout, fitted to the room."""

    layout: Layout
    room: Room
    request: Request
    placed: Placement

    def bundle(self) -> Bundle:
        """Return a bundle to show meanwhile. Its light is masked, but not yet fitted to the picture's outline."""
        drawn = [mask for mask in self.request.masks if not mask.blended]
        bundle = moved_bundle(masked(self.room, drawn).bundle, self.room.room_from_scan)
        return replace(bundle, mapping=self.placed.mappings[0], content_size=self.placed.content_size)


def _changes(before: SettingsTable, after: SettingsTable) -> dict[str, object]:
    """Return the keys that differ, with None for those that are back at their defaults."""
    kept = after.model_dump(exclude_defaults=True)
    return {key: kept.get(key) for key, value in after if value != getattr(before, key)}


def _rewrite(text: TomlText, table: str, before: dict[int, Pin] | dict[int, Mask], after: Sequence[Pin | Mask]) -> None:
    """Edit a TOML array of pins or masks from `before` (by index) to `after`, touching as few tables as possible."""
    kept, gone = list(before), []
    while len(kept) > len(after):
        first = next((n for n, entry in enumerate(after) if entry != before[kept[n]]), len(after))
        gone.append(kept.pop(first))
    for index, entry in zip(kept, after, strict=False):
        text.update(table, index, _changes(before[index], entry))
    for index in sorted(gone, reverse=True):
        text.remove(table, index)
    for entry in after[len(kept) :]:
        text.append(table, entry.model_dump(exclude_defaults=True))


def _listed(pixels: Array) -> list[list[float] | None]:
    return [pixel.round(2).tolist() if np.isfinite(pixel).all() else None for pixel in pixels]


class PlacementEditor:
    """A calibrated site whose picture is being placed. It solves nothing, and any thread may use it."""

    def __init__(self, folder: Path) -> None:
        if not (stored := (pipeline := Pipeline(folder)).current(ROOM)):
            raise SeamwrightError(
                "bundle-out-of-date", "The calibration is not up to date.", "Calibrate, and then place the picture."
            )
        self._folder, self._room, self._inputs, self._lock = folder, stored.value.room, pipeline.inputs, RLock()
        self._undone: list[tuple[bytes, bytes]] = []  # site.toml before each step, and after it
        self._done: list[tuple[bytes, bytes]] = []
        self._photo_view: PhotoView | None = None
        self._last: Trial | None = None

    @property
    def views(self) -> list[dict[str, object]]:
        """The views whose photos can be drawn on."""
        cameras, views = self._room.bundle.cameras, self._inputs.views
        return [
            {"name": view, "camera": camera, "station": station, "size": cameras[view].lens.size}
            for view, (camera, station) in views.items()
            if view in cameras
        ]

    @property
    def history(self) -> dict[str, bool]:
        """Whether there is a step to undo, and one to redo. A change to site.toml from elsewhere ends both."""
        now = site_bytes(self._folder)
        return {
            "undo": bool(self._done) and self._done[-1][1] == now,
            "redo": bool(self._undone) and self._undone[-1][0] == now,
        }

    def _require_view(self, view: str) -> None:
        if view not in self._room.bundle.cameras:
            raise SeamwrightError("no-such-name", f"The calibration has no camera {view!r}.", "Choose another.")

    def photo(self, view: str) -> Array:
        self._require_view(view)
        return screen_photo(self._inputs, view)

    def fit(self, layout: Layout) -> Trial:
        """Put the picture where a layout wants it."""
        with self._lock:
            if not self._last or self._last.layout != layout:
                request = request_of(self._folder, layout.within(read_site(self._folder)), self._room)
                room, placed = fit_picture(self._room, request)
                self._last = Trial(layout, room, request, placed)
            return self._last

    def _seen_from(self, trial: Trial, view: str) -> PhotoView:
        self._require_view(view)
        known = self._photo_view
        if not known or known.room is not trial.room or known.view != view:
            self._photo_view = known = PhotoView(trial.room, view)
        return known

    def guides(self, trial: Trial, view: str) -> dict[str, object]:
        """Return where a view sees the picture's lines, its corners and its pins, in pixels, with any doubts."""
        mapping, found = trial.placed.mappings[0], finding_figures(trial.placed.findings)
        if mapping.spec.uses_uvs or mapping.spec.is_cube_map:
            return found | {"kind": mapping.kind, "pinnable": False, "lines": [], "handles": [], "pins": []}
        handles = handle_places(mapping)
        parts = [np.array(list(handles.values())), np.reshape([pin.place for pin in trial.layout.pins], (-1, 2))]
        parts += guide_places(mapping)
        pixels = self._seen_from(trial, view).pixels(mapping, np.vstack(parts))
        at_handles, at_pins, *lines = map(_listed, np.split(pixels, np.cumsum([len(part) for part in parts[:-1]])))
        named = [
            {"name": n, "place": place, "at": at} for (n, place), at in zip(handles.items(), at_handles, strict=True)
        ]
        return found | {"kind": mapping.kind, "pinnable": True, "lines": lines, "handles": named, "pins": at_pins}

    def place_at(self, trial: Trial, view: str, pixel: tuple[float, float]) -> list[float]:
        """Return the place in the picture that is nearest to what a pixel shows."""
        place = self._seen_from(trial, view).places(trial.placed.mappings[0], np.array([pixel]))[0]
        if not np.isfinite(place).all():
            raise SeamwrightError(
                "pin-off-screen", "That spot is far off the lit screen.", "Put the pin on the picture."
            )
        return [round(float(share), 4) for share in place.clip(0, 1)]

    def save(self, layout: Layout, revision: str) -> None:
        """Write a layout into site.toml, unless the one there is no longer that of `revision`."""
        with self._lock:
            self.fit(layout)
            with editing(self._folder) as (site, text):
                before = site_bytes(self._folder)
                if Layout.of(site).revision not in (revision, layout.revision):
                    raise SeamwrightError(
                        "busy", "The placement was changed elsewhere meanwhile.", "It is shown as it is now."
                    )
                text.update("content", None, _changes(site.content, layout.content))
                _rewrite(text, "pin", dict(enumerate(site.pin)), layout.pins)
                _rewrite(text, "mask", {n: mask for n, mask in enumerate(site.mask) if _is_drawn(mask)}, layout.masks)
            if (after := site_bytes(self._folder)) != before:
                self._done, self._undone = [*self._done[-_UNDO_STEPS:], (before, after)], []

    def undo(self) -> None:
        with self._lock:
            if self._done and restore(self._folder, *self._done[-1][::-1]):
                self._undone.append(self._done.pop())

    def redo(self) -> None:
        with self._lock:
            if self._undone and restore(self._folder, *self._undone[-1]):
                self._done.append(self._undone.pop())
