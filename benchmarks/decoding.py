"""From Gray-code photos in memory to corners and dense maps, beside OpenCV."""

import subprocess
import sys
import venv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, seconds
from sites import KEPT, one_gray_projector, simulated

from seamwright.model.files.images import read_photo
from seamwright.model.numerics.arrays import length, rms
from seamwright.model.numerics.threads import one_blas_thread, thread_map
from seamwright.patterns.sequence import sequence_for
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom

_CONTRIB = "opencv-contrib-python-headless==5.1.0.95"  # it cannot share an environment with plain OpenCV
_ROUNDS = 3


def _contrib_python() -> Path:
    folder = KEPT / "opencv-contrib"
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", _CONTRIB], check=True)
    return python


def decode() -> Iterator[Figure]:
    rig = one_gray_projector()
    site, projector = simulated(rig), rig.projector[0]
    folders = [site / "captures" / projector.name / camera.name for camera in rig.camera]
    sets = [[read_photo(path) for path in sorted(folder.iterdir())] for folder in folders]
    sequence, views, ours, sparse, theirs = sequence_for(rig.patterns, projector.size), [], [], [], []
    baseline = [_contrib_python(), Path(__file__).with_name("opencv_decode.py"), *map(str, projector.size), *folders]
    for _ in range(_ROUNDS):
        took, share = map(float, subprocess.run(baseline, check=True, stdout=subprocess.PIPE).stdout.split())
        theirs.append(took)
        with one_blas_thread():
            ours.append(seconds(lambda: views.extend(thread_map(sequence.decode, sets))))
            sparse.append(seconds(lambda: list(thread_map(sequence.corners, sets))))
    yield Figure("OpenCV", np.median(theirs), unit=f" s, for {share:.0%} of a photo's pixels")
    view, dense = views[0], views[0].dense
    share = dense.read.sum() * dense.bin_px**2 / np.prod(dense.camera_size)
    yield Figure("Seamwright", np.median(ours), unit=f" s, for {share:.0%} of them and {len(view.sigma_px)} corners")
    yield Figure("faster by", np.median(theirs) / np.median(ours), least=5)
    yield Figure("the corners alone, faster by", np.median(theirs) / np.median(sparse), least=8)
    room, camera, lens = SimulatedRoom(rig), SimulatedOptics(rig.camera[0]), SimulatedOptics(projector)
    errors = length(view.camera_px - camera.pixels(room.seen_by(lens, view.projector_px).points))
    yield Figure("error of the corners", rms(errors), most=0.25, unit=" camera px RMS")
    places, seen = (part[::7, ::7][dense.read[::7, ::7]] for part in (dense.camera_px(), dense.projector_px))
    errors = length(seen - lens.pixels(room.seen_by(camera, places).points))
    yield Figure("error of the dense map", rms(errors[np.isfinite(errors)]), most=0.1, unit=" projector px RMS")
