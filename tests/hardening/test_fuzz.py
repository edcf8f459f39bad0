"""Damaged files give a message or a result, and never a traceback. Set FUZZ_ROUNDS for a longer search."""

import json
import math
import os
import random
import re
import socket
import struct
from contextlib import closing

import numpy as np
import pytest
from pythonosc.osc_message_builder import build_msg

from helpers import DATASETS, ROOT
from helpers.damage import altered, flipped, members_of, mistyped, zipped
from helpers.desktop import free_port
from seamwright import SeamwrightError, export_bundle
from seamwright.model.bundle import read_bundle
from seamwright.model.site import Tracker
from seamwright.player.control.network import osc_messages
from seamwright.player.control.tracking import Head

FROZEN = ROOT / "tests/frozen/v1"
NEWER = "vioso", "mpv", "stellarium", "reshade", "xplane"
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 25))


def rounds(times=1):
    for seed in range(round(times * ROUNDS)):
        yield random.Random(seed)


@pytest.fixture
def taken(command, tmp_path):
    """Whether the command took the file. If not, it must have said what is wrong and what to do."""

    def run(*call):
        outcome = command(*call)
        assert outcome.code == 0 or (outcome.code == 1 and len(outcome.err.strip().split("\n")) >= 2), outcome.err
        return outcome.code == 0

    return run


@pytest.mark.slow
def test_a_bundles_bytes(taken, tmp_path):
    path, true = tmp_path / "a.bundle", read_bundle(FROZEN / "site.bundle")
    for rng in rounds(4):
        path.write_bytes(flipped(rng, (FROZEN / "site.bundle").read_bytes()))
        if taken("info", path):
            for read, other in zip(read_bundle(path).projectors, true.projectors, strict=True):
                np.testing.assert_array_equal(read.pixel_points_mm(), other.pixel_points_mm())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["site.bundle", "optics.bundle"])
def test_a_bundles_contents(taken, tmp_path, name):
    path, members = tmp_path / "a.bundle", members_of(FROZEN / name)
    for rng in rounds(2):
        member = rng.choice(list(members))
        change = {"manifest.json": json.dumps(altered(rng, json.loads(members["manifest.json"])))}
        path.write_bytes(zipped(members | (change if rng.random() < 0.8 else {member: flipped(rng, members[member])})))
        if taken("info", path, "--json"):
            kind = rng.choice(
                ["mpcdi-2d", "mpcdi-3d", "mpcdi-sl", "bourke", "sgct", "opencv", "gltf", "uv-png", *NEWER]
            )
            taken("export", path, "--format", kind, "--out", tmp_path / kind)
            taken("render", path, "card:grid", "--out", tmp_path / "frames")


@pytest.mark.slow
def test_site_toml(taken, tmp_path):
    for rng in rounds(4):
        text = (FROZEN / "site.toml").read_text()
        (tmp_path / "site.toml").write_bytes(
            mistyped(rng, text).encode() if rng.random() < 0.8 else flipped(rng, text.encode())
        )
        if taken("board", tmp_path):
            assert not taken("run", tmp_path)  # there are no photos


def test_a_pens_table(taken, tmp_path):
    path, text = tmp_path / "samples.csv", (DATASETS / "pen-grid.csv").read_text()
    for rng in rounds(0.2):
        path.write_bytes(mistyped(rng, text).encode() if rng.random() < 0.7 else flipped(rng, text.encode()))
        taken("grid", path, "--size", "1024x768", "--out", tmp_path / "a.bundle")


