"""The page in Chromium, on simulated sites."""

import io
import shutil
import zipfile
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest
import tomlkit
from PIL import Image

from helpers import ROOT, append, replace_text
from helpers.desktop import eventually
from helpers.rigs import SMALL_RIG, knocked
from helpers.truth import Truth
from seamwright.model.bundle import read_bundle
from seamwright.model.files.images import read_photo
from seamwright.model.site import read_site
from seamwright.player.control.running_shows import shows_paused, statuses
from seamwright.player.output.recorder import Recorder
from seamwright.workflows.edit.site_file import read_draft
from seamwright.workflows.simulate import site_file

pytestmark = pytest.mark.slow
SLOW_CHANGES = """const real = fetch, later = () => new Promise((done) => setTimeout(done, 700));
    window.fetch = async (address, options) => (address.includes("/change") && await later(), real(address, options))"""
RIG = SMALL_RIG.model_copy(update={"photos": SMALL_RIG.photos.model_copy(update={"boards": False})})
HOSTILE = "<img src=x onerror=document.title='hacked'>"


def plan(folder, rig):
    folder.mkdir(exist_ok=True)
    (folder / "simulated.toml").write_text(tomlkit.dumps(rig.model_dump(exclude_none=True)))


def film(path, frames, fps):
    with path.open("wb") as file, closing(Recorder(file, frames[0].shape[1::-1], Fraction(fps), False)) as recorder:
        for number, frame in enumerate(frames):
            recorder.add_frame(
                number / fps, np.ascontiguousarray(np.broadcast_to(np.atleast_3d(frame), (*frame.shape[:2], 3)))
            )


def middle_of(served, projector):
    response = served.send("GET", f"/api/preview?projector={projector}")
    return (
        np.asarray(Image.open(io.BytesIO(response.data)))[150:230, 200:300].mean(axis=(0, 1))
        if response.data
        else np.full(3, np.nan)
    )


def test_from_no_settings_to_a_show(tmp_path, serve, visit):
    site, media = tmp_path / HOSTILE, tmp_path / "films"
    plan(site, RIG)
    media.mkdir()
    film(media / f"{HOSTILE}.mp4", [np.full((48, 64, 3), (0, 0, 60 + 3 * n), np.uint8) for n in range(60)], 10)
    served = serve(site, "--media", media)
    page = visit(served.address)
    for name in ("Display 1", "Display 2", "Use camera left", "Use camera right"):
        page.click(name)
        eventually(lambda name=name: page.control(name).is_selected())
    page.click("Flash their numbers")
    eventually(lambda: page.run("return document.querySelector('.tile img').naturalWidth"))
    page.check_controls()
    page.click("Next: Aim")
    page.says("Every projector is in view")
    page.says("Focus and exposure are good")
    assert [(p.name, p.size) for p in read_site(site).projector] == [("a", (512, 384)), ("b", (512, 384))]
    page.check_controls()

    page.click("Next: Capture")
    page.check_controls()
    page.click("Capture and calibrate")
    page.says("Capturing a")
    assert "left" in page.text.partition("Capturing a")[2].partition("Cancel")[0]  # the time
    page.chrome.refresh()
    page.says("The calibration is good", 180)
    assert served.get("state")["jobs"]["calibrate"]["number"] == 1
    assert not list(site.glob("earlier/*captures*"))  # no photo was taken twice
    assert Truth(RIG).measure(read_bundle(site / "site.bundle")).seam_rms_px < 0.1
    page.says("a and b")
    page.check_controls()

    page.step("show")
    page.click(HOSTILE)
    eventually(lambda: middle_of(served, "a")[2] > 50 > middle_of(served, "a")[0])
    page.click("Pause")
    page.says("paused at")
    version = served.send("GET", "/api/preview").headers["X-Version"]
    eventually(lambda: page.run("return document.querySelector('.preview img').naturalWidth"))
    assert served.send("GET", f"/api/preview?after={version}").status == 204
    page.click("White")
    eventually(lambda: middle_of(served, "a").min() > 200)
    page.click("Blackout")
    eventually(lambda: middle_of(served, "a").max() < 3)
    page.check_controls()
    assert page.chrome.title == f"Show · {HOSTILE} · Seamwright"

    page.click("Write the report")
    assert (
        b"The calibration is good" in served.send("GET", page.control("Open the report").get_dom_attribute("href")).data
    )
    page.choose("Program", "FFmpeg")
    page.click("Export")
    exported = served.send("GET", page.control("Download for-ffmpeg").get_dom_attribute("href")).data
    assert "for-ffmpeg/commands.txt" in zipfile.ZipFile(io.BytesIO(exported)).namelist()
    page.click("Check the seams")
    page.says("Every seam is within 0.5 px")
    eventually(lambda: (served.get("state")["show"] or {}).get("blackout"))  # the show is back as it was

    plan(site, moved := knocked(3, plan=RIG))
    page.click("Check the seams")
    page.says("b has moved")
    page.click("Recalibrate")
    page.says("Photographed b again", 180)
    page.says("Every seam is within 0.5 px")
    assert Truth(moved).measure(read_bundle(site / "site.bundle")).seam_rms_px < 0.1

    eventually(lambda: served.get("state")["show"])
    with shows_paused(site / "site.bundle") as count:  # as a nightly recalibration would
        assert (count, statuses(site / "site.bundle")[0]["state"]) == (1, "suspended")
    eventually(lambda: statuses(site / "site.bundle")[0]["state"] == "paused")


