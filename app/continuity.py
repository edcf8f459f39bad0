"""What one run leaves for the next: the picture's place on the screen, and the bundle that it replaced."""

import filecmp
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seamwright.capture.staging import EARLIER_FOLDER, earlier_path
from seamwright.console import err
from seamwright.inputs import Inputs
from seamwright.model.arrays import Size
from seamwright.model.bundle import Bundle, write_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files import replacing
from seamwright.model.mapping import Mapping
from seamwright.results import FORMATS, RESULTS_FOLDER, Placed, Stored, fingerprint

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


def replace_bundle(site: Path, path: Path, bundle: Bundle) -> None:
    if not path.exists():
        write_bundle(path, bundle)
        return
    earlier = earlier_path(site, f"{path.stem}.bundle", path.stat().st_mtime)
    with path.open("rb") as old, replacing(earlier) as copy:
        shutil.copyfileobj(old, copy)
    write_bundle(path, bundle)
    if filecmp.cmp(path, earlier, shallow=False):
        earlier.unlink()
        with suppress(OSError):
            earlier.parent.rmdir()
        return
    err.print(f"The bundle before is kept as {earlier}")
    for old_bundle in sorted(
        (site / EARLIER_FOLDER).glob("????-??-??_*.bundle"), key=lambda own: own.stat().st_mtime_ns
    )[:-_BUNDLES_KEPT]:
        old_bundle.unlink()
