"""Keeping the projectors and the bundle in step with a placement that is being edited."""

import time
from collections.abc import Callable
from pathlib import Path
from threading import Condition, Lock, Thread

from seamwright.model.errors import SeamwrightError
from seamwright.model.site import Site
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.work_folder import stored_path
from seamwright.web.files import Files, stamp
from seamwright.workflows.calibrate.site import calibrate_site
from seamwright.workflows.edit.placement import PlacementEditor, Trial
from seamwright.workflows.live.show import LiveShow

_QUIET_S = 0.8  # after a save; the next nudge seldom takes longer
_ABANDONED_S = 20  # after a trial that was never saved, as when a phone drops out in mid-drag


class Placing:
    """Shows each trial placement on the projectors at once, and writes the bundle when the editing pauses."""

    def __init__(
        self, folder: Path, show: Callable[[], LiveShow | None], explain: Callable[[Exception], SeamwrightError]
    ) -> None:
        self._folder, self._show, self._explain = folder, show, explain
        self.error = ""  # why the last placement gave no bundle
        self._editor: tuple[object, PlacementEditor] | None = None
        self._opening, self._changed = Lock(), Condition()
        self._trial: Trial | None = None  # the newest, until the projectors have it
        self._due: float | None = None  # when to write the bundle
        self._edits = 0

    @property
    def pending(self) -> bool:
        """Whether the bundle has yet to be written."""
        return self._due is not None

    def editor(self, site: Site) -> PlacementEditor:
        """Return the site's editor, which lasts until the room changes."""
        solved = site.model_dump(mode="json", exclude={"content", "pin", "mask"})
        key = (
            stamp(stored_path(self._folder, "room.zip")),
            fingerprint(solved, [m for m in site.mask if m.projector]),
        )
        with self._opening:
            if not self._editor or self._editor[0] != key:
                self._editor = key, PlacementEditor(self._folder)
            return self._editor[1]

    def follow(self, trial: Trial, saved: bool) -> None:
        """Put a trial on the projectors, in place of any that is still waiting."""
        with self._changed:
            if not self.pending:
                Thread(target=self._follow, daemon=True).start()
            self._trial, self._edits = trial, self._edits + 1
            self._due = time.monotonic() + (_QUIET_S if saved else _ABANDONED_S)
            self._changed.notify_all()

    def finish(self) -> None:
        """Wait until the bundle is written."""
        with self._changed:
            self._due = 0.0 if self.pending else None
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self.pending)

    def _write_bundle(self) -> None:
        self.error = ""
        calibrate_site(self._folder, Files(self._folder, []).inside("site.bundle"))

    def _follow(self) -> None:
        """Show each trial as it comes, and end once the bundle is written."""
        shown: Trial | None = None
        while True:
            with self._changed:
                while not self._trial and (left_s := (self._due or 0) - time.monotonic()) > 0:
                    self._changed.wait(left_s)
                trial, edits, self._trial = self._trial, self._edits, None
            try:
                if not trial:
                    self._write_bundle()
                elif trial is not shown and (show := self._show()):
                    show.try_out((shown := trial).bundle())
            except Exception as error:
                self.error = str(self._explain(error))
            with self._changed:
                if not trial and edits == self._edits:
                    self._due = None
                    if show := self._show():
                        show.try_out(None)
                    self._changed.notify_all()
                    return
