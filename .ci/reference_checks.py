"""Checks against reference data that the project does not hold: simulated venues, and real photographs.

Usage: reference_checks.py SHARED [--all]
"""

import json
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from seamwright.model.bundle import read_bundle

PROGRAM = Path(sys.executable).with_name("seamwright")
# The usual ones are quick, and between them take each initialiser and each kind of surface.
VENUES = ("dome", "facade", "poor-board", "framed", "one-camera", "room")
FURTHER_VENUES = ("wall", "folded", "phone", "cylinder", "ball", "no-board", "planetarium", "sagging")
JUDGED_SETS, FURTHER_SETS = ("climbing-whole", "toy", "lagged"), ("slanted", "ornaments", "corner", "plate")
# Projector pixels left, right, top, bottom; depth in front of the left camera; length between the outer strips.
BAG_PATCHES = {"box": ((900, 1500, 865, 915), 895, 146), "wall": ((100, 700, 310, 440), 1031, 169)}
# The two patches above lie on a fold of the bag and on a hanging screen. These are the scene's truly flat parts.
BAG_PLANES = {
    "box front": (800, 1430, 965, 1050),
    "wall, left": (20, 230, 740, 1040),
    "wall, right": (1720, 1900, 760, 1000),
}
BAG_FOLDS = (450, 1500, 560, 820)
LENS_FOCAL_PX = (1973, 1953)

Check = tuple[str, bool]


def seamwright(*arguments: str | Path) -> str:
    return subprocess.run([PROGRAM, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def writable_copy(source: Path, target: Path) -> Path:
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder in (target, *(path for path in target.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    return target


def trial(shared: Path, rig: Path, site: Path) -> subprocess.CompletedProcess[str]:
    arguments = [sys.executable, shared / "venue/venue.py", "trial", rig, site, "--program", PROGRAM]
    return subprocess.run(arguments, stdout=subprocess.PIPE, text=True)


def venue(rig: Path, shared: Path, scratch: Path) -> Iterator[Check]:
    site = scratch / rig.stem
    done = trial(shared, rig, site)
    yield f"venue {done.stdout.strip()}", done.returncode == 0
    truth = json.loads(done.stdout[done.stdout.rindex("{") :])
    figures = json.loads(seamwright("run", site, "--json"))
    # At depth jumps, the few pixels on the wrong side rule the RMS.
    with_edges = "seam_open" in tomllib.loads(rig.read_text())["at_most"]
    figure, slack = ("seam_open", 0.01) if with_edges else ("seam_rms_px", 0.05)
    predicted = max(seam["open_share"] for seam in figures["seams"]) if with_edges else figures["predicted_seam_px"]
    yield (
        f"{rig.stem}: {figure} predicted at {predicted:.4f} for {truth[figure]}",
        0.5 <= predicted / truth[figure] <= 2,
    )
    yield f"{rig.stem}: doubts {figures['doubts']}", figures["good"]
    seamwright("export", site / "site.bundle", "--format", "mpcdi-2d", "--out", site / "flat.mpcdi")
    score = [sys.executable, shared / "venue/venue.py", "score", rig, site / "flat.mpcdi"]
    scored = json.loads(subprocess.run(score, stdout=subprocess.PIPE, check=True).stdout)
    yield f"{rig.stem}: {figure} from mpcdi-2d {scored[figure]}", abs(scored[figure] - truth[figure]) <= slack
    if rig.stem == "dome":
        for name, errors in json.loads(seamwright("transfer", site, "--json"))["projectors"].items():
            yield f"dome {name}: Nelder-Mead {errors['nelder_mead_px']:.3f} px", errors["nelder_mead_px"] <= 0.3
    if rig.stem == "poor-board":
        faults, codes = (
            {"board-bent", "board-swayed", "calibration-overruled"},
            {f["code"] for f in figures["findings"]},
        )
        yield "poor-board: its faults are named", faults <= codes


def judged(name: str, shared: Path, scratch: Path) -> Iterator[Check]:
    arguments = [sys.executable, shared / "real/judge.py", name, scratch / f"real-{name}", "--program", PROGRAM]
    done = subprocess.run(arguments, stdout=subprocess.PIPE, text=True)
    yield f"real {done.stdout.strip()}", done.returncode == 0


def bag(shared: Path, scratch: Path) -> Iterator[Check]:
    site = writable_copy(shared / "real/bag", scratch / "bag")
    said = seamwright("run", site, "--out", site / "bag.bundle")
    yield "bag: called overexposed, and not out of focus", "overexposed" in said and "out of focus" not in said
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
    for name, patch in BAG_PLANES.items():
        yield f"bag {name}: {off_plane(points, patch):.2f} mm RMS from a plane", off_plane(points, patch) <= 1.5
    yield f"bag folds: {off_plane(points, BAG_FOLDS):.1f} mm RMS from a plane", off_plane(points, BAG_FOLDS) > 5
    for name, (patch, _, _) in BAG_PATCHES.items():
        print(f"bag reference patch {name}: {off_plane(points, patch):.2f} mm RMS from a plane")


def off_plane(points: np.ndarray, patch: tuple[int, int, int, int]) -> float:
    left, right, top, bottom = patch
    inside = points[top:bottom, left:right].reshape(-1, 3)
    known = inside[np.isfinite(inside[:, 0])]
    return float(np.sqrt(np.linalg.eigvalsh(np.cov(known.T))[0])) if len(known) > 0.7 * len(inside) else np.nan


def lens(shared: Path, scratch: Path) -> Iterator[Check]:
    found = json.loads(seamwright("lens", writable_copy(shared / "real/lens", scratch / "lens"), "--json"))["p1"]
    yield f"lens: {found['rms_px']:.3f} px RMS", found["rms_px"] <= 0.45
    yield f"lens: focal {np.round(found['focal_px'])}", np.allclose(found["focal_px"], LENS_FOCAL_PX, rtol=0.05)
    yield f"lens: distortion {np.round(found['distortion'], 3)}", np.abs(found["distortion"]).max() < 0.5


def all_groups(shared: Path, scratch: Path, everything: bool) -> list[Iterator[Check]]:
    rigs = [shared / f"venue/rigs/{name}.toml" for name in (VENUES + FURTHER_VENUES if everything else VENUES)]
    if everything:
        rigs.append(Path(__file__).with_name("corner.toml"))
    sets = JUDGED_SETS + FURTHER_SETS if everything else JUDGED_SETS
    groups = [*(venue(rig, shared, scratch) for rig in rigs), *(judged(name, shared, scratch) for name in sets)]
    return [*groups, bag(shared, scratch), lens(shared, scratch)]


def main() -> None:
    with TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        groups = all_groups(Path(sys.argv[1]), Path(scratch), sys.argv[2:] == ["--all"])
        checks = [check for group in pool.map(list, groups) for check in group]
    for label, holds in checks:
        print("holds " if holds else "MISSED", label)
    sys.exit(not all(holds for _, holds in checks))


if __name__ == "__main__":
    main()
