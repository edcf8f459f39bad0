"""NDI from a real sender, in a network namespace that has only loopback, so that no discovery leaves it."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from helpers import ROOT, refused
from seamwright.player.sources import ndi
from seamwright.player.sources.playlist import Timing, source_for

# Its own processes too, so that no sender outlives it.
NAMESPACE = "unshare", "--map-root-user", "--net", "--pid", "--kill-child"
# The ioctl that brings loopback up, as `ip link set lo up` does.
INSIDE = """
import fcntl, runpy, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 0x1))
runpy.run_module("helpers.ndi_sender", run_name="__main__")
"""


@pytest.mark.slow
def test_a_sender_is_found_by_name_with_its_sound_and_found_again(tmp_path):
    if not ndi.find_spec("cyndilib") or not shutil.which("unshare") or subprocess.run([*NAMESPACE, "true"]).returncode:
        pytest.skip("needs the extra ndi, and a network namespace")
    (tmp_path / "ndi-config.v1.json").write_text('{"ndi": {"networks": {"ips": "127.0.0.1"}}}')
    # With no bus, NDI cannot reach an Avahi daemon outside the namespace.
    private = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/no-bus", "NDI_CONFIG_DIR": str(tmp_path)}
    environment = os.environ | private | {"HOME": str(tmp_path), "PYTHONPATH": str(ROOT / "tests")}
    done = subprocess.run([*NAMESPACE, sys.executable, "-c", INSIDE], env=environment, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr.decode()
    result = json.loads(done.stdout)
    for (shape, upper, lower), width, red in zip(result["seen"], (160, 200), (200, 60), strict=True):
        assert shape == [96, width]
        np.testing.assert_allclose([upper, lower], [(red, 90, 30), (0, 0, 0)], atol=4)
    assert result["tones"] == [[300], [500]]


def test_without_the_extra_it_is_named(monkeypatch):
    monkeypatch.setattr(ndi, "find_spec", lambda name: None)
    with refused("library-missing", r"pip install \"\.\[ndi\]"):
        source_for("ndi:Stage", Timing(1, 1), (64, 64))