def test_a_heads_table(taken, tmp_path):
    path, text = tmp_path / "head.csv", "t,x,y,z\n0,0,0,0\n0.03,10,-5.5,20\n0.06,20,0,40\n"
    for rng in rounds(4):
        path.write_bytes(mistyped(rng, text).encode() if rng.random() < 0.7 else flipped(rng, text.encode()))
        try:
            head = Head(str(path), Tracker())
        except SeamwrightError as error:
            assert "head.csv" in str(error)
        else:
            assert np.abs(head.position_mm(0, 0.04, np.zeros(3))).max() < 1e9


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "version"), [("2d", 2), ("3d", 2), ("sl", 1)])
def test_mpcdi(taken, tmp_path, profile, version):
    path, out = tmp_path / "a.mpcdi", tmp_path / "a.bundle"
    export_bundle(FROZEN / "site.bundle", path, format=f"mpcdi-{profile}", geometry_level=1, mpcdi_version=version)
    members, whole = members_of(path), path.read_bytes()
    members["mpcdi.xml"] = members["mpcdi.xml"].replace(b"Seamwright", b"another tool")  # so that it is inferred
    for rng in rounds(0.6):
        name = rng.choice([*members, *["mpcdi.xml"] * len(members)])
        text = name.endswith((".xml", ".cube"))
        member = mistyped(rng, members[name].decode()) if text else flipped(rng, members[name])
        path.write_bytes(zipped(members | {name: member}) if rng.random() < 0.85 else flipped(rng, whole))
        if taken("import", path, "--out", out):
            assert taken("info", out)


def test_mpcdis_xml_alone(taken, tmp_path):
    export_bundle(FROZEN / "site.bundle", tmp_path / "a.mpcdi", format="mpcdi-sl", geometry_level=1)
    path, text = tmp_path / "a.xml", members_of(tmp_path / "a.mpcdi")["mpcdi.xml"].decode()
    for rng in rounds():
        path.write_bytes(mistyped(rng, text).encode() if rng.random() < 0.5 else flipped(rng, text.encode()))
        assert not taken("import", path, "--out", tmp_path / "a.bundle")


def test_a_vioso_warp_file(taken, tmp_path):
    path, out = tmp_path / "a.vwf", tmp_path / "a.bundle"
    export_bundle(FROZEN / "site.bundle", path, format="vioso")
    whole = path.read_bytes()
    starts = [0, *(found.start() for found in re.finditer(rb"vwf0|BM.{4}\0{4}6", whole, re.DOTALL))]
    for rng in rounds():
        at = rng.choice(starts)  # the headers are a small share of the file
        path.write_bytes(
            whole[:at] + flipped(rng, whole[at : at + 124]) + whole[at + 124 :]
            if rng.random() < 0.7
            else flipped(rng, whole)
        )
        if taken("import", path, "--out", out):
            assert taken("info", out)


def test_a_bourke_mesh(taken, tmp_path):
    nodes = [f"{x} {y} {(x + 1) / 2} {(y + 1) / 2} 1" for y in (-1, 0, 1) for x in (-1, 0, 1)]
    path = tmp_path / "a.data"
    for rng in rounds(2):
        text = "\n".join([rng.choice("12"), "3 3", *nodes])
        path.write_bytes(mistyped(rng, text).encode() if rng.random() < 0.8 else flipped(rng, text.encode()))
        if taken("import", path, "--size", "64x64", "--out", tmp_path / "a.bundle"):
            assert taken("info", tmp_path / "a.bundle")


def test_tracker_packets():
    port, pose = free_port(), struct.pack("<6d", 1, 2, 3, 4, 5, 6)
    message = build_msg("/seamwright/eye", [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).dgram
    nested = b"#bundle\0" + bytes(8) + struct.pack(">i", len(message)) + message
    with (
        closing(Head(f"opentrack:{port}", Tracker(), turning=True)) as head,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        for number, rng in enumerate(rounds(20)):
            sender.sendto(flipped(rng, pose), ("127.0.0.1", port))
            for _, arguments in osc_messages(flipped(rng, rng.choice([message, nested]))):
                head.receive([value for value in arguments if isinstance(value, float)])
            reading = head.position_mm(number / 60, 0, np.zeros(3))
            assert reading is None or all(map(math.isfinite, reading))
        assert reading is not None


@pytest.mark.parametrize("size", [-4, -20, 0, 2**31 - 1])
def test_an_osc_bundle_that_points_back_into_itself_ends(size):
    message = build_msg("/seamwright/seek", 3).dgram
    assert (
        osc_messages(b"#bundle\0" + bytes(8) + 2 * (struct.pack(">i", len(message)) + message)) == [("seek", [3])] * 2
    )
    assert osc_messages(b"#bundle\0" + bytes(8) + struct.pack(">i", size) + b"/a\0\0,\0\0\0") == []
