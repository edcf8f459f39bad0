"""A set of photos in the making. It takes its place only when whole, and destroys nothing that was there."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from seamwright.capture.cameras import Photo
from seamwright.capture.recording import photos_in, subfolder
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.files.disk import write_bytes
from seamwright.model.site_folder import earlier_path

_UNFINISHED_FOLDER = "unfinished"
_STAMP = r"[-\d]+_[-~\d]+_"  # with which `earlier_path` begins a name


@dataclass(frozen=True)
class CaptureRecord:
    """What an interrupted capture needs in order to resume."""

    patterns: str  # their fingerprint
    exposures_s: dict[str, float | None]  # by camera, for those that see the projector


CAPTURE_RECORD = Format(
    "seamwright capture progress", 1, CaptureRecord, "Delete it; that projector is then shot from the start."
)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)


class PendingPhotos:
    """One projector's photos while they are shot, kept in the site's `unfinished` folder."""

    def __init__(self, site: Path, projector: str, station: str | None, under: str = "captures") -> None:
        self._site, self._steps = site, [under, projector, *filter(None, [station])]
        self._label = "+".join(self._steps)
        self._folder = site / _UNFINISHED_FOLDER / self._label
        self._record = self._folder.with_name(f"{self._label}.zip")

    @property
    def pending(self) -> bool:
        """Whether a capture was begun and not ended."""
        return self._record.exists()

    @property
    def progress(self) -> CaptureRecord | None:
        """The record of the capture so far; None if it is missing or damaged."""
        with suppress(SeamwrightError):
            return CAPTURE_RECORD.read(self._record)
        return None

    @property
    def in_use(self) -> bool:
        """Whether the site has such photos from before."""
        return subfolder(self._site, *self._steps).exists()

    def save_progress(self, progress: CaptureRecord) -> None:
        """Write the record from which the capture can resume."""
        CAPTURE_RECORD.write(self._record, progress)

    def photos(self, camera: str, frames: Sequence[str]) -> list[Path]:
        """Return a camera's saved photos, from the first frame up to the first that is missing."""
        saved = {path.stem: path for path in photos_in(self._folder, camera)}
        return [saved[frame] for frame in takewhile(saved.__contains__, frames)]

    def save(self, camera: str, frame: str, photo: Photo) -> None:
        """Write one camera's photo of the named frame."""
        suffix, data = photo.file()
        write_bytes(self._folder / camera / f"{frame}{suffix}", data)

    def set_aside(self) -> Path:
        """Move any photos to the `earlier` folder as rejected, and return their path there."""
        place = earlier_path(self._site, f"{self._label}_rejected")
        if self._folder.exists():
            _move(self._folder, place)
        return place

    def retire(self) -> Path | None:
        """Move the photos that are in use to the `earlier` folder. Return their path there, if there were any."""
        target = subfolder(self._site, *self._steps)
        if not target.exists():
            return None
        _move(target, earlier := earlier_path(self._site, self._label))
        return earlier

    def accept(self) -> Path | None:
        """Move the photos into place. Return where those that were there have gone, if there were any."""
        target, earlier = subfolder(self._site, *self._steps), self.retire()
        _move(self._folder, target)
        self.end()
        return earlier

    def restore(self, retired_since: Collection[Path], was_in_use: bool) -> None:
        """Put back the photos that a capture replaced. `retired_since` is what it has moved to the `earlier` folder.

        The new photos go there in their turn, as rejected, also where there were none before.
        """
        replaced = [path for path in retired_since if re.fullmatch(_STAMP + re.escape(self._label), path.name)]
        self.set_aside()
        self.end()
        target = subfolder(self._site, *self._steps)
        if target.exists() and (replaced or not was_in_use):
            _move(target, earlier_path(self._site, f"{self._label}_rejected"))
        if replaced and was_in_use:
            _move(min(replaced), target)

    def end(self) -> None:
        """Delete the record, so that the capture is no longer pending."""
        self._record.unlink(missing_ok=True)
        with suppress(OSError):  # others are still to do
            self._record.parent.rmdir()
