"""What an installer needs before the first photo: the site's file, the board and the patterns."""

import re
from importlib.resources import files
from itertools import islice
from pathlib import Path

import numpy as np

from seamwright.calib.board.printable import DEFAULT_BOARD, board_pdf, page_size_mm, papers_too_small
from seamwright.cli.terminal import track
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output, write_bytes
from seamwright.model.files.images import read_photo, write_png
from seamwright.model.numerics.arrays import Size
from seamwright.model.site import SITE_FILE, read_site
from seamwright.patterns.ramps import RAMP_NAMES, ramp_images
from seamwright.patterns.sequence import PatternSequence, frame_images, frame_names, sequence_for

_PATTERN_FILE = re.compile(r"\d\d-(white|black|(checker|column|row)\d+(-inverse)?)\.png")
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


def start_site(folder: Path, projectors: int, size: Size) -> Path:
    path = folder / SITE_FILE
    if path.exists():
        raise SeamwrightError(f"{path} already exists, and was left as it is.", "Edit it, or name another folder.")
    text = files("seamwright").joinpath(SITE_FILE).read_text(encoding="utf-8")
    text += "".join(_PROJECTOR.format(number=number + 1, size=size) for number in range(projectors))
    write_bytes(path, text.encode())
    return path


def write_board(folder: Path, path: Path) -> list[str]:
    """Write the site's board, or the default one if it has none. Return what to tell the installer."""
    named = read_site(folder).board
    board = named or DEFAULT_BOARD
    require_output(path)
    write_bytes(path, board_pdf(board))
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


def write_patterns(folder: Path) -> dict[Path, int]:
    """Returns how many frames each projector's folder has."""
    site, counts = read_site(folder), {}
    for entry in site.projector:
        sequence, own = sequence_for(site.patterns, entry.size), folder / "patterns" / entry.name
        paths = [own / f"{name}.png" for name in frame_names(sequence)]
        for path, frame in track(zip(paths, frame_images(sequence), strict=True), f"Writing {entry.name}", len(paths)):
            write_png(path, frame)
        for path in set(own.iterdir()) - set(paths):
            if _PATTERN_FILE.fullmatch(path.name):  # left from other settings, and would be shown with these
                path.unlink()
        counts[own] = len(paths)
    return counts


def write_ramps(folder: Path) -> dict[Path, int]:
    counts = {}
    for entry in read_site(folder).projector:
        for name, frame in zip(RAMP_NAMES, ramp_images(entry.size), strict=True):
            write_png(folder / "ramps" / entry.name / f"{name}.png", frame)
        counts[folder / "ramps" / entry.name] = len(RAMP_NAMES)
    return counts


def witness_path(folder: Path, projector: str, sequence: PatternSequence) -> Path:
    """The written frame that shows which settings the patterns were made for."""
    return folder / "patterns" / projector / f"{frame_names(sequence)[2]}.png"


def require_current_patterns(folder: Path, projector: str, sequence: PatternSequence) -> None:
    """Photos of other patterns can decode without complaint, to the wrong pixels."""
    path = witness_path(folder, projector, sequence)
    if path.exists() and not np.array_equal(read_photo(path), next(islice(frame_images(sequence), 2, None))):
        raise SeamwrightError(
            f"{projector}: the frames in {path.parent} do not match the size and cell_px in site.toml.",
            "Put site.toml back as it was when they were photographed, or write and shoot the patterns again.",
        )
