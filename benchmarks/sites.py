"""Simulated sites for the benchmarks. Their photos are kept under build/, since making them takes minutes."""

import hashlib
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from seamwright.model.files.disk import write_bytes
from seamwright.model.numerics.threads import thread_map
from seamwright.simulate.rig import Rig
from seamwright.workflows.simulate import simulate_site, site_file

KEPT = Path(__file__).parents[1] / "build" / "benchmarks"

Table = dict[str, Any]


def simulated(rig: Rig) -> Path:
    folder = KEPT / hashlib.sha256(rig.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:12]
    if not (folder / "whole").exists():
        simulate_site(rig, folder)
        (folder / "whole").touch()
    return folder


def forget_results(folder: Path) -> Path:
    shutil.rmtree(folder / "results", ignore_errors=True)
    (folder / "site.bundle").unlink(missing_ok=True)
    return folder


def photos_of(folder: Path, boards: bool = True) -> list[Path]:
    parts = ["boards", "captures"] if boards else ["captures"]
    return sorted(path for part in parts for path in (folder / part).rglob("*.*"))


def keep_projectors(folder: Path, rig: Rig, numbers: Sequence[int]) -> Rig:
    """List only the projectors of those numbers in site.toml, so that the others' photos are ignored."""
    fewer = rig.model_copy(update={"projector": [rig.projector[number] for number in numbers]})
    write_bytes(folder / "site.toml", site_file(fewer))
    return fewer


def enlarged(folder: Path, factor: int) -> Path:
    """Copy a site with its photos enlarged, to stand for finer cameras. Tracing so many rays would take an hour."""
    larger = folder.with_name(f"{folder.name}-x{factor}")

    def enlarge(path: Path) -> None:
        if not (target := larger / path.relative_to(folder)).exists():
            photo = cv2.resize(cv2.imread(str(path)), None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
            write_bytes(target, cv2.imencode(path.suffix, photo)[1].tobytes())

    list(thread_map(enlarge, photos_of(folder)))
    return larger


def variant(folder: Path, suffix: str, rig: Rig) -> Path:
    """Copy a site with its photos in another file format, under the site.toml of a rig that may have no board."""
    other = folder.with_name(f"{folder.name}-{suffix[1:]}-{'board' if rig.photos.boards else 'no-board'}")

    def convert(path: Path) -> None:
        if not (target := other / path.relative_to(folder).with_suffix(suffix)).exists():
            same = path.suffix == suffix
            write_bytes(target, path.read_bytes() if same else cv2.imencode(suffix, cv2.imread(str(path)))[1].tobytes())

    list(thread_map(convert, photos_of(folder, rig.photos.boards)))
    write_bytes(other / "site.toml", site_file(rig))
    return other


def without_board(rig: Rig) -> Rig:
    return rig.model_copy(update={"photos": rig.photos.model_copy(update={"boards": False})})


def toward(degrees: float, radius_mm: float, height_mm: float = 0) -> list[float]:
    """Return the point on an upright cylinder that lies so many degrees right of straight ahead."""
    return [radius_mm * np.sin(np.radians(degrees)), height_mm, -radius_mm * np.cos(np.radians(degrees))]


def stereo_pair(size: Sequence[int], throw: float, back_mm: float, apart_mm: float, ahead_mm: float) -> list[Table]:
    shared = {"size": size, "aim_mm": [0, 0, -ahead_mm], "throw_ratio": throw, "barrel": 0.05}
    return [
        shared | {"name": name, "at_mm": [x * apart_mm, 0, back_mm]} for name, x in (("left", -0.5), ("right", 0.5))
    ]


def _screen(kind: str, radius_mm: float, span: float, **more: float) -> list[Table]:
    shape = {"kind": kind, "at_mm": [0, 0, 0], "aim_mm": [0, 0, -1], "radius_mm": radius_mm, "span": span}
    return [shape | {"dent_mm": radius_mm / 1500} | more]


def _projector(number: int, size: Sequence[int], at: Sequence[float], aim: Sequence[float], throw: float) -> Table:
    lens = {"throw_ratio": throw, "barrel": 0.02, "roll": (-1) ** number}
    return {"name": f"p{number + 1}", "size": size, "at_mm": at, "aim_mm": aim} | lens


def one_gray_projector() -> Rig:
    """Return a rig of one HD projector with Gray codes, which fills the frames of two 3-megapixel cameras."""
    return Rig.model_validate(
        {
            "screen": _screen("cylinder", 2500, 100, height_mm=2400),
            "projector": [_projector(0, (1920, 1080), (0, 200, 0), toward(0, 2500), 1.15)],
            "camera": stereo_pair((2048, 1536), 1.1, 0, 300, 2500),
            "patterns": {"kind": "opencv-gray"},
        }
    )


def three_hd_projectors() -> Rig:
    """Return a rig of three HD projectors on a 5 m cylinder, with HD cameras."""
    hung = [_projector(n, (1920, 1080), (300 - 300 * n, 500, 200), toward(40 * n - 40, 2500), 1.15) for n in range(3)]
    screen, cameras = _screen("cylinder", 2500, 135, height_mm=1400), stereo_pair((1920, 1080), 0.58, 2000, 600, 2500)
    return Rig.model_validate({"screen": screen, "projector": hung, "camera": cameras})


def tiled_dome(columns: int, rows: int, size: Sequence[int], camera_size: Sequence[int], cell_px: int | None) -> Rig:
    """Tile 90 degrees of a 12 m dome with rows of projectors that overlap by a fifth."""
    hung, step = [], 90 / columns
    for number, (row, column) in enumerate(np.ndindex(rows, columns)):
        yaw, pitch = step * (column - (columns - 1) / 2), np.radians(step * (row - (rows - 1) / 2) * size[1] / size[0])
        aim = np.array(toward(yaw, 6000 * np.cos(pitch), 6000 * np.sin(pitch)))
        hung.append(_projector(number, size, (0.1 * aim).tolist(), aim.tolist(), 0.45 / np.tan(np.radians(step / 1.6))))
    return Rig.model_validate(
        {
            "screen": _screen("sphere", 6000, 140),
            "projector": hung,
            "camera": stereo_pair(camera_size, 0.7, 3000, 900, 6000),
            "board": {"squares": (10, 7), "square_mm": 160},
            "patterns": {"cell_px": cell_px},
            "photos": {"format": "jpg"},
        }
    )
