"""Edits of site.toml, in the many ways in which people write it."""

import re
import tomllib

import pytest

from helpers import ROOT, refused
from seamwright.model.errors import SeamwrightError
from seamwright.model.site import read_site
from seamwright.player.desktop.monitors import Monitor
from seamwright.workflows.edit import setup
from seamwright.workflows.edit.site_file import editing, read_draft
from seamwright.workflows.prepare import start_site

DISPLAYS = [Monitor(1, "Laptop", (0, 0, 1440, 900), 60), Monitor(2, "Beamer", (1440, 0, 2560, 800), 60)]
TABLES = '''# c1
[[Projector]]   # c2
NAME = "a"  # c3
size = [  # c4
    800,  # c5
    600,
]
# c6, of the cameras
[[camera]]
name = "cam #1"

[[pin]]  # c7
place = [0, 0]
[pin.camera_px]  # c8
"cam #1" = [1, 2]  # c9

# c10, of the content
[content]
FIT = "inside"  # c11

# c12, of a table that stands apart
[[Projector]]
name = """b"""
size = [800, 600]

[[pin]]
place = [1, 0]
camera_px."cam #1" = [3, 4]  # c13'''
INLINE = """# c1
projector = [
    { name = "a", size = [800, 600] },  # c2
    # c3
    { name = "b", size = [800, 600] },
]
camera = [{ name = "cam #1" }]  # c4
content.fit = "inside"  # c5
pin = [{ place = [0, 0], camera_px = { "cam #1" = [1, 2] } }, { place = [1, 0], camera_px = { "cam #1" = [3, 4] } }]
"""


def comments(text):
    return sorted(re.findall(r"# c\d+", text))


@pytest.mark.parametrize("text", [TABLES, INLINE], ids=["tables", "inline"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_comment_outlasts_every_edit(tmp_path, text, encoding):
    (path := tmp_path / "site.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    with editing(tmp_path) as (_, toml):
        toml.update("projector", 0, {"size": (1024, 768), "display": (0, 0)})
        toml.append("projector", {"name": "c", "size": (640, 480), "display": None})
        toml.remove("projector", 1)
        toml.update("pin", 0, {"camera_px": {"cam #1": (5.5, 6.0)}})
        toml.update("pin", 1, {"camera_px": None, "projector_px": {"a": (7, 8)}})
        toml.append("mask", {"camera": "cam #1", "polygon": [(0, 0), (90, 0), (0, 90)]})
        toml.update("content", None, {"fit": None, "mirror": True})
        toml.update("surface", None, {"kind": "plane"})
    site = read_site(tmp_path)
    assert [(p.name, p.size, p.display) for p in site.projector] == [
        ("a", (1024, 768), (0, 0)),
        ("c", (640, 480), None),
    ]
    assert [(pin.camera_px, pin.projector_px) for pin in site.pin] == [({"cam #1": (5.5, 6)}, {}), ({}, {"a": (7, 8)})]
    assert (site.content.fit, site.content.mirror, site.surface.kind, len(site.mask)) == ("cover", True, "plane", 1)
    with editing(tmp_path) as (_, toml):
        toml.remove("pin", 0)
        toml.remove("pin", 0)
    after = path.read_bytes().decode()
    assert not read_site(tmp_path).pin
    assert comments(after) == comments(text)
    assert after.count("\n") == after.count("\r\n")
    assert text is INLINE or ("of the cameras\r\n[[camera]]" in after and "of the content\r\n[content]" in after)


def test_a_comment_in_an_old_encoding_keeps_its_bytes(tmp_path):
    (path := tmp_path / "site.toml").write_bytes(b"[[projector]]\nname = 'a'\nsize = [800, 600] # d\xf4me\n")
    setup.change_projector(tmp_path, "a", "a", (640, 480), None)
    assert path.read_bytes() == b"[[projector]]\nname = 'a'\nsize = [640, 480] # d\xf4me\n"


def test_a_released_file_is_edited_where_it_stands(tmp_path):
    before = (ROOT / "tests/frozen/v1/site.toml").read_text()
    (tmp_path / "site.toml").write_text(before)
    setup.set_surface(tmp_path, "auto", 4000)
    setup.add_camera(tmp_path, "third", "2")
    expected = tomllib.loads(before)
    expected["surface"] = {"kind": "auto", "width_mm": 4000}
    expected["camera"].append({"name": "third", "source": 2})
    assert tomllib.loads((tmp_path / "site.toml").read_text()) == expected


def test_ticking_displays_and_picking_cameras_in_an_empty_folder(tmp_path):
    assert setup.add_camera(tmp_path, "HD Webcam: HD <Webcam>", "0") == "HD Webcam"
    assert setup.add_camera(tmp_path, "HD Webcam: HD <Webcam>", "2") == "HD Webcam 2"
    setup.use_display(tmp_path, DISPLAYS[0], DISPLAYS, 1)
    setup.use_display(tmp_path, DISPLAYS[1], DISPLAYS, 2)
    setup.use_display(tmp_path, DISPLAYS[0], DISPLAYS, 0)
    assert [(p.size, p.display) for p in read_site(tmp_path).projector] == [
        ((1280, 800), (1440, 0)),
        ((1280, 800), (2720, 0)),
    ]
    setup.use_display(tmp_path, DISPLAYS[1], DISPLAYS, 0)
    assert read_draft(tmp_path).projector == []


def test_the_devices_of_a_new_site_are_filled_in(tmp_path):
    before = start_site(tmp_path, 2, (1920, 1080)).read_text()
    setup.use_display(tmp_path, DISPLAYS[1], DISPLAYS, 1)
    assert setup.add_camera(tmp_path, "phone", "browser") == "cam"
    after = (tmp_path / "site.toml").read_text().splitlines()
    assert [line for line in after if line not in before.splitlines()] == [
        'source = "browser"',
        "size = [2560, 800]",
        "display = 2",
    ]


@pytest.mark.parametrize(
    "change",
    [
        lambda site: setup.add_camera(site, "x", "/etc/hostname"),
        lambda site: setup.set_source(site, "left", "rtsp://127.0.0.1/1"),
        lambda site: setup.set_source(site, "right", "1"),  # it has a command
        lambda site: setup.rename_camera(site, "left", 'x"\ncommand = "y {file}'),
        lambda site: setup.change_projector(site, "a", "../a", (160, 120), None),
        lambda site: setup.change_projector(site, "b", "A", (160, 120), None),
        lambda site: setup.remove_projector(site, "a"),  # a mark names it
        lambda site: setup.set_surface(site, "torus", None),
    ],
)
def test_a_refused_change_leaves_the_file_as_it_was(tmp_path, change):
    (path := tmp_path / "site.toml").write_bytes(before := (ROOT / "tests/frozen/v1/site.toml").read_bytes())
    with pytest.raises(SeamwrightError):
        change(tmp_path)
    assert path.read_bytes() == before


def test_the_first_station_takes_the_photos_that_are_there(tmp_path):
    start_site(tmp_path, 1, (800, 600))
    (photo := tmp_path / "captures/p1/cam/00.png").parent.mkdir(parents=True)
    photo.write_bytes(b"photo")
    assert setup.add_station(tmp_path) == "station 2"
    assert (tmp_path / "captures/p1/station 1/cam/00.png").read_bytes() == b"photo"
    with refused("edit-refused", "has photos under that name"):
        setup.rename_camera(tmp_path, "cam", "other")
