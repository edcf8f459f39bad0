from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import refused
from seamwright import SeamwrightError
from seamwright.model.site import read_site

CLEAN = """# Große Kuppel
[board]
kind = "chessboard"
squares = [10, 7]
square_mm = 45

[[projector]]
name = "p1"
size = [1024, 768]
"""


def read(folder, data):
    (folder / "site.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_site(folder)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\xa0= "),
        CLEAN.replace("[board]", "[Board]").replace("kind", "KIND").replace("chessboard", "Chessboard"),
        CLEAN.replace("45", '"45"'),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    assert read(tmp_path, saved) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size", "szie", "unknown key 'szie' in projector number 1. Did you mean 'size'"),
        ("[board]", "[bord]", "Did you mean 'board'"),
        ("[[projector]]", "[projector]", r"must be written as \[\[projector\]\]"),
        ("45", "4,5", "line 5"),
        ("45", "-45", "square_mm should be greater than 0"),
        ("45", "nan", "square_mm should be a finite number"),
        ("45", "true", "square_mm cannot be true or false"),
        ("1024", "100000", "8192"),
        ('"p1"', '"../p1"', "names a folder"),
        ('"p1"', '"COM1"', "Windows reserves"),
        ("768]", '768]\n[[projector]]\nname = "P1"\nsize = [800, 600]', "two projectors are named"),
        ("chessboard", "charuco", "needs a marker_mm"),
        ("# Große Kuppel", "version = 2", "upgrade"),
        (
            "768]",
            "768]\n[[pin]]\nplace = [1920, 0]\nprojector_px = { p1 = [1, 2] }",
            "pin number 1 place should run from",
        ),
        ("768]", "768]\n[[pin]]\nplace = [0, 0]", "needs either camera_px or projector_px"),
        ("768]", "768]\n[[pin]]\nplace = [0, 0]\ncamera_px = { x = [1, 2] }", "pin number 1 names the camera 'x'"),
        ("768]", "768]\n[[mask]]\nprojector = 'p1'", "needs either a file or a polygon"),
        ("768]", "768]\n[[mask]]\nprojector = 'p1'\npolygon = [[0, 0], [0.5, 0], [0, 0.5]]", "corners in pixels"),
        ("768]", "768]\n[content]\nkind = 'cube'\nfit = 'screen'", "neither pinned nor fitted"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(SeamwrightError, match=message) as caught:
        read(tmp_path, CLEAN.replace(old, new))
    assert "site.toml" in str(caught.value)


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    with refused("setting-invalid", "UTF-8"):
        read(tmp_path, CLEAN.replace("p1", "Süd").encode("cp1252"))


def test_a_huge_file_is_refused(tmp_path):
    with refused("too-large", "limit of 4 MB"):
        read(tmp_path, b"#" * 5_000_000)


@pytest.mark.slow
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text(max_size=6))
def test_any_slip_gives_a_site_or_a_message(tmp_path_factory, at, lost, typed):
    with suppress(SeamwrightError):
        site = read(tmp_path_factory.mktemp("slip"), CLEAN[:at] + typed + CLEAN[at + lost :])
        assert len(site.projector) == 1
