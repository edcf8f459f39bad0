import re
import subprocess
import sys
from contextlib import closing

import cv2
import pypdfium2
import pytest

import seamwright
from helpers import append, replace_text
from seamwright.model.site import ContentSettings, read_site


def test_a_new_site_has_one_camera_and_no_board_and_gives_patterns(command, tmp_path):
    assert command("init", tmp_path, "--projectors", "3", "--size", "1280x800").code == 0
    assert [(p.name, p.size) for p in read_site(tmp_path).projector] == [(f"p{n}", (1280, 800)) for n in (1, 2, 3)]
    assert (len(read_site(tmp_path).camera), read_site(tmp_path).board) == (1, None)
    assert command("patterns", tmp_path).code == 0
    assert {cv2.imread(str(path)).shape for path in tmp_path.glob("patterns/p3/*.png")} == {(800, 1280, 3)}
    assert "no photos" in command("run", tmp_path).err


def test_the_default_board_fits_a4_and_letter_and_its_lines_can_be_pasted(command, tmp_path):
    command("init", tmp_path)
    said = command("board", tmp_path)
    assert (said.code, "does not fit" in said.err) == (0, False)
    with closing(pypdfium2.PdfDocument(tmp_path / "board.pdf")) as document:
        width, height = (points * 25.4 / 72 for points in document.get_page_size(0))
    assert width <= 279.4 - 2 * 10
    assert height <= 210 - 2 * 10
    template = (tmp_path / "site.toml").read_text()
    append(tmp_path / "site.toml", said.err[said.err.index("[board]") :])
    board = read_site(tmp_path).board
    assert f"# squares = {list(board.squares)}" in template
    assert f"# square_mm = {board.square_mm:g}\n" in template


@pytest.mark.parametrize(("square_mm", "papers"), [(24, "not fit Letter paper"), (45, "not fit A4 or Letter paper")])
def test_a_board_that_is_too_large_for_office_paper_says_so(command, tmp_path, square_mm, papers):
    command("init", tmp_path)
    append(tmp_path / "site.toml", f"[board]\nsquares = [10, 6]\nsquare_mm = {square_mm}")
    assert papers in command("board", tmp_path).err


def test_init_keeps_an_existing_site(command, tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    assert command("init", tmp_path).code == 1
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_every_commented_setting_is_real(command, tmp_path):
    command("init", tmp_path)
    path = tmp_path / "site.toml"
    path.write_text(re.sub(r"^# (\w+ = |\[\w+\]$)", r"\1", path.read_text(), flags=re.MULTILINE))
    site = read_site(tmp_path)
    assert site.content.model_fields_set == set(ContentSettings.model_fields)
    assert site.calibration.files == ["stereo.yml"]


def test_new_patterns_replace_the_old_but_not_the_users_files(command, tmp_path):
    command("init", tmp_path, "--projectors", "1", "--size", "256x128")
    command("patterns", tmp_path)
    (tmp_path / "patterns/p1/notes.txt").write_text("mine")
    replace_text(tmp_path / "site.toml", 'kind = "checkerboard"', 'kind = "opencv-gray"')
    command("patterns", tmp_path)
    assert len(list(tmp_path.glob("patterns/p1/*.png"))) == 2 * (8 + 7) + 2
    assert (tmp_path / "patterns/p1/notes.txt").exists()


def test_the_public_api_is_these_names():
    assert sorted(seamwright.__all__) == [
        "SeamwrightError",
        "Warper",
        "__version__",
        "calibrate",
        "export_bundle",
        "render",
    ]


@pytest.mark.parametrize(("module", "heavy"), [("cli", "numpy cv2 scipy"), ("player.show", "scipy open3d")])
def test_light_parts_load_no_heavy_library(module, heavy):
    code = f"import sys, seamwright.{module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert f"seamwright.{module}" in loaded
    assert not set(heavy.split()) & set(loaded)


def test_frames_to_show_together_follow_the_projectors_of_the_site(command, tmp_path):
    command("init", tmp_path, "--projectors", "3", "--size", "256x128")
    assert "on all projectors at once" in command("patterns", tmp_path).err
    names = {p: sorted(path.name for path in tmp_path.glob(f"patterns/together/{p}/*")) for p in ("p1", "p2", "p3")}
    assert names["p1"] == names["p2"] == names["p3"]
    assert len(names["p1"]) == 8
    assert cv2.imread(str(tmp_path / "patterns/together/p2" / names["p2"][0])).shape == (128, 256, 3)

    (tmp_path / "patterns/together/p2/notes.txt").write_text("mine")
    replace_text(tmp_path / "site.toml", 'name = "p3"', 'name = "rear"')
    command("patterns", tmp_path)
    assert sorted(path.name for path in tmp_path.glob("patterns/together/*")) == ["p1", "p2", "rear"]

    (tmp_path / "site.toml").unlink()
    command("init", tmp_path, "--projectors", "1", "--size", "256x128")
    assert "at once" not in command("patterns", tmp_path).err
    assert [path.name for path in tmp_path.glob("patterns/together/*/*")] == ["notes.txt"]
