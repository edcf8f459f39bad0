"""The one rule for outputs, through the commands that share it."""

import sys

import cv2
import numpy as np
import pytest

from helpers import append, replace_text
from helpers.shows import write_plain_bundle
from seamwright.model.bundle import read_bundle

FILM = b"\0\0\0\x20ftypisom" + bytes(range(256))
MODEL = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"
PEN = "u,v,x,y\n" + "".join(f"{u},{v},{2 * u},{2 * v}\n" for u in (10, 50, 90, 120) for v in (5, 20, 40, 60))
GRID = ["grid", "pen.csv", "--size", "128x64", "--out"]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.fixture
def hall(tmp_path, monkeypatch):
    """The shell's folder: a site with a mask, a model, a calibration file, a photo and a film."""
    (folder := tmp_path / "hall").mkdir()
    monkeypatch.chdir(folder)
    settings = "[board]\nsquares = [8, 6]\nsquare_mm = 25\n[cad]\nfile = 'model.obj'\nunit = 'm'\n"
    settings += "[[projector]]\nname = 'p1'\nsize = [128, 64]\nmask = 'p1.png'\n[[camera]]\nname = 'left'\n"
    (folder / "site.toml").write_text(settings)
    (folder / "captures/p1/left").mkdir(parents=True)
    for name in ("p1.png", "captures/p1/left/00.png"):
        cv2.imwrite(name, np.full((64, 128), 200, np.uint8))
    (folder / "model.obj").write_text(MODEL)
    (folder / "pen.csv").write_text(PEN)
    (folder / "film.mp4").write_bytes(FILM)
    write_plain_bundle(folder / "site.bundle")
    return folder


@pytest.mark.parametrize(
    "arguments",
    [
        ["render", "site.bundle", "card:grid", "--out", "."],
        ["render", "site.bundle", "card:grid", "--out", "captures/p1/left"],
        ["export", "site.bundle", "--format", "surface-obj", "--out", "model.obj"],
        ["export", "site.bundle", "--format", "mpcdi-2d", "--out", "film.mp4"],
        ["export", "site.bundle", "--format", "mpcdi-2d", "--out", "site.bundle"],
        ["export", "site.bundle", "--format", "mpcdi-2d", "--out", "site.toml"],
        ["board", ".", "--out", "site.bundle"],
        ["report", ".", "--out", "film.mp4"],
        ["run", ".", "--out", "film.mp4"],
        ["run", ".", "--out", "../hall/model.obj"],
        [*GRID, "pen.csv"],
        [*GRID, "p1.png"],
    ],
    ids=" ".join,
)
def test_the_users_work_is_not_replaced(hall, command, arguments):
    before, done = files_in(hall), command(*arguments)
    assert (done.code, "[output-in-the-way]" in done.err) == (1, True)
    assert files_in(hall) == before


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_link_hides_no_file_of_the_site(hall, command, link):
    (out := hall.parent / "frames").mkdir()
    getattr(out / "p1.png", link)(hall / "p1.png")
    before = files_in(hall)
    assert command("render", "site.bundle", "card:grid", "--out", out).code == 1
    assert files_in(hall) == before


def test_a_replaced_bundle_goes_to_earlier(hall, command):
    old = (hall / "site.bundle").read_bytes()
    assert command(*GRID, "site.bundle").code == 0
    assert [path.read_bytes() for path in (hall / "earlier").iterdir()] == [old]
    assert (hall / "site.bundle").read_bytes() != old


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_links_target_is_written(hall, command):
    target = (hall / "site.bundle").rename(hall.parent / "show.bundle")
    (hall / "site.bundle").symlink_to(target)
    assert command(*GRID, "site.bundle").code == 0
    assert (hall / "site.bundle").is_symlink()
    assert read_bundle(target).surface.kind == "plane"


def test_an_output_is_written_again_and_only_a_changed_one_is_kept(hall, command):
    for card in ("grid", "white", "white"):
        assert command("render", "site.bundle", f"card:{card}", "--out", "frames").code == 0
    assert cv2.imread("frames/p1.png").min() == 255 and not (hall / "earlier").exists()
    cv2.imwrite("frames/p1.png", np.zeros((64, 128), np.uint8))
    painted = (hall / "frames/p1.png").read_bytes()
    assert command("render", "site.bundle", "card:grid", "--out", "frames").code == 0
    assert [path.read_bytes() for path in (hall / "earlier").iterdir()] == [painted]


def test_a_folder_export_spares_the_sites_calibration_and_writes_nothing(site, command):
    assert command("export", site / "site.bundle", "--format", "opencv", "--out", site / "poses").code == 0
    name = sorted(path.name for path in (site / "poses").iterdir())[-1]
    (site / name).write_text("M1: [1, 2, 3]\n")
    append(site / "site.toml", f"[calibration]\nfiles = ['{name}']")
    before = files_in(site)
    assert command("export", site / "site.bundle", "--format", "opencv", "--out", site).code == 1
    assert files_in(site) == before


def test_a_site_with_a_faulty_setting_is_still_protected(hall, command):
    replace_text(hall / "site.toml", "[128, 64]", "'wide'")
    before = files_in(hall)
    assert command("render", "site.bundle", "card:grid", "--out", ".").code == 1
    assert files_in(hall) == before


def test_a_mask_painted_on_a_frame_is_not_written_over(hall, command):
    assert command("patterns", ".").code == command("patterns", ".").code == 0
    (hall / "p1.png").replace(hall / "patterns/p1/00-white.png")
    replace_text(hall / "site.toml", "'p1.png'", "'patterns/p1/00-white.png'")
    before = files_in(hall)
    assert "[output-in-the-way]" in command("patterns", ".").err
    assert files_in(hall) == before
