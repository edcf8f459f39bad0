"""What an installer needs before the first photo: the site's file, the board and the patterns."""

import re
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from seamwright.calib.board.printable import DEFAULT_BOARD, board_pdf, page_size_mm, papers_too_small
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.files.images import write_png
from seamwright.model.numerics.arrays import Size
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import Site, read_site
from seamwright.model.site_folder import SITE_FILE, files_named_in
from seamwright.patterns.ramps import RAMP_NAMES, ramp_images
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.patterns.together.frames import TOGETHER_NAMES, MarkLayout, can_show_together
from seamwright.workflows.outputs import require_output, write_output

SCHEMA_FILE = "site.schema.json"  # by which editors complete and check site.toml
_PATTERN_FILE = re.compile(r"\d\d-(white|black|(checker|column|row|fringe-[xy])\d+(-inverse)?)\.png")
_PROJECTOR = """
[[projector]]
name = "p{number}"
size = [{size[0]}, {size[1]}]
# throw_ratio = 1.5     # distance over picture width, from the data sheet; it may be 15% off
# gamma = 2.2           # unless ramps have measured it
# gain = [1, 1, 1]      # dims red, green and blue, in linear light
# machine = "10.0.0.2"  # in a cluster, the computer that drives it
# display = {number}           # its monitor, from `seamwright displays`; or [x, y] on a spanned desktop
# lens = "auto"         # or "pinhole", "fisheye"; "free" for a curved mirror
# lens_file = "lenses/p1.toml"  # measured by `seamwright lens`
# mask = "p{number}.png"       # black where this projector must stay dark
"""


def start_site(folder: Path, projectors: int, size: Size, progress: Progress = SILENT) -> Path:
    """Write a commented site.toml that lists so many projectors. Returns its path."""
    path = folder / SITE_FILE
    if path.exists():
        raise SeamwrightError(
            "output-in-the-way",
            f"{path} already exists, and was left as it is.",
            "Edit it, or name another folder.",
            files=[path],
        )
    text = f"#:schema ./{SCHEMA_FILE}\n" + files("seamwright").joinpath(SITE_FILE).read_text(encoding="utf-8")
    text += "".join(_PROJECTOR.format(number=number + 1, size=size) for number in range(projectors))
    with progress.step("Writing site.toml"):
        write_bytes(folder / SCHEMA_FILE, files("seamwright").joinpath(SCHEMA_FILE).read_bytes())
        write_bytes(path, text.encode())
    return path


def write_board(folder: Path, path: Path, progress: Progress = SILENT) -> list[str]:
    """Write the site's board, or the default one if it has none. Return what to tell the installer."""
    named = read_site(folder).board
    board = named or DEFAULT_BOARD
    require_output(path, "PDF", folder / SITE_FILE)
    with progress.step("Drawing the board"):
        write_output(path, board_pdf(board), progress)
    width, height = page_size_mm(board)
    lines = [
        f"Wrote {path}, {width:.0f} x {height:.0f} mm. Print it at 100%, and mount it on something flat and stiff."
    ]
    if papers := papers_too_small(board):
        lines.append(
            f"It does not fit {' or '.join(papers)} paper. Print it on a larger sheet, or lower square_mm; "
            "do not let the printer shrink it."
        )
    if not named:
        lines += [
            f"A board is optional, and {folder / SITE_FILE} has none. To use this one, measure a square and add:",
            f"[board]\nsquares = {list(board.squares)}\nsquare_mm = {board.square_mm:g}",
        ]
    return lines


def _spare_painted_frames(folder: Path, frames: Path) -> None:
    """Refuse to write frames again if the site uses one, as it does a mask that was painted on the white frame."""
    for path in files_named_in(folder):
        if path.is_relative_to(frames) and re.fullmatch(r"\d\d-.*\.png", path.name):
            require_output(path, "PNG")


def _write_together(folder: Path, site: Site, progress: Progress) -> dict[Path, int]:
    """Write the frames that all projectors show at once, and delete those of projectors that no longer show any."""
    root = folder / "patterns" / TOGETHER
    targets = {root / entry.name: entry for entry in site.projector if can_show_together(site)}
    for stale in {path.parent for path in root.glob(f"*/{TOGETHER_NAMES[0]}.png")} - set(targets):
        for name in TOGETHER_NAMES:
            (stale / f"{name}.png").unlink(missing_ok=True)
        with suppress(OSError):  # they hold other files
            stale.rmdir()
            root.rmdir()
    for target, entry in progress.track(targets.items(), "Writing the frames to show together", len(targets)):
        for name, frame in zip(TOGETHER_NAMES, MarkLayout.of(site, entry).images(), strict=True):
            write_png(target / f"{name}.png", frame)
    return dict.fromkeys(targets, len(TOGETHER_NAMES))


def write_patterns(folder: Path, progress: Progress = SILENT) -> dict[Path, int]:
    """Write each projector's frames, and those that all show at once. Returns how many each folder has."""
    site, counts = read_site(folder), {}
    _spare_painted_frames(folder, folder / "patterns")
    for entry in site.projector:
        sequence, target = sequence_for(site.patterns, entry.size), folder / "patterns" / entry.name
        paths = [target / f"{name}.png" for name in frame_names(sequence)]
        for path, frame in progress.track(
            zip(paths, frame_images(sequence), strict=True), f"Writing {entry.name}", len(paths)
        ):
            write_png(path, frame)
        for path in set(target.iterdir()) - set(paths):
            if _PATTERN_FILE.fullmatch(path.name):  # left from other settings, and would be shown with these
                path.unlink()
        counts[target] = len(paths)
    return counts | _write_together(folder, site, progress)


def write_ramps(folder: Path, progress: Progress = SILENT) -> dict[Path, int]:
    """Write each projector's ramps. Returns how many each folder has."""
    counts = {}
    entries = read_site(folder).projector
    _spare_painted_frames(folder, folder / "ramps")
    for entry in progress.track(entries, "Writing ramps", len(entries)):
        for name, frame in zip(RAMP_NAMES, ramp_images(entry.size), strict=True):
            write_png(folder / "ramps" / entry.name / f"{name}.png", frame)
        counts[folder / "ramps" / entry.name] = len(RAMP_NAMES)
    return counts