def test_a_cancelled_capture_goes_on_and_the_camera_is_carried(tmp_path, serve, visit):
    stations = [{"name": "west"}, {"name": "east", "at_mm": [500, 0, 0], "yaw": -8}]
    rig = type(RIG).model_validate(RIG.model_dump() | {"camera": RIG.camera[:1], "station": stations})
    plan(site := tmp_path / "site", rig)
    (site / "site.toml").write_bytes(site_file(rig))
    served = serve(site)
    page = visit(f"{served.address}#capture", phone=True)
    page.click("Capture west")
    eventually(lambda: len(list(site.glob("unfinished/*a+west/left/*.png"))) > 4)
    served.post("cancel")
    page.says("Cancelled")
    kept = {path.name: path.read_bytes() for path in site.glob("*/*a*west/left/*.png")}
    page.click("Go on capturing")
    page.says("Now carry the camera to east")
    assert all((site / "captures/a/west/left" / name).read_bytes() == data for name, data in kept.items())
    page.check_controls()
    page.click("Capture and calibrate")
    page.says("The calibration is good", 180)
    assert list(read_bundle(site / "site.bundle").cameras) == ["left at west", "left at east"]


def test_photos_and_a_film_are_dropped_into_an_empty_folder(tmp_path, small_calibrated, serve, visit):
    site, card = tmp_path / "new/site", tmp_path / "card"
    card.mkdir()
    photos = {name: sorted((small_calibrated / "captures" / name / "left").iterdir()) for name in "ab"}
    for number, photo in enumerate(photos["a"]):
        shutil.copy(photo, card / f"IMG_{number + 95}.PNG")
    black = [read_photo(photos["b"][1])] * 10
    film(tmp_path / "b.mp4", black + [read_photo(photo) for photo in photos["b"] for _ in range(6)] + black, 10)
    served = serve(site)
    page = visit(served.address)
    page.click("Add one by hand")
    page.run(SLOW_CHANGES)
    page.enter("Width of projector 1", "512")
    page.enter("Height of projector 1", "384")
    page.enter("Name of projector 1", HOSTILE)
    page.says(f"The name {HOSTILE!r} names a folder")
    assert read_draft(site).projector[0].size == (512, 384)
    page.click("Add one by hand")
    page.click("I will bring")
    page.click("The screen and stations")
    page.choose("Shape", "A cylinder")
    page.check_controls()
    eventually(lambda: read_site(site).surface.kind == "cylinder")
    replace_text(site / "site.toml", "# cell_px = 40", "cell_px = 24")  # as those photos were made
    page.click("Next: Capture")

    def drop(paths):
        script = "return document.querySelector('.drop input')"
        eventually(lambda: page.run(script)).send_keys("\n".join(map(str, paths)))

    page.choose("They show", "p1")
    drop(sorted(card.iterdir())[1:])
    page.says(f"{len(photos['a']) - 1} photos for {len(photos['a'])} patterns")
    assert not (site / "captures").exists()
    page.offline(True)
    drop(card.iterdir())
    page.says("The connection is lost")
    page.offline(False)
    page.says(f"p1, camera camera: {len(photos['a'])} photos")
    page.choose("They show", "p2")
    drop([tmp_path / "b.mp4"])

    page.says("The calibration is good", 180)
    assert [p.name for p in read_bundle(site / "site.bundle").projectors] == ["p1", "p2"]
    assert (site / "captures/p1/camera/IMG_95.PNG").read_bytes() == photos["a"][0].read_bytes()
    assert len(list(site.glob("unfinished/uploads/*"))) == 1  # the refused


def test_a_doubt_stands_beside_its_picture_and_its_remedy(small_site, serve, visit):
    site = small_site
    append(site / "site.toml", "[surface]\nkind = 'plane'")
    page = visit(serve(site).address)
    page.click("Calibrate again")
    page.says("The calibration is doubtful", 180)
    page.says("is not a plane")
    eventually(lambda: page.run("return document.querySelector('.problem img').naturalWidth"))
    page.check_controls()
    page.click("Allow any shape")
    page.says("The calibration is good", 180)
    assert read_bundle(site / "site.bundle").surface.kind == "cylinder"


def test_a_released_site_opens_and_a_broken_file_is_explained(tmp_path, serve, visit):
    site = shutil.copytree(ROOT / "tests/frozen/v1", tmp_path / "site")
    settings = (site / "site.toml").read_bytes()
    served = serve(site)
    page = visit(served.address)
    page.says("The calibration is")
    page.step("show")
    page.click("Grid")
    eventually(lambda: page.run("return document.querySelector('.preview img').naturalWidth"))
    page.step("place")
    page.click("Calibrate")
    page.says("The calibration is good", 180)
    page.step("place")
    page.control("The picture's top left")
    assert (site / "site.toml").read_bytes() == settings
    append(site / "site.toml", HOSTILE)
    page.says("is not valid TOML")
    assert HOSTILE in page.text
    (site / "site.toml").write_bytes(settings)
    page.control("The picture's top left")
