"""Input past a stated limit is refused, by a process that has too little memory to take it in."""

import json
import shutil
import struct
import subprocess
import sys
import zipfile
import zlib

import pytest

from helpers import PROGRAM, ROOT, append
from helpers.damage import members_of, zipped

FROZEN = ROOT / "tests/frozen/v1"
MEMORY_BYTES = 900_000_000

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")


def black_png(width, height):
    """Its header is true, though its pixels are cut short."""

    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 16, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(bytes(10**6))) + chunk(b"IEND", b"")


def with_a_bomb(path, members, name, claims=None):
    """One member unpacks to 2 GB, and may claim less."""
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(bytes(10**7)) + packer.flush(zlib.Z_FULL_FLUSH)
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in (members | {name: 200 * block + packer.flush()}).items():
            archive.writestr(member, data)
        archive.getinfo(name).compress_type = zipfile.ZIP_DEFLATED
        archive.getinfo(name).file_size = claims or 2 * 10**9
    return path


def site(folder, projectors):
    tables = "".join(f"[[projector]]\nname = 'p{n}'\nsize = [64, 64]\n" for n in range(projectors))
    board = "[board]\nsquares = [10, 7]\nsquare_mm = 45\n[[camera]]\nname = 'a'\n[[camera]]\nname = 'b'\n"
    (folder / "site.toml").write_text(board + tables)
    return ["run", folder]


def bundle(folder, change=lambda manifest: None, **members):
    frozen = members_of(FROZEN / "site.bundle")
    manifest = json.loads(frozen["manifest.json"])
    change(manifest)
    (folder / "a.bundle").write_bytes(zipped(frozen | {"manifest.json": json.dumps(manifest)} | members))
    return ["info", folder / "a.bundle"]


def many_large_masks(manifest):
    manifest["projectors"] = [manifest["projectors"][0] | {"name": f"p{n}", "weights": "large.png"} for n in range(99)]


def many_projectors(manifest):
    manifest["projectors"] = [manifest["projectors"][0] | {"name": f"p{n}"} for n in range(129)]


def picture(folder):
    (folder / "a.png").write_bytes(black_png(13_000, 13_000))
    return ["render", FROZEN / "site.bundle", folder / "a.png", "--out", folder / "frames"]


def model(folder, name, data):
    shutil.copytree(FROZEN, folder, dirs_exist_ok=True)
    (folder / name).write_bytes(data)
    append(folder / "site.toml", f"[cad]\nfile = '{name}'\nunit = 'mm'")
    return ["run", folder]


def bourke(folder):
    (folder / "a.data").write_text("2\n9000 9000\n")
    return ["import", folder / "a.data", "--size", "64x64", "--out", folder / "a.bundle"]


def vwf(folder, side, outputs):
    """Its headers are true, and its warps are a hole in the file."""
    with (folder / "a.vwf").open("wb") as file:
        for _ in range(outputs):
            file.write(struct.pack("<4s4I2i", b"vwf0", 28, 0, 1, 0, side, side))
            file.truncate(file.seek(min(16 * side**2, 2**30), 1))
    return ["import", folder / "a.vwf", "--out", folder / "a.bundle"]


def bomb(folder, name, claims=None):
    return ["info", with_a_bomb(folder / "a.bundle", members_of(FROZEN / "site.bundle"), name, claims)]


PLY = b"ply\nformat binary_little_endian 1.0\nelement vertex 3\nproperty float x\nelement face 900000000\nend_header\n"
CASES = {
    "an image": (picture, "150 megapixels"),
    "projectors in a site": (lambda f: site(f, 129), "projector has 129 entries, and may have at most 128."),
    "projectors in a bundle": (lambda f: bundle(f, many_projectors), "may have at most 128"),
    "an OBJ": (lambda f: model(f, "a.obj", b"v 0 0 0\n" + b"f 1 1 1\n" * 6_000_000), "limit is 2,000,000"),
    "a PLY": (lambda f: model(f, "a.ply", PLY), "limit is 2,000,000"),
    "a glTF": (lambda f: model(f, "a.gltf", b'{"accessors": [{"count": 900000000}]}'), "limit is 2,000,000"),
    "a Bourke mesh": (bourke, "2,500,000"),
    "a VIOSO warp": (lambda f: vwf(f, 60_000, 1), "64 to 8192 a side"),
    "many VIOSO warps": (lambda f: vwf(f, 8192, 6), "350 megapixels"),
    "a manifest": (lambda f: bomb(f, "manifest.json"), "limit is 16 MB"),
    "an array": (lambda f: bomb(f, "arrays/0.npy"), "limit is 1000 MB"),
    "an array that claims to be small": (lambda f: bomb(f, "arrays/0.npy", 1000), "damaged"),
    "one mask many times": (
        lambda f: bundle(f, many_large_masks, **{"large.png": black_png(12_000, 12_000)}),
        "limit is 16 GB",
    ),
    "an MPCDI file": (
        lambda f: ["import", with_a_bomb(f / "a.mpcdi", {}, "mpcdi.xml"), "--out", f / "a.bundle"],
        "limit is 4 MB",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_too_much_is_refused_under_a_cap_on_memory(tmp_path, case):
    import resource

    make, phrase = CASES[case]
    done = subprocess.run(
        [PROGRAM, *make(tmp_path)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES)),
    )
    assert (done.returncode, phrase in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
