"""What one run leaves for the next: the picture's place on the screen, and the bundle that it replaced."""

import filecmp
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seamwright.capture.staging import EARLIER_FOLDER, earlier_path
from seamwright.console import err
from seamwright.fingerprints import fingerprint
from seamwright.inputs import Inputs
from seamwright.last_run import RESULTS_FOLDER
from seamwright.model.arrays import Size
from seamwright.model.bundle import BUNDLE, Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files import replacing
from seamwright.model.mapping import Mapping
from seamwright.results import FORMATS, Placed, Stored

HELD = "The picture stays where it was before some projectors were shot again. `run --place-anew` fits it afresh."
_BUNDLES_KEPT = 10


def held_placement(inputs: Inputs, place: Callable[[], tuple[list[Mapping], Size]], anew: bool) -> Placed:
    """The picture is fitted to the lit area, so it would follow a knocked projector. While any projector keeps its
    photos, the cameras have not moved, and the place from before still holds."""
    site, path, photos = inputs.site, inputs.folder / RESULTS_FOLDER / "placement.zip", inputs.decode_keys
    key = fingerprint(inputs.settings_key, site.content)
    before: Placed | None = None
    with suppress(SeamwrightError):
        stored = FORMATS["placement"].read(path)
        before = stored.value if stored.fingerprint == key and not anew else None
    if before and before.photos == photos:
        return before
    if before and before.photos.items() & photos.items():
        placed = replace(before, photos=photos, held=True)
    else:
        placed = Placed(*place(), photos, held=False)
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
