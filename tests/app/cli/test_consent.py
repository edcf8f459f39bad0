"""A camera's command, in a real terminal and without one."""

import os
import subprocess
import sys

import pytest

from helpers import PROGRAM, replace_text

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="it needs a pseudo-terminal")]


@pytest.fixture
def hall(tmp_path):
    (folder := tmp_path / "hall").mkdir()
    command = f'["touch", "{tmp_path}/ran", "{{file}}\\u001b[2K"]'
    settings = f"[[projector]]\nname = 'p'\nsize = [800, 600]\n[[camera]]\nname = 'slr'\ncommand = {command}\n"
    (folder / "site.toml").write_text(settings)
    return folder


def run(hall, name, answer=None):
    """Return what a command said, and whether it ran the camera's. With an answer, it has a terminal."""
    import pty

    environment = {k: v for k, v in os.environ.items() if k != "DISPLAY"} | {
        "XDG_CONFIG_HOME": str(hall.parent / "user")
    }
    ours, theirs = pty.openpty()
    os.write(ours, f"{answer}\n".encode())
    stdin, output = (theirs, theirs) if answer else (subprocess.DEVNULL, subprocess.DEVNULL)
    subprocess.run([PROGRAM, name, hall], stdin=stdin, stdout=output, stderr=output, env=environment, timeout=60)
    os.set_blocking(ours, False)
    said, ran = os.read(ours, 10_000).decode(), (hall.parent / "ran").exists()
    (hall.parent / "ran").unlink(missing_ok=True)
    os.close(ours)
    os.close(theirs)
    return said, ran


@pytest.mark.parametrize("name", ["aim", "capture", "verify", "doctor"])
def test_a_refused_command_is_shown_whole_and_not_run(hall, name):
    said, ran = run(hall, name, "n")
    assert f"touch {hall.parent}/ran '{{file}}\\x1b[2K'" in said
    assert "was not allowed" in said
    assert not ran


def test_consent_is_kept_outside_the_site_until_the_command_changes(hall):
    assert not run(hall, "doctor")[1]  # nobody is there to ask
    said, ran = run(hall, "doctor", "y")
    assert ("Allow it" in said, ran) == (True, True)
    said, ran = run(hall, "doctor", "n")
    assert ("Allow it" in said, ran) == (False, True)
    assert run(hall, "doctor")[1]
    assert [path.name for path in hall.iterdir()] == ["site.toml"]
    replace_text(hall / "site.toml", '"touch"', '"touch", "-a"')
    assert not run(hall, "doctor", "n")[1]


@pytest.mark.parametrize("name", ["aim", "capture", "verify", "recalibrate"])
def test_with_no_terminal_a_command_does_not_run(hall, name):
    assert not run(hall, name)[1]


def test_a_script_allows_a_command_as_it_stands(hall):
    assert not run(hall, "allow")[1]
    assert run(hall, "doctor")[1]
    replace_text(hall / "site.toml", '"touch"', '"touch", "-a"')
    assert not run(hall, "doctor")[1]
