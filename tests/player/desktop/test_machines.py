"""Machines that differ from this one, through stand-ins for what they have or lack."""

import os
import subprocess
import sys

import moderngl
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from helpers import ROOT, refused
from helpers.desktop import eventually
from helpers.shows import write_plain_bundle
from seamwright.model.numerics.threads import thread_map
from seamwright.player.gl.context import offscreen_context

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins are Linux's")
ON_A_MAC = """
import platform
platform.system = lambda: "Darwin"
import wakepy
from seamwright.cli import main
main()
"""


def programs(folder, **scripts):
    """Write stand-ins for programs, and return a PATH on which they come first."""
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


@pytest.mark.slow
def test_a_mac_is_kept_awake_for_as_long_as_the_player_lives(desktop, tmp_path):
    """caffeinate holds the display awake, with -d, until the command that it is given ends."""
    awake = tmp_path / "awake"
    path = programs(tmp_path, caffeinate=f'[ "$1" = -d ] && touch {awake}; shift; "$@"; rm {awake}')
    play = "play", write_plain_bundle(tmp_path / "b"), "card:grey"
    show = desktop.start("-c", ON_A_MAC, *play, program=sys.executable, PATH=path)
    show.until(awake.exists)
    show.process.kill()
    eventually(lambda: not awake.exists())


def test_with_no_display_no_x_server_is_tried(monkeypatch):
    tried = []
    monkeypatch.setenv("DISPLAY", "")
    monkeypatch.setattr(moderngl, "create_context", lambda **settings: tried.append(settings.get("backend")) or 1 / 0)
    with refused("no-opengl", r"OpenGL 3\.3 does not start"), offscreen_context():
        pass
    assert tried == ["egl"]


@pytest.mark.parametrize("processor", ["aarch64", "x86_64"])
def test_a_raspberry_pi_is_given_a_compiler(tmp_path, processor):
    uname = f'[ "${{1:-}}" = -m ] && echo {processor} || echo Linux'
    path = programs(tmp_path, **{"uname": uname, "g++": "exit 127", "id": "echo 0", "apt-get": 'echo "$@"'})
    script = ROOT / "scripts/system-libraries"
    installed = subprocess.check_output(["sh", script, sys.executable], env=os.environ | {"PATH": path}, text=True)
    assert ("g++ python3-dev" in installed) == (processor == "aarch64")


def test_threads_never_share_a_blas_that_has_workers():
    def workers(_=None):
        return max(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")

    with threadpool_limits(2, "blas"):
        first, second = thread_map(workers, np.arange(2)), thread_map(workers, np.arange(2))
        assert [next(first), next(second), *first, workers(), *second] == [1] * 5
        assert workers() == 2
