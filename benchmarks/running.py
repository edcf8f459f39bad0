"""Whole commands, each in a process of its own, so that starting up counts."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, in_turns, seconds
from sites import (
    enlarged,
    forget_results,
    keep_projectors,
    photos_of,
    simulated,
    three_hd_projectors,
    tiled_dome,
    variant,
    without_board,
)

from helpers.truth import Truth
from seamwright.model.bundle import read_bundle
from seamwright.simulate.rig import Rig

PROGRAM = Path(sys.executable).with_name("seamwright")
_READING = """
import sys, time, cv2
cv2.setNumThreads(1)
paths, began = sys.stdin.read().splitlines(), time.perf_counter()
for path in paths:
    cv2.imread(path)
print(time.perf_counter() - began)
"""
_RUN_AND_PRINT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def _output(*arguments: str | Path, given: str = "") -> str:
    # As in an installed copy, whose modules are compiled.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    done = subprocess.run(arguments, input=given, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def run_s(folder: Path) -> float:
    return seconds(lambda: _output(PROGRAM, "run", folder))


def _placing_s(folder: Path) -> float:
    """Return the time of a run after a change of placement, which is then undone."""
    settings = (path := folder / "site.toml").read_bytes()
    try:
        path.write_bytes(settings + b"\n[content]\nroll = 1\n")
        return run_s(folder)
    finally:
        path.write_bytes(settings)


def _seam(label: str, rig: Rig, folder: Path, most: float) -> Figure:
    error = Truth(rig).measure(read_bundle(folder / "site.bundle")).seam_rms_px
    return Figure(f"{label}: simulated seam error", error, most=most, unit=" px RMS")


def help_cost() -> Iterator[Figure]:
    works = {
        "bare": lambda: _output(sys.executable, "-c", "import typer, rich"),
        "help": lambda: _output(PROGRAM, "--help"),
    }
    times = in_turns(works, 15)
    yield Figure(f"--help, {times['help']:.2f} s beside {times['bare']:.2f}", times["help"] / times["bare"], most=2)


def _reading_s(folder: Path) -> float:
    return float(_output(sys.executable, "-c", _READING, given="\n".join(map(str, photos_of(folder)))))


def _first_run(label: str, reading_s: float, first_s: float, most: float | None) -> Figure:
    return Figure(f"{label}, {first_s:.1f} s beside {reading_s:.1f} for reading its photos", first_s / reading_s, most)


def pipeline() -> Iterator[Figure]:
    rig = three_hd_projectors()
    folder = simulated(rig)
    rounds = [[_reading_s(folder), run_s(forget_results(folder)), run_s(folder), _placing_s(folder)] for _ in range(3)]
    reading, first, second, placing = np.median(rounds, axis=0)
    yield _first_run("first run", reading, first, 1.5)
    yield Figure(f"second run, {second:.2f} s", second / first, most=0.1, unit=" of the first")
    yield Figure(f"a run with the picture turned, {placing:.2f} s", placing / first, most=0.1, unit=" of the first")
    yield _seam("with a board", rig, folder, 0.03)
    for label, other, most in (
        ("with no board", variant(folder, ".png", without_board(rig)), 3),
        ("with JPEG photos", variant(folder, ".jpg", rig), None),
    ):
        rounds = [[_reading_s(other), run_s(forget_results(other))] for _ in range(3)]
        yield _first_run(f"first run {label}", *np.median(rounds, axis=0), most)
        yield _seam(label, rig, other, 0.03)


def _time_by_count() -> Iterator[Figure]:
    rig = tiled_dome(8, 5, (1024, 768), (1280, 960), cell_px=48)
    folder, times = simulated(rig), []
    for numbers in ((11, 12, 19, 20), range(40)):
        kept = keep_projectors(folder, rig, numbers)
        times.append(min(run_s(forget_results(folder)) for _ in range(2)))
        yield _seam(f"{len(numbers)} XGA projectors, two 1.2-megapixel cameras", kept, folder, 0.25)
    yield Figure(f"40 XGA projectors, {times[1]:.0f} s beside {times[0]:.1f} for 4", times[1] / times[0], most=12)


def _peak_bytes(folder: Path) -> float:
    return float(_output(sys.executable, "-c", _RUN_AND_PRINT_PEAK, PROGRAM, "run", forget_results(folder)))


def _many_hd_projectors() -> Iterator[Figure]:
    rig = without_board(tiled_dome(8, 5, (1920, 1080), (2000, 1500), cell_px=None))
    rig = rig.model_copy(update={"camera": rig.camera[:1]})
    folder, times = enlarged(simulated(rig), 2), []
    for numbers in ([8 * row + column for row in range(5) for column in (3, 4)], range(40)):
        kept = keep_projectors(folder, rig, numbers)
        times.append(min(run_s(forget_results(folder)) for _ in range(2)))
        yield _seam(f"{len(numbers)} HD projectors, one 12-megapixel camera", kept, folder, 0.25)
    yield Figure(f"40 HD projectors, {times[1]:.0f} s beside {times[0]:.0f} for 10", times[1] / times[0], most=4)
    yield Figure("their peak memory", _peak_bytes(folder) / 1e9, most=3, unit=" GB")


def _memory_by_count() -> Iterator[Figure]:
    rig = tiled_dome(4, 3, (3840, 2160), (1000, 750), cell_px=None)
    folder, peaks = enlarged(simulated(rig), 4), []
    for numbers in ((1, 2, 5, 6), range(12)):
        keep_projectors(folder, rig, numbers)
        peaks.append(_peak_bytes(folder))
    yield Figure("peak memory of four 4K projectors with 12-megapixel cameras", peaks[0] / 1e9, most=2, unit=" GB")
    yield Figure("of twelve", peaks[1] / peaks[0], most=1.25, unit=" times that")


def scale() -> Iterator[Figure]:
    yield from _time_by_count()
    yield from _many_hd_projectors()
    yield from _memory_by_count()
