"""Writing the file that starts a show at login. Nothing is installed."""

import os
import re
import sys
import unicodedata
import zlib
from pathlib import Path

from seamwright.model.bundle import read_bundle
from seamwright.model.progress import SILENT, Progress
from seamwright.player.autostart import Service, ServiceFile, launchd, systemd, task_scheduler
from seamwright.player.programme import require_projectors
from seamwright.player.show_file import read_show
from seamwright.player.sources.playlist import Timing, open_playlist
from seamwright.workflows.outputs import require_output, write_output

SYSTEMS = {"linux": systemd, "macos": launchd, "windows": task_scheduler}


def _service_name(show: Path) -> str:
    """Return a name that every system takes, and that differs for show files whose names do."""
    letters = unicodedata.normalize("NFKD", show.stem).encode("ascii", "ignore").decode().lower()
    name = "-".join(re.findall(r"[a-z0-9]+", letters))[:60]
    return f"seamwright-{name}" if name == show.stem else f"seamwright-{name or 'show'}-{zlib.crc32(bytes(show)):08x}"


def write_autostart(
    show: Path, out: Path | None, system: str | None = None, progress: Progress = SILENT
) -> tuple[Path, ServiceFile]:
    """Check a show file, and write the file that starts it: by default beside it, and for this system."""
    bundle_path, playlist, options = read_show(show)
    bundle = read_bundle(bundle_path)
    require_projectors(bundle, options, bundle_path)
    for fault in open_playlist(playlist, Timing(0, options.fps), bundle.content_size).faults.values():
        progress.tell(fault.finding.doubted_if(False))
    module, show = (
        SYSTEMS[system or {"darwin": "macos", "win32": "windows"}.get(sys.platform, "linux")],
        show.absolute(),
    )
    state = {name: str(Path(value).absolute()) for name in ["SEAMWRIGHT_STATE_DIR"] if (value := os.environ.get(name))}
    # Python's path is not resolved, since a virtual environment's is a link to one that lacks Seamwright.
    service = Service(_service_name(show), Path(sys.executable), ["-P", "-m", "seamwright", "show", str(show)], state)
    path = out or show.parent
    path = (path / (service.name + module.SUFFIX) if path.is_dir() else path).absolute()
    require_output(path, "service", show, bundle_path, *(Path(name) for name in playlist if os.path.isfile(name)))  # noqa: PTH113
    file: ServiceFile = module.service_file(service, path)
    write_output(path, file.content, progress)
    return path, file
