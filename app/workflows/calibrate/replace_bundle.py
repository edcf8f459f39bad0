"""Writing a site's bundle, and keeping the last few that it replaced."""

import filecmp
import shutil
from pathlib import Path

from seamwright.capture.pending_photos import EARLIER_FOLDER, earlier_path
from seamwright.model.bundle import BUNDLE, Bundle
from seamwright.model.files.disk import replacing
from seamwright.model.progress import Progress
from seamwright.pipeline.work_folder import work_folder

_BUNDLES_KEPT = 10  # enough for an evening's tries, without filling the disk


def _keep(site: Path, path: Path) -> Path:
    """Copy a bundle into the folder of earlier files, unless a run that then failed has done so. Returns the copy."""
    kept = sorted((site / EARLIER_FOLDER).glob("????-??-??_*.bundle"), key=lambda copy: copy.stat().st_mtime_ns)
    if kept and filecmp.cmp(path, kept[-1], shallow=False):
        return kept[-1]
    earlier = earlier_path(site, f"{path.stem}.bundle", path.stat().st_mtime)
    with path.open("rb") as old, replacing(earlier) as copy:
        shutil.copyfileobj(old, copy)
    for oldest in kept[: 1 - _BUNDLES_KEPT]:
        oldest.unlink()
    return earlier


def replace_bundle(site: Path, path: Path, bundle: Bundle, progress: Progress) -> None:
    """Write the bundle, keeping a copy of the one before if that differs."""
    with replacing(path) as file:
        BUNDLE.dump(file, bundle)
        file.flush()
        if path.exists() and not filecmp.cmp(file.name, path, shallow=False):
            progress.say(f"The bundle before is kept as {_keep(work_folder(site), path)}", "file")
