"""What one run leaves for the next: the picture's place on the screen, and the bundle that it replaced."""

import filecmp
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from seamwright.capture.pending_photos import EARLIER_FOLDER, earlier_path
from seamwright.cli.terminal import err
from seamwright.model.bundle import BUNDLE, Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import replacing
from seamwright.model.geometry.pose import align
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.last_run import RESULTS_FOLDER
from seamwright.pipeline.results import FORMATS, Placed, Stored

HELD = "The picture stays where it was before some projectors were shot again. `run --place-anew` fits it afresh."
_BUNDLES_KEPT = 10
_LANDMARK_STRIDE, _MIN_LANDMARKS = 12, 10  # nodes; a few hundred points fix a similarity well


def _followed(before: Placed, landmarks: dict[str, Array], unchanged: list[str]) -> list[Mapping]:
    """Return the earlier mappings in the new room, which the points of unchanged projectors tie to the old one."""
    pairs = [(before.landmarks_mm[n], landmarks[n]) for n in unchanged if n in landmarks and n in before.landmarks_mm]
    both = np.vstack([np.empty((0, 6)), *(np.hstack([old, new]) for old, new in pairs if old.shape == new.shape)])
    old, new = np.split(both[np.isfinite(both).all(axis=1)], 2, axis=1)
    if len(old) < _MIN_LANDMARKS:
        return before.mappings
    factor = align(old, new)[1]
    return [mapping.in_room(align(old * factor, new)[0], factor) for mapping in before.mappings]


def held_placement(
    inputs: Inputs, place: Callable[[], tuple[list[Mapping], Size]], anew: bool, self_calibrated: Sequence[Projector]
) -> Placed:
    """The picture is fitted to the lit area, so it would follow a knocked projector. While any projector keeps its
    photos, the cameras have not moved, and the place from before still holds."""
    every = np.s_[::_LANDMARK_STRIDE, ::_LANDMARK_STRIDE]
    landmarks = {p.name: p.points_mm[every].reshape(-1, 3) for p in self_calibrated}
    site, path, photos = inputs.site, inputs.folder / RESULTS_FOLDER / "placement.zip", inputs.decode_keys
    key = fingerprint(inputs.settings_key, site.content)
    before: Placed | None = None
    with suppress(SeamwrightError):
        stored = FORMATS["placement"].read(path)
        before = stored.value if stored.fingerprint == key and not anew else None
    if before and before.photos == photos:
        return before
    if before and (unchanged := [name for name, _ in sorted(before.photos.items() & photos.items())]):
        placed = Placed(_followed(before, landmarks, unchanged), before.content_size, photos, True, landmarks)
    else:
        placed = Placed(*place(), photos, False, landmarks)
    FORMATS["placement"].write(path, Stored(key, placed))
    return placed


def _keep(site: Path, path: Path) -> Path:
    """A copy of the bundle, unless a run that then failed has made one."""
    kept = sorted((site / EARLIER_FOLDER).glob("????-??-??_*.bundle"), key=lambda own: own.stat().st_mtime_ns)
    if kept and filecmp.cmp(path, kept[-1], shallow=False):
        return kept[-1]
    earlier = earlier_path(site, f"{path.stem}.bundle", path.stat().st_mtime)
    with path.open("rb") as old, replacing(earlier) as copy:
        shutil.copyfileobj(old, copy)
    for oldest in kept[: 1 - _BUNDLES_KEPT]:
        oldest.unlink()
    return earlier


def replace_bundle(site: Path, path: Path, bundle: Bundle) -> None:
    with replacing(path) as file:
        BUNDLE.dump(file, bundle)
        file.flush()
        if path.exists() and not filecmp.cmp(file.name, path, shallow=False):
            err.print(f"The bundle before is kept as {_keep(site, path)}")
