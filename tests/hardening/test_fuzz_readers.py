"""Damaged pictures, models, calibrations and playlists give a message or a result. FUZZ_ROUNDS searches for longer."""

import json
import os
import random
import struct
from contextlib import contextmanager

import cv2
import numpy as np
import pytest
import yaml

from helpers import refused
from helpers.damage import altered, flipped, mistyped
from helpers.gltf import SQUARE, Gltf
from helpers.images import OPAQUE_WRITERS, TRANSPARENT_WRITERS
from seamwright import SeamwrightError
from seamwright.calib.files.rig import read_calibration
from seamwright.model.files.images import read_header, read_photo, read_picture
from seamwright.model.scene import read_scene
from seamwright.player.sources.playlist import expand

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 25))
WRITERS = OPAQUE_WRITERS | {f"clear-{name}": write for name, write in TRANSPARENT_WRITERS.items()}


def rounds(times=1):
    return map(random.Random, range(round(times * ROUNDS)))


@contextmanager
def read_or_named(path):
    try:
        yield
    except SeamwrightError as error:
        assert path.name in error.finding.sentence and error.finding.remedy


@pytest.mark.parametrize("name", [name for name in WRITERS if "turned" not in name])
def test_stills(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    whole = path.read_bytes()
    for rng in rounds(0.4):
        path.write_bytes(flipped(rng, whole))
        assert len(read_header(path).size) == 2
        with read_or_named(path):
            assert read_picture(path).shape[2] == 3
        with read_or_named(path):
            assert read_photo(path).ndim == 2


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.tga", struct.pack("<2H", 128, 96), struct.pack("<2H", 20000, 20000)),
        ("a.dpx", struct.pack("<2I", 128, 96), struct.pack("<2I", 13000, 13000)),
        ("half.exr", struct.pack("<2I", 127, 95), struct.pack("<2I", 13000, 13000)),
        ("a.HEIC", struct.pack(">2I", 128, 96), struct.pack(">2I", 13000, 13000)),
        ("linear.tif", struct.pack("<HII", 4, 1, 128), struct.pack("<HII", 4, 1, 2_000_000)),
    ],
)
def test_a_still_past_the_limit_is_refused_by_its_header(tmp_path, name, old, new):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes().replace(old, new))
    with refused("file-damaged", "150 megapixels"):
        read_picture(path)


def test_gltf(tmp_path):
    gltf, path = Gltf(), tmp_path / "a.gltf"
    gltf.extend(gltf.texture, "KHR_texture_transform", {"rotation": 1, "scale": [1, 2]})
    gltf.extend(gltf.node, "EXT_mesh_gpu_instancing", {"attributes": {"TRANSLATION": gltf.accessor(SQUARE)}})
    gltf.material |= {"emissiveFactor": [0.1, 0, 0], "alphaMode": "MASK", "alphaCutoff": 0.3}
    gltf.node |= {"rotation": [0, 0, 0, 1], "weights": [0.5]}
    gltf.primitive["targets"] = [{"POSITION": 0}]
    for rng in rounds(4):
        path.write_text(json.dumps(altered(rng, gltf.whole())))
        with read_or_named(path):
            assert all(np.isfinite(batch.vertices).all() for batch in read_scene(path).cells[0].batches)


def test_obj(tmp_path):
    path, text = tmp_path / "a.obj", "v 0 0 0\nv 4 0 0\nv 1 1 0\nv 0 4 0\nvt 0 1\nf 2/1 3/1 4/1 1/1\nf -1 -2 -3\n"
    for rng in rounds(4):
        path.write_bytes(mistyped(rng, text).encode() if rng.random() < 0.8 else flipped(rng, text.encode()))
        with read_or_named(path):
            assert np.isfinite(read_scene(path).box_mm).all()


@pytest.mark.parametrize("name", ["a.yaml", "a.xml", "a.npz"])
def test_calibrations(tmp_path, name):
    matrix, path = np.array([[600.0, 0, 320], [0, 600, 240], [0, 0, 1]]), tmp_path / name
    entries = {
        "M1": matrix,
        "D1": np.zeros((1, 5)),
        "M2": matrix,
        "D2": np.zeros((1, 5)),
        "R": np.eye(3),
        "T": matrix[:1],
    }
    if name == "a.xml":
        storage = cv2.FileStorage(".xml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
        for key, value in entries.items():
            storage.write(key, value)
        path.write_text(storage.releaseAndGetString())
    elif name == "a.npz":
        np.savez(path, **entries)
    else:
        lens = {"camera_model": "pinhole", "distortion_model": "equidistant", "distortion_coeffs": [0.1, 0, 0, 0]}
        lens |= {"intrinsics": [600, 600, 320, 240], "resolution": [640, 480]}
        path.write_text(yaml.dump({"cam0": lens, "cam1": lens | {"T_cn_cnm1": (np.eye(4) + np.eye(4, k=3)).tolist()}}))
    whole, sizes = path.read_bytes(), dict.fromkeys("ab", (640, 480))
    assert len(read_calibration([path], "mm", sizes).cameras) == 2
    for rng in rounds(4):
        typed = name != "a.npz" and rng.random() < 0.7
        path.write_bytes(mistyped(rng, whole.decode()).encode() if typed else flipped(rng, whole))
        with read_or_named(path):
            assert np.isfinite(read_calibration([path], "mm", sizes).cameras["b"].lens.focal_px).all()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m3u", "#EXTM3U\nfile:///C:/a%20b.mp4\nfile://[host/c%00.mp4\n"),
        ("a.xspf", "<playlist><trackList><track><location>file:///a%20b.mp4</location></track></trackList></playlist>"),
    ],
)
def test_playlists(tmp_path, name, text):
    for rng in rounds(2):
        (path := tmp_path / name).write_bytes(flipped(rng, text.encode()))
        with read_or_named(path):
            assert all(expand([str(path)]))
