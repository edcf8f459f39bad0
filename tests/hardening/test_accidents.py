"""Real processes that are killed, run out of disk, or meet each other."""

import os
import random
import shutil
import subprocess
import sys
import time

import pytest

from helpers import DATASETS, PROGRAM, ROOT, append
from seamwright import calibrate, export_bundle
from seamwright.model.bundle import read_bundle
from seamwright.model.files.settings import read_settings
from seamwright.simulate.rig import Rig
from seamwright.workflows.simulate import simulate_site
from seamwright.workflows.site_lock import alone_in

FROZEN = ROOT / "tests/frozen/v1"
# Each is run in a calibrated site, which `prepared` has made out of date.
COMMANDS = {
    "run": "run .",
    "decode": "decode .",
    "report": "report .",
    "patterns": "patterns .",
    "slides": "slides . --seconds 0.4",
    "board": "board .",
    "export": "export site.bundle --format mpcdi-2d --out out.mpcdi",
    "export-folder": "export site.bundle --format obj --out meshes",
    "import": "import in.mpcdi --out other.bundle",
    "render": "render site.bundle card:grid --out frames",
    "grid": "grid pen-grid.csv --size 1024x768 --out other.bundle",
    "mirror": "mirror optics.toml --out other.bundle",
    "bake": "bake building/scene.toml --pixels 64",
}
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a process's files")
NAMES = [name if name == "export" else pytest.param(name, marks=pytest.mark.slow) for name in COMMANDS]


def started(name, folder, **more):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([PROGRAM, *COMMANDS[name].split()], cwd=folder, **quiet, **more)


def finished(process):
    said = process.communicate()[1]
    assert "Traceback" not in said, said
    return process.returncode, said


def files(folder):
    """Without those that hold a date."""
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    contents = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    return {name: None if name.endswith((".html", ".pdf", ".mpcdi")) else data for name, data in contents.items()}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder, rig = tmp_path_factory.mktemp("accidents") / "site", read_settings(FROZEN / "simulated.toml", Rig)
    simulate_site(rig.model_copy(update={"photos": rig.photos.model_copy(update={"ramps": False})}), folder)
    calibrate(folder, folder / "site.bundle")
    export_bundle(folder / "site.bundle", folder / "in.mpcdi", format="mpcdi-2d")
    for path in (DATASETS / "pen-grid.csv", FROZEN / "optics.toml"):
        shutil.copy(path, folder)
    shutil.copy(FROZEN / "site.bundle", folder / "other.bundle")
    shutil.copytree(FROZEN / "building", folder / "building")
    shutil.rmtree(folder / "results")
    append(folder / "site.toml", "[blend]\nkind = 'distance'")
    return folder


@pytest.fixture(scope="module")
def undisturbed(prepared):
    """A command's files, and its seconds."""
    known = {}

    def of(name):
        if name not in known:
            folder, began = shutil.copytree(prepared, prepared.with_name(name)), time.monotonic()
            assert finished(started(name, folder))[0] == 0
            known[name] = files(folder), time.monotonic() - began
        return known[name]

    return of


@pytest.fixture
def folder(prepared, tmp_path):
    return shutil.copytree(prepared, tmp_path / "site")


def assert_unharmed(folder, before, after):
    """Every file is as it was, or as it will be, and the first bundle is still somewhere."""
    now = {name: data for name, data in files(folder).items() if not name.endswith(".partial")}
    assert set(before) <= set(now)
    assert [name for name, data in now.items() if data not in (before.get(name, 0), after.get(name, 0))] == []
    assert before["site.bundle"] in now.values()


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_killed_command_harms_nothing_and_the_next_recovers(prepared, folder, undisturbed, name):
    (after, seconds), before, rng = undisturbed(name), files(prepared), random.Random(name)
    for in_a_write in (False, True, True):
        litter, process = set(folder.rglob("*.partial")), started(name, folder)
        time.sleep(rng.uniform(0.2, 0.9) * seconds * (0.6 if in_a_write else 1))
        while in_a_write and process.poll() is None and not set(folder.rglob("*.partial")) - litter:
            pass
        process.kill()
        finished(process)
        assert_unharmed(folder, before, after)
    assert finished(started(name, folder))[0] == 0
    assert files(folder) == after


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", NAMES)
def test_a_full_disk_harms_nothing_and_the_next_run_recovers(prepared, folder, undisturbed, name):
    import resource

    after, before = undisturbed(name)[0], files(prepared)
    written = [path for path, data in after.items() if path not in before or data != before[path]]
    largest = max((prepared.with_name(name) / path).stat().st_size for path in written)
    for room in (0, largest - 200):
        process = started(name, folder, preexec_fn=lambda n=room: resource.setrlimit(resource.RLIMIT_FSIZE, (n, n)))
        code, said = finished(process)
        assert (code, "Cannot write" in said, "disk" in said) == (1, True, True), said
        assert_unharmed(folder, before, after)
        assert not list(folder.rglob("*.partial"))
    assert finished(started(name, folder))[0] == 0
    assert files(folder) == after


@pytest.mark.parametrize("name", NAMES)
def test_two_at_once_give_what_one_does(folder, undisturbed, name):
    both = [started(name, folder) for _ in range(2)]
    assert [finished(process)[0] for process in both] == [0, 0]
    assert files(folder) == undisturbed(name)[0]


def test_a_run_waits_for_the_command_before_it(folder):
    with alone_in(folder):
        process = started("run", folder)
        assert "Waiting" in process.stderr.readline()
        assert not (folder / "results").exists()
        process.kill()
    finished(process)


@pytest.mark.slow
def test_the_same_input_gives_the_same_bundle_wherever_it_lies_and_on_one_core(folder, undisturbed):
    one_core = "import os; os.cpu_count = lambda: 1; from seamwright.cli import main; main()"
    moved = folder.rename(folder.with_name("another name"))
    environment = os.environ | {"PYTHONHASHSEED": "7", "OPENCV_FOR_THREADS_NUM": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", one_core, "run", moved], check=True, capture_output=True, env=environment)
    assert (moved / "site.bundle").read_bytes() == undisturbed("run")[0]["site.bundle"]
    assert len(read_bundle(moved / "site.bundle").projectors) == 2
