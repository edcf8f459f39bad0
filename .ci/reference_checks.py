"""Checks against reference data that the project does not hold: simulated venues, and real photographs.

Usage: reference_checks.py SHARED SCRATCH
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from seamwright.model.bundle import read_bundle

PROGRAM = Path(sys.executable).with_name("seamwright")
VENUES = ("dome", "wall", "cylinder", "ball")
# Projector pixels left, right, top, bottom; depth in front of the left camera; length between the outer strips.
BAG_PATCHES = {"box": ((900, 1500, 865, 915), 895, 146), "wall": ((100, 700, 310, 440), 1031, 169)}

Check = tuple[str, bool]


def seamwright(*words: str | Path) -> str:
    return subprocess.run([PROGRAM, *words], check=True, stdout=subprocess.PIPE, text=True).stdout


def writable_copy(source: Path, target: Path) -> Path:
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    return target


def venues(shared: Path, scratch: Path) -> Iterator[Check]:
    for name in VENUES:
        trial = [shared / "venue/venue.py", "trial", shared / f"venue/rigs/{name}.toml", scratch / name]
        yield f"venue {name}", subprocess.run([sys.executable, *trial, "--program", PROGRAM]).returncode == 0
    for name, figures in json.loads(seamwright("transfer", scratch / "dome", "--json"))["projectors"].items():
        yield f"dome {name}: Nelder-Mead {figures['nelder_mead_px']:.3f} px", figures["nelder_mead_px"] <= 0.3


def bag(shared: Path, scratch: Path) -> Iterator[Check]:
    site = writable_copy(shared / "real/bag", scratch / "bag")
    seamwright("run", site, "--out", site / "bag.bundle")
    cv2.imwrite(str(site / "white.png"), np.full((90, 160), 255, np.uint8))
    seamwright("render", site / "bag.bundle", site / "white.png", "--out", site)
    lit = np.mean(cv2.imread(str(site / "p1.png")) > 250)
    yield f"bag: {lit:.3f} of the frame is lit", lit >= 0.43
    points = read_bundle(site / "bag.bundle").projectors[0].pixel_points_mm().astype(float)
    for name, ((left, right, top, bottom), depth, span) in BAG_PATCHES.items():
        patch = points[top:bottom, left:right]
        middle, first, last = (np.nanmean(part, axis=(0, 1)) for part in (patch, patch[:, :20], patch[:, -20:]))
        for found, true in ((-middle[2], depth), (np.linalg.norm(first - last), span)):
            yield f"bag {name}: {found:.1f} mm for {true}", abs(found / true - 1) <= 0.02


def main() -> None:
    shared, scratch = map(Path, sys.argv[1:])
    checks = [*venues(shared, scratch), *bag(shared, scratch)]
    for words, holds in checks:
        print("holds " if holds else "MISSED", words)
    sys.exit(not all(holds for _, holds in checks))


if __name__ == "__main__":
    main()
